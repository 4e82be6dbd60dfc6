"""`pyppp batch`, from start to exit: beside rnx2rtkp, on two cores, and at ten times the size.

Times are reported and never asserted. The answers are: a quick wrong run must not count.
"""

import gzip
import shutil
import struct
import zlib

import numpy as np
import pytest
from timing import PYPPP, TINY, median, speed_ratios, timed

import pyppp
from support import real_data
from support.batches import renamed
from support.simulated import rows

ESBC_COPIES, ROUNDS = (4, 1) if TINY else (128, 3)
# Stations and days.
SMALL, LARGE = ((64, 1), (64, 2)) if TINY else ((20, 5), (100, 10))


def write_copies(text, paths):
    """As gzip files, each with its name's first four letters as marker.

    The records are deflated once, and follow each copy's header in one stream.
    """
    end = text.index("END OF HEADER")
    records = text[end:].encode("latin-1")
    deflated = zlib.compress(records, wbits=-15)
    for path in paths:
        header = renamed(text[:end], path.name[:4]).encode("latin-1")
        packer = zlib.compressobj(wbits=31)
        start = packer.compress(header) + packer.flush(zlib.Z_FULL_FLUSH)
        trailer = struct.pack("<II", zlib.crc32(records, zlib.crc32(header)), end + len(records))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(start + deflated + trailer)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Whole days of GPS at 5 min, which keeps the jobs light and so shows the batch's own cost."""
    folder = tmp_path_factory.mktemp("archive")
    scenario = {"days": LARGE[1], "interval": 300, "systems": "G", "stations": ["AFYN"]}
    pyppp.simulate(scenario, output=folder)
    for name, (stations, days) in {"small": SMALL, "large": LARGE}.items():
        for day, path in enumerate(sorted(folder.glob("obs/*"))[:days]):
            copies = [folder / name / f"S{number:03d}_{day}.rnx.gz" for number in range(stations)]
            write_copies(path.read_text(), copies)
    return folder


def test_esbc_beside_rnx2rtkp_and_on_two_cores(benchmark, tmp_path, peer, report, ratios):
    text = gzip.decompress(real_data.one("2020-177/obs/ESBC*").read_bytes()).decode("latin-1")
    assert "COMPACT RINEX" in text[:80]
    write_copies(text, [tmp_path / f"obs/E{number:03d}.crx.gz" for number in range(ESBC_COPIES)])
    command = [PYPPP, "batch", "obs", "--systems", "GRE"]
    command += ["-p", real_data.one("2020-177/products/GRG")]
    command += ["-p", real_data.one("tables/antex/igs14_2223*")]

    peers, ones, twos = [], [], []

    def one_round():
        for folder in ("one", "two"):
            shutil.rmtree(tmp_path / folder, ignore_errors=True)
        peers.append(peer())
        ones.append(timed([*command, "-o", "one", "--jobs", 1], tmp_path, one_core=True))
        twos.append(timed([*command, "-o", "two", "--jobs", 2], tmp_path))

    benchmark.pedantic(one_round, rounds=ROUNDS)
    again = timed([*command, "-o", "two", "--jobs", 2], tmp_path)

    table = rows(tmp_path / "one/results.csv")
    assert [row["status"] for row in table] == ["fixed"] * ESBC_COPIES
    positions_m = np.array([[row[f"{axis}_m"] for axis in "xyz"] for row in table], float)
    assert np.abs(positions_m - peers[0].position_ecef_m).max() < 0.025
    assert table == rows(tmp_path / "two/results.csv")
    stored_mb = sum(path.stat().st_size for path in tmp_path.glob("one/E000/*/*")) / 1e6
    shutil.rmtree(tmp_path)

    one, two = median(ones), median(twos)
    each_s = one.elapsed_s / ESBC_COPIES
    days = [usage._replace(elapsed_s=usage.elapsed_s / ESBC_COPIES) for usage in ones]
    ratio, ratio_text = speed_ratios([found.usage for found in peers], days)
    gain, gain_text = speed_ratios(ones, twos)
    report(f"batch of {ESBC_COPIES}, --jobs 1 on one core  {one}")
    report(f"batch of {ESBC_COPIES}, --jobs 2              {two}")
    report(f"batch of {ESBC_COPIES}, all done before       {again}")
    report(
        f"a station-day takes {each_s:.3f} s and {stored_mb:.2f} MB of disk, {ratio_text}"
        " than rnx2rtkp; target 70, aim 100"
    )
    report(f"--jobs 2 is {gain_text} than --jobs 1; target 1.8")
    ratios["rnx2rtkp over a station-day of batch --jobs 1"] = ratio
    ratios["batch --jobs 1 over --jobs 2"] = gain
    benchmark.extra_info.update(
        one=one._asdict(), two=two._asdict(), station_day_s=each_s, ratio=ratio, gain=gain
    )


def test_ten_times_the_jobs(benchmark, archive, report):
    def batch(name, stations, days):
        command = [PYPPP, "batch", name, "-p", "products", "-o", f"{name}-out", "--jobs", 2]
        peaks_mb = {}
        usage = timed([*command, "--reference", true_m], archive, peaks_mb=peaks_mb)
        table = rows(archive / f"{name}-out/results.csv")
        assert len(table) == stations * days
        assert max(abs(float(row[f"error_{axis}_m"])) for row in table for axis in "enu") < 0.05
        report(f"{len(table):4d} simulated days  {usage}, {sum(peaks_mb.values()):.0f} MB in all")
        return np.array([usage.elapsed_s, usage.peak_mb, sum(peaks_mb.values())])

    (truth,) = rows(archive / "truth/coordinates.csv")
    true_m = ",".join(truth[f"{axis}_m"] for axis in "xyz")
    small = batch("small", *SMALL)
    time, largest, total = benchmark.pedantic(lambda: batch("large", *LARGE), rounds=1) / small
    report(
        f"that is {time:.1f} times the time, limit 11; and {total:.2f} times the memory"
        f" ({largest:.2f} for the largest process), limit 1.2"
    )
    benchmark.extra_info.update(time_ratio=time, memory_ratio=total, largest_process_ratio=largest)
