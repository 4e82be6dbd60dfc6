"""Navigation files and broadcast orbits, against precise orbits and clocks."""

import re
from pathlib import Path

import numpy as np
import pytest

from pyppp import _core
from pyppp.base.errors import FileError
from pyppp.base.gnss import LIGHT_SPEED_MPS, SYSTEMS, satellite_number
from pyppp.base.gpstime import SECOND_NS, iso
from pyppp.formats import source
from pyppp.formats.rinex_nav import read_navigation
from pyppp.formats.source import Source
from pyppp.formats.sp3 import read_orbits
from pyppp.products.broadcast import records_by_time

MINUTE_NS = 60 * SECOND_NS


@pytest.fixture(scope="module")
def records(data):
    path = next((data / "2020-177/products/brdc").iterdir())
    return read_navigation(source.read(path)).records


def sample(data, name):
    return source.read(data / "formats/rinex_nav" / name)


@pytest.mark.parametrize(
    ("system", "orbit_m", "clock_m"),
    [("G", 2.0, 1.0), ("R", 4.0, 3.0), ("E", 1.3, 0.3), ("C", 4.0, 1.0), ("J", 4.0, 3.0)],
)
def test_states_agree_with_precise_products(data, records, system, orbit_m, clock_m):
    """The limits hold the offset between the antenna and the centre of mass, too."""
    precise = read_orbits(source.read(next((data / "2020-177/products/COD").iterdir())))
    chosen = records_by_time(records, precise.satellite, precise.time_ns)
    own = (precise.satellite // 100 == SYSTEMS.index(system)) & (chosen >= 0)
    own &= np.isfinite(precise.clock_s)
    orbit, clock = _core.broadcast_states(records, chosen[own], precise.time_ns[own])
    distance_m = np.linalg.norm(orbit["position_m"] - precise.position_ecef_m[own], axis=1)
    assert own.sum() > 200
    assert np.sqrt(np.mean(distance_m**2)) < orbit_m
    # Antenna offsets and group delays give each satellite's precise clock a constant of its own.
    error_m = (clock["offset_s"] - precise.clock_s[own]) * LIGHT_SPEED_MPS
    _, owner = np.unique(precise.satellite[own], return_inverse=True)
    constant_m = np.bincount(owner, error_m) / np.bincount(owner)
    assert np.std(error_m - constant_m[owner]) < clock_m
    assert np.abs(constant_m).max() < 40.0


def test_a_geostationary_orbit_agrees_with_the_precise_one(data):
    folder = data / "2016-005/products"
    records = read_navigation(source.read(folder / "brdc/tlsg0050.16p.gz")).records
    precise = read_orbits(source.read(folder / "GFZ/gbm18782.sp3.gz"))
    own = precise.satellite == satellite_number("C05")
    chosen = records_by_time(records, precise.satellite[own], precise.time_ns[own])
    orbit, _ = _core.broadcast_states(records, chosen, precise.time_ns[own])
    distance_m = np.linalg.norm(orbit["position_m"] - precise.position_ecef_m[own], axis=1)
    assert np.count_nonzero(distance_m < 30.0) > 0.9 * own.sum() > 0


def test_velocity_is_the_inertial_derivative(records):
    chosen, time_ns = np.arange(len(records)), records["orbit_time_ns"] + 700 * SECOND_NS
    before, now, after = (
        _core.broadcast_states(records, chosen, time_ns + k * SECOND_NS // 10)[0]
        for k in (-1, 0, 1)
    )
    expected_mps = (after["position_m"] - before["position_m"]) / 0.2
    expected_mps += np.cross([0.0, 0.0, 7.2921151467e-5], now["position_m"])
    assert np.abs(now["velocity_mps"] - expected_mps).max() < 1e-4


def test_glonass_clocks_lose_their_relativistic_term(records):
    chosen = np.flatnonzero(records["satellite"] // 100 == SYSTEMS.index("R"))
    orbit, clock = _core.broadcast_states(records, chosen, records["clock_time_ns"][chosen])
    term_s = -2 * (orbit["position_m"] * orbit["velocity_mps"]).sum(axis=1) / LIGHT_SPEED_MPS**2
    assert np.abs(term_s).max() > 1e-9
    assert np.abs(clock["offset_s"] + term_s - records["clock_s"][chosen]).max() < 1e-15


def made(name, minutes, **fields):
    records = np.zeros(len(minutes), _core.BROADCAST_RECORD)
    records["satellite"], records["healthy"] = satellite_number(name), True
    records["orbit_time_ns"] = np.array(minutes) * MINUTE_NS
    for field, values in fields.items():
        records[field] = values
    return records


def chosen_at(records, minutes):
    satellite = np.repeat(records["satellite"][0], len(minutes))
    return records_by_time(records, satellite, np.array(minutes) * MINUTE_NS).tolist()


def test_a_stale_or_unhealthy_record_is_not_chosen():
    records = made("G05", [1000, 1120, 1240], healthy=[True, False, True])
    assert chosen_at(records, [800, 900, 1059, 1061, 1181, 1400]) == [-1, 0, 0, -1, 2, -1]
    records = made("E05", [1000, 1000, 1200], fnav=[True, False, False])
    assert chosen_at(records, [960, 1000, 1160, 1180]) == [-1, 1, 1, 2]


def test_every_sample_is_read_whole(data):
    for path in (data / "formats/rinex_nav").iterdir():
        file = source.read(path)
        body = file.text().partition("END OF HEADER")[2]
        navigation = read_navigation(file)
        starts = re.findall(r"^([A-Z][ \d]\d \d{4}|[ \d]\d [ \d]\d) [ \d]\d ", body, re.M)
        assert (len(navigation.satellite), navigation.notices) == (len(starts), []), path.name


def test_times_become_gps_time(data):
    glonass = read_navigation(sample(data, "amel0010.21g")).records[0]
    assert iso(glonass["orbit_time_ns"]) == "2020-12-31T23:45:18"
    assert (glonass["satellite"], glonass["channel"], glonass["issue"]) == (101, 1, 11)
    beidou = read_navigation(sample(data, "Example_Beidou_Rinex400.n")).records[0]
    assert iso(beidou["orbit_time_ns"]) == "2022-10-05T00:00:14"


@pytest.mark.parametrize(
    ("name", "alpha_0", "beta_3"),
    [
        ("07590920.05n", 1.118e-8, -1.311e5),
        ("16dBatt_no_interference_coldstart.nav.gz", 2.794e-8, 2.621e5),
        ("Example_Ion_Rinex400.n", 2.514570951462e-8, 1.96608e5),
    ],
)
def test_klobuchar_coefficients_in_each_version(data, name, alpha_0, beta_3):
    first = read_navigation(sample(data, name)).klobuchar[0]
    assert (first.alpha[0], first.beta[3]) == pytest.approx((alpha_0, beta_3))


def test_filled_spare_fields_move_nothing(data):
    records = read_navigation(sample(data, "spare_filled_nav3.rnx")).records
    galileo = records[records["satellite"] // 100 == SYSTEMS.index("E")]
    assert galileo["healthy"].tolist() == [True] * len(galileo) != []
    assert galileo["accuracy_m"] == pytest.approx(3.12)


def test_damage_costs_one_record(data):
    lines = sample(data, "07590920.05n").data.splitlines(keepends=True)
    first = next(n for n, line in enumerate(lines, 1) if b"END OF HEADER" in line)

    def read(parts):
        navigation = read_navigation(Source(Path("a.05n"), b"".join(parts)))
        return len(navigation.records), *navigation.notices

    (count,) = read(lines)
    for line in (b"", lines[first + 2].replace(b"D+03", b"D+0x"), lines[first + 2][:60] + b"\n"):
        left, notice = read([*lines[: first + 2], line, *lines[first + 3 :]])
        assert (left, notice.code) == (count - 1, "records_dropped")
        assert notice.message.startswith(f"a.05n:{first + 1}: ")
    left, notice = read([*lines[:-3], lines[-3][:30]])
    assert (left, notice.code) == (count - 1, "file_truncated")
    with pytest.raises(FileError, match=r"a\.05n:1: RINEX version '7\.10'"):
        read([lines[0].replace(b"2.10", b"7.10"), *lines[1:]])
