"""Writes seeded random inputs for each decoder, and what reading them must give."""

import math
import random
import sys
import zlib
from pathlib import Path

import hatanaka

from support import logs, texts

FILES_PER_TARGET = 40
NAMES = [f"{system}{prn:02d}" for system in "GRE" for prn in range(1, 7)]
RTCM_TYPES = [1004, 1012, 1074, 1085, 1096, 1127, *range(1057, 1069), 1243, 1260, 1265, 1267, 4076]


def observations(rng, compact):
    version, count = rng.choice([2.11, 3.04]), rng.randint(1, 22)
    skipped = rng.choice([0, rng.randrange(256)])
    names = [f"{kind}{band}" for band in "125678" for kind in "CLDS"][:count]
    types = names if version < 3 else {system: [n + "X" for n in names] for system in "GRE"}
    text, rows, total = texts.header(version, types), 0, 0
    seen = rng.sample(NAMES, rng.randint(1, 14))
    level = {
        (s, t): rng.randrange(-(10 ** rng.randint(1, 11)), 10**11)
        for s in seen
        for t in range(count)
    }
    for number in range(rng.randint(1, 7)):
        records = {}
        for name in [s for s in seen if rng.random() < 0.95] or seen:
            values = [level[name, t] + rng.randint(-9999, 9999) for t in range(count)]
            values = [value * (rng.random() < 0.95) for value in values]
            records[name] = [(v / 1000, rng.choice([0] * 7 + [1])) if v else None for v in values]
            total += sum(v for t, v in enumerate(values) if not skipped >> t % 8 & 1)
        rows += len(records)
        text += texts.epoch(version, 30 * number, records)
        if rng.random() < 0.1:
            label = rng.choice(["COMMENT", "ANT # / TYPE"])
            text += texts.event(version, texts.record("words", label))
    records = (hatanaka.rnx2crx(text) if compact else text).partition("END OF HEADER\n")[2]
    return bytes([int(version), count, skipped]) + records.encode(), rows, total


def clocks(rng):
    text, values_ps = "", []
    for second in range(rng.randint(1, 4)):
        text += f"AR ABCD 2021  3  4  0  0 {second:9.6f}  3    0.1E-03  0.1E-09\n 0.1E-12\n"
        for name in rng.sample(NAMES, 6):
            values_ps.append(rng.randrange(-(10**9), 10**9))
            value = f"{values_ps[-1] / 1e12:19.{rng.choice([12, 12, 9])}E}"
            text += f"AS {name}  2021  3  4  0  0 {second:9.6f}  1   {value}\n"
    return texts.clock_file(text).encode(), len(values_ps), sum(values_ps)


def orbits(rng):
    epochs, rows, total = [], 0, 0
    for _ in range(rng.randint(1, 4)):
        epochs.append("")
        for name in rng.sample(NAMES, 6):
            *position_mm, clock_ps = (rng.randrange(-(10**11), 10**11) for _ in range(4))
            flags = rng.choice(["", f"{'P  MP':>20}"])
            km = [value / 1e6 for value in position_mm]
            epochs[-1] += texts.position_record(name, km, clock_ps / 1e6, flags)
            rows, total = rows + 1, total + sum(position_mm) + clock_ps
    return texts.sp3(epochs).encode(), rows, total


def navigation(rng):
    version, count, total = rng.choice([2, 3, 4]), rng.randint(1, 3), 0
    text = "v" * version + "\n"
    for prn in range(1, count + 1):
        values = [rng.randrange(-(10**9), 10**9) for _ in range(31)]
        total += sum(values)
        fields = [f"{value / 1000:19.12E}".replace("E", rng.choice("ED")) for value in values]
        text += f"> EPH G{prn:02d} LNAV\n" * (version == 4)
        text += (
            f"{prn:2d} 21  3  4  0  0  0.0" if version == 2 else f"G{prn:02d} 2021 03 04 00 00 00"
        )
        text += "".join(fields[:3]) + "\n"
        for at in range(3, 31, 4):
            text += " " * (3 + (version > 2)) + "".join(fields[at : at + 4]) + "\n"
    return text.encode(), count, total


def attitudes(rng):
    text, names, total = "## 2021 03 04 00 00  0.000000000000  6\n", rng.sample(NAMES, 6), 0
    for name in names:
        parts = [rng.gauss(0, 1) for _ in range(4)]
        parts = [round(1e9 * part / math.hypot(*parts)) for part in parts]
        text += f" ATT {name}              4" + "".join(f"{p / 1e9:20.16f}" for p in parts) + "\n"
        total += sum(parts)
    return (text + "%END_ORBEX\n").encode(), len(names), total


def antennas(rng):
    """The sum is of the entries' sizes."""
    entries = [texts.antenna(name, 90, valid=(2011, 2022)) for name in rng.sample(NAMES, 3)]
    sizes = [len(entry.partition("\n")[2]) for entry in entries]
    return texts.antex(*entries).encode(), len(entries), sum(sizes)


def rtcm(rng):
    """Sparse bits, so that counts and masks are small enough for the payload. No truth is known."""
    bits = "".join(rng.choices("01", [7, 1], k=8 * 900 - 12))
    spartn = bytes.fromhex("7302322e08")  # the head of a frame of 113 bytes
    payload = int(f"{rng.choice(RTCM_TYPES):012b}{bits}", 2).to_bytes(900)
    return payload + spartn + payload[: rng.randrange(120)], -1, 0


def log(rng, write):
    """Frames among NMEA. In SBF a phase is rounded as an offset, so only codes count in the sum."""
    content, rows, total = b"", 0, 0
    for second in range(rng.randint(1, 4)):
        signals = []
        for name in rng.sample(NAMES, rng.randint(1, 6)):
            range_mm, rows = rng.randrange(19 * 10**9, 26 * 10**9), rows + 1
            for tracked in {"G": ("1C", "2L"), "R": ("1C", "2C"), "E": ("1C", "7Q")}[name[0]]:
                code_mm = range_mm + rng.randint(-99999, 99999)
                cycles = code_mm / 1000 / logs.wavelength_m(name[0], tracked) + rng.gauss(0, 99)
                signals.append(logs.signal(name, tracked, code_mm / 1000, cycles))
                total += code_mm
        content += write(texts.ns("2021-03-04T00:00:00") + second * 10**9, signals)
        content += logs.nmea("GNTXT,01,01,02,words") * rng.randint(0, 1)
    return content, rows, total


def gzipped(rng):
    """Every kind of block. The rows are the content's bytes."""
    packer = zlib.compressobj(rng.choice([0, 1, 6, 9, 9]), wbits=31, strategy=rng.randrange(5))
    parts = [observations(rng, compact=rng.random() < 0.5)[0] for _ in range(rng.randint(0, 5))]
    packed = b"".join(packer.compress(p) + packer.flush(rng.choice([0, 0, 2])) for p in parts)
    return packed + packer.flush(), sum(map(len, parts)), sum(map(sum, parts))


WRITERS = {
    "rinex": lambda rng: observations(rng, compact=False),
    "hatanaka": lambda rng: observations(rng, compact=True),
    "clock": clocks,
    "sp3": orbits,
    "navigation": navigation,
    "orbex": attitudes,
    "rtcm": rtcm,
    "ubx": lambda rng: log(rng, logs.rawx),
    "sbf": lambda rng: log(rng, logs.meas_epoch),
    "gzip": gzipped,
    "antex": antennas,
}

if __name__ == "__main__":
    folder, generator, expected = Path(sys.argv[1]), random.Random(1), []
    for target, write in WRITERS.items():
        (folder / target).mkdir(parents=True, exist_ok=True)
        for number in range(FILES_PER_TARGET):
            content, rows, total = write(generator)
            (folder / target / str(number)).write_bytes(content)
            expected.append(f"{target} {number} {rows} {total}\n")
    (folder / "expected.txt").write_text("".join(expected))
