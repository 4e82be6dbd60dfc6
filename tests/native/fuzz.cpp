// The entry point for libFuzzer. PYPPP_FUZZ_TARGET names the decoder.
#include <cstdlib>

#include "targets.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const char* const target = std::getenv("PYPPP_FUZZ_TARGET");
  pyppp::exercise(target ? target : "", {reinterpret_cast<const char*>(data), size});
  return 0;
}
