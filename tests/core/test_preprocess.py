"""The selector's clock jumps, losses of lock and GLONASS channels, and the slip tests."""

import numpy as np
import pytest

from pyppp import _core
from pyppp.base.gnss import signal_number
from pyppp.formats.blocks import HALF_CYCLE, LOST_LOCK
from pyppp.signals.combinations import CODE, two_band_combination

C_MPS = 299_792_458.0
F1, F2 = 1575.42e6, 1227.60e6
SIGNALS = [signal_number(name) for name in ("C1C", "C2P", "L1C", "L2P")]
COMBINATION = two_band_combination(F1, F2)


def observed_m(satellites=1, ionosphere_mps=3e-4, step_s=30.0, epochs=100):
    """By epoch, satellite and signal."""
    rng, time_s = np.random.default_rng(6), step_s * np.arange(epochs)[:, None, None]
    delays_m = (5 + ionosphere_mps * time_s) * np.array([1, 1, -1, -1]) * ([1, (F1 / F2) ** 2] * 2)
    noise_m = rng.normal(0, [0.3, 0.3, 0.002, 0.002], (epochs, satellites, 4))
    return 2.2e7 + 500 * time_s + delays_m + noise_m


def times_ns(count, step_s=30.0):
    return ((1.6e9 + step_s * np.arange(count)) * 1e9).astype(np.int64)


def select(values, system=0, flags=0, wanted=True, frequencies_hz=(F1, F2)):
    """Of codes in metres and phases in cycles, by epoch, satellite and signal."""
    epochs, satellites, _ = values.shape
    selector = _core.SignalSelector(4, 300 * 10**9)
    bands = zip(frequencies_hz, SIGNALS[:2], SIGNALS[2:], strict=True)
    selector.prioritise(system, [[_core.BandPriorities(f, [c], [p]) for f, c, p in bands]], [])
    found = selector.select(
        times_ns(epochs),
        np.zeros(epochs, bool),
        satellites * np.arange(epochs + 1, dtype=np.int32),
        np.tile(100 * system + 1 + np.arange(satellites, dtype=np.int16), epochs),
        4 * np.arange(epochs * satellites + 1, dtype=np.int32),
        np.resize(np.array(SIGNALS, np.int16), values.size),
        values.ravel(),
        np.broadcast_to(flags, values.shape).astype(np.uint8).ravel(),
        np.broadcast_to(wanted, epochs).copy(),
        {},
    )
    return (*found, selector.paths_from(0))


def in_cycles(values_m):
    return values_m * [1, 1, F1 / C_MPS, F2 / C_MPS]


@pytest.mark.parametrize("signals", [slice(0, 2), slice(2, 4)])
def test_a_clock_jump_in_code_or_phase_alone_is_given_to_both(signals):
    clean_m, values_m = observed_m(5), observed_m(5)
    values_m[30:, :, signals] -= 1e-3 * C_MPS
    mended_m = select(in_cycles(values_m))[4].reshape(clean_m.shape)
    assert np.diff(mended_m) == pytest.approx(np.diff(clean_m), abs=1e-6)


def test_one_satellites_jump_is_no_clock_jump():
    values_m = observed_m(5)
    values_m[30:, 2, 0] += 1e-3 * C_MPS
    assert select(in_cycles(values_m))[4].ravel() == pytest.approx(
        values_m.ravel(), abs=1e-7, rel=0
    )


def test_a_loss_of_lock_counts_at_an_epoch_that_is_not_wanted_or_has_half_a_cycle():
    flags = np.zeros((100, 1, 4))
    flags[3, 0, 3], flags[8, 0, 2:] = LOST_LOCK, (LOST_LOCK, HALF_CYCLE)
    epoch, _, _, losses, *_ = select(in_cycles(observed_m()), 0, flags, np.arange(100) % 2 == 0)
    assert (epoch[:6].tolist(), losses[:6, 0].tolist()) == ([0, 1, 2, 3, 5, 6], [0, 0, 1, 1, 2, 2])


@pytest.mark.parametrize("channel", range(-7, 7))
def test_a_glonass_channel_follows_from_code_and_phase(channel):
    range_m = 2.3e7 - 2e4 * np.arange(200) + 80 * np.arange(200) ** 2
    cycles1 = range_m * (1602e6 + 562.5e3 * channel) / C_MPS + 12345
    cycles2 = range_m * (1246e6 + 437.5e3 * channel) / C_MPS
    cycles1[2:] += 100  # a slip
    noisy_m = np.random.default_rng(7).normal(range_m, 1.0)
    values = np.c_[noisy_m, noisy_m, cycles1, cycles2][:, None]
    epoch, *_, values_m, paths = select(values, system=1, frequencies_hz=(1602e6, 1246e6))
    assert 0 < epoch[0] <= 6
    assert (len(epoch), paths) == (200 - epoch[0], [(101, channel, SIGNALS)])
    assert values_m[:, 3] == pytest.approx(range_m[epoch], abs=1e-6, rel=0)


def test_offsets_that_do_not_fit_the_columns_are_refused():
    one, offsets = np.ones(1, bool), np.array([0, 1], np.int32)
    columns = (
        np.ones(1, np.int16),
        5 * offsets,
        np.ones(1, np.int16),
        np.ones(1),
        one.view(np.uint8),
    )
    with pytest.raises(ValueError, match="offsets do not fit"):
        _core.SignalSelector(4, 0).select(times_ns(1), one, offsets, *columns, one, {})


def find_arcs(values_m, step_s=30.0, sin_elevation=0.7, losses=0, missing=(), block_epochs=1000):
    """By epoch and satellite: whether an arc starts, and whether the code is held back."""
    shape, combinations = values_m.shape[:2], _core.Combinations()
    combinations.add(*COMBINATION[1:4], np.nan)
    measurements, observables = (
        np.zeros(shape, _core.MEASUREMENT),
        values_m @ COMBINATION.coefficients.T,
    )
    measurements["code_variance_m2"] = 0.3**2 / COMBINATION.noise_gain[2]
    losses, time_ns = np.broadcast_to(losses, shape).astype(np.int32), times_ns(shape[0], step_s)
    detector, arcs = _core.SlipDetector(120.0), np.zeros(shape, int)
    for first in range(0, shape[0], block_epochs):
        epochs = np.arange(shape[0])[first : first + block_epochs]
        present = np.setdiff1d(epochs, missing)
        epoch, satellite = np.meshgrid(present - first, range(shape[1]), indexing="ij")
        rows = _core.Rows(
            time_ns[epochs], epoch.ravel().astype(np.int32), satellite.ravel().astype(np.int16)
        )
        stated, values = measurements.take(present, 0).ravel(), observables[present].reshape(-1, 4)
        sines = np.full(len(stated), sin_elevation)
        detector.find_arcs(rows, combinations, sines, losses[present].ravel(), stated, values)
        arcs[present], observables[present] = (
            stated["arc"].reshape(epoch.shape),
            values.reshape(-1, shape[1], 4),
        )
    return np.diff(np.maximum.accumulate(arcs), axis=0, prepend=-1) > 0, np.isnan(
        observables[..., CODE]
    )


def arc_starts(*arguments, **keywords):
    """Of one satellite: the epochs that start an arc, and those held back."""
    return tuple(np.flatnonzero(marks).tolist() for marks in find_arcs(*arguments, **keywords))


def slipped(cycles1, cycles2):
    values_m = observed_m()
    values_m[50:, 0, 2:] += cycles1 * C_MPS / F1, cycles2 * C_MPS / F2
    return values_m


@pytest.mark.parametrize(
    ("ionosphere_mps", "step_s"), [(3e-4, 30), (1e-3, 30), (3e-4, 300), (1e-3, 1)]
)
def test_clean_data_make_one_arc(ionosphere_mps, step_s):
    assert arc_starts(observed_m(1, ionosphere_mps, step_s), step_s) == ([0], [])


@pytest.mark.parametrize("cycles", [(1, 0), (0, 1), (1, 1), (-2, -2), (1000, 3)])
def test_geometry_free_finds_a_slip_at_once(cycles):
    assert arc_starts(slipped(*cycles)) == ([0, 50], [])


@pytest.mark.parametrize("cycles", [(9, 7), (77, 60)])
def test_melbourne_wubbena_finds_the_slips_that_geometry_free_misses(cycles):
    assert arc_starts(slipped(*cycles)) == ([0, 51], [50])


@pytest.mark.parametrize("size_m", [5.0, 1e4])
def test_one_bad_code_costs_its_row_and_not_the_arc(size_m):
    values_m = observed_m()
    values_m[50, 0, 0] += size_m
    assert arc_starts(values_m) == ([0], [50])


def test_the_geometry_free_limit_grows_toward_the_horizon():
    values_m = observed_m()
    values_m[50:, 0, 2] += 0.06
    assert arc_starts(values_m, sin_elevation=0.9)[0] == [0, 50]
    assert arc_starts(values_m, sin_elevation=0.18)[0] == [0]


def test_a_long_gap_and_a_loss_of_lock_start_arcs_and_a_short_gap_does_not():
    losses, missing = np.arange(100)[:, None] >= 70, [20, 21, 40, 41, 42, 43, 70]
    assert arc_starts(observed_m(), losses=losses, missing=missing)[0] == [0, 44, 71]


def test_flags_on_many_smooth_phases_are_a_false_alarm():
    values_m, losses = observed_m(6), np.arange(100)[:, None] >= 70
    values_m[70:, 0, 2] += 0.03
    assert find_arcs(values_m, losses=losses)[0][70].tolist() == [True] + [False] * 5


@pytest.mark.parametrize("block_epochs", [1, 7])
def test_slips_are_found_alike_in_blocks_of_any_size(block_epochs):
    rng, values_m = np.random.default_rng(2), observed_m(6, epochs=200)

    def jumps(share, size):
        return np.cumsum((rng.random((200, 6)) < share) * size, axis=0)

    values_m[..., 2] += jumps(0.02, 0.07)
    values_m[..., :2] += (jumps(0.02, 2.0) + 3.0 * (rng.random((200, 6)) < 0.02))[..., None]
    given = {"losses": jumps(0.01, 1), "missing": [30, *range(150, 160)]}
    starts, doubtful = find_arcs(values_m, **given)
    assert starts.sum() > 50 and doubtful.sum() > 20
    assert np.array_equal(
        find_arcs(values_m, block_epochs=block_epochs, **given), [starts, doubtful]
    )
