"""A network's atmosphere, from its stations' files to a user's position."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import pyppp
from pyppp.base.arrays import runs
from pyppp.base.diagnostics import Diagnostics
from pyppp.cli.solution_text import describe_solution
from pyppp.network.atmosphere import network_atmosphere
from pyppp.products.station_atmosphere import StationAtmosphere

PLACES_DEG = {
    **{f"REF{k}": (40 + 0.5 * np.cos(k * 1.26), 30 + 0.6 * np.sin(k * 1.26)) for k in range(5)},
    "REF5": (40.0, 30.0),
    "USER": (40.2, 30.2),
    "AWAY": (40.0, 43.0),
}


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("atmosphere")
    stations = [
        {"name": name, "latitude_deg": north, "longitude_deg": east, "height_m": 100 * k}
        for k, (name, (north, east)) in enumerate(PLACES_DEG.items())
    ]
    scenario = {"stations": stations, "hours": 1.5, "wet_delay_reach_km": 500}
    pyppp.simulate(scenario, output=folder)
    return folder


def estimate(world, pattern="REF*", **settings):
    stations, truth = sorted(world.glob(f"obs/{pattern}")), world / "truth/coordinates.csv"
    settings = {"coordinates": truth, "atmosphere": True, **settings}
    return pyppp.estimate_fcb(stations, world / "products", **settings)


@pytest.fixture(scope="module")
def product(world):
    return estimate(world, output=world / "net")


@pytest.fixture
def path(world, product, tmp_path):
    """Of the atmosphere in a copy of the product."""
    return next(shutil.copytree(world / "net", tmp_path / "net").glob("*_ATM.TXT"))


def solve(world, *products, user="USER", **settings):
    settings = {"restart_every": "10min", "reference": world / "truth/coordinates.csv", **settings}
    return pyppp.solve([*world.glob(f"obs/{user}*")], [world / "products", *products], **settings)


def errors_m(solution):
    return np.hypot(solution.epochs["error_e_m"], solution.epochs["error_n_m"])


def messages(result, code):
    return " ".join(notice.message for notice in result.warnings if notice.code == code)


@pytest.mark.parametrize("model", ["sdbs", "pcm", "dcm"])
def test_the_first_epoch_is_within_centimetres(world, model):
    product = estimate(world, model=model)
    solution = solve(world, product, mode="kinematic")
    assert errors_m(solution).max() < 0.05
    first = [rows.start for rows in runs(solution.epochs["window"])]
    assert (solution.epochs["status"][first] == "fixed").mean() > 0.8
    assert "atmosphere" not in " ".join(n.code for n in (*product.warnings, *solution.warnings))
    assert "Atmosphere" in describe_solution(summary := solution.summary())
    assert summary["atmosphere"]["used"]
    assert summary["atmosphere"]["stations"][0]["distance_km"] == pytest.approx(28, abs=1)


def test_a_short_file_takes_it_and_two_lanes_do_not(world, path):
    short = solve(world, path.parent, restart_every=None, end="2022-01-02T00:01:00")
    assert short.summary()["status"] == "fixed"
    lanes = solve(world, path.parent, frequencies="2")
    assert not lanes.summary()["atmosphere"]["used"]
    assert errors_m(lanes)[0] > 0.05


def test_a_user_out_of_reach_is_back_at_plain_ppp(world, path):
    offered = solve(world, path.parent, user="AWAY")
    path.unlink()
    plain = solve(world, path.parent, user="AWAY")
    np.testing.assert_array_equal(offered.epochs["x_m"], plain.epochs["x_m"])
    assert "REF1, is 1058 km away" in messages(offered, "atmosphere_weak")
    assert "atmosphere" not in plain.summary()


def test_sigmas_grow_with_age_until_there_is_none(product, path):
    atmosphere, file = StationAtmosphere(path), product._atmosphere.file
    time_ns = file.time_ns[-1] + np.array([0, 60, 200, 400]) * 10**9
    places_m, satellite = file.header.positions_ecef_m[[5] * 4], file.satellite[[-3] * 4]
    sigma_m = atmosphere.slant_delays(time_ns, places_m, np.arange(4), satellite, np.ones(4))[1]
    assert sigma_m[0] < sigma_m[1] / 2 < sigma_m[2] / 4
    assert np.isnan(sigma_m[3])


def test_a_jump_in_a_delay_does_not_move_the_user(world, path):
    lines = path.read_text().splitlines()
    name = next(line[6:9] for line in lines if line.startswith("  300 G"))
    for k, line in enumerate(lines):
        if line[6:9] == name and line[:5].strip().isdigit() and int(line[:5]) >= 300:
            lines[k] = line[:18] + "".join(f" {float(v) + 0.5:.3f}" for v in line[18:].split())
    path.write_text("\n".join(lines))
    solution = solve(world, path.parent, mode="kinematic", end="2022-01-02T00:09:30")
    assert errors_m(solution).max() < 0.05
    assert (solution.epochs["status"][10:] == "fixed").all()


def test_a_wrong_integer_is_named(product):
    run, system = product._run, product._run.systems[0]
    arc = np.flatnonzero((system.arcs.station == 2) & np.isfinite(system.narrow_integers))[0]
    integers = system.narrow_integers + (np.arange(len(system.narrow_integers)) == arc)
    systems = [replace(system, narrow_integers=integers)]
    run = replace(run, systems=systems, diagnostics=Diagnostics())
    network_atmosphere(run, product._product_files())
    ((code, message),) = run.diagnostics.notices()
    assert code == "atmosphere_outlier"
    satellite = system.arcs.satellites[system.arcs.satellite[arc]]
    assert message.startswith(f"REF2 is left out of the atmosphere for G{satellite:02d},")


@pytest.mark.parametrize(
    ("pattern", "said"), [("REF[01]*", "too few for a plane"), ("REF[013]*", "no other tests it")]
)
def test_few_stations_say_so(world, pattern, said):
    assert said in messages(estimate(world, pattern, min_stations=2), "atmosphere_weak")


def test_stations_on_a_line_say_so(product):
    start_m, end_m = (station.position_ecef_m for station in product._run.stations[:2])
    stations = [
        replace(station, position_ecef_m=start_m + k * (end_m - start_m))
        for k, station in enumerate(product._run.stations)
    ]
    run = replace(product._run, stations=stations, diagnostics=Diagnostics())
    network_atmosphere(run, product._product_files())
    assert "lie on a line" in " ".join(message for _, message in run.diagnostics.notices())


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [(" ID ", " ID 0", "another network or run"), ("DATE 2022-01-02", "DATE 2022-01-03", "01-03")],
)
def test_another_products_atmosphere_is_refused(world, path, old, new, said):
    path.write_text(path.read_text().replace(old, new))
    solution = solve(world, path.parent, end="2022-01-02T00:05:00")
    assert f"{path} is not used" in messages(solution, "products_mismatch")
    assert said in messages(solution, "products_mismatch")
    assert "atmosphere" not in solution.summary()


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda text: text[: len(text) // 2], "cut off"),
        (lambda text: text.replace("ATMOSPHERE 1", "ATMOSPHERE 2"), "newer than"),
        (lambda text: text.replace("\n  600 ZTD", "\n  600 ZTD x"), "record is damaged"),
        (lambda text: text.replace("\n  600 ZTD", "\n   60 ZTD"), "out of order"),
        (lambda text: text.replace("STATION  ", "STATION 9", 1), "stations are missing or"),
    ],
)
def test_a_damaged_file_is_named(world, path, damage, said):
    path.write_text(damage(path.read_text()))
    with pytest.raises(pyppp.FileError, match=rf"{path.name}.*{said}"):
        solve(world, path.parent, path)


def test_the_report_maps_the_error(product):
    assert "The atmosphere&#39;s expected error" in product.report_html()
