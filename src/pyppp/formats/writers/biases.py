"""Bias-SINEX 1.00 files of observable-specific satellite biases."""

from functools import cache

from pyppp import __version__
from pyppp.base.gnss import LIGHT_SPEED_MPS, satellite_name, system_of
from pyppp.base.gpstime import Span
from pyppp.formats.bias_records import SignalBias
from pyppp.formats.writers.common import sinex_time

_HEADING = (
    "*BIAS SVN_ PRN STATION__ OBS1 OBS2 BIAS_START____ BIAS_END______ UNIT"
    " __ESTIMATED_VALUE____ _STD_DEV___"
)


def bias_text(
    records: list[tuple[SignalBias, float]],
    *,
    span: Span,
    agency: str,
    made_ns: int,
    output: str,
    comments: list[str],
    keywords: list[tuple[str, str | int]],
    vehicles: dict[int, str],
) -> str:
    """Each record comes with its sigma in metres."""
    start, end = map(sinex_time, span)
    ns_per_m = 1e9 / LIGHT_SPEED_MPS
    lines = [
        f"%=BIA 1.00 {agency} {sinex_time(made_ns)} {agency} {start} {end} A {len(records):08d}",
        "+FILE/REFERENCE",
        f" {'DESCRIPTION':<18} A network of reference stations",
        f" {'OUTPUT':<18} {output}",
        f" {'SOFTWARE':<18} pyppp {__version__}",
        "-FILE/REFERENCE",
        "+FILE/COMMENT",
        *(f" {comment:.79}" for comment in comments),
        "-FILE/COMMENT",
        "+BIAS/DESCRIPTION",
        *(
            f" {key:<39} {value:{'>12' if isinstance(value, int) else ''}}"
            for key, value in keywords
        ),
        "-BIAS/DESCRIPTION",
        "+BIAS/SOLUTION",
        _HEADING,
    ]

    # Each part of a line recurs many times.
    @cache
    def subject(satellite: int, signal: str) -> str:
        vehicle = vehicles.get(satellite) or system_of(satellite)
        return f" OSB  {vehicle:<4.4} {satellite_name(satellite)} {'':9} {signal:<4} {'':4}"

    @cache
    def times(validity: Span) -> str:
        return " ".join(map(sinex_time, validity))

    @cache
    def values(value_m: float, sigma_m: float) -> str:
        return f"ns   {value_m * ns_per_m:21.5f} {sigma_m * ns_per_m:11.5f}"

    lines += [
        f"{subject(satellite, signal)} {times(validity)} {values(value_m, sigma_m)}"
        for (satellite, signal, validity, value_m, _), sigma_m in records
    ]
    return "\n".join([*lines, "-BIAS/SOLUTION", "%=ENDBIA\n"])
