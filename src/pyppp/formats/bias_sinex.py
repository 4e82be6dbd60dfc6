"""Bias-SINEX 1.00: the satellites' observable-specific and differential biases."""

from __future__ import annotations

import re
from dataclasses import dataclass

from pyppp.errors import FileError
from pyppp.formats.bias_records import Biases, SignalBias
from pyppp.formats.sinex_time import sinex_span
from pyppp.formats.source import Source, finite, printable
from pyppp.gnss import BAND_PAIRS, FREQUENCY_HZ, LIGHT_SPEED_MPS, Bands, satellite_number
from pyppp.gpstime import Span

# A blank station field sets the satellites' records apart from the far more numerous receivers'.
_SATELLITE_RECORD = re.compile(r"\n( [OD]SB .{6}[A-Z]\d\d {10}.*)")


@dataclass(frozen=True)
class BiasHeader:
    version: str
    agency: str
    span: Span
    description: str


def read_bias_header(source: Source) -> BiasHeader:
    text = source.data[:16384].decode("latin-1")
    words = text.partition("\n")[0].split()
    span = sinex_span(*words[5:7]) if len(words) >= 7 else None
    if span is None:
        raise FileError(source.path, "the first line has no start and end time", 1)
    description = "\n".join(re.findall(r"^ (?:DESCRIPTION|OUTPUT) +(.*)", text, re.M))
    return BiasHeader(printable(words[1]), printable(words[2]), span, description)


def read_bias_sinex(source: Source) -> Biases:
    text = source.text()
    records = []
    bad: list[tuple[int, str]] = []
    for match in _SATELLITE_RECORD.finditer(text):
        line = match[1]
        satellite = satellite_number(line[11:14])
        if satellite is None or match.end() == len(text):
            continue
        signal, other = line[25:29].strip(), line[30:34].strip()
        span = sinex_span(line[35:49], line[50:64])
        value = finite("".join(line[69:].split()[:1]))
        metres_per_unit = _metres_per_unit(line[65:69].strip(), line[11], signal)
        if span and value is not None and metres_per_unit:
            records.append(SignalBias(satellite, signal, span, value * metres_per_unit, other))
        elif re.fullmatch(r"[CL]\d\w", signal):
            number = text.count("\n", 0, match.start()) + 2 if len(bad) < 5 else 0
            bad.append((number, f"the {signal} bias of {line[11:14]} is garbled or not finite"))
    records = [record for record in records if re.fullmatch(r"[CL]\d\w", record.signal)]

    head = text.partition("+BIAS/SOLUTION")[0]
    model = re.search(r"^[ *] ?APC_MODEL +(\S+)", head, re.M)
    applied = re.search(r"PCC_APPLIED_TO_MW_LC +(YES|NO)", head)
    in_wide_lane = applied[1] == "YES" if applied else model and model[1].upper() != "NONE"
    return Biases(
        version=read_bias_header(source).version,
        records=records,
        notices=source.truncation("-BIAS/SOLUTION" not in text) + source.dropped(bad),
        wide_lane_antenna_model=(model[1] if model else "") if in_wide_lane else None,
        clock_bands=_clock_bands(head),
    )


def _metres_per_unit(unit: str, system: str, signal: str) -> float | None:
    if unit == "ns":
        return LIGHT_SPEED_MPS * 1e-9
    band = int(signal[1]) if signal[1:2].isdecimal() else 0
    if unit == "cyc" and band in FREQUENCY_HZ[system]:
        return LIGHT_SPEED_MPS / FREQUENCY_HZ[system][band]
    return None


def _clock_bands(head: str) -> dict[str, Bands]:
    pattern = r"^ SATELLITE_CLOCK_REFERENCE_OBSERVABLES +(\w) +[CL](\d)\w +[CL](\d)\w"
    found = ((system, (int(a), int(b))) for system, a, b in re.findall(pattern, head, re.M))
    return {system: bands for system, bands in found if bands in BAND_PAIRS.get(system, ())}
