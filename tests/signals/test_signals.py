"""Combinations, slip tests, clock steps and the choice of signals."""

import numpy as np
import pytest

from pyppp.formats.bias_sinex import read_bias_sinex
from pyppp.products.biases import SatelliteBiases
from pyppp.signals import combinations, kernels, slips
from pyppp.signals.arcs import absorb_clock_steps, find_arcs
from pyppp.signals.glonass import channels_from_range
from pyppp.signals.phase_noise import shared_noise_m
from pyppp.signals.selection import select_signals
from pyppp.signals.tracks import Tracks
from support import texts
from support.reading import read_observations

C_MPS = 299_792_458.0
F1, F2, F5 = 1575.42e6, 1227.60e6, 1176.45e6
RANGE_M, IONOSPHERE_M = np.array([2.2e7, 2.5e7]), np.array([3.0, 11.0])


def code_m(f_hz):
    return RANGE_M + IONOSPHERE_M * (F1 / f_hz) ** 2


def phase_m(f_hz, cycles=0):
    return RANGE_M - IONOSPHERE_M * (F1 / f_hz) ** 2 + cycles * C_MPS / f_hz


def test_ionosphere_free_leaves_the_range_and_17_and_60_times_its_wavelength():
    found_m = combinations.ionosphere_free(code_m(F1), code_m(F2), F1, F2)
    assert found_m == pytest.approx(RANGE_M, abs=1e-7, rel=0)
    found_m = combinations.ionosphere_free(phase_m(F1, 5), phase_m(F2, 3), F1, F2)
    assert found_m - RANGE_M == pytest.approx(0.0062914 * (17 * 5 + 60 * 2), rel=1e-4)


def test_geometry_free_leaves_the_ionosphere():
    found_m = combinations.geometry_free(phase_m(F1), phase_m(F2))
    assert found_m == pytest.approx(0.6469 * IONOSPHERE_M, rel=1e-4)


def test_melbourne_wubbena_leaves_the_wide_lane_ambiguity():
    observed = phase_m(F1, 9), phase_m(F2, 7), code_m(F1), code_m(F2)
    assert combinations.melbourne_wubbena(*observed, F1, F2) == pytest.approx(2 * 0.86192, abs=1e-4)


@pytest.mark.parametrize(
    ("kernel", "first_hz", "second_hz", "frequencies", "wavelength_m"),
    [
        (combinations.wide_lane, F1, F2, (F1, F2), 0.862),
        (combinations.narrow_lane, F1, F2, (F1, F2), 0.107),
        (combinations.medium_lane, F1, F5, (), 0.751),
        (combinations.extra_wide_lane, F2, F5, (), 5.861),
    ],
)
def test_a_lane_keeps_the_range_and_has_its_wavelength(
    kernel, first_hz, second_hz, frequencies, wavelength_m
):
    found_m = kernel(RANGE_M + C_MPS / first_hz, RANGE_M, *frequencies) - RANGE_M
    assert found_m == pytest.approx(wavelength_m, abs=5e-4)
    assert kernel(RANGE_M, RANGE_M + C_MPS / second_hz, *frequencies) - RANGE_M == pytest.approx(
        found_m * (1 if kernel is combinations.narrow_lane else -1), abs=1e-6
    )


def test_every_kernel_gives_the_same_compiled_as_under_numpy():
    rng = np.random.default_rng(5)
    a, b, c, d = 2.2e7 + rng.normal(0, 10, (4, 5000))
    f1, f2 = np.full(5000, F1), np.full(5000, F2)
    starts = np.r_[True, rng.random(4999) < 0.01]
    walk = np.cumsum(rng.standard_t(2, 5000))
    arguments = {
        combinations.ionosphere_free: (a, b, f1, f2),
        combinations.wide_lane: (a, b, f1, f2),
        combinations.narrow_lane: (a, b, F1, F2),
        combinations.geometry_free: (a, b),
        combinations.melbourne_wubbena: (a, b, c, d, f1, f2),
        combinations.medium_lane: (a, b),
        combinations.extra_wide_lane: (a, b),
        slips.geometry_free_slips: (
            0.01 * walk,
            np.full(5000, 30.0),
            rng.uniform(0.2, 1, 5000),
            starts,
        ),
        slips.melbourne_wubbena_slips: (0.2 * walk, np.full(5000, 0.3), starts),
    }
    declared = [*vars(combinations).values(), *vars(slips).values()]
    assert set(arguments) == {value for value in declared if isinstance(value, kernels.Kernel)}
    for kernel, values in arguments.items():
        expected = kernel.interpreted(*values)
        assert np.any(expected)
        assert np.array_equal(kernel.compiled(*values), expected)


def test_a_kernel_runs_compiled_once_the_work_has_grown_large():
    kernel = kernels.Kernel(lambda values: "interpreted")
    kernel.compiled = lambda values: "compiled"
    assert kernel(np.empty(kernels.COMPILE_FROM_ROWS - 1)) == "interpreted"
    assert kernel(np.empty(1)) == "compiled"


def make_tracks(satellites=1, epochs=100, ionosphere_mps=3e-4, step_s=30.0):
    rng = np.random.default_rng(6)
    satellite, epoch = np.divmod(np.arange(satellites * epochs), epochs)
    range_m, delay_m = 2.2e7 + 500 * step_s * epoch, 5 + ionosphere_mps * step_s * epoch
    delays_m = delay_m, delay_m * (F1 / F2) ** 2
    return Tracks(
        epoch,
        satellite,
        0 * epoch,
        np.full(len(epoch), F1),
        np.full(len(epoch), F2),
        *(rng.normal(range_m + delay, 0.3) for delay in delays_m),
        *(rng.normal(range_m - delay, 0.002) for delay in delays_m),
        0 * epoch,
    )


def arc_starts(tracks, step_s=30.0, sin_elevation=0.7):
    """The epochs that start an arc, and those held back."""
    observed = tracks.phase1_m, tracks.phase2_m, tracks.code1_m, tracks.code2_m
    mw_cycles = combinations.melbourne_wubbena(*observed, F1, F2) / 0.86192
    time_ns = ((1.6e9 + step_s * np.arange(100)) * 1e9).astype(np.int64)
    ones = np.ones(len(tracks))
    arc, doubtful = find_arcs(
        tracks, time_ns, ones > 0, mw_cycles, 0.3 * ones, sin_elevation * ones, 120.0
    )
    return tracks.epoch[np.diff(arc, prepend=-1) > 0].tolist(), tracks.epoch[doubtful].tolist()


def slipped(tracks, cycles1, cycles2, epoch=50):
    tracks.phase1_m[epoch:] += cycles1 * C_MPS / F1
    tracks.phase2_m[epoch:] += cycles2 * C_MPS / F2
    return tracks


@pytest.mark.parametrize(
    ("ionosphere_mps", "step_s"), [(3e-4, 30), (1e-3, 30), (3e-4, 300), (1e-3, 1)]
)
def test_clean_data_make_one_arc(ionosphere_mps, step_s):
    assert arc_starts(make_tracks(1, 100, ionosphere_mps, step_s), step_s) == ([0], [])


@pytest.mark.parametrize("cycles", [(1, 0), (0, 1), (1, 1), (-2, -2), (1000, 3)])
def test_geometry_free_finds_a_slip_at_once(cycles):
    assert arc_starts(slipped(make_tracks(), *cycles)) == ([0, 50], [])


@pytest.mark.parametrize("cycles", [(9, 7), (77, 60)])
def test_melbourne_wubbena_finds_the_slips_that_geometry_free_misses(cycles):
    assert arc_starts(slipped(make_tracks(), *cycles)) == ([0, 51], [50])


@pytest.mark.parametrize("size_m", [5.0, 1e4])
def test_one_bad_code_costs_its_row_and_not_the_arc(size_m):
    tracks = make_tracks()
    tracks.code1_m[50] += size_m
    assert arc_starts(tracks) == ([0], [50])


def test_the_geometry_free_limit_grows_toward_the_horizon():
    tracks = make_tracks()
    tracks.phase1_m[50:] += 0.06
    assert arc_starts(tracks, sin_elevation=0.9)[0] == [0, 50]
    assert arc_starts(tracks, sin_elevation=0.18)[0] == [0]


def test_a_long_gap_and_a_loss_of_lock_start_arcs_and_a_short_gap_does_not():
    tracks = make_tracks()
    tracks.lock_losses[70:] += 1
    kept = ~np.isin(tracks.epoch, [20, 21, 40, 41, 42, 43, 70])
    assert arc_starts(tracks.take(kept))[0] == [0, 44, 71]


@pytest.mark.parametrize("columns", [("code1_m", "code2_m"), ("phase1_m", "phase2_m")])
def test_a_clock_step_in_code_or_phase_alone_is_given_to_both(columns):
    clean, tracks = make_tracks(5), make_tracks(5)
    for column in columns:
        getattr(tracks, column)[tracks.epoch >= 30] -= 1e-3 * C_MPS
    mended = absorb_clock_steps(tracks)
    assert mended.phase2_m - mended.code2_m == pytest.approx(
        clean.phase2_m - clean.code2_m, abs=1e-6
    )


def test_one_satellites_jump_is_no_clock_step():
    tracks = make_tracks(5)
    tracks.code1_m[(tracks.epoch >= 30) & (tracks.satellite == 2)] += 1e-3 * C_MPS
    assert np.array_equal(absorb_clock_steps(tracks).phase1_m, tracks.phase1_m)


@pytest.mark.parametrize("channel", range(-7, 7))
def test_a_glonass_channel_follows_from_code_and_phase(channel):
    range_m = 2.3e7 - 2e4 * np.arange(200) + 80 * np.arange(200) ** 2
    cycles1 = range_m * (1602e6 + 562.5e3 * channel) / C_MPS + 12345
    cycles2 = range_m * (1246e6 + 437.5e3 * channel) / C_MPS
    cycles1[2:] += 100  # a slip
    noisy_m = np.random.default_rng(7).normal(range_m, 1.0)
    found = channels_from_range(noisy_m, cycles1, cycles2, np.arange(200) == 0)
    assert np.isnan(found[0])
    assert np.all(found[6:] == channel)


def chosen(types, epochs, system="G", biases=""):
    """Per satellite number, the signals of each of its rows."""
    text = texts.header(3.04, {system: types})
    text += "".join(texts.epoch(3.04, 30 * k, rows) for k, rows in enumerate(epochs))
    product = SatelliteBiases([read_bias_sinex(texts.source(texts.bias_sinex(biases)))])
    sets = []
    tracks = select_signals(read_observations(texts.source(text)), system, product, sets)
    found = {}
    for satellite, number in zip(tracks.satellite, tracks.signal_set, strict=True):
        found.setdefault(satellite, []).append(" ".join(sets[number].codes + sets[number].phases))
    return found


GPS_TYPES = ["C1C", "C1W", "L1C", "C2W", "L2W", "C2L", "L2L"]


def test_each_satellite_takes_the_best_signals_that_its_records_hold():
    rows = {"G01": [1, None, 1, 1, 1, 1, 1], "G02": [1, 1, 1, None, None, 1, 1], "G03": [1, 1, 1]}
    assert chosen(GPS_TYPES, [rows]) == {1: ["C1C C2W L1C L2W"], 2: ["C1W C2L L1C L2L"]}


def test_the_choice_outlasts_a_dropout_but_not_a_lasting_change():
    full, lesser = {"G01": [1] * 7}, {"G01": [1, 1, 1, None, None, 1, 1]}
    assert chosen(GPS_TYPES, [full, lesser, full])[1] == ["C1W C2W L1C L2W"] * 2
    assert chosen(GPS_TYPES, [full] + [lesser] * 12)[1][1:] == ["C1W C2L L1C L2L"] * 2


def test_the_bands_are_those_that_the_biases_serve():
    types = ["C2I", "L2I", "C6I", "L6I", "C1P", "L1P", "C5P", "L5P"]
    epochs = [{"C20": [1] * 8}]
    biases = texts.bias_record("C20", "L1P", 0.1) + texts.bias_record("C20", "L5P", 0.2)
    assert chosen(types, epochs, "C") == {320: ["C2I C6I L2I L6I"]}
    assert chosen(types, epochs, "C", biases) == {320: ["C1P C5P L1P L5P"]}


@pytest.mark.parametrize(("ionosphere_m", "left"), [(0.0, 0.6), (0.003, 0.85), (0.1, 1.01)])
def test_quick_noise_is_taken_out_only_as_far_as_the_ionosphere_allows(ionosphere_m, left):
    rng, rows = np.random.default_rng(0), np.arange(20_000)
    first_m, second_m = rng.normal(0, 0.002, (2, len(rows)))
    error_m = 2.546 * first_m - 1.546 * second_m
    gf_m = first_m - second_m + np.sin(rows / 300) + rng.normal(0, ionosphere_m, len(rows))
    found_m = shared_noise_m(gf_m, error_m, np.full(len(rows), 1e-4), rows // 500, rows * 30)
    assert np.std(error_m - found_m) < left * np.std(error_m)
