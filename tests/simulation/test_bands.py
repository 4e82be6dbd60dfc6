"""One band and all bands: the files against the truth."""

from collections import defaultdict

import numpy as np
import pytest

from pyppp.base.gnss import FREQUENCY_HZ, LIGHT_SPEED_MPS, satellite_name
from pyppp.formats import source
from pyppp.formats.antex import Calibration
from pyppp.formats.bias_sinex import read_bias_sinex
from pyppp.simulation import constellation, receiver
from support.reading import read_observations
from support.real_data import error_enu_m
from support.simulated import Simulated, rms, rows
from support.texts import ns

ALL = {"hours": 1, "systems": "GECJ", "frequencies": "all", "phase_biases": True}
ALL["stations"] = [{"name": "TKYO", "latitude_deg": 35.7, "longitude_deg": 139.7}]
QUIET = {"code_sigma_m": 0, "phase_sigma_m": 0, "receiver_bias_drift_cycles": 0}
BANDS = {"G": (1, 2, 5), "E": (1, 5, 7, 6), "C": (2, 6, 1, 5), "J": (1, 2, 5)}


def observed(simulated):
    observations = read_observations(source.read(simulated.file("TKYO")))
    assert not observations.notices
    return observations


def frequencies_hz(system):
    return np.array([FREQUENCY_HZ[system][band] for band in BANDS[system]])


def biases(simulated):
    (path,) = simulated.folder.glob("products/SIM0MGXFIN_20220020000_01D_01D_OSB.BIA")
    by_signal = defaultdict(list)
    for bias in read_bias_sinex(source.read(path)).records:
        by_signal[satellite_name(bias.satellite), bias.signal].append(bias)
    return by_signal


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    return Simulated(tmp_path_factory.mktemp("noisy"), ALL | {"slip_share": 0.5})


@pytest.fixture(scope="module")
def quiet(tmp_path_factory):
    return Simulated(tmp_path_factory.mktemp("quiet"), ALL | QUIET | {"slip_share": 0.5})


@pytest.fixture(scope="module")
def without_antennas(tmp_path_factory):
    none = Calibration((0.0, 0.0, 0.0), 0.0, 0.5, [0.0] * 4)
    with pytest.MonkeyPatch.context() as patch:
        for module in (constellation, receiver):
            patch.setattr(module, "made_up_calibration", lambda *_: none)
        return Simulated(tmp_path_factory.mktemp("bare"), ALL | QUIET | {"slip_share": 0.5})


def test_each_system_has_its_bands_with_noise_of_their_own(noisy, quiet):
    clean, tables = observed(quiet).systems, observed(noisy).systems
    for system, bands in BANDS.items():
        assert [s[:2] for s in tables[system].signals] == [f"{k}{b}" for b in bands for k in "CL"]
    lacks_l5 = np.isnan(tables["G"].values[:, 4:]).all(axis=1)
    assert 0.2 < lacks_l5.mean() < 0.8
    assert not set(tables["G"].prn[lacks_l5]) & set(tables["G"].prn[~lacks_l5])
    noise_m = tables["E"].values - clean["E"].values
    noise_m[:, 1::2] *= LIGHT_SPEED_MPS / frequencies_hz("E")
    assert rms(noise_m) / rms(noise_m[:, 0]) == pytest.approx([1, 0.01] * 4, rel=0.25)
    assert np.abs(np.corrcoef(noise_m[:, ::2].T) - np.eye(4)).max() < 0.2
    lost = tables["E"].loss_of_lock
    assert np.any(lost[:, 5] > lost[:, 1] + lost[:, 7])


def test_the_first_bands_do_not_depend_on_how_many_there_are(noisy, tmp_path):
    one, two = (
        observed(Simulated(tmp_path / str(n), ALL | {"slip_share": 0.5, "frequencies": n}))
        for n in (1, 2)
    )
    assert list(rows(tmp_path / "1/truth/ambiguities.csv")[0])[-2:] == ["end", "n1"]
    for system, table in observed(noisy).systems.items():
        assert np.array_equal(one.systems[system].values, two.systems[system].values[:, :2])
        f1_hz, f2_hz = frequencies_hz(system)[:2]
        code1, phase1, code2, phase2 = (table.values[:, :4] - two.systems[system].values).T
        assert code2 == pytest.approx(code1 * (f1_hz / f2_hz) ** 2, abs=3e-3)
        assert phase2 == pytest.approx(phase1 * f1_hz / f2_hz, abs=3e-3)


@pytest.mark.parametrize("system", BANDS)
def test_the_true_biases_and_integers_leave_a_range_and_an_ionosphere(without_antennas, system):
    observations, listed = observed(without_antennas), biases(without_antennas)
    table, f_hz = observations.systems[system], frequencies_hz(system)
    time_ns, rest_m = observations.time_ns[table.epoch], table.values.copy()
    for arc in rows(without_antennas.folder / "truth/ambiguities.csv"):
        name = arc["satellite"]
        own = (table.prn == int(name[1:])) & (time_ns >= ns(arc["start"]))
        own &= (time_ns <= ns(arc["end"])) & (name[0] == system)
        for k, signal in enumerate(table.signals):
            if own.any() and (integer := arc[f"n{k // 2 + 1}"]):
                if k % 2:
                    rest_m[own, k] = (
                        (rest_m[own, k] - int(integer)) * LIGHT_SPEED_MPS / f_hz[k // 2]
                    )
                series = listed[name, signal]
                at = np.searchsorted([bias.span.start_ns for bias in series], time_ns[own], "right")
                rest_m[own, k] -= np.array([bias.value_m for bias in series])[at - 1]
    rest_m = rest_m[np.isfinite(rest_m).all(axis=1)]
    rest_m -= rest_m[0]  # the receiver's biases
    delays = (f_hz[0] / f_hz) ** 2
    design = np.c_[np.ones(2 * len(f_hz)), np.c_[delays, -delays].ravel()]
    design = np.c_[design, np.c_[0 * f_hz, f_hz[0] / f_hz].ravel()]  # wind-up
    fitted = np.linalg.lstsq(design, rest_m.T, rcond=None)[0]
    assert len(rest_m) > 200
    assert np.abs(rest_m - (design @ fitted).T).max() < 0.005  # L5 wanders within an interval


def test_without_drift_only_gps_l5_is_given_in_short_intervals(tmp_path):
    scenario = ALL | {"hours": 0.1, "systems": "GE", "satellite_bias_drift_cycles": 0}
    changing = {key: b for key, b in biases(Simulated(tmp_path, scenario)).items() if len(b) > 1}
    assert {(name[0], signal, len(b)) for (name, signal), b in changing.items()} == {
        ("G", "L5Q", 96)
    }
    assert all(0.02 < np.ptp([bias.value_m for bias in b]) < 0.08 for b in changing.values())


def test_solve_fixes_with_the_bias_file(noisy, quiet):
    for simulated, limit_m in ((noisy, 0.02), (quiet, 0.005)):
        (solution,) = simulated.solve(["TKYO"])
        assert (solution.status, list(solution.warnings)) == ("fixed", [])
        assert np.abs(error_enu_m(solution)).max() < limit_m
