"""What the core does to lines of sight by their signal paths: biases, the mask and the counts."""

import numpy as np
import pytest

from pyppp import _core

BIASES_M = np.array([[0.1, 0.2, 0.3, 0.4, np.nan], [1.0, 2.0, 3.0, 4.0, np.nan]])
WITH_PHASES, WITHOUT_ONE = [0, 1, 2, 3], [0, 1, 2, 4]


def table_of(*paths, uncombined=False):
    """Of each path's columns, group and least number in that; None for one that is left out."""
    table = _core.PathTable(4, True, uncombined)
    for number, path in enumerate(paths):
        if path is None:
            table.leave_out(number)
        else:
            columns, group, fewest = path
            table.describe(number, columns, 10 + number, fewest, group, 0.0, 0, True, number)
    return table


def states(count, unserved=()):
    orbit, clock = np.zeros(count, _core.ORBIT_STATE), np.zeros(count, _core.CLOCK_STATE)
    orbit["position_m"][:, 0], clock["offset_s"][[*unserved]] = np.arange(count), np.nan
    return orbit, clock


def correct(table, paths, bias_row=0, unserved=(), discontinuities=None):
    count = len(paths)
    index = np.zeros(count, np.int32), np.arange(count, dtype=np.int16), np.array(paths, np.int32)
    observed = np.zeros((count, 1), np.int32), np.zeros((count, 4))
    corrections = *states(count, unserved), np.resize(bias_row, count), BIASES_M, discontinuities
    return table.correct(*index, *observed, *corrections)


def test_what_cannot_be_used_is_dropped_and_the_rest_loses_its_biases():
    table = table_of((WITH_PHASES, 0, 2), None, (WITHOUT_ONE, 1, 2))
    kept, unserved = correct(table, [0, 1, 0, 2], bias_row=[0, 0, 0, 1], unserved=[0])
    _, satellite, _, _, values_m, orbit, _, number, group, fixable, _ = kept
    assert satellite.tolist() == orbit["position_m"][:, 0].tolist() == [2, 3]
    assert unserved[1].tolist() == [0]
    # One phase's bias without the other's would do harm.
    assert (-values_m).tolist() == [[0.1, 0.2, 0.3, 0.4], [1.0, 2.0, 0.0, 0.0]]
    assert (number.tolist(), group.tolist(), fixable.tolist()) == ([10, 12], [0, 1], [True, False])


def test_an_uncombined_band_keeps_its_own_phase_bias():
    kept, _ = correct(table_of((WITHOUT_ONE, 0, 2), uncombined=True), [0])
    assert ((-kept[4]).tolist(), kept[-1].tolist()) == ([[0.1, 0.2, 0.3, 0.0]], [[1, 0]])


def test_a_step_of_either_phases_counter_is_a_new_edition():
    table = table_of((WITH_PHASES, 0, 2))
    counts = np.array(
        [[0, 0, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [1, 1, 0, 0, 1]], np.int16
    )
    editions = [correct(table, [0], discontinuities=own)[0][-1].item() for own in counts]
    assert (len({*editions[:3]}), editions[3]) == (3, editions[0])


def test_paths_are_described_as_they_are_first_served():
    table, paths = table_of(None), np.array([3, 0, 2, 1, 3, 2], np.int32)
    assert table.undescribed(paths, *states(6, unserved=[0, 3])) == [2, 3]
    table.forget()
    assert table.undescribed(paths, *states(6)) == [3, 0, 2, 1]


def test_too_few_of_a_group_above_the_mask_are_not_used():
    table = table_of((WITH_PHASES, 0, 2), (WITH_PHASES, 5, 3))
    epoch, paths = np.repeat([0, 2], 5).astype(np.int32), np.tile([0, 1, 1, 0, 1], 2)
    rows = _core.Rows(np.arange(3), epoch, np.arange(10, dtype=np.int16))
    sines = np.array([0.5, 0.5, 0.1, 0.2, 0.5, np.nan, 0.5, 0.5, 0.5, 0.5])
    assert table.above_mask(rows, paths.astype(np.int32), sines, 0.2).tolist() == [0, 3, 6, 7, 9]


@pytest.mark.parametrize(
    ("columns", "row"), [([0, 1, 2, 5], 0), (WITH_PHASES, 2), (WITH_PHASES, -1)]
)
def test_a_bias_outside_its_table_is_refused(columns, row):
    with pytest.raises(ValueError, match="outside its table"):
        correct(table_of((columns, 0, 2)), [0], row)


def test_residuals_and_marks_add_up_by_path():
    sums, counts = np.zeros(2, _core.RESIDUAL_SUMS), np.zeros(2, np.int64)
    paths, residuals_m = np.ones(3, np.int32), np.array([[1, 0.5], [np.nan, 0.5], [-3, np.nan]])
    _core.add_residuals(sums, paths, residuals_m)
    _core.add_marks(counts, paths, np.isnan(residuals_m)[:, 0])
    found = [sums[name][1].tolist() for name in sums.dtype.names]
    assert (found, counts.tolist()) == ([3, 2, [2, 2], [10.0, 0.5], -2.0], [0, 1])
    with pytest.raises(IndexError, match="has no sums"):
        _core.add_residuals(sums, paths + 1, residuals_m)
