"""Past a limit comes a quick refusal, in a process whose memory and processor time are capped."""

import bz2
import gzip
import json
import subprocess
import sys

import ncompress
import numpy as np
import pytest

from pyppp.formats import source
from support import texts
from support.reading import read_observations
from support.texts import epoch, header, record

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are those of Linux")

HEAD = header(3.04, {"G": ["C1C"]})
FILLER = b"\n".rjust(100_000) * 100
EPOCH = epoch(3.04, 0, {"G01": [1.0]})
MANY_TYPES = [
    f"{kind}{band}{letter}" for kind in "CLDS" for band in "12567" for letter in "ABCDEFGHIJKLM"
]

# The caps are on top of what the imports need, which differs from machine to machine.
CAPPED = """
import json, resource, sys, time
from pathlib import Path
import pyppp, pyppp.inventory
used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (400 << 20),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 60,) * 2)
causes = {}
for path in Path(sys.argv[1]).iterdir():
    try:
        pyppp.info(path)
    except pyppp.FileError as error:
        causes[path.name] = error.cause
print(json.dumps(causes))
"""


def bomb(start):
    """Ten gigabytes."""
    return gzip.compress(start.encode()) + gzip.compress(FILLER, 6) * 1000


def packed_again(content, times):
    return packed_again(gzip.compress(content), times - 1) if times else content


def empty_records():
    rows = "".join(f"G{prn:02d}\n" for prn in range(100))
    return header(3.04, {"G": MANY_TYPES[:255]}) + (EPOCH[:32] + "100\n" + rows) * 5000


def filled():
    return texts.antex().encode() + FILLER * 7


CASES = {
    "huge": (lambda: HEAD, "larger than the limit of 64 GiB"),
    "huge table": (texts.antex, "larger than the limit of 2 GiB"),
    "gzip bomb": (lambda: bomb(HEAD), "200 times its size"),
    "gzip bomb of a table": (lambda: bomb(texts.antex()), "200 times its size"),
    "bomb in a bomb": (lambda: gzip.compress(bomb(HEAD)), "200 times its size"),
    "bzip2 bomb": (
        lambda: bz2.compress(HEAD.encode()) + bz2.compress(FILLER[:1_000_000]) * 99,
        "200 times its size",
    ),
    "compress bomb": (lambda: ncompress.compress(filled()), "200 times its size"),
    "zip bomb": (lambda: texts.zipped(filled()), "200 times its size"),
    "layers": (lambda: packed_again(HEAD.encode(), 4), "packed more than 3 times"),
    "line": (lambda: HEAD + "1" * 2_000_000, "longer than the limit of 1 MiB"),
    "line of a table": (lambda: texts.antex("1" * 2_000_000), "longer than the limit of 1 MiB"),
    "header": (lambda: HEAD[:81] + "\n" * 60_000, "limit of 50,000 lines"),
    "types": (lambda: header(3.04, {"G": MANY_TYPES}), "types than the limit of 255"),
    "empty records": (empty_records, "limit of 8 values for each byte"),
    "headers": (
        lambda: HEAD + texts.event(3.04, record("A", "MARKER NAME")) * 10_001,
        "limit of 10,000 times",
    ),
}
SIZES = {"huge": 65 << 30, "huge table": 3 << 30}


@pytest.fixture(scope="module")
def causes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, (make, _) in CASES.items():
        with (folder / name).open("wb") as file:
            content = make()
            file.write(content.encode() if isinstance(content, str) else content)
            file.truncate(SIZES.get(name))  # a hole takes no room
    done = subprocess.run([sys.executable, "-c", CAPPED, folder], capture_output=True, text=True)
    for path in folder.iterdir():
        path.unlink()
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_what_is_past_a_limit_is_refused(causes):
    for name, (_, words) in CASES.items():
        assert words in causes.get(name, "it was read"), name


def test_a_long_file_is_read_in_pieces_as_it_would_be_whole(tmp_path):
    rng = np.random.default_rng(1)
    rows = [
        {f"G{prn:02d}": rng.integers(1, 10**11, 9) / 1000 for prn in range(9)} for _ in range(50)
    ]
    text = header(3.04, {"G": MANY_TYPES[:9]})
    text += "".join(epoch(3.04, k / 10, rows[k % 50]) for k in range(2000))
    expected = read_observations(texts.source(text)).systems["G"].values
    assert expected.shape == (18_000, 9)
    for content in (text.encode(), gzip.compress(text.encode(), 1)):
        (tmp_path / "long").write_bytes(content)
        streamed = source.stream(tmp_path / "long")
        assert len(streamed.data) < len(text) / 9
        assert np.array_equal(read_observations(streamed).systems["G"].values, expected)
