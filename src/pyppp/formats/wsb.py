"""CNES/CLS's table of daily GPS wide-lane biases."""

import re

from pyppp import _core
from pyppp.base.gpstime import DAY_NS, Span
from pyppp.formats.bias_records import Biases, LaneBias, from_lanes
from pyppp.formats.source import Source, finite

_FIRST_COLUMN, _WIDTH = 15, 7


def read_wsb(source: Source, span: Span) -> Biases:
    """The biases of the days in `span`: the table holds decades."""
    days = {}
    for number, line in enumerate(source.text().split("\n"), 1):
        if re.match(r" *\d{4} ", line) and (noon_ns := _core.parse_time(line[:14] + " 0 0")):
            days[noon_ns - noon_ns % DAY_NS] = (number, line.rstrip())
    lanes, bad = [], []
    for day_ns, (number, line) in days.items():
        day = Span(day_ns, day_ns + DAY_NS)
        if not day.overlap_ns(span):
            continue
        for prn, column in enumerate(range(_FIRST_COLUMN, len(line), _WIDTH)[:99], 1):
            field = line[column : column + _WIDTH]
            cycles = finite(field) if len(field) == _WIDTH else None
            if cycles is None:
                bad.append((number, f"the bias of G{prn:02d} is garbled or not finite"))
            elif cycles:  # zero means unknown
                # The values are to be added, and CNES's clocks hold the narrow lane's bias.
                lanes.append(LaneBias(prn, (1, 2), day, -cycles, 0.0))
    return Biases("", from_lanes(lanes), source.truncation() + source.dropped(bad))
