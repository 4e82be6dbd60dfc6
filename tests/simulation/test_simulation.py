"""The simulator: its files against its truth, its scenario, and another program's reading."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import pyppp
from pyppp.formats import source
from pyppp.formats.sp3 import read_orbits
from support import real_data
from support.reading import read_observations
from support.real_data import epoch_errors_enu_m, error_enu_m
from support.simulated import Simulated, rms, rows
from support.texts import ns

C_MPS, F1, F2 = 299_792_458.0, 1575.42e6, 1227.60e6
ONE = {"hours": 2, "systems": "G", "stations": ["AFYN"]}
QUIET = {"code_sigma_m": 0, "phase_sigma_m": 0, "receiver_bias_drift_cycles": 0}


def gps(simulated, station="AFYN"):
    """Time, PRN, and columns of C1, L1, C2 and L2 in metres."""
    observations = read_observations(source.read(simulated.file(station)))
    table = observations.systems["G"]
    assert not observations.notices
    return (
        observations.time_ns[table.epoch],
        table.prn,
        table.values * [1, C_MPS / F1, 1, C_MPS / F2],
    )


def true_position_m(simulated, station):
    (row,) = (row for row in rows(simulated.coordinates) if row["station"] == station)
    return np.array([row[name] for name in ("x_m", "y_m", "z_m")], float)


def test_a_seed_gives_the_same_bytes_and_a_station_does_not_depend_on_the_others(tmp_path):
    def contents(name, scenario, seed):
        paths = pyppp.simulate(scenario, output=tmp_path / name, seed=seed)
        return {path.name: path.read_bytes() for path in paths}

    first, file = contents("a", ONE, 1), "AFYN00SIM_R_20220020000_01D_30S_MO.rnx"
    assert first == contents("a", ONE, 1)
    assert first[file] != contents("b", ONE, 2)[file]
    assert first[file] == contents("c", ONE | {"stations": ["DATC", "AFYN"]}, 1)[file]


def test_the_default_layout(small):
    assert len(list(small.folder.glob("obs/????00SIM_R_20220020000_01D_30S_MO.rnx"))) == 10
    described = pyppp.info(small.folder / "products")
    kinds = sorted(facts["kind"] for facts in described)
    assert kinds == ["antex", "clock", "folder", "navigation", "orbit"]
    assert not any(facts.get("phase_biases") or facts.get("warnings") for facts in described)
    (solution,) = small.solve(["HINI"])
    assert [notice.code for notice in solution.warnings] == ["no_phase_biases"]
    assert np.abs(error_enu_m(solution)).max() < 0.01


def test_the_true_integers_and_biases_are_those_in_the_observations(tmp_path):
    simulated = Simulated(tmp_path, ONE | QUIET | {"slip_share": 0.5, "gap_share": 0.5})
    time_ns, prn, values_m = gps(simulated)
    code1, phase1, code2, phase2 = values_m.T
    mw_m = (F1 * phase1 - F2 * phase2) / (F1 - F2) - (F1 * code1 + F2 * code2) / (F1 + F2)
    wide = {
        row["satellite"]: float(row["wide_lane_cycles"])
        for row in rows(tmp_path / "truth/biases.csv")
    }
    antex = (tmp_path / "products/simulated.atx").read_text()
    rest = np.full(len(prn), np.nan)
    arcs = rows(tmp_path / "truth/ambiguities.csv")
    for arc in arcs:
        name = arc["satellite"]
        own = (prn == int(name[1:])) & (time_ns >= ns(arc["start"])) & (time_ns <= ns(arc["end"]))
        entry = antex.partition(f"BLOCK IIF           {name}")[2]
        z1_m, z2_m = (float(z) / 1e3 for z in re.findall(r"(\S+) +NORTH / EAST", entry)[:2])
        antenna_m = -2 * F1 * F2 / (F1**2 - F2**2) * (z1_m - z2_m)
        rest[own] = (mw_m[own] - antenna_m) / 0.86192 - int(arc["n1"]) + int(arc["n2"]) - wide[name]
    assert len(arcs) > len(set(prn)) + 4
    assert np.ptp(rest) < 0.3  # the receiver's bias, and its antenna's change with elevation


def test_noise_and_multipath_have_their_sizes(tmp_path):
    scenario = ONE | {"hours": 12, "noise_by_elevation": False}
    clean = gps(Simulated(tmp_path / "a", scenario | {"code_sigma_m": 0, "phase_sigma_m": 0}))
    noise_m = gps(Simulated(tmp_path / "b", scenario))[2] - clean[2]
    assert rms(noise_m) == pytest.approx(np.array([0.3, 0.003] * 2) * np.sqrt(1.25), rel=0.03)
    own_m = noise_m[np.argsort(clean[1], kind="stable"), 0]
    assert np.mean(own_m[1:] * own_m[:-1]) == pytest.approx(0.15**2 * np.exp(-30 / 180), rel=0.2)
    rising_m = gps(Simulated(tmp_path / "c", ONE | {"hours": 12}))[2] - clean[2]
    growth = rising_m[:, 0] / np.where(np.abs(noise_m[:, 0]) > 0.2, noise_m[:, 0], np.nan)
    assert np.nanmin(growth) == pytest.approx(1.0, abs=0.02)
    assert np.nanmax(growth) == pytest.approx(
        np.sqrt(0.5 + 0.5 / np.sin(np.radians(5)) ** 2), rel=0.03
    )


def test_the_atmosphere_can_be_left_out(tmp_path):
    full, dry, bare = (
        gps(Simulated(tmp_path / str(k), ONE | QUIET | more))[2]
        for k, more in enumerate(
            [{}, {"troposphere": False}, {"troposphere": False, "ionosphere": False}]
        )
    )
    assert 2.2 < (full - dry).min() < 2.8
    delay_m = dry - bare
    assert delay_m[:, 0].min() > 1.0
    assert delay_m == pytest.approx(
        delay_m[:, :1] * [1, -1, (F1 / F2) ** 2, -((F1 / F2) ** 2)], abs=3e-3
    )


def test_slips_gaps_and_outliers_do_not_spoil_a_solution(tmp_path):
    trouble = {"slip_share": 0.8, "gap_share": 0.5, "outlier_share": 0.01}
    simulated = Simulated(tmp_path, {"hours": 4} | trouble)
    simulated.estimate(output=tmp_path / "biases")
    (solution,) = simulated.solve(["AFYN"], tmp_path / "biases")
    assert solution.status == "fixed"
    assert np.abs(error_enu_m(solution)).max() < 0.01


def test_a_moving_receiver_is_followed_and_a_static_run_of_it_is_warned_of(small, tmp_path):
    scenario = {"hours": 2, "systems": "GEC", "stations": [{"name": "NIGD", "speed_mps": 20}]}
    moving = Simulated(tmp_path, scenario)
    small.estimate(output=tmp_path / "biases")  # the same seed, and so the same sky
    (solution,) = moving.solve(["NIGD"], tmp_path / "biases", mode="kinematic")
    track = rows(tmp_path / "truth/track_NIGD.csv")
    error_m = np.array(
        [solution.epochs[n] - [float(row[n]) for row in track] for n in ("x_m", "y_m", "z_m")]
    )
    assert np.ptp(epoch_errors_enu_m(solution)[:, 0]) > 1900
    assert np.all(solution.epochs["status"][60:] == "fixed")
    assert rms(error_m.T[60:]).max() < 0.02
    assert "may have moved" in real_data.messages(moving.solve(["NIGD"])[0], "poor_fit")


def test_one_second_data_and_several_days(tmp_path):
    dense = Simulated(tmp_path / "a", ONE | {"hours": 0.5, "interval": 1, "systems": "GE"})
    (solution,) = dense.solve(["AFYN"])
    assert len(solution.epochs) == 1800
    assert np.abs(error_enu_m(solution)).max() < 0.15
    days = Simulated(
        tmp_path / "b", ONE | {"hours": 24, "days": 2, "interval": 300, "start": "2023-12-31"}
    )
    files = [days.file("AFYN", day) for day in (2023365, 2024001)]
    solution = pyppp.solve(files, days.products, reference=days.coordinates)
    assert len(solution.epochs) == 576
    assert np.abs(error_enu_m(solution)).max() < 0.01


def test_a_real_orbit_file_gives_the_satellites_and_the_day(data, tmp_path):
    path = real_data.one("2020-177/products/GRG/*177*SP3*")
    simulated = Simulated(tmp_path, ONE | {"hours": 6, "systems": "GE", "orbits": path})
    real, written = (
        read_orbits(source.read(p)) for p in (path, next(tmp_path.glob("products/*SP3")))
    )
    at_noon = [
        own.position_ecef_m[(own.time_ns == ns("2020-06-25T12")) & (own.satellite == 5)]
        for own in (real, written)
    ]
    assert np.array_equal(*at_noon)
    assert np.abs(error_enu_m(simulated.solve(["AFYN"])[0])).max() < 0.01
    with pytest.raises(pyppp.FileError, match="holds no orbits for 2020-06-26"):
        pyppp.simulate(ONE | {"orbits": path, "days": 2}, output=tmp_path / "more")


def rtklib_position_m(simulated, folder, *settings):
    if not shutil.which("rnx2rtkp"):
        pytest.skip("needs Debian's package rtklib")
    names = {
        "MO.rnx": "a.obs",
        "MN.rnx": "a.nav",
        ".SP3": "a.sp3",
        ".CLK": "a.clk",
        ".atx": "a.atx",
    }
    for ending, name in names.items():
        shutil.copy(next(simulated.folder.glob(f"*/*{ending}")), folder / name)
    lines = [
        "pos1-elmask=10",
        "out-solformat=xyz",
        "file-satantfile=a.atx",
        "file-rcvantfile=a.atx",
    ]
    (folder / "a.conf").write_text("\n".join([*lines, *settings, ""]))
    command = ["rnx2rtkp", "-k", "a.conf", "a.obs", "a.nav", "a.sp3", "a.clk"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return np.array(
        [line.split()[2:5] for line in done.stdout.splitlines() if line[0] != "%"], float
    )


@pytest.mark.parametrize(
    ("system", "bit", "real"), [("G", 1, False), ("E", 8, False), ("C", 32, False), ("G", 1, True)]
)
def test_rtklib_finds_the_station_from_the_navigation_file(tmp_path, system, bit, real):
    scenario = ONE | QUIET | {"systems": system, "ionosphere": False, "interval": 600, "hours": 12}
    if real:
        scenario["orbits"] = real_data.one("2020-177/products/COD/*SP3*")
    simulated = Simulated(tmp_path / "sim", scenario)
    settings = f"pos1-navsys={bit}", "pos1-tropopt=saas", "pos1-ionoopt=off"
    position_m = rtklib_position_m(simulated, tmp_path, *settings)
    assert len(position_m) > 60
    assert np.median(np.linalg.norm(position_m - true_position_m(simulated, "AFYN"), axis=1)) < 1.5


def test_rtklib_finds_the_station_from_the_precise_products(tmp_path):
    simulated = Simulated(tmp_path / "sim", ONE | {"hours": 12})
    settings = [
        "pos1-posmode=ppp-static",
        "pos1-navsys=1",
        "pos1-sateph=precise",
        "pos1-tidecorr=on",
    ]
    settings += ["pos1-ionoopt=dual-freq", "pos1-tropopt=est-ztd", "ant1-anttype=*"]
    settings += [f"pos1-posopt{k}=on" for k in (1, 2, 3)]
    position_m = rtklib_position_m(simulated, tmp_path, *settings)[-1]
    assert np.abs(position_m - true_position_m(simulated, "AFYN")).max() < 0.02


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("dais = 2", "unknown setting 'dais'; the nearest known one is 'days'"),
        ("days = 0", "days must be a whole number from 1"),
        ("systems = 'GR'", "GLONASS is not simulated"),
        ("troposphere = 'no'", "must be true or false"),
        ("start = 2022-01-02T06:00:00", "start must be a date"),
        ("stations = ['NEW1']", "a station needs a name, latitude_deg and longitude_deg"),
        ("stations = ['DATC', 'datc']", "two stations are named DATC"),
        ("[[stations]]\nname = '../x'", "name must be four letters or digits"),
    ],
)
def test_a_wrong_scenario_is_named_and_writes_nothing(tmp_path, content, cause):
    (tmp_path / "s.toml").write_text(content)
    with pytest.raises(pyppp.SettingsError, match=rf"s\.toml: .*{cause}"):
        pyppp.simulate(tmp_path / "s.toml", output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_another_scenarios_files_are_neither_mixed_in_nor_removed(tmp_path):
    before = {path: path.read_bytes() for path in pyppp.simulate(ONE, output=tmp_path)}
    with pytest.raises(pyppp.FileError, match=r"AFYN.*would be mixed up"):
        pyppp.simulate(ONE | {"stations": ["DATC"]}, output=tmp_path, seed=3)
    assert {path: path.read_bytes() for path in tmp_path.glob("*/*")} == before


def test_the_demo_prints_float_and_fixed_against_the_truth(tmp_path):
    command = [sys.executable, "-m", "pyppp", "demo"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    found = re.findall(r"(float|fixed) +(\S+) / (\S+) / (\S+) mm", done.stdout)
    error_mm = {name: np.linalg.norm(np.array(values, float)) for name, *values in found}
    assert error_mm["fixed"] < 10 < error_mm["float"]
    assert (tmp_path / "pyppp-demo/biases/fcb.csv").exists()
    assert '"status": "fixed"' in (tmp_path / "pyppp-demo/fixed/summary.json").read_text()


def test_lock_and_integers_last_past_midnight(tmp_path):
    scenario = {"days": 2, "interval": 300, "systems": "G", "stations": ["DATC"], "slip_share": 0}
    pyppp.simulate(scenario, output=tmp_path)
    arcs = rows(tmp_path / "truth/ambiguities.csv")
    before, after = (
        {arc["satellite"]: (arc["n1"], arc["n2"]) for arc in arcs if arc[edge] == time}
        for edge, time in (("end", "2022-01-02T23:55:00"), ("start", "2022-01-03T00:00:00"))
    )
    assert len(before.keys() & after.keys()) > 5
    assert all(before[name] == after[name] for name in before.keys() & after.keys())


def test_streams_are_added_without_changing_the_files(tmp_path):
    scenario = {"hours": 0.1, "systems": "G", "stations": ["DATC"]}
    plain = pyppp.simulate(scenario, output=tmp_path / "plain")
    more = pyppp.simulate(scenario | {"streams": True}, output=tmp_path / "more")
    streams = [path for path in more if path.suffix == ".rtcm3"]
    assert [path.name for path in streams] == [f"{n}00SIM0_2022002.rtcm3" for n in ("SSRA", "DATC")]
    assert all(path.read_bytes()[:1] == b"\xd3" for path in streams)
    assert [p.read_bytes() for p in plain] == [p.read_bytes() for p in more if p not in streams]
