"""Observation files as whole tables, a column for each type, which are easy to compare."""

from types import SimpleNamespace

import numpy as np

from pyppp.base.gnss import PRN_LIMIT, SYSTEMS
from pyppp.formats.rinex_obs import type_number
from pyppp.formats.writers.observations import SystemTable
from pyppp.sources.files import ReadAgain, StationFiles


def all_blocks(files):
    try:
        return list(files.blocks())
    except ReadAgain:
        return list(files.blocks())


def read_observations(files, wanted=lambda *_: True, **options):
    """Of a path or a Source, or a list of them."""
    declared = {system: {} for system in SYSTEMS}

    def noted(system, name):
        if wanted(system, name):
            declared[system][name] = type_number(name)
        return name in declared[system]

    files = StationFiles(files if isinstance(files, list) else [files], noted, **options)
    blocks = all_blocks(files)

    def column(name, of=lambda values: values):
        return np.concatenate([np.empty(0, bool), *(of(getattr(b, name)) for b in blocks)])

    time_ns, satellite = column("time_ns").astype(np.int64), column("satellite").astype(int)
    assert all(map(len, blocks))
    assert np.all(np.diff(time_ns) > 0)
    epoch = np.repeat(np.arange(len(time_ns), dtype=np.int32), column("first_sight", np.diff))
    sight = np.repeat(np.arange(len(satellite)), column("first_signal", np.diff))
    signal, value, flags = column("signal"), column("value"), column("flags")
    systems = {}
    for place in np.unique(satellite // PRN_LIMIT):
        types, sights = declared[SYSTEMS[place]], satellite // PRN_LIMIT == place
        values = np.full((sights.sum(), len(types)), np.nan)
        loss_of_lock = np.zeros(values.shape, np.uint8)
        row, of_system = np.cumsum(sights)[sight] - 1, sights[sight]
        for k, number in enumerate(types.values()):
            at = np.flatnonzero(of_system & (signal == number))
            assert np.all(np.diff(row[at]) > 0), "a signal has two rows"
            values[row[at], k], loss_of_lock[row[at], k] = value[at], flags[at]
        assert np.isfinite(values).sum() == of_system.sum(), "a row is unwanted, or has no value"
        systems[SYSTEMS[place]] = SystemTable(
            tuple(types), epoch[sights], satellite[sights] % PRN_LIMIT, values, loss_of_lock
        )
    setups = [(int(block.time_ns[0]), block.antenna_setup) for block in blocks]
    return SimpleNamespace(
        files=files,
        blocks=blocks,
        header=files.header,
        time_ns=time_ns,
        power_failed=column("power_failed"),
        systems=systems,
        antenna_setups=[s for k, s in enumerate(setups) if not k or s[1] != setups[k - 1][1]],
        notices=files.notices,
    )
