"""Observation files as whole tables, a column for each type, which are easy to compare."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from pyppp.api.solving import solve_files
from pyppp.base.gnss import PRN_LIMIT, SYSTEMS
from pyppp.formats.rinex_obs import type_number
from pyppp.formats.writers.observations import SystemTable
from pyppp.positioning.settings import make_settings
from pyppp.signals.priorities import candidates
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


def solve_in_blocks(paths, products, block_epochs=None, edit=None, **settings):
    """`edit(block, epoch, satellite)` gives a block's values, and has those columns per signal."""
    settings = make_settings(settings)

    class Edited(StationFiles):
        def blocks(self):
            before = 0
            for block in super().blocks():
                sight = np.repeat(np.arange(len(block.satellite)), np.diff(block.first_signal))
                epoch = before + np.repeat(np.arange(len(block)), np.diff(block.first_sight))
                before += len(block)
                value = edit(block, epoch[sight], block.satellite[sight])
                kept = np.isfinite(value)
                first_signal = np.r_[0, np.cumsum(kept)][block.first_signal].astype(np.int32)
                columns = {"signal": block.signal, "value": value, "flags": block.flags}
                yield replace(
                    block, first_signal=first_signal, **{k: v[kept] for k, v in columns.items()}
                )

    source = Edited if edit else StationFiles
    files = source(paths, candidates(settings.systems), block_epochs=block_epochs)
    return solve_files(files, products, settings, settings.station or "TEST")
