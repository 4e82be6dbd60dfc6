"""`stream` on simulated streams, from files and through a caster on loopback."""

import json
import signal
import subprocess
import sys
from itertools import islice

import numpy as np
import pytest
from pynmeagps import NMEAReader

import pyppp
from pyppp import _core
from pyppp.base.errors import SettingsError, StreamError
from pyppp.base.geodesy import enu_from_ecef
from pyppp.base.gpstime import DAY_NS, SECOND_NS, iso
from pyppp.formats.rtcm import writer
from pyppp.formats.rtcm.decoder import Decoder, message_type
from pyppp.formats.rtcm.messages import CODE_BIAS, PHASE_BIAS, ObservationMessage
from pyppp.formats.writers.observations import observation_text
from pyppp.simulation.product_files import navigation_file
from support.caster import DROP, PAUSE, Caster
from support.streams import SimulatedStreams, errors_m, fixed

ROLLOVER = 60  # the epoch at which the week ends


@pytest.fixture(scope="module")
def sim(tmp_path_factory):
    """50 minutes of GPS and Galileo at 30 s, from Saturday 23:30."""
    return SimulatedStreams(tmp_path_factory.mktemp("streams"), "2022-01-01T23:30:00", 50 / 60)


@pytest.fixture(scope="module")
def replayed(sim):
    return list(pyppp.stream(*sim.files(), **sim.settings))


@pytest.fixture(scope="module")
def floats(sim):
    """For inputs that differ by a rounding, which the weighting of integers would magnify."""
    return list(pyppp.stream(*sim.files(), ar="off", **sim.settings))


def joined(frames):
    return b"".join(data for _, data in frames)


def without(frames, *types):
    def kept(data):
        payloads = (p for p in _core.rtcm_frames(data)[0] if message_type(p) not in types)
        return b"".join(_core.rtcm_frame(np.array(list(p)), np.full(len(p), 8)) for p in payloads)

    return [(time_ns, kept(data)) for time_ns, data in frames]


def run_live(sim, spoil=None, **settings):
    """The next epoch is sent only when the last one's solution is there."""
    epochs = []
    with Caster("OBS", "SSR", login="me:secret") as caster:
        urls = (caster.url(mount, "me:secret") for mount in ("OBS", "SSR"))
        with pyppp.stream(*urls, **sim.settings, timeout=30, **settings) as run:
            for number, (time_ns, frames, corrections) in enumerate(sim.steps()):
                pieces = [frames], [joined(corrections)]
                observed, corrected = spoil(number, *pieces) if spoil else pieces
                caster.send("SSR", *corrected)
                caster.send("OBS", *observed)
                epochs.append(next(run))
                assert epochs[-1].time == np.datetime64(time_ns, "ns")
    return epochs, run


def assert_sound(epochs):
    error_m = errors_m(epochs)[fixed(epochs)]
    assert np.hypot(error_m[:, 0], error_m[:, 1]).max() < 0.06
    assert np.abs(error_m[:, 2]).max() < 0.15


def test_a_live_stream_is_fixed_and_within_5_cm_in_50_epochs(tmp_path):
    """The simulator's default day and seed, at its first user station."""
    sim = SimulatedStreams(tmp_path, "2022-01-02", 0.5)
    epochs, run = run_live(sim, output=tmp_path, record=True)
    print(f"first fix at epoch {fixed(epochs).argmax()}; at 49 {errors_m(epochs)[49].round(3)} m")
    assert fixed(epochs)[49:].all()
    assert np.linalg.norm(errors_m(epochs)[49:], axis=1).max() < 0.05
    assert_sound(epochs)
    assert run.warnings == []
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["status"], summary["epochs"]["fixed"]) == ("fixed", fixed(epochs).sum())
    assert (tmp_path / "observations.rtcm3").read_bytes() == joined(sim.observations)
    assert joined(sim.corrections).startswith((tmp_path / "corrections.rtcm3").read_bytes())


def test_it_carries_on_through_drops_corruption_a_gap_and_the_end_of_the_week(sim):
    rng, gap = np.random.default_rng(1), range(70, 74)

    def spoil(number, observed, corrected):
        noise = b"\xd3\x02" + rng.bytes(300)
        if number % 7 == 3:
            spoilt = bytearray(corrected[0])
            spoilt[rng.integers(len(spoilt))] ^= 0x10
            observed, corrected = [noise, *observed], [bytes(spoilt), noise]
        if number in (20, ROLLOVER):
            observed = [observed[0][:30], DROP, *observed]
        if number in (30, 80):
            corrected = [DROP, *corrected]
        if number == gap.stop:
            # A run does not wait for a stream that has fallen silent, so let its data come first.
            observed = [PAUSE, *observed]
        return observed, [] if number in gap else corrected

    epochs, run = run_live(sim, spoil)
    assert str(epochs[ROLLOVER].time).startswith("2022-01-02T00:00:00")
    stale = np.array([epoch.correction_age_s > 45 for epoch in epochs])
    assert np.flatnonzero(stale).tolist() == [*gap][1:]
    assert epochs[gap[-1]].correction_age_s == 130
    assert not fixed(epochs)[stale].any()
    # Were the filter or its ambiguities lost, the fix would take ten minutes to return.
    assert fixed(epochs)[[ROLLOVER - 1, ROLLOVER, ROLLOVER + 1, *range(gap.stop + 3, 100)]].all()
    assert_sound(epochs)
    codes = sorted(code for code, _ in run.warnings)
    assert codes == ["corrections_stale", *["stream_corrupt"] * 2, *["stream_interrupted"] * 2]


@pytest.mark.parametrize("version", [1, 2])
def test_a_vrs_is_told_the_receivers_position_on_every_connection(version, sim):
    with Caster("VRS", version=version, vrs=True) as caster:
        caster.send("VRS", joined(sim.corrections[:4]), DROP, joined(sim.corrections[4:30]))
        end = iso(sim.observations[4][0])
        last = list(pyppp.stream(sim.files()[0], caster.url("VRS"), sim.antex, end=end))[-1]
    assert len(caster.positions) == 2
    for told in caster.positions:
        assert (told.msgID, told.quality) == ("GGA", 1)
        assert (told.lat, told.lon) == pytest.approx(
            (last.latitude_deg, last.longitude_deg), abs=1e-4
        )
    assert any(line.startswith("Ntrip-GGA: $GNGGA") for line in caster.requests[1])


def test_a_vrs_is_told_the_position_in_a_rinex_header(sim, replayed, tmp_path):
    text = observation_text(sim.observed, sim.receiver.marker_ecef_m, "SIM")
    (rinex := tmp_path / "site.rnx").write_text(text)
    with Caster("VRS", vrs=True) as caster:
        caster.send("VRS", joined(sim.corrections[:10]))
        with pyppp.stream(rinex, caster.url("VRS"), sim.antex) as run:
            next(run)
    assert caster.positions[0].lat == pytest.approx(replayed[-1].latitude_deg, abs=1e-5)


def test_a_vrs_of_observations_is_told_the_given_position_or_none(sim):
    with Caster("VRS", vrs=True) as caster:
        sources = caster.url("VRS"), sim.files()[1]
        with pytest.raises(StreamError, match=r"waits for a position \(VRS\) needs --gga"):
            next(pyppp.stream(*sources, **sim.settings, gga="off", timeout=2.5))
        caster.send("VRS", joined(sim.observations[:2]))
        with pyppp.stream(*sources, gga="-33.5,-70.25,512") as run:
            next(run)
    assert [(told.lat, told.lon, told.alt) for told in caster.positions] == [(-33.5, -70.25, 512)]


def test_a_caster_that_repeats_itself_does_no_harm(sim, replayed):
    with Caster("SSR") as caster:
        caster.send("SSR", joined(sim.corrections[:30]), DROP, joined(sim.corrections[:10]))
        caster.send("SSR", joined(sim.corrections[30:70]))
        end = iso(sim.observations[19][0])
        run = pyppp.stream(sim.files()[0], caster.url("SSR"), end=end, **sim.settings)
        epochs = list(run)
    assert len(epochs) == 20
    assert np.linalg.norm(errors_m(epochs)[-1] - errors_m(replayed)[19]) < epochs[-1].sigma_u_m


def test_sources_that_send_all_at_once_give_what_the_files_give(sim, replayed):
    with Caster("OBS", version=0) as receiver, Caster("SSR", version=1) as caster:
        receiver.send("OBS", joined(sim.observations))
        caster.send("SSR", joined(sim.corrections))
        end = iso(sim.observations[19][0])
        assert (
            list(pyppp.stream(receiver.url(), caster.url("SSR"), end=end, **sim.settings))
            == replayed[:20]
        )


def test_rinex_and_one_mixed_file_give_the_same(sim, floats, tmp_path):
    (rinex := tmp_path / "site.rnx").write_text(observation_text(sim.observed, np.zeros(3), "SIM"))
    mixed = sorted([*sim.corrections, *sim.observations], key=lambda sent: sent[0])
    (both := tmp_path / "both.rtcm3").write_bytes(joined(mixed))
    end = iso(sim.observations[14][0])
    for sources, within_m in (((rinex, sim.files()[1]), 0.01), ((both, both), 1e-9)):
        epochs = list(pyppp.stream(*sources, end=end, ar="off", **sim.settings))
        np.testing.assert_allclose(errors_m(epochs), errors_m(floats[:15]), atol=within_m)


def test_igs_ssr_for_the_centre_of_mass_fixes_a_moving_receiver_with_beidou(tmp_path):
    moving = SimulatedStreams(
        tmp_path,
        "2022-01-05T08:40:00",
        0.5,
        station={"name": "HINI", "speed_mps": 10},
        systems="GEC",
        service={"orbit_reference": "centre-of-mass", "igs": True},
    )
    run = pyppp.stream(
        *moving.files(), moving.antex, mode="kinematic", ssr_reference="centre-of-mass"
    )
    epochs = list(run)
    error_m = [epoch[2:5] for epoch in epochs] - moving.receiver.track_ecef_m(
        moving.observed.time_ns
    )
    assert fixed(epochs)[-10:].all()
    assert np.median(np.linalg.norm(error_m[-10:], axis=1)) < 0.06
    assert list(run.summary()["systems"]) == ["G", "E", "C"]

    end = iso(moving.observations[29][0])
    static = pyppp.stream(*moving.files(), moving.antex, ssr_reference="centre-of-mass", end=end)
    list(static)
    assert any("use --mode kinematic" in message for _, message in static.warnings)


def test_nmea_has_the_utc_date_the_speed_and_the_sigmas(tmp_path):
    station = {"name": "HINI", "speed_mps": 10}
    own = SimulatedStreams(tmp_path, "2022-01-01T23:58:00", 0.1, station=station)
    path = tmp_path / "track.nmea"
    epochs = list(pyppp.stream(*own.files(), own.antex, mode="kinematic", nmea=path))
    sentences = [NMEAReader.parse(line) for line in path.read_bytes().splitlines()]
    assert [sentence.msgID for sentence in sentences] == ["GGA", "RMC", "GST"] * 12
    for epoch, rmc, gst in zip(epochs, sentences[1::3], sentences[2::3], strict=True):
        assert np.datetime64(f"{rmc.date}T{rmc.time}") == epoch.time - np.timedelta64(18, "s")
        assert (gst.stdLong, gst.stdLat, gst.stdAlt) == pytest.approx(epoch[5:8], abs=1e-4)
        assert np.hypot(gst.stdMajor, gst.stdMinor) == pytest.approx(
            np.hypot(*epoch[5:7]), abs=2e-4
        )
    before_m, last_m = own.receiver.track_ecef_m(own.observed.time_ns[-2:])
    east_mps, north_mps, _ = enu_from_ecef(last_m) @ (last_m - before_m) / 30
    assert rmc.spd * 1852 / 3600 == pytest.approx(np.hypot(east_mps, north_mps), abs=0.05)
    assert rmc.cog == pytest.approx(np.degrees(np.arctan2(east_mps, north_mps)) % 360, abs=0.5)
    assert sentences[1].spd == ""


def test_orbits_of_either_phase_centre_give_one_solution(sim, floats, tmp_path):
    service = {"orbit_reference": "ionosphere-free"}
    free = SimulatedStreams(tmp_path, "2022-01-01T23:30:00", 0.1, service=service)
    files = free.files(sim.observations[:10])
    right, wrong = (
        errors_m(list(pyppp.stream(*files, ssr_reference=point, ar="off", **sim.settings)))
        for point in ("ionosphere-free", "antenna")
    )
    assert np.abs(right - errors_m(floats[:10])).max() < 0.02
    assert np.abs(wrong - errors_m(floats[:10])).max() > 0.05


def test_a_stream_that_is_named_for_the_centre_of_mass_needs_that_setting(sim):
    observations, corrections = sim.files(sim.observations[:2])
    run = pyppp.stream(observations, corrections.replace(sim.folder / "SSRC00CNE0"), **sim.settings)
    list(run)
    assert "--ssr-reference centre-of-mass" in dict(run.warnings)["products_mismatch"]


def test_the_simulator_writes_streams_that_fix(tmp_path):
    scenario = {"streams": True, "hours": 50 * 30 / 3600, "stations": ["HINI"]}
    pyppp.simulate(scenario, output=tmp_path)
    files = (next(tmp_path.glob(f"streams/{name}*")) for name in ("HINI", "SSRA"))
    reference = tmp_path / "truth/coordinates.csv"
    epochs = list(pyppp.stream(*files, tmp_path / "products", station="HINI", reference=reference))
    assert len(epochs) == 50
    assert fixed(epochs)[-1]
    assert_sound(epochs)


def test_without_phase_biases_it_stays_float_and_says_so(sim):
    run = pyppp.stream(*sim.files(corrections=without(sim.corrections, 1265, 1267)), **sim.settings)
    epochs = list(run)
    assert not fixed(epochs).any()
    assert np.linalg.norm(errors_m(epochs)[-1]) < 0.25
    assert [code for code, _ in run.warnings] == ["no_phase_biases"]


def test_code_biases_that_do_harm_are_dropped(sim):
    def spoilt(time_ns, data):
        for message in Decoder().feed(data):
            if getattr(message, "parts", 0) == CODE_BIAS and message.system == "G":
                biases = message.biases()
                biases["value_m"][::2] += 5.0 * np.sin(biases["satellite"][::2] ** 2)
                data += writer.ssr_frames("G", CODE_BIAS, time_ns, 30, message.rows(), biases)
        return data

    corrections = [(time_ns, spoilt(time_ns, data)) for time_ns, data in sim.corrections[:60]]
    run = pyppp.stream(*sim.files(sim.observations[:15], corrections), **sim.settings)
    assert np.linalg.norm(errors_m(list(run))[-1]) < 1.0
    (message,) = (message for code, message in run.warnings if code == "code_biases_faulty")
    assert "GPS code biases for C1" in message


def test_a_discontinuity_starts_new_ambiguities(sim):
    """Half a cycle on both bands is too little for the slip tests, and spoils every fix."""

    def stepped(time_ns, data):
        if time_ns < sim.observations[40][0]:
            return data
        for message in Decoder().feed(data):
            if getattr(message, "parts", 0) == PHASE_BIAS and message.system == "G":
                biases = message.biases()
                odd = biases["satellite"] % 2 == 1
                biases["value_m"] += 0.05 * odd
                biases["discontinuities"] = odd
                data += writer.ssr_frames("G", PHASE_BIAS, time_ns, 30, message.rows(), biases)
        return data

    corrections = [(time_ns, stepped(time_ns, data)) for time_ns, data in sim.corrections]
    with pyppp.stream(*sim.files(corrections=corrections), **sim.settings) as run:
        before, after = (
            [*islice(run, count)] and run._processor.windows()[0].arcs for count in (40, 1)
        )
    new = after["satellite"][after["first_ns"] == sim.observations[40][0]]
    before = before["satellite"][before["last_ns"] == sim.observations[39][0]]
    assert sorted(new) == sorted(number for number in before if number < 100 and number % 2) != []


def test_a_correction_waits_for_the_ephemeris_that_it_names(tmp_path):
    """The issue changes at 09:00. Its ephemeris comes at 09:02:30."""
    own = SimulatedStreams(tmp_path, "2022-01-05T08:57:00", 0.11)
    change_ns = own.observations[6][0]
    late = [
        without([sent], 1019, 1046)[0] if 0 <= sent[0] - change_ns < 80 * SECOND_NS else sent
        for sent in own.corrections
    ]
    run = pyppp.stream(*own.files(corrections=late), **own.settings)
    epochs = list(run)
    assert [epoch.correction_age_s for epoch in epochs[6:12]] == [0, 30, 60, 90, 120, 0]
    # With the wrong record, the phases would jump by decimetres.
    assert len({epoch.satellites for epoch in epochs[5:]}) == 1
    assert run.summary()["residuals"]["phase_rms_m"] < 0.02
    assert [code for code, _ in run.warnings] == ["corrections_stale"]


def test_the_week_comes_from_a_navigation_file_or_from_the_date(sim, replayed, tmp_path):
    sky, folder = sim.sky, tmp_path / "navigation"
    folder.mkdir()
    text = navigation_file(sky, sky.days[0])
    (folder / "day.rnx").write_text(text)
    files = sim.files(sim.observations[:5], without(sim.corrections[:20], 1019, 1046))
    settings = sim.settings | {"products": [sim.antex, folder]}
    assert next(pyppp.stream(*files, **settings)).time == replayed[0].time
    assert next(pyppp.stream(*files, ephemeris=folder / "day.rnx")).time == replayed[0].time
    with Caster("EPH") as caster:
        caster.send("EPH", joined(sim.corrections[:1]))
        with pyppp.stream(*files, ephemeris=caster.url("EPH")) as run:
            assert next(run).time == replayed[0].time
    (folder / "earlier.rnx").write_text(text.replace(" 2022 01 01 ", " 2021 12 25 "))
    with pytest.raises(StreamError, match=r"several days \(2021-12-25, 2022-01-01\).* --date"):
        next(pyppp.stream(*files, **settings))
    assert next(pyppp.stream(*files, date="2022-01-01", **settings)).time == replayed[0].time


def test_a_stray_time_and_a_step_of_the_receivers_clock_cost_nothing(sim, replayed):
    def changed(time_ns, data, later_ns=0, step_m=0.0):
        own = [m for m in Decoder().feed(data) if isinstance(m, ObservationMessage)]
        for message in own:
            message.cells["phase_m"] += step_m
        frames = (
            writer.msm7_frame(m.system, time_ns + later_ns, m.cells, m.more_follow) for m in own
        )
        return time_ns, b"".join(frames)

    observations = [*sim.observations[:10], changed(*sim.observations[10], later_ns=DAY_NS)]
    observations += [changed(*sent, step_m=299.792458) for sent in sim.observations[10:20]]
    ahead = next(
        sim.service.frames(
            sim.sky.days[1],
            sim.sky.days[1]._replace(start_ns=sim.sky.days[1].start_ns + DAY_NS // 2),
        )
    )
    stray = without([ahead], 1019, 1046, 1059, 1242, 1265, 1267)
    corrections = sim.corrections[:20] + stray + sim.corrections[20:]
    run = pyppp.stream(*sim.files(observations, corrections), **sim.settings)
    np.testing.assert_allclose(errors_m(list(run)), errors_m(replayed[:20]), atol=0.005)
    assert "1 epochs are out of order" in dict(run.warnings)["records_dropped"]


def test_an_antenna_that_is_named_late_leaves_no_trace(sim):
    with Caster("OBS") as caster:
        run = pyppp.stream(caster.url("OBS"), sim.files()[1], **sim.settings)
        with run:
            for _, data in without(sim.observations[:2], 1006, 1008) + sim.observations[2:3]:
                caster.send("OBS", data)
                last = next(run)
    assert run.summary()["warnings"][0]["code"] == "not_fixed"
    later = pyppp.stream(*sim.files(), start=iso(sim.observations[2][0]), **sim.settings)
    with later:
        np.testing.assert_allclose(last[2:5], next(later)[2:5], atol=1e-3, rtol=0)


def test_windows_intervals_and_settings_that_do_not_apply(sim):
    end = iso(sim.observations[39][0])
    run = pyppp.stream(
        *sim.files(), **sim.settings, restart_every="10min", interval=60, end=end, smooth=True
    )
    epochs = list(run)
    assert [epoch.window for epoch in epochs] == [0] * 10 + [1] * 10
    assert epochs[10].sigma_u_m > 3 * epochs[9].sigma_u_m
    assert [window["epochs"]["solved"] for window in run.summary()["windows"]] == [10, 10]
    assert run.warnings[0] == ("setting_ignored", "a stream has no use for smooth")
    with pytest.raises(SettingsError, match="no corrections are given"):
        pyppp.stream(sim.files()[0])


def test_live_streams_that_cannot_be_solved_end_by_themselves(sim):
    with Caster("OBS", "SSR") as caster:
        caster.send("SSR", joined(sim.corrections[:10]))
        caster.send("OBS", joined(sim.observations[60:62]))
        with pytest.raises(StreamError, match=r"/OBS and .*/SSR do not overlap in time"):
            next(pyppp.stream(caster.url("OBS"), caster.url("SSR"), timeout=3))


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_the_command_writes_each_row_at_once_and_its_summary_on_ctrl_c(sim, tmp_path):
    flags = [
        "--observations",
        "-",
        "--corrections",
        sim.files()[1],
        "-p",
        sim.antex,
        "-o",
        tmp_path,
    ]
    command = [sys.executable, "-m", "pyppp", "stream", *map(str, flags), "--nmea"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as process:
        for number, (_, data) in enumerate(sim.observations[:3], 1):
            process.stdin.write(data)
            process.stdin.flush()
            for kind in (b"GGA", b"RMC", b"GST"):
                assert process.stdout.readline().startswith(b"$GN%b,23" % kind)
            assert len((tmp_path / "epochs.csv").read_text().splitlines()) == 1 + number
        assert not (tmp_path / "summary.json").exists()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert b"3 read, 3 solved" in process.stderr.read()
    assert json.loads((tmp_path / "summary.json").read_text())["epochs"]["solved"] == 3
