"""Yaw laws against their published limits and CODE's attitude file; the use of such files."""

import gzip

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pyppp
from pyppp import _core
from pyppp.base.gpstime import SECOND_NS
from pyppp.formats import source
from pyppp.formats.orbex import read_attitudes
from pyppp.products.attitude import yaw_law
from pyppp.products.choice import ProductQuery
from pyppp.products.library import products_of_day
from support.kepler import EARTH_RATE_RADPS, GM_M3PS2, START_NS, rows_at, turned
from support.tables import combined, gps_bands
from support.texts import ns

GPS_M, GLONASS_M, GALILEO_M, INCLINED_M = 26_560e3, 25_510e3, 29_600e3, 42_164e3


def wrapped_deg(angle_rad):
    return np.degrees(np.angle(np.exp(1j * angle_rad)))


class Circle:
    """An orbit in the equator's plane, which passes noon or midnight over the x axis."""

    def __init__(self, radius_m, beta_deg, noon, time_s=None):
        rate_radps, beta_rad = np.sqrt(GM_M3PS2 / radius_m**3), np.radians(beta_deg)
        self.time_s = np.arange(-9000.0, 9000.0, 5.0) if time_s is None else time_s
        angle_rad = rate_radps * self.time_s
        self.radial, self.forward = turned([1, 0, 0], angle_rad), turned([0, 1, 0], angle_rad)
        self.orbit = np.zeros(len(angle_rad), _core.ORBIT_STATE)
        self.orbit["position_m"] = radius_m * self.radial
        self.orbit["velocity_mps"] = radius_m * rate_radps * self.forward
        sun = np.array([np.cos(beta_rad) * (1 if noon else -1), 0.0, np.sin(beta_rad)])
        self.sun_m = np.tile(1.5e11 * sun, (len(angle_rad), 1))
        self.nominal_rad = np.arctan2(-sun[2], self.forward @ sun)

    def yaw(self, block):
        return _core.modelled_yaw(yaw_law(block), self.orbit, self.sun_m)


@pytest.mark.parametrize("beta_deg", [-1.5, 0.5])
@pytest.mark.parametrize(
    ("block", "radius_m", "noon", "greatest_degps"),
    [
        ("BLOCK IIR-M", GPS_M, True, 0.2),
        ("BLOCK IIR-M", GPS_M, False, 0.2),
        ("BLOCK IIF", GPS_M, True, 0.11),
        ("BLOCK IIF", GPS_M, False, 0.055),
        ("GLONASS-M", GLONASS_M, True, 0.25),
        ("GLONASS-M", GLONASS_M, False, 0.25),
        ("GALILEO-1", GALILEO_M, True, 0.203),
        ("GALILEO-2", GALILEO_M, False, 0.091),
        ("BEIDOU-3M-CAST", 27_906e3, True, 0.165),
        ("BEIDOU-3M-SECM", 27_906e3, False, 0.147),
        ("BEIDOU-3I", INCLINED_M, False, 0.089),
        ("QZSS-2I", INCLINED_M, True, 0.055),
    ],
)
def test_a_turn_is_smooth_at_its_published_rate(block, radius_m, noon, greatest_degps, beta_deg):
    circle = Circle(radius_m, beta_deg, noon)
    yaw_rad, _ = circle.yaw(block)
    rate_degps = wrapped_deg(np.diff(yaw_rad)) / 5.0
    assert np.abs(rate_degps).max() == pytest.approx(greatest_degps, rel=0.15)
    nominal_deg = wrapped_deg(np.diff(circle.nominal_rad)).sum()
    assert 5.0 * rate_degps.sum() == pytest.approx(nominal_deg, abs=10 if "SECM" in block else 1e-3)


def test_block_iif_turns_the_other_way_at_noon_within_its_yaw_bias():
    circle = Circle(GPS_M, -0.5, noon=True)
    yaw_rad, uncertain = circle.yaw("BLOCK IIF")
    extra_deg = (wrapped_deg(np.diff(yaw_rad)) - wrapped_deg(np.diff(circle.nominal_rad))).sum()
    assert abs(extra_deg) == pytest.approx(360.0, abs=1e-3)
    assert uncertain[np.abs(wrapped_deg(yaw_rad - circle.nominal_rad)) > 0.01].all()


@pytest.mark.parametrize(
    ("block", "beta_deg", "doubted"),
    [
        ("GALILEO-2", 1.0, False),
        ("GALILEO-2", 0.2, True),
        ("BLOCK IIF", 8.0, False),
        ("BLOCK IIIA", 1.0, True),
        ("BLOCK IIIA", 8.0, False),
        ("BLOCK IIA", 8.0, True),
        ("GLONASS-K1", 8.0, True),
        ("GLONASS-K1", 20.0, False),
        ("BEIDOU-2M", 1.0, False),
        ("BEIDOU-2M", 4.3, True),
    ],
)
def test_only_an_unsure_yaw_is_doubted(block, beta_deg, doubted):
    assert Circle(GPS_M, beta_deg, noon=False).yaw(block)[1].any() == doubted


def day_of(data, *products):
    library = pyppp.load_products([data / "tables/antex", *products])
    return products_of_day(library, ns("2021-07-29"), ProductQuery())


def test_the_laws_follow_codes_attitude_file(data):
    day = day_of(data, data / "2021-210/products/COD")
    given = read_attitudes(source.read(data / "2021-210/products/COD/COM21684.OBX.gz"))
    assert len(day.attitudes.satellites) == 117
    off_nominal_deg = []
    for satellite in day.attitudes.satellites:
        own = given.satellite == satellite
        time_ns, (w, x, y, z) = given.time_ns[own], given.quaternion[own].T
        rows = _core.Rows(time_ns, np.arange(own.sum(), dtype=np.int32), given.satellite[own])
        orbit, (sun_m, _) = (
            day.ephemeris.orbits.evaluate(rows),
            day.tables.sun_and_moon.ecef_m(time_ns),
        )
        normal = np.cross(orbit["position_m"], orbit["velocity_mps"])
        forward = np.cross(normal, orbit["position_m"])
        forward /= np.linalg.norm(orbit["position_m"], axis=1)[:, None]
        x_axis = np.c_[1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)]
        given_rad, nominal_rad = (
            np.arctan2(-np.sum(v * normal, 1), np.sum(v * forward, 1)) for v in (x_axis, sun_m)
        )
        antenna = day.antennas.satellite(satellite)
        law = yaw_law(antenna.name, antenna.vehicle)
        yaw_rad, uncertain = _core.modelled_yaw(law, orbit, sun_m)
        assert np.abs(wrapped_deg(yaw_rad - given_rad))[~uncertain].max(initial=0) < 5, satellite
        off_nominal_deg.append(np.abs(wrapped_deg(nominal_rad - given_rad)).max())
    assert max(off_nominal_deg) > 60


def test_only_the_clocks_own_centres_attitude_is_taken_whatever_its_name(data, tmp_path):
    content = gzip.decompress((data / "2021-210/products/COD/COM21684.OBX.gz").read_bytes())
    path = tmp_path / "WUM0MGXRAP_20212100000_01D_15M_ATT.OBX"
    path.write_bytes(content[:100_000])
    own = day_of(data, path, data / "2021-210/products/COD/COM21684.EPH.gz").attitudes
    assert [entry.path for entry in own.files] == [path]
    assert [notice.code for notice in own.notices] == ["file_truncated"]
    (orbit,) = data.glob("2021-210/products/WUM/*SP3*")
    assert day_of(data, path, orbit).attitudes.table is None


def observed(circle, block, yaw_rad=None, table=None):
    """From under the turn, with an antenna that swings. The Earth turns from time zero."""
    count, earth_rad = len(circle.time_s), -EARTH_RATE_RADPS * circle.time_s
    orbit = circle.orbit.copy()
    for name in ("position_m", "velocity_mps"):
        orbit[name] = turned(orbit[name], earth_rad)
    model = _core.ObservationModel((0, 0, 0))
    model.set_tables(attitudes=table)
    swinging, plain = (_core.PhaseCentre(offset, 0, 1, []) for offset in ((0.4, 0, 1), (0, 0, 0)))
    model.add_path(gps_bands([swinging] * 2, [plain] * 2), yaw_law=yaw_law(block))
    sun_m, marker_m = turned(circle.sun_m, earth_rad), np.tile([5.5e6, 0.0, 3.2e6], (count, 1))
    states = np.zeros(count, np.int32), np.zeros(count), orbit, np.zeros(count, _core.CLOCK_STATE)
    rows = rows_at(circle.time_s)
    return combined(model.predict(rows, 4, marker_m, sun_m, sun_m, *states, yaw_rad))


def table_of(circle, yaw_rad):
    x = np.cos(yaw_rad)[:, None] * circle.forward - np.outer(np.sin(yaw_rad), [0, 0, 1])
    x, z = (turned(axis, -EARTH_RATE_RADPS * circle.time_s) for axis in (x, -circle.radial))
    quaternion = Rotation.from_matrix(np.stack([x, np.cross(z, x), z], axis=1)).as_quat()
    time_ns = START_NS + circle.time_s.astype(np.int64) * SECOND_NS
    return _core.AttitudeTable(time_ns, np.ones(len(x), np.int16), np.roll(quaternion, 1, axis=1))


@pytest.mark.parametrize(("step_s", "block"), [(30.0, "GALILEO-2"), (900.0, "GLONASS-M")])
def test_samples_give_the_yaw_between_them(step_s, block):
    """Dense ones overrule a wrong law; sparse ones borrow the shape of the right one."""
    circle = Circle(GLONASS_M, 3.0, False, np.arange(-2700.0, 2700.0, 10.0))
    samples = Circle(GLONASS_M, 3.0, False, np.arange(-2700.0, 2701.0, step_s))
    table = table_of(samples, samples.yaw("GLONASS-M")[0] + 0.3)
    expected = observed(circle, block, circle.yaw("GLONASS-M")[0] + 0.3)
    found = observed(circle, block, table=table)
    assert found["phase_m"] == pytest.approx(expected["phase_m"], abs=2e-3 if step_s < 60 else 1e-5)
    assert not found["variance_m2"].any()
    assert np.abs(observed(circle, block)["phase_m"] - expected["phase_m"]).max() > 0.01


@pytest.mark.parametrize("beta_deg", [0.6, -3.9, 9.0, 13.5, 19.5])
@pytest.mark.parametrize("noon", [True, False])
def test_the_model_applies_a_law_wherever_it_leaves_the_nominal_yaw(beta_deg, noon):
    circle = Circle(GLONASS_M, beta_deg, noon, np.arange(-5000.0, 5000.0, 50.0))
    for block in ("BLOCK IIF", "GLONASS-M", "GALILEO-1", "BEIDOU-3M-SECM", "QZSS"):
        expected = observed(circle, block, circle.yaw(block)[0])
        assert observed(circle, block)["phase_m"] == pytest.approx(expected["phase_m"], abs=2e-5)
