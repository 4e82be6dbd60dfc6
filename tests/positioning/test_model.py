"""Each term of the observation model against something that shares no code with it."""

import erfa
import numpy as np
import pytest

from pyppp import _core
from pyppp.base.gpstime import ALWAYS, DAY_NS, Span
from pyppp.formats import source
from pyppp.formats.antex import read_antex
from pyppp.products.antennas import phase_centre
from pyppp.products.sun_moon import SunAndMoon
from support import kepler
from support.kepler import C_MPS, EARTH_RATE_RADPS, GM_M3PS2, START_NS, Orbit, rows_at
from support.tables import F1_HZ, F2_HZ, IONOSPHERE_FREE, combined, gps_bands
from support.texts import ns

LATITUDE_RAD, LONGITUDE_RAD, HEIGHT_M = 0.8, 0.9, 300.0
MARKER_M = erfa.gd2gc(2, LONGITUDE_RAD, LATITUDE_RAD, HEIGHT_M)
UP = erfa.s2c(LONGITUDE_RAD, LATITUDE_RAD)
EAST = erfa.s2c(LONGITUDE_RAD + np.pi / 2, 0.0)
NORTH = np.cross(UP, EAST)
SUN_M, MOON_M = np.array([3e10, -1.4e11, 4e10]), np.array([2e8, 3e8, -1e8])
TIME_S = np.arange(1800.0, 14400.0, 300.0)
ORBIT = Orbit()


def centre(offset_m=(0, 0, 0), variations_m=(), step_deg=5.0):
    return _core.PhaseCentre(offset_m, 0.0, np.radians(step_deg), variations_m)


def predict(
    *,
    satellite=None,
    receiver=None,
    eccentricity_m=(0, 0, 0),
    marker_m=MARKER_M,
    receiver_clock_s=0.0,
    satellite_clock_s=(0.0, 0.0),
    in_wide_lane=False,
    shared=False,
    sun_m=SUN_M,
):
    rows, count = rows_at(TIME_S), len(TIME_S)
    nodes_s = np.arange(96) * 300.0
    orbit = kepler.table(ORBIT.ecef_m(nodes_s), 300).evaluate(rows)
    clock = kepler.clocks(nodes_s, np.polyval(satellite_clock_s, nodes_s)).evaluate(rows)
    model = _core.ObservationModel(eccentricity_m)
    plain = [centre(), centre()]
    model.add_path(gps_bands(satellite or plain, receiver or plain), not in_wide_lane, shared)
    per_epoch = (np.tile(vector, (count, 1)) for vector in (marker_m, sun_m, MOON_M))
    clock_m = np.full(count, receiver_clock_s * C_MPS)
    output = model.predict(rows, 4, *per_epoch, np.zeros(count, np.int32), clock_m, orbit, clock)
    return combined(output), output[4]


def geometry(receiver_clock_s=0.0):
    """Range, satellite and receiver in ECEF, and transmit time: by iterating the light time."""
    tides_m = [_core.solid_tide_m(MARKER_M, SUN_M, MOON_M, START_NS + int(t * 1e9)) for t in TIME_S]
    receiver_m, received_s = MARKER_M + tides_m, TIME_S - receiver_clock_s
    range_m = np.zeros(len(TIME_S))
    for _ in range(6):
        sent_s = received_s - range_m / C_MPS
        satellite_m = kepler.turned(ORBIT.inertial_m(sent_s), -EARTH_RATE_RADPS * received_s)
        range_m = np.linalg.norm(satellite_m - receiver_m, axis=1)
    return range_m, satellite_m, receiver_m, sent_s


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def dot(a, b):
    return np.sum(a * b, axis=-1)


def body_axes(satellite_m):
    """x on the sunlit side, z to the Earth."""
    z = unit(-satellite_m)
    to_sun = SUN_M - satellite_m
    x = unit(to_sun - dot(to_sun, z)[:, None] * z)
    return x, np.cross(z, x), z


def direction():
    _, satellite_m, receiver_m, _ = geometry()
    return unit(satellite_m - receiver_m)


@pytest.mark.parametrize("receiver_clock_s", [0.0, 1e-3, -0.043])
def test_code_is_light_time_relativity_clocks_and_troposphere(receiver_clock_s):
    range_m, satellite_m, receiver_m, sent_s = geometry(receiver_clock_s)
    # IS-GPS-200: F e sqrt(a) sin E.
    amplitude_s = -4.442807633e-10 * ORBIT.eccentricity * np.sqrt(ORBIT.axis_m)
    satellite_clock_s = 1e-9 * sent_s + 3e-4 + amplitude_s * np.sin(ORBIT.eccentric_anomaly(sent_s))
    # The Shapiro delay by its definition: the potential summed along the path.
    share = (np.arange(2000) + 0.5)[:, None, None] / 2000
    radius_m = np.linalg.norm(receiver_m + share * (satellite_m - receiver_m), axis=2)
    shapiro_m = 2 * GM_M3PS2 / C_MPS**2 * range_m * np.mean(1 / radius_m, axis=0)
    elevation_rad = np.arcsin(unit(satellite_m - receiver_m) @ UP)
    mapping = np.array(
        [_core.niell_mapping(LATITUDE_RAD, HEIGHT_M, 63.0, e) for e in elevation_rad]
    )
    pressure_hpa = 1013.25 * (1 - 0.0065 * HEIGHT_M / 288.15) ** 5.25588
    dry_m = 0.0022768 * pressure_hpa / (1 - 0.00266 * np.cos(2 * LATITUDE_RAD) - 2.8e-7 * HEIGHT_M)
    troposphere_m = mapping @ [dry_m, _core.zenith_delay_m(LATITUDE_RAD, HEIGHT_M) - dry_m]

    found, _ = predict(receiver_clock_s=receiver_clock_s, satellite_clock_s=(1e-9, 3e-4))
    clocks_m = C_MPS * (receiver_clock_s - satellite_clock_s)
    assert np.degrees(elevation_rad).min() > 10
    assert shapiro_m.min() > 0.01
    assert found["code_m"] == pytest.approx(
        range_m + clocks_m + shapiro_m + troposphere_m, abs=1e-4
    )
    assert found["sin_elevation"] == pytest.approx(np.sin(elevation_rad), abs=1e-5)


def test_the_light_time_used_above_holds_the_textbook_sagnac_term():
    range_m, _, receiver_m, sent_s = geometry()
    satellite_m = ORBIT.ecef_m(sent_s)
    sagnac_m = EARTH_RATE_RADPS / C_MPS * np.cross(satellite_m, receiver_m)[:, 2]
    assert np.abs(sagnac_m).max() > 5
    straight_m = np.linalg.norm(satellite_m - receiver_m, axis=1)
    assert range_m == pytest.approx(straight_m + sagnac_m, abs=5e-4)


def test_partials_are_the_derivatives_of_the_prediction():
    plain, partials = predict()
    for axis in range(3):
        moved, _ = predict(marker_m=MARKER_M + 10.0 * np.eye(3)[axis])
        slope = (moved["code_m"] - plain["code_m"]) / 10.0
        assert partials["position"][:, axis] == pytest.approx(slope, abs=3e-5)


def test_gradient_partials_follow_chen_and_herring():
    _, partials = predict()
    line = direction()
    elevation, azimuth = np.arcsin(line @ UP), np.arctan2(line @ EAST, line @ NORTH)
    mapping = 1 / (np.sin(elevation) * np.tan(elevation) + 0.0032)
    expected = mapping[:, None] * np.c_[np.sin(azimuth), np.cos(azimuth)]
    assert partials["gradient"] == pytest.approx(expected, rel=1e-4, abs=1e-5)


def test_eccentricity_is_a_move_of_the_marker():
    eccentric, _ = predict(eccentricity_m=(0.3, -0.2, 1.5))
    moved, _ = predict(marker_m=MARKER_M + 0.3 * EAST - 0.2 * NORTH + 1.5 * UP)
    assert eccentric["code_m"] == pytest.approx(moved["code_m"], abs=1e-4)


def test_antenna_offsets_move_the_ends_of_the_range():
    receiver_enu_m = np.array([[0.01, -0.02, 0.09], [0.03, 0.01, 0.12]])
    satellite_xyz_m = np.array([[0.4, 0.05, 1.5], [0.39, -0.1, 1.1]])
    range_m, satellite_m, receiver_m, _ = geometry()
    axes = np.stack(body_axes(satellite_m), axis=1)
    extra_m = np.array(
        [
            np.linalg.norm(satellite_m + xyz @ axes - receiver_m - enu @ [EAST, NORTH, UP], axis=1)
            - range_m
            for enu, xyz in zip(receiver_enu_m, satellite_xyz_m, strict=True)
        ]
    )
    plain, _ = predict()
    antennas = {
        "receiver": [centre(offset) for offset in receiver_enu_m],
        "satellite": [centre(offset) for offset in satellite_xyz_m],
    }
    found, _ = predict(**antennas, in_wide_lane=True)
    for name in ("code_m", "phase_m"):
        assert found[name] - plain[name] == pytest.approx(IONOSPHERE_FREE @ extra_m, abs=1e-5)
    wide_lane_m = (F1_HZ * extra_m[0] - F2_HZ * extra_m[1]) / (F1_HZ - F2_HZ)
    narrow_lane_m = (F1_HZ * extra_m[0] + F2_HZ * extra_m[1]) / (F1_HZ + F2_HZ)
    assert found["wide_lane_m"] == pytest.approx(wide_lane_m - narrow_lane_m, abs=1e-5)
    assert np.abs(predict(satellite=antennas["satellite"])[0]["wide_lane_m"]).max() < 1e-7


def test_variations_go_by_zenith_and_nadir_angle_and_touch_only_the_phase():
    _, satellite_m, _, _ = geometry()
    zenith_deg = np.degrees(np.arccos(direction() @ UP))
    nadir_deg = np.degrees(np.arccos(dot(direction(), unit(satellite_m))))
    receiver_m, sent_m = np.random.default_rng(2).normal(0, 0.005, (2, 2, 19))
    plain, _ = predict()
    found, _ = predict(
        receiver=[centre(variations_m=table) for table in receiver_m],
        satellite=[centre(variations_m=table, step_deg=1.0) for table in sent_m],
    )
    expected_m = [
        np.interp(zenith_deg, np.arange(19) * 5.0, receiver_m[f])
        + np.interp(nadir_deg, np.arange(19), sent_m[f])
        for f in (0, 1)
    ]
    assert np.all(found["code_m"] == plain["code_m"])
    assert found["phase_m"] - plain["phase_m"] == pytest.approx(
        IONOSPHERE_FREE @ expected_m, abs=1e-6
    )


def test_a_shared_variation_keeps_the_phase_and_stays_out_of_the_wide_lane():
    sent_m = np.random.default_rng(2).normal(0, 0.005, (2, 19))
    satellite = [centre(variations_m=table, step_deg=1.0) for table in sent_m]
    (by_band, _), (shared, _) = (
        predict(satellite=satellite),
        predict(satellite=satellite, shared=True),
    )
    assert shared["phase_m"] == pytest.approx(by_band["phase_m"], abs=1e-7, rel=0)
    assert np.abs(shared["wide_lane_m"]).max() < 1e-7 < 0.01 < np.abs(by_band["wide_lane_m"]).max()


def test_variations_by_azimuth_count_from_north_to_east_and_from_y_to_x():
    _, satellite_m, _, _ = geometry()
    x, y, _ = body_axes(satellite_m)
    line = direction()
    received_deg = np.degrees(np.arctan2(line @ EAST, line @ NORTH)) % 360
    sent_deg = np.degrees(np.arctan2(-dot(line, x), -dot(line, y))) % 360
    by_azimuth_m = np.resize(np.random.default_rng(3).normal(0, 0.005, 72), 73)
    table = [centre(variations_m=np.outer(by_azimuth_m, 1 + np.arange(19) / 10))] * 2
    plain, _ = predict()
    for end, azimuth_deg, cosine in (
        ("receiver", received_deg, line @ UP),
        ("satellite", sent_deg, dot(line, unit(satellite_m))),
    ):
        expected_m = np.interp(azimuth_deg, np.arange(73) * 5.0, by_azimuth_m)
        expected_m *= 1 + np.degrees(np.arccos(cosine)) / 50
        found, _ = predict(**{end: table})
        assert found["phase_m"] - plain["phase_m"] == pytest.approx(expected_m, abs=1e-5)


def test_a_real_antennas_rows_by_azimuth_average_to_its_mean_row(data):
    antex = read_antex(source.read(data / "formats/antex/TROSAR25.R4__LEIT_2020_09_23.atx"))
    for calibration in antex.calibrations(antex.entries[0]).values():
        table_m = calibration.by_azimuth_m()
        assert np.ptp(table_m, axis=0).max() > 5e-4
        assert table_m[:-1].mean(axis=0) == pytest.approx(calibration.variations_m, abs=2e-5)
    garbled = calibration._replace(azimuth_rows=calibration.azimuth_rows.replace(b"3", b"x", 1))
    assert [phase_centre(own, True)[1] for own in (calibration, garbled)] == [False, True]


def test_an_antenna_with_a_garbled_date_is_valid_on_no_day(data, tmp_path):
    content = source.read(data / "formats/antex/igs14_small.atx.gz").data
    at = content.find(b"VALID FROM") - 58
    for year, valid in ((b"1992", True), (b"1970", True), (b"19x2", False)):
        antex = read_antex(source.Source(tmp_path, content[:at] + year + content[at + 4 :]))
        assert bool(antex.validity(antex.entries[0]).overlap_ns(ALWAYS)) == valid
        assert ("date is garbled" in str(antex.notices)) != valid


def test_wind_up_is_the_phase_of_a_right_handed_wave_between_crossed_dipoles():
    _, satellite_m, _, _ = geometry()
    x, y, _ = body_axes(satellite_m)
    k = -direction()
    # With time as exp(iwt), a field that turns from x to y is x - iy. The receiver looks up, and
    # so takes a wave that turns from north to east. A phase that leads shortens the range.
    field = x - 1j * y
    field -= dot(field, k)[:, None] * k
    voltage = field @ np.conj(NORTH - 1j * EAST)
    expected_cycles = -np.unwrap(np.angle(voltage)) / (2 * np.pi)
    found, _ = predict()
    cycles = (found["phase_m"] - found["code_m"]) / (C_MPS / (F1_HZ + F2_HZ))
    assert np.ptp(cycles) > 0.08
    assert cycles - np.round(cycles[0] - expected_cycles[0]) == pytest.approx(
        expected_cycles, abs=2e-5
    )


def test_an_unknown_satellite_in_the_earths_shadow_is_down_weighted():
    _, satellite_m, _, _ = geometry()
    found, _ = predict(sun_m=-1.5e11 * unit(satellite_m[20]))
    behind_m = np.linalg.norm(np.cross(satellite_m, unit(satellite_m[20])), axis=1)
    assert np.array_equal(found["variance_m2"] > 1e-4, behind_m < 6378137.0)


def test_niell_matches_the_published_case_of_le_mans():
    # Mercier and Perosanz, as quoted by Orekit's tests.
    found = _core.niell_mapping(np.radians(48.0), 68.0, 1.0, np.radians(5.0))
    assert found == pytest.approx((10.16, 10.75), abs=0.01)


@pytest.mark.parametrize("elevation_deg", [10.0, 30.0, 90.0])
def test_niell_is_near_a_straight_ray_through_exponential_air(elevation_deg):
    elevation_rad, radius_m = np.radians(elevation_deg), 6371e3
    path_m = np.arange(5.0, 1e6, 10.0)
    height_m = np.hypot(radius_m + path_m * np.sin(elevation_rad), path_m * np.cos(elevation_rad))
    traced = [np.exp((radius_m - height_m) / scale).sum() * 10 / scale for scale in (7800, 2000)]
    assert _core.niell_mapping(0.8, 0.0, 120.0, elevation_rad) == pytest.approx(
        traced, rel=0.01
    )  # bending


def test_niell_has_opposite_seasons_in_the_south():
    north, south = (
        _core.niell_mapping(s * 0.9, 0, day, 0.1) for s, day in ((1, 28), (-1, 210.625))
    )
    assert north == pytest.approx(south, rel=1e-9)
    assert north[0] > _core.niell_mapping(0.9, 0, 210.625, 0.1)[0] + 0.01


def test_sun_and_moon_follow_the_full_iau_transformation():
    start_ns = ns("2024-04-08")
    time_ns = start_ns + np.arange(0, DAY_NS, 1234 * 10**9)
    tt, utc = ((2440587.5, (time_ns / 1e9 + offset_s) / 86400) for offset_s in (51.184, -18.0))
    to_earth = erfa.c2t06a(*tt, *utc, 0.0, 0.0)
    expected_au = -erfa.epv00(*tt)[0]["p"], erfa.moon98(*tt)["p"]
    found = SunAndMoon(Span(start_ns, start_ns + DAY_NS)).ecef_m(time_ns)
    for found_m, au in zip(found, expected_au, strict=True):
        expected_m = erfa.rxp(to_earth, au) * erfa.DAU
        assert np.abs(found_m - expected_m).max() < 2e-5 * np.linalg.norm(expected_m[0])


def test_the_moon_hides_the_sun_where_the_eclipse_of_2024_was_greatest():
    start_ns = ns("2024-04-08")
    sun_m, moon_m = SunAndMoon(Span(start_ns, start_ns + DAY_NS)).ecef_m(
        np.array([ns("2024-04-08T18:17:38")])
    )
    site_m = erfa.gd2gc(2, np.radians(-104.14), np.radians(25.29), 0.0)
    assert np.degrees(erfa.sepp(sun_m[0] - site_m, moon_m[0] - site_m)) < 0.02


@pytest.mark.parametrize("blunder_m", [0.0, 200.0, 3e5])
def test_code_positions_start_from_nothing_and_survive_a_blunder(blunder_m):
    orbits = [Orbit(eccentricity=0.0, node_rad=k % 6, anomaly_rad=0.81 * k) for k in range(48)]
    satellites = tuple(range(1, 49))
    nodes_s, time_s = np.arange(40) * 900.0, np.array([9000.0, 9030.0])
    rows = rows_at(time_s, satellites)
    orbit = kepler.table(np.stack([o.ecef_m(nodes_s) for o in orbits])).evaluate(rows)
    clock = kepler.clocks(nodes_s, 0 * nodes_s, satellites).evaluate(rows)
    model = _core.ObservationModel((0, 0, 0))
    model.add_path(gps_bands([centre()] * 2, [centre()] * 2))
    group = np.arange(96, dtype=np.int16) % 2
    clock_m = 2e5 + 40.0 * group
    per_epoch = (np.tile(vector, (2, 1)) for vector in (MARKER_M, SUN_M, MOON_M))
    made = combined(model.predict(rows, 4, *per_epoch, 0 * group, clock_m, orbit, clock))
    code_m = made["code_m"].copy()
    code_m[np.flatnonzero(made["sin_elevation"] > 0.5)[[0, -1]]] += blunder_m

    position_m, found_clock_m = _core.SinglePointSolver(0.17).locate(
        rows, code_m, group, orbit, clock
    )
    assert np.abs(position_m - MARKER_M).max() < 0.5  # the tide stays in
    assert found_clock_m == pytest.approx(clock_m, abs=0.5)
