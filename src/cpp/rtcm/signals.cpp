#include "rtcm/messages.hpp"

namespace pyppp::rtcm {
namespace {

// By system as in kSystems, and then three columns for each number. MSM counts from one.
constexpr std::string_view kMsmSignals[kSystemCount] = {
    ".. .. 1C 1P 1W .. .. .. 2C 2P 2W .. .. .. .. 2S 2L 2X .. .. .. .. 5I 5Q 5X .. .. .. .. .. 1S "
    "1L 1X",
    ".. .. 1C 1P .. .. .. .. 2C 2P",
    ".. .. 1C 1A 1B 1X 1Z .. 6C 6A 6B 6X 6Z .. 7I 7Q 7X .. 8I 8Q 8X .. 5I 5Q 5X",
    ".. .. 2I 2Q 2X .. .. .. 6I 6Q 6X .. .. .. 7I 7Q 7X .. .. .. .. .. 5D 5P 5X 7D .. .. .. .. 1D "
    "1P 1X",
    ".. .. 1C .. .. .. .. .. .. 6S 6L 6X .. .. .. 2S 2L 2X .. .. .. .. 5I 5Q 5X .. .. .. .. .. 1S "
    "1L 1X",
    ".. .. 1C .. .. .. .. .. .. .. .. .. .. .. .. .. .. .. .. .. .. .. 5I 5Q 5X",
    ".. .. .. .. .. .. .. .. .. .. .. .. .. .. .. .. .. .. .. .. .. .. 5A"};
// IGS SSR has GPS's 1S and 1L at 3 and 4, which RTCM leaves free.
constexpr std::string_view kSsrSignals[kSystemCount] = {
    "1C 1P 1W 1S 1L 2C 2D 2S 2L 2X 2P 2W .. .. 5I 5Q 5X 1S 1L 1X",
    "1C 1P 2C 2P",
    "1A 1B 1C 1X 1Z 5I 5Q 5X 7I 7Q 7X 8I 8Q 8X 6A 6B 6C 6X",
    "2I 2Q 2X 6I 6Q 6X 7I 7Q 7X 1D 1P 1X 5D 5P 5X",
    "1C 1S 1L 2S 2L 2X 5I 5Q 5X .. .. .. 1X",
    "1C 5I 5Q",
    ""};

Signal signal_in(const std::string_view* tables, char system, int number) {
  const std::size_t row = kSystems.find(system), at = 3 * static_cast<std::size_t>(number);
  if (row == kSystems.npos || at >= tables[row].size() || tables[row][at] == '.') return 0;
  return static_cast<Signal>(32 * (tables[row][at] - '0') + tables[row][at + 1] - 'A' + 1);
}

}  // namespace

Signal msm_signal(char system, int number) { return signal_in(kMsmSignals, system, number); }
Signal ssr_signal(char system, int number) { return signal_in(kSsrSignals, system, number); }

}  // namespace pyppp::rtcm
