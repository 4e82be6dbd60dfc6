// Vector instructions chosen at run time, since a wheel must run on any x86-64 processor.
#pragma once

#include <cstdlib>

#if defined(__x86_64__) && defined(__GNUC__)
#define PYPPP_DISPATCH 1
#else
#define PYPPP_DISPATCH 0
#endif

namespace pyppp {

/// PYPPP_PLAIN_CPU in the environment turns the vector path off, so that both can be tested.
inline bool has_avx2() {
#if PYPPP_DISPATCH
  static const bool found = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                            !std::getenv("PYPPP_PLAIN_CPU");
  return found;
#else
  return false;
#endif
}

/// AVX-512 with the instructions that permute and compress bytes, as since Ice Lake and Zen 4.
inline bool has_avx512_bytes() {
#if PYPPP_DISPATCH
#define PYPPP_AVX512_BYTES \
  __attribute__((target("avx512bw,avx512dq,avx512vl,avx512vbmi,avx512vbmi2,bmi2,popcnt")))
  return has_avx2() && __builtin_cpu_supports("avx512vbmi2");
#else
  return false;
#endif
}

#if PYPPP_DISPATCH
template <typename Work>
__attribute__((target("avx2,fma"), flatten)) auto with_avx2(Work& work) {
  return work();
}
#endif

/// Runs a lambda compiled, with all that it can inline, for the best instructions at hand. Only
/// plain loops gain: Eigen's own vector code is fixed when it is compiled.
template <typename Work>
auto vectorised(Work&& work) {
#if PYPPP_DISPATCH
  if (has_avx2()) return with_avx2(work);
#endif
  return work();
}

}  // namespace pyppp
