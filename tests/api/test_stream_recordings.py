"""`stream` on recordings of real streams."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner
from pynmeagps import NMEAReader

import pyppp
from pyppp import _core
from pyppp.base.errors import StreamError
from pyppp.base.gnss import LIGHT_SPEED_MPS
from pyppp.base.gpstime import DAY_NS, SECOND_NS, Span
from pyppp.base.options import gps_time_ns
from pyppp.cli.group import commands
from pyppp.formats import source as sources
from pyppp.formats.rinex_nav import read_navigation
from pyppp.formats.rtcm.decoder import Decoder
from pyppp.formats.rtcm.messages import CLOCK, ORBIT, nearest_time_ns
from pyppp.formats.sp3 import read_orbits
from pyppp.positioning.station_model import orbit_point_m
from pyppp.products.ephemeris import orbit_table
from pyppp.products.library import tables_of_day
from pyppp.products.ssr import SsrCorrections
from pyppp.products.ssr_state import SsrState
from support import real_data


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def interpolated_m(orbits, satellite, time_ns):
    """Through ten records or fewer: one of the files has only seven."""
    rows = np.flatnonzero(orbits.satellite == satellite)
    hours = (orbits.time_ns[rows] - time_ns) / 3.6e12
    near = np.abs(hours).argsort()[:10]
    if not len(near):
        return np.full(3, np.nan)
    x_m, y_m, z_m = orbits.position_ecef_m[rows[near]].T
    inertial_m = (x_m + 1j * y_m) * np.exp(1j * 7.2921151467e-5 * 3600 * hours[near])
    smooth_m = np.c_[inertial_m.real, inertial_m.imag, z_m]
    return np.polyfit(hours[near], smooth_m, len(near) - 1)[-1]


def test_madocas_corrected_orbits_are_the_final_ones(data):
    folder, day_ns = data / "realtime/madoca_2025091", gps_time_ns("2025-04-01")
    orbits, satellites = _core.CorrectedOrbits(), np.arange(1, 33, dtype=np.int16)
    orbits.add_records(read_navigation(sources.read(folder / "brdc0910.25n")).records)
    (path,) = folder.glob("*.SP3")
    final = orbit_table({path: read_orbits(sources.read(path))}, Span(day_ns, day_ns + DAY_NS))[0]
    tables = tables_of_day(pyppp.load_products(real_data.one("tables/antex/igs20_gps*")), day_ns)
    antennas = [tables.antennas.satellite(number) for number in satellites.tolist()]
    offset_m = np.array(
        [a.calibration("G", 1)[0].offset_m if a else [np.nan] * 3 for a in antennas]
    )
    across_m = []
    for message in Decoder().feed(real_data.one("realtime/madoca*/*.rtcm3").read_bytes()):
        if message.system != "G" or message.parts > CLOCK:
            continue
        time_ns = nearest_time_ns("G", message.time_s * SECOND_NS, day_ns)
        orbits.add_corrections(message, time_ns)
        if message.parts == CLOCK and message.time_s % 60 == 20:
            times_ns = np.array([time_ns])
            true_m = final.evaluate(_core.Rows(times_ns, np.zeros(32, np.int32), satellites))[
                "position_m"
            ]
            error_m = orbits.evaluate(satellites, time_ns, 90.0)[0]["position_m"] - true_m
            down = -unit(true_m)
            panel = unit(np.cross(down, tables.sun_and_moon.ecef_m(times_ns)[0]))
            # The corrected orbit is the antenna's, and the final one that of the centre of mass.
            antenna_m = np.cross(panel, down) * offset_m[:, :1] + panel * offset_m[:, 1:2]
            across_m.append(np.linalg.norm(np.cross([error_m, error_m - antenna_m], down), axis=2))
    assert np.median(np.isfinite(across_m).sum(axis=2)) >= 25  # of the 27 that the stream corrects
    plain_m, at_antenna_m = np.nanmedian(across_m, axis=(0, 2))
    print(f"across the radial: {plain_m:.3f} m, and {at_antenna_m:.3f} m at the antenna")
    assert plain_m < 0.10
    assert at_antenna_m < 0.035


@pytest.mark.parametrize(
    ("folder", "navigation", "day", "point"),
    [
        ("lama_2026188", "BRDC*", "2026-07-07", "antenna"),
        ("madoca_2025091", "brdc*", "2025-04-01", "ionosphere-free"),
    ],
)
def test_the_orbits_of_gps_iii_are_of_the_point_that_the_setting_names(
    data, folder, navigation, day, point
):
    """Its two phase centres are 0.77 m apart."""
    day_ns, state = gps_time_ns(day), SsrState(90.0)
    broadcast, sp3, stream = (
        real_data.one(f"realtime/{folder}/{name}") for name in (navigation, "*.SP3", "*.rtcm3")
    )
    state.orbits.add_records(read_navigation(sources.read(broadcast)).records)
    for message in Decoder().feed(stream.read_bytes())[:200]:
        if message.system == "G" and message.parts & (ORBIT | CLOCK):
            time_ns = nearest_time_ns("G", message.time_s * SECOND_NS, day_ns)
            state.add(message, time_ns, time_ns)
    tables = tables_of_day(pyppp.load_products(real_data.one("tables/antex/igs20_gps*")), day_ns)
    antennas = {
        n: a for n in range(1, 33) if (a := tables.antennas.satellite(n)) and a.name == "BLOCK IIIA"
    }
    satellites = np.array([*antennas], np.int16)
    precise = read_orbits(sources.read(sp3))
    mass_m = np.array([interpolated_m(precise, satellite, time_ns) for satellite in satellites])
    corrected_m = state.orbits.evaluate(satellites, time_ns, 90.0)[0]["position_m"]
    corrections = SsrCorrections(state, None, 45.0, point, True)
    down_m = [orbit_point_m(antenna, "G", corrections)[2] for antenna in antennas.values()]
    rest_m = np.sum((corrected_m - mass_m) * unit(mass_m), axis=1) + down_m
    print(f"{folder}: radial rest {rest_m.round(3)} m")
    assert np.isfinite(rest_m).sum() >= 6
    assert np.nanmax(np.abs(rest_m)) < 0.06


def test_corrected_orbits_and_clocks_do_not_jump_where_the_broadcast_record_changes(data):
    """The records themselves jump by decimetres, so this holds only with the right signs."""
    folder, time_ns = data / "realtime/aira_2026142", gps_time_ns("2026-05-22T14:00:00")
    orbits, issues, jumps_m = _core.CorrectedOrbits(), {}, {system: [] for system in "GRE"}
    orbits.add_records(read_navigation(sources.read(folder / "igsrts_brdc.nav")).records)
    for message in Decoder().feed((folder / "igsrts_ssr.rtcm3").read_bytes()):
        if not message.parts & CLOCK:
            continue
        time_ns = nearest_time_ns(message.system, message.time_s * SECOND_NS, time_ns)
        listed = message.rows()[["satellite", "issue"]].tolist()
        changed = np.array(
            [own for own, issue in listed if issues.get(own, issue) != issue], np.int16
        )
        issues.update(listed)
        orbit, clock, _, _ = orbits.evaluate(changed, time_ns, 20.0)
        orbits.add_corrections(message, time_ns)
        new_orbit, new_clock, age_s, _ = orbits.evaluate(changed, time_ns, 20.0)
        jump_m = np.linalg.norm(new_orbit["position_m"] - orbit["position_m"], axis=1)
        jump_m += LIGHT_SPEED_MPS * np.abs(new_clock["offset_s"] - clock["offset_s"])
        jumps_m[message.system] += jump_m[(age_s == 0) & np.isfinite(jump_m)].tolist()
    # No GPS record changes in these 40 minutes.
    assert np.median(jumps_m["R"]) < 0.03
    assert np.median(jumps_m["E"]) < 0.005


def test_aira_ends_near_the_igs_position_with_the_streams_code_biases(data, tmp_path):
    folder = data / "realtime/aira_2026142"
    result = CliRunner().invoke(
        commands,
        [
            *("stream", "--observations", str(folder / "igsrts_aira.obs")),
            *("--corrections", str(folder / "igsrts_ssr.rtcm3"), "-p", str(folder)),
            *("--antenna", "TRM59800.00 SCIS", "--station", "AIRA", "-o", str(tmp_path)),
            *("--reference", str(folder / "igsrts_aira.snx"), "--nmea"),
        ],
    )
    assert result.exit_code == 0, result.output
    summary = json.loads((tmp_path / "summary.json").read_text())
    east_m, north_m, up_m = (summary["reference"][f"error_{axis}_m"] for axis in "enu")
    print(f"AIRA: {east_m:.3f} / {north_m:.3f} / {up_m:.3f} m")
    assert np.hypot(east_m, north_m) < 0.10
    assert abs(up_m) < 0.20
    assert (summary["status"], summary["epochs"]) == (
        "float",
        {"read": 80, "solved": 80, "fixed": 0},
    )
    warnings = {warning["code"]: warning["message"] for warning in summary["warnings"]}
    assert "code_biases_faulty" not in warnings
    assert summary["residuals"]["code_rms_m"] < 1.0
    assert "the solution is float" in warnings["no_phase_biases"]
    assert "[no_phase_biases]" in result.stderr

    with (tmp_path / "epochs.csv").open() as file:
        rows = list(csv.DictReader(file))
    sentences = [NMEAReader.parse(line) for line in result.stdout.splitlines()[::3]]
    assert len(rows) == len(sentences) == 80
    last = sentences[-1]
    assert (rows[-1]["time"], str(last.time), last.quality) == (
        "2026-05-22T15:03:00",
        "15:02:42",
        5,
    )
    assert (last.lat, last.lon) == pytest.approx(
        (float(rows[-1]["latitude_deg"]), float(rows[-1]["longitude_deg"])), abs=2e-9, rel=0
    )


def test_rome_replays_to_its_end_and_says_why_gps_is_unusable(data):
    folder = data / "realtime/rome_2026037"
    run = pyppp.stream(
        folder / "ROVRMSG.bin",
        folder / "SSRTEST_20260206_CORR.bin",
        real_data.one("tables/antex/igs20_2026-121*"),
        interval=10,
        mode="kinematic",
    )
    epochs, summary = list(run), run.summary()
    # Its Galileo ephemerides bear GPS's week, which read as Galileo's is in 2045.
    assert summary["end"] == "2026-02-06T20:46:00"
    assert len(epochs) > 0.9 * summary["epochs"]["read"]
    assert list(summary["systems"]) == ["E"]
    assert any(
        code == "ephemeris_missing"
        and message.startswith("GPS (G) is unusable: the corrections name other issues")
        for code, message in run.warnings
    )
    assert "code_biases_faulty" not in dict(run.warnings)
    # The position that comes with the recording is itself about 2 m off.
    assert np.linalg.norm(np.subtract(epochs[-1][2:5], (4649331.70, 1029774.12, 4229062.76))) < 3.0


def test_streams_of_different_times_are_told_apart_from_missing_ephemerides(data):
    aira = data / "realtime/aira_2026142"
    observations = aira / "igsrts_aira.obs"
    with pytest.raises(
        StreamError, match=r"do not overlap in time: .* run from 2026-05-22T14:23:30"
    ):
        next(pyppp.stream(observations, real_data.one("realtime/lama*/*.rtcm3"), aira))
    with pytest.raises(
        StreamError, match=r"GPS \(G\) is unusable: there is no broadcast ephemeris"
    ):
        next(pyppp.stream(observations, aira / "igsrts_ssr.rtcm3"))
