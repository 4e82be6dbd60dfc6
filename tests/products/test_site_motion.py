"""Tides and loading against the IERS's test cases, and the choice among BLQ and ERP records."""

import numpy as np
import pytest

from pyppp import _core
from pyppp.base.geodesy import enu_from_ecef
from pyppp.base.gpstime import DAY_NS, SECOND_NS, Span
from pyppp.formats import source
from pyppp.formats.blq import read_blq
from pyppp.formats.erp import read_pole
from pyppp.products.loading_size import vertical_loading_m
from pyppp.products.site_motion import mean_pole
from support.tables import Station, blq_text, erp_text, place_m
from support.texts import ns

ARCSECOND_RAD = np.radians(1 / 3600)
DAY = ns("2009-06-25")
TIME_NS = DAY + np.arange(15, 86400, 1234) * SECOND_NS

# The test case of the IERS Conventions' program HARDISP: Reykjavik, hourly from 2009-06-25 UTC.
REYKJAVIK = np.fromstring(
    """.02359 .01481 .00448 .00419 .00273 .00033 .00088 .00005 .00081 .00034 .00034
    .00514 .00280 .00089 .00078 .00106 .00074 .00035 .00018 .00004 .00001 .00003
    .00209 .00077 .00051 .00021 .00151 .00066 .00047 .00019 .00014 .00008 .00006
    78.5 102.3 76.3 104.1 -52.0 -160.4 -52.6 -128.0 -174.8 -175.7 -178.1
    54.2 93.8 38.9 96.9 2.3 -12.5 3.1 -31.6 -144.4 -122.6 -173.5
    156.2 -167.1 141.9 -164.9 155.9 178.7 155.6 -168.5 177.7 178.7 179.7""",
    sep=" ",
).reshape(6, 11)
UP_SOUTH_WEST_MM = {
    0: (-26.799, -0.581, -4.764),
    3: (27.166, -0.516, 5.196),
    5: (38.862, 1.557, 5.044),
    8: (-1.916, 1.833, -3.916),
    11: (-32.492, -2.771, -4.989),
    14: (2.867, -4.550, 5.700),
    17: (31.871, 0.238, 8.391),
    20: (-4.277, 4.011, -2.863),
    23: (-37.657, 1.315, -8.472),
}
RECORD = np.r_[REYKJAVIK[:3], np.radians(REYKJAVIK[3:])]
SITE_M = place_m(64.0, -22.0)


@pytest.mark.parametrize(
    ("site_m", "sun_m", "moon_m", "time", "expected_m"),
    [
        (
            (4075578.385, 931852.890, 4801570.154),
            (137859926952.015, 54228127881.4350, 23509422341.6960),
            (-179996231.920342, -312468450.131567, -169288918.592160),
            "2009-04-13T00:00:15",
            (0.0770042036, 0.0630405632, 0.0551656815),
        ),
        (
            (1112189.660, -4842955.026, 3985352.284),
            (-54537460436.2357, 130244288385.279, 56463429031.5996),
            (300396716.912, 243238281.451, 120548075.939),
            "2012-07-13T00:00:16",
            (-0.0203683148, 0.0565825478, -0.0759767968),
        ),
        (
            (1112200.5696, -4842957.8511, 3985345.9122),
            (100210282451.6279, 103055630398.3160, 56855096480.4475),
            (369817604.4348, 1897917.5258, 120804980.8284),
            "2015-07-15T00:00:17",
            (0.0050957087, 0.0828663026, -0.0636634925),
        ),
    ],
)
def test_solid_tide_matches_the_cases_of_dehanttideinel(site_m, sun_m, moon_m, time, expected_m):
    assert _core.solid_tide_m(site_m, sun_m, moon_m, ns(time)) == pytest.approx(
        expected_m, abs=4e-5
    )


def test_the_solid_tides_sampling_loses_under_five_micrometres():
    # With the bodies held still only the sampled waves change; a cubic through nodes is the truth.
    def tide_m(since_s):
        return _core.solid_tide_m(SITE_M, (1e11, 1e11, 0), (3e8, 0, 2e8), DAY + since_s * SECOND_NS)

    for start_s in range(0, 86400, 7200):
        nodes_m = np.array([tide_m(start_s + 600 * k) for k in range(4)])
        middle_m = np.array([-1, 9, 9, -1]) / 16 @ nodes_m
        assert tide_m(start_s + 900) == pytest.approx(middle_m, abs=5e-6)


def test_ocean_loading_matches_the_case_of_hardisp():
    enu_mm = 1e3 * _core.ocean_loading_enu_m(RECORD, DAY + 15 * SECOND_NS, 3600 * SECOND_NS, 24)
    found_mm = enu_mm[list(UP_SOUTH_WEST_MM), ::-1] * [1, -1, -1]
    assert found_mm == pytest.approx(np.array(list(UP_SOUTH_WEST_MM.values())), abs=0.3)


def blq(tmp_path, *records, comment=""):
    path = tmp_path / "loading.blq"
    path.write_text(blq_text(records, comment))
    return path


def lift_m(station, marker_m=SITE_M):
    """How much nearer the tables bring the satellite overhead."""
    plain = Station([], DAY).predict(TIME_NS, marker_m)
    return plain["code_m"] - station.predict(TIME_NS, marker_m)["code_m"]


def test_loading_lifts_the_antenna_and_its_sampling_loses_little(tmp_path):
    station = Station(blq(tmp_path, ("REYK", 64.0, 338.0, REYKJAVIK)), DAY, "REYK")
    exact_m = _core.ocean_loading_enu_m(RECORD, TIME_NS[0], 1234 * SECOND_NS, len(TIME_NS))
    toward = enu_from_ecef(SITE_M) @ SITE_M / np.linalg.norm(SITE_M)
    assert lift_m(station) == pytest.approx(exact_m @ toward, abs=1.5e-5)
    assert (station.models("ocean_loading"), station.warnings()) == (["TEST, record REYK"], "")


@pytest.mark.parametrize(
    ("name", "latitude_deg", "chosen"),
    [
        ("REYK", 64.0, "TEST, record reyk"),
        ("ELSE", 64.0, "TEST, record NEAR (the nearest)"),
        ("TWIN", 64.0, "TEST, record NEAR (the nearest)"),  # its namesake is far away
        ("ELSE", 63.915, "TEST, record NEAR (the nearest)"),  # 9.6 km
        ("NEAR", 63.905, "none"),  # 10.7 km
    ],
)
def test_the_record_is_the_stations_own_or_the_nearest(tmp_path, name, latitude_deg, chosen):
    places = ("TWIN", 10.0), ("reyk", 64.02), ("NEAR", 64.001)
    path = blq(tmp_path, *((own, at_deg, -22.0, REYKJAVIK) for own, at_deg in places))
    station = Station(path, DAY, name)
    largest_m = np.abs(lift_m(station, place_m(latitude_deg, -22.0))).max()
    assert station.models("ocean_loading") == [chosen]
    assert (largest_m == 0, str(path) in station.warnings()) == (chosen == "none",) * 2


def test_a_garbled_record_and_a_table_with_the_geocentre_are_not_used(tmp_path):
    station = Station(blq(tmp_path, ("REYK", 64.0, -22.0, REYKJAVIK[:5])), DAY)
    assert not lift_m(station).any()
    assert "loading.blq:7: the record of REYK is garbled" in station.warnings("records_dropped")
    station = Station(blq(tmp_path, ("REYK", 64.0, -22.0, REYKJAVIK), comment="CMC: YES"), DAY)
    assert not lift_m(station).any()
    assert "geocentre" in station.warnings()


def test_a_far_travelling_receiver_gets_the_same_in_any_chunks(tmp_path, data):
    records = ("HERE", 64.0, -22.0, REYKJAVIK), ("THER", 58.0, -22.0, REYKJAVIK[:, ::-1])
    paths = [blq(tmp_path, *records), data / "tables/gpt2_5w.grd.gz"]
    track_m = place_m(np.clip(np.linspace(65, 57, len(TIME_NS)), 58, 64), -22.0, 100.0)
    track_m[30] = np.nan
    station, other = Station(paths, DAY), Station(paths, DAY)
    whole = station.predict(TIME_NS, track_m)
    single = [other.predict(TIME_NS[k : k + 1], track_m[k]) for k in range(len(TIME_NS))]
    assert np.isfinite(whole["phase_m"]).sum() == len(TIME_NS) - 1
    assert whole.tobytes() == np.concatenate(single).tobytes()
    assert [name[13:17] for name in station.models("ocean_loading")] == ["HERE", "", "THER"]


@pytest.mark.parametrize("name", ["tables/oceanload.blq.gz", "formats/blq/FES2004.BLQ.gz"])
def test_real_loading_tables_are_read(data, name):
    table = read_blq(source.read(data / name))
    assert (table.model, table.with_geocentre) == ("FES2004", False)
    assert len(table.offsets) > 800
    assert all(table.name(at) and table.record(at)[0].max() < 0.1 for at in table.offsets[::20])


def test_pole_tide_is_the_response_to_the_shifted_centrifugal_potential():
    wobble_rad = np.array([0.2, -0.13]) * ARCSECOND_RAD
    site_m = np.array([3.1e6, -3.9e6, 3.97e6])

    def potential(point_m):
        return -(7.292115e-5**2) * point_m[2] * (wobble_rad @ point_m[:2])

    up, radius_m = site_m / np.linalg.norm(site_m), np.linalg.norm(site_m)
    slope = (
        np.array([potential(site_m + axis) - potential(site_m - axis) for axis in np.eye(3)]) / 2
    )
    along_ground = radius_m * (slope - up * (slope @ up))
    expected_m = (0.6207 * potential(site_m) * up + 0.0836 * along_ground) / 9.81
    assert np.linalg.norm(expected_m) > 0.005
    assert _core.pole_tide_m(site_m, wobble_rad) == pytest.approx(expected_m, abs=5e-5)


def test_the_mean_poles_agree_where_they_must():
    new_year = ns("2010-01-01")
    before, after = (mean_pole(new_year + days * DAY_NS, "IGS14")[1:] for days in (-1, 1))
    assert before == pytest.approx(after, abs=1e-4 * ARCSECOND_RAD)
    secular = np.array(mean_pole(ns("2000-01-01"), "IGS20")[1:]) / ARCSECOND_RAD
    assert secular == pytest.approx((0.055, 0.3205))


def test_an_erp_file_lifts_its_own_day_and_warns_on_another(tmp_path):
    path = tmp_path / "pole.erp"
    _, *mean_rad = mean_pole(DAY + DAY_NS // 2, "IGS20")
    x, y = np.array(mean_rad) / ARCSECOND_RAD
    path.write_text(erp_text(55007.5, x, y + 0.1))
    # The pole leans to 90 degrees west, where the ground so sinks by 33 mm an arcsecond.
    station = Station(path, DAY, family="IGS20")
    assert lift_m(station, place_m(45.0, -90.0)) == pytest.approx(-0.0033, abs=2e-5)
    assert (station.models("pole_tide"), station.warnings()) == (["IERS 2010, secular pole"], "")
    path.write_text(erp_text(55017.5, x, y + 0.1))
    station = Station(path, DAY)
    assert not lift_m(station).any()
    assert f"no ERP file covers 2009-06-25 (the nearest is {path})" in station.warnings()


def test_tables_that_were_not_given_are_no_warning():
    station = Station([], DAY)
    station.predict(TIME_NS, SITE_M)
    assert station.warnings() == ""
    terms = "troposphere", "mapping", "ocean_loading", "pole_tide"
    expected = [["standard atmosphere"], ["Niell"], ["none"], ["none"]]
    assert [station.models(term) for term in terms] == expected


@pytest.mark.parametrize(
    ("name", "date", "x", "y"),
    [
        ("erp/COD0MGXFIN_20200010000_03D_12H_ERP.ERP", "2020-01-01T12:00", 0.0757, 0.2825),
        ("erp/GFZ0MGXRAP_20200010000_01D_01D_ERP.ERP", "2020-01-01T12:00", 0.0757, 0.2825),
        ("erp/igs17127.erp", "2012-10-29T12:00", 0.1445, 0.3115),
        ("eop/eopc04_08.00.Z", "2000-01-02", 0.0435, 0.3778),
        ("eop/eopc04.11", "2011-01-02", 0.1277, 0.2024),
        ("eop/eopc04.15", "2015-01-10T12:00", 0.0230, 0.2872),
        ("eop/eopc04_14_IAU2000.22.txt", "2022-01-02", 0.0534, 0.2779),
        ("eop/eopc04_20.2022-now.csv", "2022-01-02", 0.0534, 0.2779),
    ],
)
def test_every_layout_of_the_pole_is_read(data, name, date, x, y):
    content = source.read(data / "formats" / name)
    pole = read_pole(content)
    assert pole.xy_rad[pole.time_ns == ns(date)][0] / ARCSECOND_RAD == pytest.approx(
        (x, y), abs=1e-4
    )
    assert not pole.notices
    last_ns = int(pole.time_ns[-1])
    assert np.array_equal(read_pole(content, Span(last_ns, last_ns)).xy_rad[-1], pole.xy_rad[-1])
    assert Station(content.path, last_ns).tables.wobble.path == content.path


def test_the_map_of_loading_knows_a_tidal_coast_and_what_a_day_averages_out():
    brittany_m, bavaria_m = np.array([(4.231e6, -0.333e6, 4.745e6), (4.076e6, 0.932e6, 4.802e6)])
    assert vertical_loading_m(brittany_m) >= 0.025
    assert vertical_loading_m(bavaria_m) < vertical_loading_m(brittany_m, 86400.0) < 0.01
