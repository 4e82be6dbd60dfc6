"""Uncombined PPP on one band or on all, the choice of bands, and bands that are faulty."""

import numpy as np
import pytest

import pyppp
from pyppp.analysis.accuracy import errors_enu_m
from pyppp.base.gnss import PRN_LIMIT, SIGNALS_PER_BAND, SIGNALS_PER_KIND
from support import real_data, scores
from support.edits import codes
from support.reading import solve_in_blocks
from support.real_data import messages
from support.simulated import Simulated, rms

SCENARIO = {"hours": 1, "systems": "GE", "stations": ["AFYN"], "phase_biases": True}
TRACK = {"mode": "kinematic", "restart_every": "15m"}


@pytest.fixture(scope="module")
def sky(tmp_path_factory):
    return Simulated(tmp_path_factory.mktemp("bands"), SCENARIO | {"frequencies": "all"})


def solve(sky, edit=None, **settings):
    """`edit(value, band, is_phase, satellite, epoch)` gives the values of the signals."""

    def edited(block, epoch, satellite):
        kind, tracked = np.divmod(block.signal, SIGNALS_PER_KIND)
        return edit(block.value, tracked // SIGNALS_PER_BAND, kind == 1, satellite, epoch)

    paths = [sky.file("AFYN")]
    return solve_in_blocks(paths, sky.products, edit=edit and edited, **settings)


def errors_m(sky, rows):
    true_m = pyppp.analysis.reference_ecef_m(sky.coordinates, "AFYN", str(rows["time"][0]))
    return errors_enu_m(scores.positions_m(rows), true_m)


def horizontal_m(sky, solution):
    return np.hypot(*errors_m(sky, solution.epochs)[:, :2].T)


def bands(solution, system):
    signals = solution.summary()["systems"][system]["signals"]
    return {int(name[1]) for names in signals for name in names.split()}


def test_all_bands_converge_sooner_than_two_and_fix_rightly(sky):
    two, every = (solve(sky, frequencies=choice, **TRACK) for choice in (2, "all"))
    assert (bands(every, "G"), bands(every, "E")) == ({1, 2, 5}, {1, 5, 6, 7})
    assert (horizontal_m(sky, every) > 0.05).sum() < (horizontal_m(sky, two) > 0.05).sum()
    fixed = every.epochs["status"] == "fixed"
    assert fixed.mean() > 0.5
    assert horizontal_m(sky, every)[fixed].max() < 0.04
    assert np.median(every.epochs["satellites"] - two.epochs["satellites"]) == 0
    assert not codes(every)


def test_integers_are_weighted_until_a_fix_and_never_without_ar(sky):
    weighted, plain = (solve(sky, frequencies=2, ar=ar, **TRACK) for ar in ("auto", "off"))
    waiting = weighted.epochs["status"] == "float"
    assert (plain.epochs["status"] == "float").all()
    assert rms(horizontal_m(sky, weighted)[waiting]) < rms(horizontal_m(sky, plain)[waiting])
    assert (horizontal_m(sky, weighted)[waiting] < 0.03).mean() > 0.2
    assert (horizontal_m(sky, plain)[waiting] < 0.03).mean() < 0.1


@pytest.mark.parametrize(
    ("settings", "uncombined"),
    [
        ({}, False),
        ({"mode": "kinematic"}, True),
        ({"restart_every": "30m"}, True),
        ({"end": "2022-01-02T00:01:00"}, True),
        ({"mode": "kinematic", "smooth": True}, False),
        ({"mode": "kinematic", "ar": "off"}, False),
    ],
)
def test_auto_takes_all_bands_where_convergence_counts(sky, settings, uncombined):
    assert (6 in bands(solve(sky, **settings), "E")) == uncombined


@pytest.mark.parametrize("mode", ["static", "kinematic"])
def test_all_bands_are_smoothed(sky, mode):
    solution = solve(sky, frequencies="all", mode=mode, smooth=True)
    assert (solution.epochs["status"] == "fixed").all()
    assert horizontal_m(sky, solution).max() < 0.03


def test_the_size_of_the_blocks_changes_nothing(sky):
    whole, single = (solve(sky, block_epochs=size, **TRACK).epochs for size in (None, 1))
    assert whole.tobytes() == single.tobytes()


def test_a_stream_takes_the_same_bands(sky):
    solved = solve(sky, mode="kinematic").epochs
    streamed = list(
        pyppp.stream(observations=sky.file("AFYN"), products=sky.products, mode="kinematic")
    )
    assert [epoch.status for epoch in streamed] == solved["status"].tolist()
    np.testing.assert_allclose([epoch.x_m for epoch in streamed], solved["x_m"], 0, 1e-4)


def test_a_slip_or_a_gap_on_one_band_needs_no_new_convergence(sky):
    def edit(value, band, is_phase, satellite, epoch):
        slipped = value + 3 * (is_phase & (band == 7) & (epoch >= 60))
        return np.where((band == 6) & (epoch >= 80) & (epoch < 100), np.nan, slipped)

    solution = solve(sky, edit, mode="kinematic")
    assert (solution.epochs["status"][40:] == "fixed").mean() > 0.95
    assert horizontal_m(sky, solution)[40:].max() < 0.03


FAULTS = {
    "noise": lambda value, hit, _: value + hit * np.random.default_rng(1).normal(0, 2, len(value)),
    "mislabelled": lambda value, hit, _: np.where(hit, value * 1191.795 / 1207.14, value),
    "quarter": lambda value, hit, satellite: value + 0.25 * (hit & (satellite % 3 == 0)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_band_is_named_and_does_no_harm(sky, fault):
    def edit(value, band, is_phase, satellite, _):
        return FAULTS[fault](value, is_phase & (band == 7), satellite)

    def without(value, band, *_):
        return np.where(band == 7, np.nan, value)

    faulty, lacking = (solve(sky, change, **TRACK) for change in (edit, without))
    assert "Galileo band 7" in messages(faulty, "band_faulty")
    assert codes(faulty) == {"band_faulty"}
    assert faulty.epochs.tobytes() == lacking.epochs.tobytes()


def test_a_band_without_phase_biases_is_float_and_the_rest_fix(sky, tmp_path):
    (biases,) = sky.folder.glob("products/**/*.BIA*")
    lines = pyppp.formats.source.read(biases).text().splitlines(keepends=True)
    (tmp_path / biases.name.removesuffix(".gz")).write_text(
        "".join(line for line in lines if " L6C " not in line)
    )
    others = [path for path in sky.folder.glob("products/**/*.*") if path != biases]
    solution = pyppp.solve(sky.file("AFYN"), [*others, tmp_path], mode="kinematic")
    assert 6 in bands(solution, "E")
    assert solution.status == "fixed"
    assert horizontal_m(sky, solution)[20:].max() < 0.03


def test_a_file_of_one_band_is_solved_from_its_phases(tmp_path):
    sky = Simulated(tmp_path, SCENARIO | {"frequencies": 1, "hours": 6})
    solution = solve(sky)
    assert (solution.status, codes(solution)) == ("float", {"single_frequency"})
    error_m = errors_m(sky, solution.epochs)[-1]
    assert np.abs(error_m).max() < 0.1
    assert np.all(np.abs(error_m) < 3 * scores.sigmas_m(solution.epochs)[-1])


def test_satellites_without_a_second_band_are_used_beside_the_others(sky):
    def edit(value, band, _, satellite, __):
        return np.where((band != 1) & (satellite % PRN_LIMIT % 2 == 0), np.nan, value)

    mixed, whole = solve(sky, edit), solve(sky)
    assert np.all(mixed.epochs["satellites"] >= whole.epochs["satellites"])
    assert "single_frequency" in codes(mixed)
    assert horizontal_m(sky, mixed)[-1] < 0.03


@pytest.mark.parametrize("case", ["BJFS-WUM", "N551-WUM"])
def test_a_real_day_on_one_band_gives_centimetres(case):
    east_m, north_m, up_m = real_data.error_enu_m(real_data.solved(case, frequencies=1))
    assert np.hypot(east_m, north_m) < 0.03
    assert abs(up_m) < 0.08


def test_a_map_of_the_ionosphere_speeds_up_one_band():
    case = "BJFS-WUM"
    given = [*real_data.product_paths(case), real_data.one("2020-001/products/IGS/igsg*")]
    settings = {"frequencies": 1, "restart_every": "10m", "systems": "G"}
    mapped, alone = (
        pyppp.solve(real_data.observations(case), given, ionosphere=choice, **settings)
        for choice in ("ionex", "off")
    )
    assert mapped.summary()["models"]["ionosphere"] == ["IONEX"]
    found, without = (rms(scores.errors_m(case, one.epochs)) for one in (mapped, alone))
    assert np.all(found < 0.6 * without)


def test_a_real_float_day_on_all_bands():
    solution = real_data.solved("NIST-WUM", frequencies="all")
    assert bands(solution, "G") == {1, 2, 5}
    assert np.all(np.abs(real_data.error_enu_m(solution)) < [0.01, 0.01, 0.02])
    assert "band_faulty" not in codes(solution)


@pytest.mark.parametrize(
    ("case", "mode", "limit"),
    [
        ("CAR1-WUM", "static", 8),
        ("CAR1-WUM", "kinematic", 10),
        ("ESBC-GRG", "static", 5),
        ("BOR1-COD", "static", 8),
        ("MGRD-WUM", "static", 20),
        ("MGRD-WUM", "kinematic", 20),
    ],
)
def test_real_windows_of_ten_minutes_converge_and_are_never_fixed_wrongly(case, mode, limit):
    found = scores.windows(case, "10m", mode)
    assert found.convergence <= limit
    assert found.wrong == 0
