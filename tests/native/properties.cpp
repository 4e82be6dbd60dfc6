// Reads the files that seeds.py wrote: as they are, then mutated at random, with a fixed seed.
#include <cstdio>
#include <fstream>
#include <iterator>
#include <random>
#include <string>

#include "targets.hpp"

namespace {

constexpr int kMutantsPerFile = 60;

std::string mutated(std::string text, std::mt19937& random) {
  using namespace std::string_view_literals;
  constexpr auto kTelling = "\n\n\r   &&>*-.019EGP\xff\0"sv;
  for (auto edits = 1 + random() % 6; edits > 0 && !text.empty(); --edits) {
    const std::size_t at = random() % text.size(), from = random() % text.size();
    const std::size_t length = random() % 100;
    switch (random() % 8) {
      case 0:
        text.erase(at, length);
        break;
      case 1:
        text.insert(at, text.substr(from, length));
        break;
      case 2:
        text.insert(at, length % 24, kTelling[from % kTelling.size()]);
        break;
      case 3:
        text.resize(std::max(at, from));
        break;
      case 4:
        text[at] = static_cast<char>(random());
        break;
      default:
        text[at] = kTelling[from % kTelling.size()];
    }
  }
  return text;
}

}  // namespace

int main(int argc, char** argv) {
  const std::string folder = argc > 1 ? argv[1] : ".";
  std::ifstream list(folder + "/expected.txt");
  std::mt19937 random(1);
  std::string target, name;
  int files = 0, wrong = 0;
  for (pyppp::Tally expected; list >> target >> name >> expected.rows >> expected.sum; ++files) {
    std::ifstream file(folder + "/" + target + "/" + name, std::ios::binary);
    const std::string text{std::istreambuf_iterator<char>(file), {}};
    const pyppp::Tally found = pyppp::exercise(target, text);
    if (expected.rows >= 0 && !(found == expected)) {
      std::printf("%s/%s is not read as it was written\n", target.c_str(), name.c_str());
      ++wrong;
    }
    for (int k = 0; k < kMutantsPerFile; ++k) pyppp::exercise(target, mutated(text, random));
  }
  std::printf("%d files and %d mutants read, %d wrongly\n", files, files * kMutantsPerFile, wrong);
  return files == 0 || wrong > 0;
}
