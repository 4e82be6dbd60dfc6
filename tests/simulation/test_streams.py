"""Every band, from the simulator through RTCM to what the engine is handed."""

import numpy as np
import pytest

import pyppp
from pyppp import _core
from pyppp.base.gnss import SYSTEMS, signal_number, system_of
from pyppp.base.signal_paths import SignalPath, SignalSet
from pyppp.formats.blocks import LOST_LOCK
from pyppp.formats.rtcm import writer
from pyppp.formats.rtcm.decoder import Decoder
from pyppp.formats.rtcm.messages import PHASE_BIAS, ObservationMessage
from pyppp.products.ssr import SsrCorrections
from pyppp.products.ssr_state import SsrState
from pyppp.simulation.bands import SIGNALS, wavelengths_m
from pyppp.simulation.streams import observation_frames
from pyppp.sources.assembler import Assembler, blocks_of
from support.streams import SimulatedStreams, errors_m, fixed

TOKYO = {"name": "TKYO", "latitude_deg": 35.7, "longitude_deg": 139.7}


@pytest.fixture(scope="module", params=[False, True], ids=["RTCM SSR", "IGS SSR"])
def sim(request, tmp_path_factory):
    keys = {"systems": "GECJ", "frequencies": "all", "slip_share": 0.3}
    keys |= {"station": TOKYO, "service": {"igs": request.param}}
    return SimulatedStreams(tmp_path_factory.mktemp("bands"), "2022-01-02T01:00:00", 0.4, **keys)


def assert_round_trip(observed, frames):
    decoder, assembler = Decoder(), Assembler(int(observed.time_ns[0]), True)
    messages = decoder.feed(b"".join(data for _, data in frames))
    epochs = (e for m in messages if isinstance(m, ObservationMessage) for e in assembler.add(m))
    values_m, lost = {}, set()
    for epoch, block in enumerate(blocks_of(epochs, _core.CorrectedOrbits())):
        satellites = np.repeat(block.satellite, np.diff(block.first_signal)).tolist()
        keys = [(epoch, *key) for key in zip(satellites, block.signal.tolist(), strict=True)]
        values_m |= zip(keys, block.value.tolist(), strict=True)
        lost |= {key for key, flags in zip(keys, block.flags, strict=True) if flags & LOST_LOCK}
    for system, table in observed.systems.items():
        satellites = (100 * SYSTEMS.index(system) + table.prn).tolist()
        rising = np.unique(table.prn, return_index=True)[1]
        for row, k in np.argwhere(np.isfinite(table.values)).tolist():
            key = int(table.epoch[row]), satellites[row], signal_number(table.signals[k])
            unit_m = wavelengths_m(system, SIGNALS[system])[k // 2] if k % 2 else 1.0
            assert abs(values_m.pop(key) - table.values[row, k] * unit_m) < 4e-4
            # A lock time of zero after another of zero tells nothing.
            before = key[0] - 1, *key[1:]
            if row not in rising and before not in lost and key[0] > 1:
                assert (key in lost) == bool(table.loss_of_lock[row, k])
    assert not values_m
    assert not decoder.malformed


def test_every_bands_observations_and_losses_of_lock_come_back(sim):
    lost = np.concatenate([sim.observed.systems[system].loss_of_lock for system in "EC"])
    assert np.any(lost[:, 5] != lost[:, 1])
    assert_round_trip(sim.observed, sim.observations)


def test_a_system_with_over_64_cells_takes_several_messages(sim):
    table = sim.observed.systems["E"]
    many = table._replace(
        epoch=np.zeros(20, int),
        prn=np.arange(1, 21),
        values=table.values[:20],
        loss_of_lock=table.loss_of_lock[:20],
    )
    observed = sim.observed._replace(time_ns=sim.observed.time_ns[:1], systems={"E": many})
    assert_round_trip(observed, observation_frames(observed, sim.receiver.marker_ecef_m))


def corrections_of(sim, more=b""):
    state = SsrState(90.0)
    for message in Decoder().feed(sim.corrections[0][1] + more):
        if isinstance(message, _core.SsrMessage):
            state.add(message, sim.corrections[0][0], sim.corrections[0][0])
    return SsrCorrections(state, None, 45.0, "antenna", True)


def biases_of(corrections, satellite):
    system = system_of(satellite)
    codes, phases = (tuple(kind + signal for signal in SIGNALS[system]) for kind in "CL")
    return corrections.path_biases(SignalPath(satellite, SignalSet(system, codes, phases)))


def test_every_bands_biases_are_the_true_ones_but_for_a_clock_and_an_ionosphere(sim):
    corrections, sky = corrections_of(sim), sim.sky
    columns = np.arange(len(sky.satellites))
    true_m = sky.code_biases_m, sky.phase_biases_m(np.array([sim.corrections[0][0]]), columns)
    for column, satellite in enumerate(sky.satellites):
        biases, sent = biases_of(corrections, satellite), len(sky.signals[column])
        code_m, phase_m = corrections.biases_m().take(biases.columns).reshape(2, -1)
        if sent == 2:  # the first two bands are served all the same
            assert (code_m[2], np.isnan(phase_m[2]), biases.uncorrected) == (0.0, True, ("C5Q",))
        squares = sky.wavelengths_m[column, :sent] ** 2
        code_m = code_m[:sent] - true_m[0][column, :sent]
        phase_m = phase_m[:sent] - true_m[1][column, :sent]
        slope, clock_m = np.polyfit(squares, phase_m, 1)
        assert phase_m == pytest.approx(clock_m + slope * squares, abs=2e-4)
        assert code_m == pytest.approx(clock_m - slope * squares, abs=0.15)


def test_a_discontinuity_counts_for_its_own_band(sim):
    rows, biases = np.zeros(1, _core.SSR_ROW), np.zeros(4, _core.SSR_BIAS)
    rows["satellite"] = biases["satellite"] = 205
    biases["signal"] = [signal_number(f"C{signal}") for signal in SIGNALS["E"]]
    biases["integer"], biases["discontinuities"] = True, [0, 0, 1, 0]
    corrections = corrections_of(sim, writer.ssr_frames("E", PHASE_BIAS, 0, 30, rows, biases))
    steps = corrections.discontinuities.take(biases_of(corrections, 205).columns)
    assert steps.tolist() == [0, 0, 0, 0, 0, 0, 1, 0]


def test_the_stream_fixes(sim):
    epochs = list(pyppp.stream(*sim.files(), **sim.settings))
    assert fixed(epochs)[-10:].all()
    assert np.abs(errors_m(epochs)[-1]).max() < 0.06
