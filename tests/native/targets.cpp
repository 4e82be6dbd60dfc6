#include "targets.hpp"

#include <cstdio>
#include <cstdlib>

#include "decode/gzip_member.hpp"
#include "decode/navigation_records.hpp"
#include "decode/observation_records.hpp"
#include "decode/product_records.hpp"
#include "decode/table_records.hpp"
#include "logs/epoch_decoder.hpp"
#include "logs/splitter.hpp"
#include "rtcm/frames.hpp"
#include "rtcm/messages.hpp"

namespace pyppp {
namespace {

void require(bool holds, const char* promise) {
  if (holds) return;
  std::fprintf(stderr, "broken: %s\n", promise);
  std::abort();
}

template <typename Values>
void add_values(const Values& values, double per_unit, Tally& tally) {
  for (std::size_t k = 0; k < values.size(); ++k) {
    const double value = values.data()[k];
    require(!std::isinf(value), "a value is finite or missing");
    if (std::abs(value * per_unit) < 1e14) tally.sum += std::llround(value * per_unit);
  }
}

template <typename Items>
void require_offsets(const Column<std::int32_t>& offsets, std::size_t count, const Items& items) {
  require(offsets.size() == count + 1 && offsets.data()[0] == 0 &&
              offsets.back() == static_cast<std::int32_t>(items.size()) &&
              std::is_sorted(offsets.data(), offsets.data() + offsets.size()),
          "offsets rise from zero to the number of items");
}

void add_observations(LineReader& lines, bool compact, Text options, std::size_t block_epochs,
                      Tally& tally) {
  ObservationLayout layout{2 + (options[0] & 1), {}, {}, {"ANT # / TYPE"}};
  layout.type_count.fill(static_cast<unsigned char>(options[1]));
  for (std::size_t type = 0; type < layout.type_count[0]; ++type) {
    if (static_cast<unsigned char>(options[2]) >> type % 8 & 1) continue;
    // In a long list, signals repeat.
    for (auto& wanted : layout.wanted)
      wanted.push_back({type, static_cast<Signal>(type % 64), 1.0});
  }
  for (int header = 0; header < 20 && !lines.at_end(); ++header) {
    const auto decoder = (compact ? hatanaka_decoder : rinex_decoder)(lines, layout);
    while (true) {
      const ObservationColumns block = decoder->next_block(block_epochs, Text::npos);
      if (block.time_ns.empty()) break;
      require(block.time_ns.size() <= block_epochs, "a block is no longer than asked");
      require(block.power_failed.size() == block.time_ns.size() &&
                  block.value.size() == block.signal.size() &&
                  block.flags.size() == block.signal.size(),
              "the columns are of one length");
      require_offsets(block.first_sight, block.time_ns.size(), block.satellite);
      require_offsets(block.first_signal, block.satellite.size(), block.signal);
      tally.rows += static_cast<std::int64_t>(block.satellite.size());
      add_values(block.value, 1e3, tally);
    }
    tally.damage += decoder->damage.count + decoder->damage.truncated;
    if (decoder->header_records.empty()) read_header_lines(lines);
  }
}

void add_clocks(const ClockRecords& records, Tally& tally) {
  const std::size_t rows = records.time_ns.size();
  require(records.satellite.size() == rows && records.offset_s.size() == rows,
          "the columns are of one length");
  for (std::size_t k = 0; k < rows; ++k) {
    const Satellite satellite = records.satellite.data()[k];
    require(satellite >= 0 && satellite < kSatelliteLimit, "satellites are in range");
  }
  tally.rows += static_cast<std::int64_t>(rows);
  tally.damage += records.damage.count + records.damage.truncated;
  add_values(records.offset_s, 1e12, tally);
}

/// Each piece is a block of its own, so that a sanitizer sees any load past it or after its life.
Tally decode_text(Text target, Text input, std::size_t piece_bytes) {
  const bool observations = target == "rinex" || target == "hatanaka";
  if (observations && input.size() < 3) return {};
  Text rest = input.substr(observations ? 3 : 0);
  std::vector<char> piece;
  LineReader lines([&] {
    const Text part = rest.substr(0, piece_bytes);
    rest.remove_prefix(part.size());
    piece = std::vector<char>(part.begin(), part.end());
    return std::optional<Text>(Text(piece.data(), piece.size()));
  });
  Tally tally;
  if (observations) {
    add_observations(lines, target == "hatanaka", input,
                     piece_bytes == Text::npos ? Text::npos : 1 + piece_bytes % 3, tally);
  } else if (target == "clock") {
    add_clocks(decode_clocks(lines), tally);
  } else if (target == "navigation") {
    const int major_version = 2 + static_cast<int>((lines.next().size() + 1) % 3);
    const auto decoded = decode_navigation(lines, major_version, 'G');
    for (const NavigationFields& record : decoded.records) {
      require(record.satellite >= 0 && record.satellite < kSatelliteLimit,
              "satellites are in range");
      for (const auto& row : record.value)
        add_values(std::vector<double>(row, row + 4), 1e3, tally);
      ++tally.rows;
    }
    tally.damage = decoded.damage.count + decoded.damage.truncated;
  } else if (target == "orbex") {
    const AttitudeRecords records = decode_orbex(lines);
    require(records.quaternion.size() == 4 * records.time_ns.size(), "four parts a record");
    tally = {static_cast<std::int64_t>(records.time_ns.size()), 0,
             records.damage.count + records.damage.truncated};
    add_values(records.quaternion, 1e9, tally);
  } else if (target == "antex") {
    const AntennaIndex index = index_antex(lines);
    for (const AntennaPlace& place : index.places) {
      require(place.first_byte < place.last_byte && place.last_byte <= input.size(),
              "an entry lies within the file");
      ++tally.rows;
      tally.sum += static_cast<std::int64_t>(place.last_byte - place.first_byte);
    }
    tally.damage = index.damage.count + index.damage.truncated;
    require(decode_numbers(input).size() <= input.size(), "a number takes a character");
  } else {
    require(target == "sp3", "the target is known");
    const OrbitRecords records = decode_sp3(lines);
    require(records.position_ecef_m.size() == 3 * records.time_ns.size(), "three axes a record");
    add_clocks(records, tally);
    add_values(records.position_ecef_m, 1e3, tally);
  }
  return tally;
}

Tally decode_gzip(Text input, std::size_t piece_bytes) {
  const auto member = std::make_unique<GzipMember>();
  std::vector<char> piece(std::min<std::size_t>(7 * piece_bytes, 1 << 18));
  Tally tally;
  try {
    for (std::size_t at = 0; at < input.size() && !member->ended(); at += piece_bytes) {
      member->feed(input.substr(at, piece_bytes));
      while (const std::size_t size = member->read(piece.data(), piece.size())) {
        tally.rows += static_cast<std::int64_t>(size);
        for (const char byte : Text(piece.data(), size)) tally.sum += byte & 0xFF;
      }
    }
  } catch (const std::invalid_argument&) {
    return {0, 0, 1};
  }
  tally.damage = !member->ended();
  return tally;
}

/// The input serves both as a stream and as one payload, which gets it past the checksum.
Tally decode_rtcm(Text input) {
  const std::vector<char> block(input.begin(), input.end());
  rtcm::Frames frames = rtcm::split_frames(Text(block.data(), block.size()));
  require(frames.skipped <= frames.consumed && frames.consumed <= input.size(), "counts fit");
  frames.payloads.emplace_back(block.data(), block.size());
  Tally tally;
  const auto add = [&](const auto& rows) {
    for (const auto& row : rows) {
      require(row.satellite >= 0 && row.satellite < kSatelliteLimit, "satellites are in range");
      ++tally.rows;
    }
  };
  for (const Text payload : frames.payloads) {
    try {
      if (const auto message = rtcm::decode_observations(payload)) add(message->cells);
      if (const auto message = rtcm::decode_ssr(payload)) add(message->rows), add(message->biases);
    } catch (const std::invalid_argument&) {
      ++tally.damage;
    }
  }
  return tally;
}

void add_epochs(logs::EpochDecoder& decoder, bool last, Tally& tally) {
  const ObservationColumns block = decoder.take(last);
  require_offsets(block.first_sight, block.time_ns.size(), block.satellite);
  require_offsets(block.first_signal, block.satellite.size(), block.signal);
  for (std::size_t k = 0; k < block.satellite.size(); ++k) {
    const Satellite satellite = block.satellite.data()[k];
    require(satellite >= 0 && satellite < kSatelliteLimit, "satellites are in range");
    ++tally.rows;
  }
  for (std::size_t k = 0; k < block.value.size(); ++k) {
    const Signal signal = block.signal.data()[k];
    require(signal > 0 && signal < kSignalLimit, "signals are in range");
    require(std::isfinite(block.value.data()[k]), "a row has a value");
    if (signal < kSignalsPerKind) tally.sum += std::llround(1e3 * block.value.data()[k]);
  }
}

bool every_signal(char, Signal) { return true; }

Tally decode_log(Text input, std::size_t piece_bytes) {
  logs::Splitter splitter;
  logs::EpochDecoder decoder(every_signal);
  Tally tally;
  std::string rest;
  for (bool last = false; !last;) {
    rest += input.substr(0, piece_bytes);
    last = input.empty();
    input.remove_prefix(std::min(piece_bytes, input.size()));
    const std::vector<char> piece(rest.begin(), rest.end());
    const Text data(piece.data(), piece.size());
    std::vector<logs::Frame> frames;
    rest.erase(0, splitter.split(data, last, frames));
    for (const auto& frame : frames)
      decoder.add(frame.message, data.substr(frame.start, frame.size));
    add_epochs(decoder, last, tally);
  }
  require(rest.empty(), "the last data are used up");
  tally.damage =
      splitter.skipped_bytes + splitter.bad_frames + splitter.cut_off + decoder.malformed;
  return tally;
}

/// Gets the input past the checksums: whole for RTCM, and else as its first frame's payload.
void decode_unchecked(Text target, Text input) {
  const bool ubx = target == "ubx", sbf = target == "sbf";
  if (input.size() < 8) return;
  const std::size_t stated = logs::field_at<std::uint16_t>(input, ubx ? 4 : 6);
  const Text part = ubx ? input.substr(6, stated) : sbf ? input.substr(8, stated) : input;
  const std::vector<char> payload(part.begin(), part.end());
  const int message = ubx   ? logs::kUbx + 0x0215
                      : sbf ? logs::kSbf + 4027
                            : logs::kRtcm + rtcm::BitReader(input).whole(12);
  std::optional<logs::RtcmEpochs> epochs;
  if (!ubx && !sbf) epochs.emplace(logs::kGpsStartNs + 2000 * logs::kWeekNs, 18 * kNsPerSecond);
  logs::EpochDecoder decoder(every_signal, epochs);
  for (int repeat = 0; repeat < 2; ++repeat) {
    decoder.add(message, Text(payload.data(), payload.size()));
  }
  Tally tally;
  add_epochs(decoder, true, tally);
}

}  // namespace

Tally exercise(Text target, Text input) {
  if (target == "ubx" || target == "sbf" || target == "rtcm") {
    decode_unchecked(target, input);
    const Tally whole = decode_log(input, Text::npos);
    require(whole == decode_log(input, 1 + input.size() % 251),
            "the result does not depend on how the log is cut into pieces");
    return target == "rtcm" ? decode_rtcm(input) : whole;
  }
  if (target == "gzip") {
    const Tally whole = decode_gzip(input, input.size());
    require(whole == decode_gzip(input, 1 + input.size() % 251),
            "the result does not depend on how the data are cut into pieces");
    return whole;
  }
  try {
    const Tally whole = decode_text(target, input, Text::npos);
    require(whole == decode_text(target, input, 1 + input.size() % 251),
            "the result does not depend on how the text is cut into pieces and blocks");
    return whole;
  } catch (const LimitError&) {
    return {};
  }
}

}  // namespace pyppp
