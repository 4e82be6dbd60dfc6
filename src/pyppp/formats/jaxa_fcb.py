"""JAXA's fractional cycle biases: start, end, satellite, then cycles and sigma per frequency."""

import re

from pyppp import _core
from pyppp.base.gnss import satellite_number
from pyppp.base.gpstime import Span
from pyppp.formats.bias_records import Biases, phase_bias
from pyppp.formats.source import Source, finite

# The columns are L1, L2 and L5. BeiDou's are not documented, and are passed over.
_BANDS = {"G": (1, 2, 5), "J": (1, 2, 5), "E": (1, None, 5)}


def read_jaxa_fcb(source: Source) -> Biases:
    records, bad = [], []
    for number, line in enumerate(source.text().split("\n"), 1):
        words = re.sub("[/:]", " ", line.partition("#")[0]).split()
        if not words:
            continue
        start_ns, end_ns = (_core.parse_time(" ".join(words[k : k + 6])) for k in (0, 6))
        satellite = satellite_number(words[12]) if len(words) >= 17 else None
        values = [value for value in map(finite, words[13:]) if value is not None]
        if not (start_ns and end_ns and satellite) or len(values) != len(words[13:]):
            bad.append((number, "a bias record is garbled or not finite"))
            continue
        bands = _BANDS.get(words[12][0], ())
        for band, cycles, sigma in zip(bands, values[0::2], values[1::2], strict=False):
            if band and (cycles or sigma):  # two zeros fill the place of a missing value
                records.append(phase_bias(satellite, band, Span(start_ns, end_ns), cycles))
    return Biases("", records, source.truncation() + source.dropped(bad))
