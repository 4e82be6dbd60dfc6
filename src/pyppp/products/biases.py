"""The satellite biases of a day: what to subtract from each signal."""

import copy
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from pyppp.base.arrays import Floats, Ints
from pyppp.base.gnss import BAND_PAIRS, Bands, system_of
from pyppp.base.gpstime import SECOND_NS
from pyppp.base.signal_paths import SignalSet
from pyppp.formats.bias_records import Biases, SignalBias

# First the code that precise clocks refer to, then those that differ by nothing that matters.
CLOCK_ATTRIBUTES = {"G": "WPYD", "R": "P"}
_L2C_ATTRIBUTES = "XLSC"
# A receiver's time tags may lie just before the round second at which a bias starts.
_EARLY_NS = SECOND_NS // 2


def share_bias(system: str, signal: str, other: str) -> bool:
    """Whether two signals of a band are one code, tracked in whatever ways."""
    attributes = {signal[2], other[2]}
    civil = _L2C_ATTRIBUTES if (system, signal[1]) == ("G", "2") else ""
    return any(
        attributes <= set(alike) for alike in (signal[2], CLOCK_ATTRIBUTES.get(system, ""), civil)
    )


class BiasSeries(NamedTuple):
    """A row for each signal, and a column for each time."""

    code_m: Floats
    phase_m: Floats  # NaN where the ambiguities cannot be integers
    uncorrected: tuple[str, ...]  # codes that keep a bias of decimetres against the clocks
    off_clock_bands: bool  # the combination keeps a bias of metres


def _values_m(records: list[SignalBias] | None, time_ns: Sequence[int]) -> list[float]:
    """At times in order; NaN where no record holds. Each ends where the next starts."""
    values_m, limit = [math.nan] * len(time_ns), len(time_ns)
    for bias in sorted(records or (), key=lambda bias: bias.span)[::-1]:
        first = bisect_left(time_ns, bias.span.start_ns - _EARLY_NS)
        last = bisect_right(time_ns, bias.span.end_ns, 0, limit)
        values_m[first:last], limit = [bias.value_m] * (last - first), first
    return values_m


class SatelliteBiases:
    def __init__(self, product: list[Biases]) -> None:
        """From the files that were made for the clocks."""
        self.wide_lane_antenna_model = product[0].wide_lane_antenna_model if product else None
        self._clock_bands = {s: b for file in product[::-1] for s, b in file.clock_bands.items()}
        self._records = _by_signal(b for file in product for b in file.records if not b.relative_to)
        self._signals = {(system_of(satellite), signal) for satellite, signal in self._records}
        self._with_code = {system for system, signal in self._signals if signal[0] == "C"}
        self._differential: dict[tuple[int, str], list[SignalBias]] = {}
        self._forget()

    def _forget(self) -> None:
        self._edges_ns: Ints | None = None
        self._series: dict[tuple[int, SignalSet], BiasSeries] = {}

    def add_differential(self, file: Biases) -> bool:
        """Takes the codes that neither the product nor an earlier file has; true if any."""
        known = {(system_of(satellite), signal) for satellite, signal in self._differential}
        new = _by_signal(
            bias
            for bias in filter(None, map(_against_clock_code, _differences(file.records)))
            if not self.has_code_biases(system := system_of(bias.satellite))
            and (system, bias.signal) not in known
        )
        self._differential |= new
        self._forget()
        return bool(new)

    def without_phases(self, wide_lane_antenna_model: str) -> Self:
        """What a network starts from, when it estimates phase biases of its own."""
        codes = copy.copy(self)
        codes.wide_lane_antenna_model = wide_lane_antenna_model
        codes._records = {key: found for key, found in self._records.items() if key[1][0] == "C"}
        codes._signals = {key for key in self._signals if key[1][0] == "C"}
        codes._forget()
        return codes

    def code_bias_m(self, satellite: int, code: str, time_ns: int) -> float:
        """NaN if that very code's bias is not known."""
        if not self.has_code_biases(system_of(satellite)):
            return self._against_clocks(satellite, code, [time_ns])[0]
        return _values_m(self._records.get((satellite, code)), [time_ns])[0]

    def has_code_biases(self, system: str) -> bool:
        return system in self._with_code

    def signals(self, system: str) -> frozenset[str]:
        """Those that any of its satellites has a bias for."""
        return frozenset(signal for letter, signal in self._signals if letter == system)

    def clock_bands(self, system: str) -> Bands:
        return self._clock_bands.get(system, BAND_PAIRS[system][0])

    def edges_ns(self) -> Ints:
        """The times at which any bias changes."""
        if self._edges_ns is None:
            listed = (*self._records.values(), *self._differential.values())
            spans = {bias.span for records in listed for bias in records}
            edges_ns = {edge for start, end in spans for edge in (start - _EARLY_NS, end + 1)}
            self._edges_ns = np.array(sorted(edges_ns), np.int64)
        return self._edges_ns

    def series(self, satellite: int, signals: SignalSet) -> BiasSeries:
        """Before the first edge, and from each. Every station asks for the same."""
        if (key := (satellite, signals)) not in self._series:
            time_ns = [0, *self.edges_ns().tolist()]
            self._series[key] = self.correct(satellite, signals.codes, signals.phases, time_ns)
        return self._series[key]

    def correct(
        self,
        satellite: int,
        codes: tuple[str, ...],
        phases: tuple[str, ...],
        time_ns: Iterable[int],
    ) -> BiasSeries:
        """At times in order."""
        system, times_ns = system_of(satellite), [*map(int, time_ns)]
        off_clock_bands = tuple(int(code[1]) for code in codes) != self.clock_bands(system)
        of_code = self._on_band if system in self._with_code else self._against_clocks
        rows = [of_code(satellite, code, times_ns) for code in codes]
        # A band's phase biases are the same however it is tracked.
        values_m = np.array(rows + [self._on_band(satellite, one, times_ns) for one in phases])
        code_m, phase_m = values_m[: len(codes)], values_m[len(codes) :]
        if system in self._with_code:
            uncorrected = [code for code in codes if (satellite, code) not in self._records]
            # The two hold the delay between the bands, so one without the other does harm.
            incomplete = [k for k, at in enumerate(zip(*rows, strict=True)) if math.isnan(sum(at))]
            code_m[:, incomplete], phase_m[:, incomplete] = 0.0, np.nan
            off_clock_bands &= len(incomplete) == len(times_ns)
        else:
            uncorrected = [c for c, m in zip(codes, rows, strict=True) if all(map(math.isnan, m))]
            code_m[np.isnan(code_m)] = 0.0
        return BiasSeries(code_m, phase_m, tuple(uncorrected), off_clock_bands)

    def _on_band(self, satellite: int, signal: str, time_ns: Sequence[int]) -> list[float]:
        """The signal's own bias, or else that of another on its band."""
        records = self._records.get((satellite, signal))
        if records is None:
            others = (self._records.get((satellite, signal[:2] + a)) for a in "*WCXQPILSDBZYMNAE")
            records = next(filter(None, others), None)
        return _values_m(records, time_ns)

    def _against_clocks(self, satellite: int, code: str, time_ns: Sequence[int]) -> list[float]:
        system = system_of(satellite)
        if code[2] in CLOCK_ATTRIBUTES.get(system, code[2]):
            return [0.0] * len(time_ns)
        # The components of GPS's L2C share one bias.
        attributes = code[2] + _L2C_ATTRIBUTES * (code[1] == "2")
        found = (self._differential.get((satellite, code[:2] + a)) for a in attributes)
        return _values_m(next(filter(None, found), None), time_ns)


def _by_signal(records: Iterable[SignalBias]) -> dict[tuple[int, str], list[SignalBias]]:
    grouped = defaultdict(list)
    for bias in records:
        grouped[bias.satellite, bias.signal].append(bias)
    return dict(grouped)


def _differences(records: list[SignalBias]) -> Iterator[SignalBias]:
    """The differential records, and what the codes' own biases say of the differences."""
    yield from (bias for bias in records if bias.relative_to)
    codes = {bias[:3]: bias for bias in records if bias.signal[0] == "C" and not bias.relative_to}
    for bias in codes.values():
        if (base := codes.get((bias.satellite, _clock_code(bias), bias.span), bias)) is not bias:
            yield bias._replace(value_m=bias.value_m - base.value_m, relative_to=base.signal)


def _clock_code(bias: SignalBias) -> str:
    return f"C{bias.signal[1]}{CLOCK_ATTRIBUTES.get(system_of(bias.satellite), '?')[0]}"


def _against_clock_code(bias: SignalBias) -> SignalBias | None:
    """A difference within one band, turned into the other code's bias against the clocks' own."""
    clock_code = _clock_code(bias)
    if bias.signal[:2] != bias.relative_to[:2]:
        return None
    if bias.signal == clock_code:
        return SignalBias(bias.satellite, bias.relative_to, bias.span, -bias.value_m)
    return bias if bias.relative_to == clock_code else None
