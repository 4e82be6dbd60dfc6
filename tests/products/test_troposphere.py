"""The troposphere's grids against published cases, and their fallbacks."""

import gzip

import numpy as np
import pytest

import pyppp
from pyppp import _core
from pyppp.base.gpstime import SECOND_NS
from support import real_data
from support.tables import Station, orography_text, place_m, vmf_text
from support.texts import ns

HOUR_NS = 3600 * SECOND_NS
DAY = ns("2009-08-12")
VIENNA_M, VIENNA_NS = place_m(48.20, 16.37, 156.0), ns("2012-08-02")


def uniform(dry_m=2.3, wet_m=0.2):
    return lambda *_: (0.00127683, 0.00060955, dry_m, wet_m)


def weather(folder, by_hour, height_m=0):
    for hour, values in by_hour.items():
        epoch = f"2009 08 {12 + hour // 24} {hour % 24:02d} 00  0.0"
        (folder / f"grid{hour}").write_text(vmf_text(epoch, values))
    if height_m is not None:
        (folder / "heights").write_text(orography_text(height_m))
    return folder


def test_vmf1_matches_the_iers_test_case(tmp_path):
    # That of the IERS Conventions' routine VMF1_HT.
    station = Station(weather(tmp_path, {0: uniform(), 6: uniform()}), DAY)
    marker_m = place_m(np.degrees(0.6708665767), -80.0, 824.17)
    found = station.model.mapping(DAY, marker_m, np.pi / 2 - 1.278564131)
    assert found == pytest.approx((3.425088087972572, 3.448299714692572), abs=3e-6)


def test_gpt2w_matches_its_authors_example_for_vienna(data, tmp_path):
    station = Station(data / "tables/gpt2_5w.grd.gz", VIENNA_NS)
    pressure_hpa, vapour_hpa, mean_k, decrease = 1002.56, 16.72, 281.11, 2.6964
    dry_m = 0.0022768 * pressure_hpa / (1 - 0.00266 * np.cos(np.radians(96.4)) - 0.28e-6 * 156)
    wet_m = 1e-6 * (16.52 + 377600 / mean_k) * 287.05 / 9.80665 / (decrease + 1) * vapour_hpa
    assert station.zenith_m(VIENNA_NS, VIENNA_M) == pytest.approx(dry_m + wet_m, abs=0.002)

    grid = vmf_text("2012 08 02 00 00  0.0", lambda *_: (0.0012647, 0.0005726, 2.3, 0.2))
    (tmp_path / "grid").write_text(grid)
    found, published = (
        own.model.mapping(VIENNA_NS, VIENNA_M, np.radians(5.0))
        for own in (station, Station(tmp_path, VIENNA_NS))
    )
    assert found == pytest.approx(published, abs=1e-4)
    assert station.models("mapping") == ["VMF1 from GPT2w"]


def test_gpt3_gives_delays_but_leaves_the_mapping_to_niell(data):
    second, third = (
        Station(data / name, VIENNA_NS)
        for name in ("tables/gpt2_5w.grd.gz", "formats/gpt/gpt3_5.grd.gz")
    )
    expected_m = second.zenith_m(VIENNA_NS, VIENNA_M)
    assert third.zenith_m(VIENNA_NS, VIENNA_M) == pytest.approx(expected_m, abs=1e-4)
    niell = _core.niell_mapping(np.radians(48.2), 156.0, 215.0, 0.1)
    assert third.model.mapping(VIENNA_NS, VIENNA_M, 0.1) == pytest.approx(niell, abs=1e-4)
    assert third.models("troposphere") + third.models("mapping") == ["GPT3", "Niell"]


def test_real_weather_strays_from_the_climate_as_far_as_the_sigma_says(data):
    time_ns = ns("2021-01-01T03:00")
    real, climate, plain = (
        Station(paths, time_ns)
        for paths in (data / "formats/vmf1", data / "tables/gpt2_5w.grd.gz", [])
    )
    rng = np.random.default_rng(0)
    latitude_deg = np.degrees(np.arcsin(rng.uniform(-0.9, 1, 300)))
    places_m = place_m(latitude_deg, rng.uniform(-180, 180, 300), 100.0)
    times_ns = np.full(300, time_ns)
    truth_m, weather_sigma_m = real.model.zenith_delays(times_ns, places_m)
    for station, lowest in ((climate, 0.7), (plain, 0.4)):
        model_m, sigma_m = station.model.zenith_delays(times_ns, places_m)
        assert lowest < np.sqrt(np.mean(((model_m - truth_m) / sigma_m) ** 2)) < 1.3
        assert np.median(weather_sigma_m / sigma_m) < 0.6
    assert real.models("troposphere") == ["VMF1 grid"]


def test_a_grid_is_linear_in_place_and_time_and_wraps_round_the_earth(tmp_path):
    def sloping(base_m):
        return lambda latitude, longitude: uniform(base_m + latitude / 1e3, longitude / 1e3)()

    station = Station(weather(tmp_path, {0: sloping(2.2), 6: sloping(2.26)}, 50), DAY)
    for longitude_deg, wet_m in ((100.0, 0.1), (-15.0, 0.075)):
        found_m = station.zenith_m(DAY + 2 * HOUR_NS, place_m(-41.0, longitude_deg, 50.0))
        assert found_m == pytest.approx(2.22 - 0.041 + wet_m, abs=1e-7)


@pytest.mark.parametrize("height_m", [-100.0, 800.0, 3000.0, 10000.0])
def test_a_grids_delay_falls_with_height_like_the_standard_pressure(tmp_path, height_m):
    station = Station(weather(tmp_path, {0: uniform(wet_m=0.0)}), DAY)
    expected_m = 2.3 * (1 - 0.0065 * height_m / 288.15) ** 5.25588 / (1 - 0.28e-6 * height_m)
    assert station.zenith_m(DAY, place_m(10, 10, height_m)) == pytest.approx(expected_m, abs=6e-4)


def test_where_grids_end_the_model_fades_to_its_fallback_with_a_warning(tmp_path):
    station = Station(weather(tmp_path, {0: uniform(), 6: uniform()}), DAY)
    time_ns = DAY + np.arange(0, 86400, 30) * SECOND_NS
    station.predict(time_ns[:721], VIENNA_M)
    assert (station.warnings(), station.models("mapping")) == ("", ["VMF1 grid"])
    station.predict(time_ns[721:1000], VIENNA_M)
    assert station.warnings().endswith("add those of: 2009-08-12T12:00:00")
    assert station.models("mapping") == ["VMF1 grid", "Niell"]
    found_m, plain_m = (own.zenith_m(time_ns, VIENNA_M) for own in (station, Station([], DAY)))
    assert found_m[0] - plain_m[0] > 0.05
    assert np.abs(np.diff(found_m)).max() < 2e-4
    assert np.array_equal(found_m[1440:], plain_m[1440:])


def test_a_real_hour_is_solved_with_grids(tmp_path):
    """The grids hold what is usual in June at the station's height."""
    for hour in (0, 6):
        text = vmf_text(f"2020 06 25 {hour:02d} 00  0.0", lambda *_: (0.00125, 0.00056, 2.14, 0.12))
        (tmp_path / f"grid{hour}").write_text(text)
    (tmp_path / "heights").write_text(orography_text(666))
    products = [tmp_path, *real_data.product_paths("WTZR-GRG")]
    found = pyppp.solve(real_data.observations("WTZR-GRG"), products)
    usual, models = real_data.solved("WTZR-GRG"), found.summary()["models"]
    assert (found.status, models["troposphere"], models["mapping"]) == (
        "fixed",
        ["VMF1 grid"],
        ["VMF1 grid"],
    )
    assert real_data.xyz_m(found) == pytest.approx(real_data.xyz_m(usual), abs=0.004, rel=0)
    assert found.epochs["ztd_m"][-1] == pytest.approx(usual.epochs["ztd_m"][-1], abs=0.003)


def test_without_the_grids_heights_only_the_mapping_is_taken(tmp_path):
    station, plain = Station(weather(tmp_path, {0: uniform()}, None), DAY), Station([], DAY)
    assert station.zenith_m(DAY, VIENNA_M) == plain.zenith_m(DAY, VIENNA_M)
    found, niell = (own.model.mapping(DAY, VIENNA_M, 0.1) for own in (station, plain))
    assert 0.001 < abs(found[0] - niell[0]) < 0.1
    assert "orography_ell" in station.warnings()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace("2009 08", "2009 07"), "no VMF1 grid covers 2009-08-12"),
        (lambda text: text[:-300], "grid0: the grid is garbled, cut off"),
        (lambda text: text.replace("2.30", "x.30", 1), "latitude 90, longitude 0 is garbled"),
    ],
)
def test_a_bad_weather_grid_gives_a_warning_and_the_fallback(tmp_path, change, message):
    path = weather(tmp_path, {0: uniform()}) / "grid0"
    path.write_text(change(path.read_text()))
    station = Station(tmp_path, DAY)
    assert message in station.warnings()
    assert station.zenith_m(DAY, VIENNA_M) == Station([], DAY).zenith_m(DAY, VIENNA_M)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:400_000], "grid: the grid is cut off"),
        (lambda text: text.replace(b"  47.5   17.5 ", b"  47.5   17.5 x"), "grid:581: the grid's"),
    ],
)
def test_a_bad_climate_grid_gives_a_warning_and_the_fallback(data, tmp_path, change, message):
    text = gzip.decompress((data / "tables/gpt2_5w.grd.gz").read_bytes())
    (tmp_path / "grid").write_bytes(change(text))
    station = Station(tmp_path, DAY)
    assert station.zenith_m(DAY, VIENNA_M) == Station([], DAY).zenith_m(DAY, VIENNA_M)
    assert message in station.warnings()
