"""Rows give the same with AVX-512 as without, whatever is wrong with them."""

import os
import random
import subprocess
import sys
import zlib
from functools import partial
from pathlib import Path

import hatanaka

from pyppp import _core
from support import texts

FILES, MUTANTS = 30, 60


def written(rng):
    """Smooth series with gaps, jumps and lost locks, and how many types they are of."""
    version, count = rng.choice([2.11, 3.04, 3.04]), rng.randint(1, 30)
    names = [f"{kind}{band}" for band in "12345678" for kind in "CLDS"][:count]
    text = texts.header(version, names if version < 3 else {"G": [n + "X" for n in names]})
    levels = [rng.randint(-(10 ** rng.randint(1, 11)), 10 ** rng.randint(1, 12)) for _ in names]
    noise, absent = 10 ** rng.randint(0, 6), [rng.random() < 0.2 for _ in names]

    def cell(level, gone):
        value = level + rng.randint(-noise, noise) * (1000 if rng.random() < 0.002 else 1)
        lost = rng.choice([0] * 300 + [1, 5])
        return None if gone != (rng.random() < 0.003) else (value / 1000, lost)

    for k in range(12):
        rows = {name: [*map(cell, levels, absent)] for name in ("G03", "G17")}
        text += texts.epoch(version, 30 * k, rows)
    return text, int(version), count


def decoded(text, version, compact, types):
    lines = _core.Lines.of_pieces(partial(next, iter([text]), b""))
    decoder = _core.ObservationDecoder(lines, version, compact, [types] * 7, [])
    columns = decoder.next_block(99, 99) or ()
    return zlib.crc32(b"".join(column.tobytes() for column in columns)), decoder.damage.first


def readings():
    rng = random.Random(1)
    for _ in range(FILES):
        text, version, count = written(rng)
        types = [(1 + k if rng.random() < 0.7 else None, 1.0) for k in range(count)]
        for compact, file in enumerate([text, hatanaka.rnx2crx(text)]):
            records = file.partition("END OF HEADER\n")[2].encode()
            for edits in [0] + [4] * MUTANTS:
                mutant = bytearray(records)
                for at in rng.sample(range(len(records) - 4), edits):
                    size = rng.choice([0, 1, 1, 1, 1, 2, 9, 70])
                    mutant[at : at + 1] = size * rng.choice(b"   --..019&+,x\xff").to_bytes()
                yield str(decoded(bytes(mutant), version, bool(compact), types))


def test_the_plain_processor_reads_the_same():
    paths = [str(Path(__file__).parents[1]), *sys.path]
    plain = os.environ | {"PYPPP_PLAIN_CPU": "1", "PYTHONPATH": os.pathsep.join(paths)}
    printed = subprocess.check_output([sys.executable, __file__], env=plain, text=True)
    assert printed.splitlines() == list(readings())


if __name__ == "__main__":
    print(*readings(), sep="\n")
