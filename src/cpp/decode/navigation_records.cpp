#include "decode/navigation_records.hpp"

#include <string>

namespace pyppp {
namespace {

constexpr std::size_t kNavigationWidth = 19;

/// False if a field is neither blank nor a whole number: a cut one would still read as a number.
bool read_navigation_line(Text line, std::size_t indent, int first, double (&values)[4]) {
  for (int column = first; column < 4; ++column) {
    const Text text = field(line, indent + column * kNavigationWidth, kNavigationWidth);
    if (trim(text).empty()) continue;
    const auto value = text.size() == kNavigationWidth ? parse_real(text) : std::nullopt;
    if (!value) return false;
    values[column] = *value;
  }
  return true;
}

int lines_needed(const NavigationFields& record) {
  if (record.ionosphere) return 2;
  const char system = kSystems[record.satellite / kPrnLimit];
  return system == 'R' || system == 'S' ? 4 : 8;
}

}  // namespace

NavigationRecords decode_navigation(LineReader& lines, int major_version, char system) {
  const std::size_t indent = major_version < 3 ? 3 : 4;
  const auto continues = [&] {
    return !lines.at_end() && trim(field(lines.peek(), 0, indent - 1)).empty();
  };
  NavigationRecords result;
  while (!lines.at_end()) {
    Text line = lines.next();
    if (trim(line).empty()) continue;
    NavigationFields record{};
    for (auto& values : record.value) std::fill(values, values + 4, kMissing);
    record.line = lines.number();
    std::string name(field(line, 0, indent - 1));
    if (major_version < 3) name.insert(0, 1, system);
    if (line[0] == '>') {
      const Text kind = field(line, 2, 3);
      if (kind == "STO" || kind == "EOP") {
        while (continues()) lines.next();
        continue;
      }
      record.ionosphere = kind == "ION";
      name = field(line, 6, 3);
      if (record.ionosphere && name.size() == 3 && name[2] == ' ') name[2] = '0';
      trim(field(line, 10, 4)).copy(record.message, 4);
      line = char_at(lines.peek(), 0) == '>' ? Text{} : lines.next();
    }
    const auto satellite = parse_satellite(name);
    const auto time_ns = parse_time(field(line, indent - 1, kNavigationWidth + 1));
    bool good = satellite && time_ns && read_navigation_line(line, indent, 1, record.value[0]);
    int count = 1;
    for (; continues(); ++count) {
      line = lines.next();
      if (count < NavigationFields::kLines) {
        good = good && read_navigation_line(line, indent, 0, record.value[count]);
      }
    }
    record.satellite = satellite.value_or(0);
    record.time_ns = time_ns.value_or(0);
    // GLONASS's ionosphere message has one line.
    const bool whole = count >= lines_needed(record) || (record.ionosphere && name[0] == 'R');
    if (good && whole) {
      result.records.push_back(record);
    } else if (lines.at_end() && (!whole || lines.unterminated())) {
      result.damage.truncated = true;
    } else {
      result.damage.add(record.line, "a navigation record is garbled or incomplete");
    }
  }
  return result;
}

}  // namespace pyppp
