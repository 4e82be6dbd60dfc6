"""Looks for one fault of whole files behind a run that went badly. Sound runs never come here."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from pyppp.base.errors import Notice, SolveError
from pyppp.base.gnss import (
    BAND_PAIRS,
    FREQUENCY_HZ,
    LIGHT_SPEED_MPS,
    PRN_LIMIT,
    SIGNALS_PER_KIND,
    SYSTEM_NAMES,
    SYSTEMS,
    signal_name,
    system_of,
)
from pyppp.base.gpstime import SECOND_NS, iso
from pyppp.formats.blocks import IN_METRES, ObservationBlock
from pyppp.positioning.statistics import EpochSpan
from pyppp.positioning.time_tags import FAR_GUESSES_S, TimeTagTest, offset_in_words

Pair = tuple[ObservationBlock, ObservationBlock]  # single epochs, a moment apart

# All are empirical.
_PAIRS, _APART_NS, _FAR_SEARCHES = 9, 10 * SECOND_NS, 3
_LEAST_OFFSET_S, _SPREADS, _SURE_OFFSET_S = 0.02, 5.0, 0.5
_EXPLAINED_MPS, _RUINOUS_OFFSET_S = 50.0, 0.2
_BETTER_FIT, _LEAST_FITS = 0.3, 3  # a ratio of variances, and the epochs that must show it
_LEAST_CHANGE, _LEAST_RATIOS, _RATIO_TOLERANCE = 1000.0, 4, 0.02


@dataclass
class Repairs:
    """What is certain to be wrong with all the observations, and is put right as they are read."""

    offset_s: int = 0
    reversed_systems: list[int] = field(default_factory=list)  # whose phases have the wrong sign
    metre_systems: list[int] = field(default_factory=list)  # whose phases are not in cycles
    notices: list[Notice] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.offset_s or self.reversed_systems or self.metre_systems)

    def applied(self, block: ObservationBlock) -> ObservationBlock:
        system = (block.satellite // PRN_LIMIT).repeat(np.diff(block.first_signal))
        system[block.signal // SIGNALS_PER_KIND != 1] = -1  # not a phase
        return replace(
            block,
            time_ns=block.time_ns + self.offset_s * SECOND_NS,
            value=np.where(np.isin(system, self.reversed_systems), -block.value, block.value),
            flags=block.flags | np.isin(system, self.metre_systems) * np.uint8(IN_METRES),
        )


def diagnose(
    blocks: Iterable[ObservationBlock], read: EpochSpan, test: TimeTagTest, label: str
) -> Repairs:
    """Raises SolveError for time tags that are wrong, and cannot be put right."""
    pairs, repairs = _sample(blocks, read), Repairs()
    epochs = [first for first, _ in pairs]
    _test_time_tags(epochs, test, label, repairs)
    _test_code_bands(epochs, test, label, repairs)
    _test_phases(pairs, label, repairs)
    return repairs


def _sample(blocks: Iterable[ObservationBlock], read: EpochSpan) -> list[Pair]:
    last_ns = max(read.first_ns, read.last_ns - _APART_NS)
    firsts_ns = [read.first_ns + (last_ns - read.first_ns) * k // _PAIRS for k in range(_PAIRS + 1)]
    due_ns = sorted({*firsts_ns, *(time_ns + _APART_NS for time_ns in firsts_ns)})
    found: dict[int, ObservationBlock] = {}
    for block in blocks:
        for time_ns in due_ns[len(found) :]:
            if (place := int(block.time_ns.searchsorted(time_ns))) < len(block):
                found[time_ns] = block.epochs(place, place + 1)
    pairs = ((found[t], found.get(t + _APART_NS, found[t])) for t in firsts_ns if t in found)
    return list({int(pair[0].time_ns[0]): pair for pair in pairs}.values())


def _test_time_tags(
    epochs: list[ObservationBlock], test: TimeTagTest, label: str, repairs: Repairs
) -> None:
    by_time_s: dict[int, float] = {}
    guesses_s, searches, variances_m2 = [0.0], 0, []
    # From the middle on, since an offset may take either end off the products.
    for epoch in epochs[len(epochs) // 2 :] + epochs[: len(epochs) // 2]:
        for guess_s in guesses_s + FAR_GUESSES_S * (searches < _FAR_SEARCHES):
            if fit := test.fit(epoch, guess_s):
                by_time_s[int(epoch.time_ns[0])] = fit.offset_s
                variances_m2.append(fit.variance_m2)
                guesses_s = [fit.offset_s, 0.0]
                break
        else:
            searches += 1
    if not by_time_s:
        return
    offsets_s = np.array([*by_time_s.values()])
    offset_s = float(np.median(offsets_s))
    if np.ptp(offsets_s) > _SURE_OFFSET_S:
        # Two of them, since one epoch's few codes may agree by chance.
        off = {time_ns: own_s for time_ns, own_s in by_time_s.items() if abs(own_s) > 0.9}
        if len(off) > 1:
            words = offset_in_words(off[min(off)], min(off))
            raise SolveError(
                f"{label}: some time tags, as at {iso(min(off))}, are {words}, and others are not;"
                " solve each part alone, with --start and --end"
            )
        return
    spread_s = np.median(np.abs(offsets_s - offset_s)) if len(offsets_s) > 2 else _SURE_OFFSET_S / 5
    # One wrong code pulls the offset too, but leaves residuals.
    misfit_s = np.sqrt(np.median(variances_m2)) / _EXPLAINED_MPS
    if abs(offset_s) < (margin_s := max(_LEAST_OFFSET_S, _SPREADS * spread_s, misfit_s)):
        return
    cause = f"{label}: the codes show that the time tags are "
    if not round(offset_s) or abs(offset_s - round(offset_s)) > margin_s:
        remedy = "a converter may have rounded them, or given them a clock offset but not the codes"
        message = f"{cause}{offset_in_words(round(offset_s, 2), min(by_time_s))}; {remedy}"
        if abs(offset_s) > _RUINOUS_OFFSET_S:
            raise SolveError(message)
        repairs.notices.append(Notice("poor_fit", message))
        return
    repairs.offset_s = round(offset_s)
    message = f"{cause}{offset_in_words(repairs.offset_s, min(by_time_s))}; they are corrected"
    repairs.notices.append(Notice("observations_corrected", message))


def _test_code_bands(
    epochs: list[ObservationBlock], test: TimeTagTest, label: str, repairs: Repairs
) -> None:
    """Codes in each other's columns agree far better once they are swapped back."""
    fits = [(epoch, fit) for epoch in epochs if (fit := test.fit(epoch, repairs.offset_s))]
    seen = {system_of(satellite) for epoch in epochs for satellite in epoch.satellite.tolist()}
    present = "".join(system for system in BAND_PAIRS if system in seen)
    for systems in dict.fromkeys([*present, present]):
        swapped = [(test.fit(_swapped(e, systems), repairs.offset_s), fit) for e, fit in fits]
        better = sum(new.variance_m2 < _BETTER_FIT * old.variance_m2 for new, old in swapped if new)
        if better >= max(_LEAST_FITS, 0.7 * len(fits)):
            message = (
                f"{label}: the codes of {', '.join(SYSTEM_NAMES[system] for system in systems)} fit"
                " far better with their two bands swapped; check the order of the header's types"
            )
            repairs.notices.append(Notice("header_suspect", message))
            return


def _swapped(epoch: ObservationBlock, systems: str) -> ObservationBlock:
    keys, values = _keys(epoch), epoch.value.copy()
    w_last = sorted(_values(epoch).items(), key=lambda item: item[0][1][2] == "W")  # as it is used
    by_band = {(satellite, name[:2]): value for (satellite, name), value in w_last}
    for row, (satellite, name) in enumerate(keys):
        if name[0] == "C" and (system := system_of(satellite)) in systems:
            first, second = BAND_PAIRS[system][0]
            other = {first: second, second: first}.get(int(name[1]))
            values[row] = by_band.get((satellite, f"C{other}"), values[row])
    return replace(epoch, value=values)


def _test_phases(pairs: list[Pair], label: str, repairs: Repairs) -> None:
    """A phase in metres changes as its code does."""
    ratios: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for before, after in (map(_values, pair) for pair in pairs):
        changes = {key: after[key] - before[key] for key in before if key in after}
        codes_m = {satellite: m for (satellite, name), m in changes.items() if name[0] == "C"}
        for (satellite, name), change in changes.items():
            code_m = codes_m.get(satellite)
            if name[0] == "L" and code_m and max(abs(code_m), abs(change)) > _LEAST_CHANGE:
                ratios[system_of(satellite)][name].append(change / code_m)
    for system, by_name in ratios.items():
        medians = {
            n: np.median(found) for n, found in by_name.items() if len(found) >= _LEAST_RATIOS
        }
        as_written = np.array([*medians.values()])
        in_metres = as_written * [
            LIGHT_SPEED_MPS / FREQUENCY_HZ[system][int(n[1])] for n in medians
        ]
        if not (wrong := np.abs(in_metres - 1) > _RATIO_TOLERANCE).any():
            continue
        subject = f"{label}: the phases of {SYSTEM_NAMES[system]}"
        if np.abs(in_metres + 1).max() < _RATIO_TOLERANCE:
            repairs.reversed_systems.append(SYSTEMS.index(system))
            notice = Notice(
                "observations_corrected", f"{subject} have the wrong sign; it is turned"
            )
        elif np.abs(as_written - 1).max() < _RATIO_TOLERANCE:
            repairs.metre_systems.append(SYSTEMS.index(system))
            message = f"{subject} are in metres, not in cycles; they are read so"
            notice = Notice("observations_corrected", message)
        else:
            notice = Notice(
                "header_suspect",
                f"{subject} do not follow the codes: {[*medians][wrong.argmax()]} changes"
                f" {in_metres[wrong.argmax()]:.3g} times as fast; the header may list the types in"
                " the wrong order (swapped columns), or their unit, sign or band may be wrong",
            )
        repairs.notices.append(notice)


def _keys(epoch: ObservationBlock) -> list[tuple[int, str]]:
    satellites = epoch.satellite.repeat(np.diff(epoch.first_signal)).tolist()
    return list(zip(satellites, map(signal_name, epoch.signal.tolist()), strict=True))


def _values(epoch: ObservationBlock) -> dict[tuple[int, str], float]:
    return dict(zip(_keys(epoch), epoch.value.tolist(), strict=True))
