"""The RTCM decoder against pyrtcm on recorded streams, and the writer against both."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from pyrtcm import RTCMMessage

from pyppp import _core
from pyppp.base.gnss import LIGHT_SPEED_MPS, signal_number
from pyppp.base.gpstime import SECOND_NS
from pyppp.base.options import gps_time_ns
from pyppp.formats import source as sources
from pyppp.formats.rinex_nav import read_navigation
from pyppp.formats.rtcm import messages, writer
from pyppp.formats.rtcm.decoder import Decoder, decode, message_type
from pyppp.formats.rtcm.ephemerides import ephemeris_frame
from pyppp.formats.rtcm.messages import nearest_time_ns
from support import real_data

MILLISECOND_M = LIGHT_SPEED_MPS / 1000
NOON_NS = gps_time_ns("2022-01-05T12:00:00")


def payloads(path):
    return _core.rtcm_frames(path.read_bytes())[0]


@pytest.fixture(scope="module")
def samples(data):
    """By type, the first and a later message of each recording."""
    found = {}
    for name in sorted({row[0] for row in listing(data)}):
        own = {}
        for payload in payloads(data / "realtime" / name):
            kind = message_type(payload), message_type(payload) == 4076 and payload[2] >> 1
            own.setdefault(kind, []).append(payload)
        for (number, _), listed in own.items():
            found.setdefault(number, []).extend({listed[0], listed[len(listed) // 2]})
    return found


def listing(data):
    rows = [line.split("\t") for line in (data / "realtime/messages.tsv").read_text().splitlines()]
    return [row for row in rows[1:] if not row[0].startswith("ntrip/")]


def series(message, name, count):
    return [getattr(message, f"{name}_{k + 1:02d}") for k in range(count)]


def test_every_recording_gives_the_listed_messages_and_none_is_malformed(data):
    listed = {}
    for name, kind, count, *_ in listing(data):
        listed.setdefault(name, Counter())[int(kind[:4])] += int(count)
    for name, counts in listed.items():
        decoder = Decoder()
        decoder.feed((data / "realtime" / name).read_bytes())
        assert (decoder.counts, decoder.malformed) == (counts, 0), name


def test_frames_are_found_however_the_bytes_are_cut_or_spoilt(data):
    sound = payloads(real_data.one("realtime/decoder_samples/trimble.rtcm"))[:60]
    frames = [_core.rtcm_frame(np.array(list(p)), np.full(len(p), 8)) for p in sound]
    spoilt = frames[7][:20] + bytes([frames[7][20] ^ 1]) + frames[7][21:]
    # The last noise looks like the head of a long frame, which must not hold back what follows.
    stream = [b"ICY\r\n", *frames[:7], spoilt, *frames[8:59], b"\xd3\x03\xff", frames[59]]
    for size in (1, 7, 5000):
        decoder, whole = Decoder(), b"".join(stream)
        for start in range(0, len(whole), size):
            decoder.feed(whole[start : start + size])
        assert decoder.counts == Counter(map(message_type, sound[:7] + sound[8:]))
        assert decoder.skipped_bytes == 5 + len(spoilt) + 3


def test_a_message_that_is_cut_short_is_refused(samples):
    for number in (1004, 1006, 1008, 1019, 1020, 1033, 1060, 1077, 1242, 1265):
        with pytest.raises(ValueError, match="ends before"):
            decode(samples[number][0][:12])


def test_msm_agrees_with_pyrtcm(samples):
    numbers = [n for n in samples if 1070 < n < 1130 and n % 10 >= 4]
    assert {n % 10 for n in numbers} == {4, 5, 6, 7}
    for payload in (payload for number in numbers for payload in samples[number]):
        own, theirs = decode(payload), RTCMMessage(payload, labelmsm=1)
        cells, fine = own.cells, message_type(payload) % 10 >= 6
        prns = series(theirs, "PRN", theirs.NSat)
        whole, part = (series(theirs, name, theirs.NSat) for name in ("DF397", "DF398"))
        owner = np.unique(cells["satellite"], return_inverse=True)[1]
        assert owner.max(initial=-1) + 1 == len(prns)
        cell_prns = series(theirs, "CELLPRN", theirs.NCell)
        assert own.more_follow == theirs.DF393
        first = {"J": 192, "S": 100}.get(own.system, 0)
        for satellite, prn in zip(cells["satellite"].tolist(), cell_prns, strict=True):
            assert prn == "N/A" or satellite % 100 + first == int(prn)
        for signal, name in zip(
            cells["signal"], series(theirs, "CELLSIG", len(cells)), strict=True
        ):
            assert not signal or signal == signal_number(f"C{name}")
        for column, name, missing in (
            ("code_m", "DF405" if fine else "DF400", -(2.0**-10)),
            ("phase_m", "DF406" if fine else "DF401", -(2.0**-8)),
        ):
            fine_ms = np.array(series(theirs, name, len(cells)))
            range_ms = np.where(fine_ms == missing, np.nan, fine_ms) + np.add(whole, part)[owner]
            range_ms[range_ms > 254] = np.nan
            np.testing.assert_allclose(cells[column], range_ms * MILLISECOND_M, atol=1e-6, rtol=0)
        assert cells["half_cycle"].tolist() == series(theirs, "DF420", len(cells))


def test_legacy_observations_agree_with_msm_of_the_same_epoch(data):
    decoded = Decoder().feed(real_data.one("realtime/*/mixed-msm-legacy.rtcm").read_bytes())
    compared = Counter()
    for system in "GR":
        own = [m for m in decoded if getattr(m, "system", "") == system]
        first, second = own[10:12]
        assert first.time_ms == second.time_ms
        others = {(c["satellite"], c["signal"]): c for c in second.cells}
        for cell in first.cells:
            if (other := others.get((cell["satellite"], cell["signal"]))) and cell["code_m"] > 0:
                assert abs(cell["code_m"] - other["code_m"]) < 0.021
                compared[system, cell["signal"] // 32] += 1
    assert len(compared) == 4
    assert min(compared.values()) >= 4


def test_legacy_phases_and_channels_agree_with_pyrtcm(samples):
    for number, names in ((1004, ("DF012", "DF018")), (1012, ("DF042", "DF048"))):
        for payload in samples[number]:
            cells, theirs = decode(payload).cells, RTCMMessage(payload)
            count = len(cells) // 2
            for band, name in enumerate(names):
                lead_m = np.array(series(theirs, name, count))
                lead_m[lead_m < -262] = np.nan
                own_m = cells["phase_m"][band::2] - cells["code_m"][::2]
                np.testing.assert_allclose(own_m, lead_m, atol=1e-6)
            if number == 1012:
                assert (cells["channel"][::2] + 7).tolist() == series(theirs, "DF040", count)


def legacy_frame(number, first_lead_m, second_lead_m, lock=100):
    """Of satellite 5, and for GLONASS on channel -7."""
    head = [(number, 12), (0, 12), (0, 30 if number == 1004 else 27), (0, 1), (1, 5), (0, 4)]
    code = [(0, 1), (10**6, 24)] if number == 1004 else [(0, 1), (0, 5), (10**6, 25)]
    first = [(round(first_lead_m / 5e-4), 20), (lock, 7), (35, 8 if number == 1004 else 7), (0, 8)]
    second = [(3, 2), (100, 14), (round(second_lead_m / 5e-4), 20), (lock, 7), (0, 8)]
    return frame_of(*head, (5, 6), *code, *first, *second)


@pytest.mark.parametrize(
    ("number", "frequencies_hz"),
    [(1004, (1575.42e6, 1227.6e6)), (1012, (1598.0625e6, 1242.9375e6))],
)
def test_a_rollover_of_a_legacy_phase_is_no_slip(number, frequencies_hz):
    before_m = np.array([142.7, -183.0])
    wrapped_m = before_m + [-1500, 1500] * (LIGHT_SPEED_MPS / np.array(frequencies_hz))
    stream = legacy_frame(number, *before_m) + legacy_frame(number, *wrapped_m + 0.1)
    stream += legacy_frame(number, *wrapped_m + 0.2) + legacy_frame(number, *wrapped_m, lock=0)
    first, *later = (message.cells["phase_m"] for message in Decoder().feed(stream))
    expected_m = [[0.1, 0.1], [0.2, 0.2], wrapped_m - before_m]  # a new lock starts afresh
    np.testing.assert_allclose(later - first, expected_m, atol=5e-4)


def test_station_messages_agree_with_pyrtcm(samples):
    for payload in samples[1005] + samples[1006]:
        own, theirs = decode(payload), RTCMMessage(payload)
        assert own.station == theirs.DF003
        assert own.reference_point_ecef_m == pytest.approx(
            (theirs.DF025, theirs.DF026, theirs.DF027), abs=1e-6, rel=0
        )
        assert own.antenna_height_m == pytest.approx(getattr(theirs, "DF028", None))
    for payload in samples[1007] + samples[1008] + samples[1033]:
        own, theirs = decode(payload), RTCMMessage(payload)
        for text, name, count in zip(
            own[3:], ("DF030", "DF033", "DF228"), ("DF029", "DF032", "DF227"), strict=True
        ):
            if hasattr(theirs, count):
                assert text == "".join(series(theirs, name, getattr(theirs, count))).strip("\0 ")


_KEPLER = (
    "crs extra_motion mean_anomaly cuc eccentricity cus root_axis - cic node cis inclination crc"
    " perigee node_rate"
)
_CLOCK = "clock_drift_rate clock_drift clock_s"


@pytest.mark.parametrize(
    ("number", "first_field", "names"),
    [
        (1019, 79, f"inclination_rate - - {_CLOCK} - {_KEPLER} delay1 health"),
        (1020, 110, "issue vx rx ax vy ry ay vz rz az"),
        (1042, 491, f"inclination_rate issue - {_CLOCK} - {_KEPLER}"),
        (1044, 431, f"{_CLOCK} issue {_KEPLER} inclination_rate - week - health delay1"),
        (1045, 289, f"week issue - inclination_rate - {_CLOCK} {_KEPLER} delay1"),
        (1046, 289, f"week issue - inclination_rate - {_CLOCK} {_KEPLER} delay1 delay2"),
    ],
)
def test_ephemerides_agree_with_pyrtcm(samples, number, first_field, names):
    semicircles = "extra_motion mean_anomaly node inclination perigee node_rate inclination_rate"
    for payload in samples[number]:
        own, theirs = decode(payload).values, RTCMMessage(payload)
        for field, name in enumerate(names.split(), first_field):
            if name != "-":
                unit = math.pi if name in semicircles.split() else 1
                expected = getattr(theirs, f"DF{field:03d}") * unit
                assert own[name] == pytest.approx(expected, rel=1e-12, abs=0), name


def test_a_receivers_ephemerides_explain_its_ranges_in_every_system(data):
    """Which holds only if weeks, time scales, units and signs are all right."""
    decoded = Decoder().feed(real_data.one("realtime/*/20221213-010900.rtcm").read_bytes())
    near_ns = next(m for m in decoded if getattr(m, "type", 0) == 1046).dates_ns(
        gps_time_ns("2030-01-01")
    )[0]
    assert abs(near_ns - gps_time_ns("2022-12-13T01:00:00")) < 3 * 3600 * SECOND_NS
    records = np.concatenate([m.record(near_ns) for m in decoded if hasattr(m, "record")])
    site_m = next(m[1] for m in decoded if isinstance(m, messages.StationMessage) and m[1])
    observed = [m for m in decoded if isinstance(m, messages.ObservationMessage)][-16:]
    misfits_m = {}
    for message in observed:
        time_ns = nearest_time_ns(message.system, message.time_ms * 1_000_000, near_ns)
        for satellite, code_m in message.cells[["satellite", "code_m"]].tolist():
            if code_m > 0 and len(own := np.flatnonzero(records["satellite"] == satellite)):
                sent_ns = np.array([time_ns - round(code_m / LIGHT_SPEED_MPS * 1e9)])
                (orbit,), (clock,) = _core.broadcast_states(records, own[-1:], sent_ns)
                (x_m, y_m, _), turn = orbit["position_m"], 7.292115e-5 / LIGHT_SPEED_MPS
                range_m = np.linalg.norm(orbit["position_m"] - site_m)
                range_m += turn * (x_m * site_m[1] - y_m * site_m[0])
                misfit_m = code_m - range_m + LIGHT_SPEED_MPS * clock["offset_s"]
                misfits_m.setdefault(message.system, []).append(misfit_m)
    assert set(misfits_m) == set("GRECJ")
    common_m = np.median(misfits_m["G"])
    assert all(np.median(np.abs(own - common_m)) < 60 for own in map(np.array, misfits_m.values()))


def first_code_biases_m(theirs, field):
    """By the satellite's place and the signal's number, which is the field before each bias."""
    found = {}
    for (_, number), (name, value_m) in pairwise(vars(theirs).items()):
        if name.startswith(field):
            found.setdefault((name.split("_")[1], number), value_m)
    return found


def test_ssr_agrees_with_pyrtcm(samples):
    fields = {
        False: ("DF365 DF366 DF367 DF368 DF369 DF370", "DF376 DF377 DF378", "DF390", "DF383"),
        True: ("IDF013 IDF014 IDF015 IDF016 IDF017 IDF018", "IDF019 IDF020 IDF021", "", "IDF025"),
    }
    compared = set()
    for number in [*range(1057, 1069), 1240, 1241, 1242, 1243, 4076]:
        for payload in samples[number]:
            if (own := decode(payload)) is None:
                continue
            rows, theirs = own.rows(), RTCMMessage(payload)
            orbit, clock, fast, bias = (names.split() for names in fields[own.igs])
            columns = []
            if own.parts & messages.ORBIT:
                columns += zip(orbit, np.c_[rows["orbit_m"], rows["orbit_mps"]].T, strict=True)
            if own.parts & (messages.CLOCK | messages.FAST_CLOCK):
                columns += zip(
                    clock if own.parts & messages.CLOCK else fast, rows["clock_m"].T, strict=False
                )
            for name, values in columns:
                expected = np.array(series(theirs, name, len(rows))) / 1000
                np.testing.assert_allclose(values, expected, atol=1e-12, err_msg=f"{number} {name}")
            if own.parts == messages.CODE_BIAS:
                expected = [*first_code_biases_m(theirs, bias[0]).values()]
                np.testing.assert_allclose(own.biases()["value_m"], expected, atol=1e-9)
            compared.add((own.igs, own.parts))
    assert len(compared) == 8


def frame_of(*fields):
    return _core.rtcm_frame(*np.array(fields, np.int64).T.copy())


def test_of_a_signal_that_is_listed_twice_the_first_bias_counts():
    head = (1059, 12), (0, 49), (2, 6)
    repeated = (10, 6), (3, 5), (0, 5), (-281, 14), (11, 5), (-400, 14), (0, 5), (-29, 14)
    (message,) = Decoder().feed(frame_of(*head, *repeated, (11, 6), (1, 5), (0, 5), (7, 14)))
    assert message.biases()["satellite"].tolist() == [10, 10, 11]
    assert message.biases()["value_m"] == pytest.approx([-2.81, -4.0, 0.07])


def test_both_drafts_of_beidous_orbit_and_the_phase_biases_give_sane_values(samples):
    for payload in samples[1258] + samples[1261]:
        rows = decode(payload).rows()
        assert np.all(np.diff(rows["satellite"]) > 0)
        assert np.median(np.abs(rows["orbit_mps"])) < 0.01
    for number in (1265, 1267, 1270):
        for payload in samples[number]:
            message = decode(payload)
            assert np.all(np.diff(message.rows()["satellite"]) > 0)
            assert np.all(message.biases()["signal"] > 0)


def test_times_cross_the_ends_of_weeks_and_days():
    sunday_ns = gps_time_ns("2022-01-02")
    for system, own_s, near_s, expected_s in [
        ("G", 1, -1, 1),
        ("E", 604_799, 5, -1),
        ("C", 604_790, 0, 4),
        ("R", 10_782, 0, 0),
        ("R", 86_399, -10_700, -10_783),
    ]:
        found_ns = nearest_time_ns(system, own_s * SECOND_NS, sunday_ns + near_s * SECOND_NS)
        assert found_ns == sunday_ns + expected_s * SECOND_NS


def test_written_observations_are_read_back():
    rng = np.random.default_rng(0)
    cells = np.zeros(6, _core.RTCM_CELL)
    cells["satellite"], cells["signal"] = np.repeat([203, 211, 236], 2), [35, 177] * 3
    cells["code_m"] = np.repeat(rng.uniform(2e7, 2.8e7, 3), 2) + rng.normal(0, 5, 6)
    cells["phase_m"] = cells["code_m"] + rng.normal(0, 50, 6)
    cells["phase_m"][3], cells["lock_ms"] = np.nan, [0, 63, 64, 1000, 30_000, 10**9]
    frame = writer.msm7_frame("E", NOON_NS, cells, more_follow=False)
    (message,) = Decoder().feed(frame)
    for name in ("code_m", "phase_m"):
        np.testing.assert_allclose(message.cells[name], cells[name], atol=3e-4, rtol=0)
    assert message.cells["lock_ms"].tolist() == [0, 63, 64, 992, 29_696, 1 << 26]
    theirs = RTCMMessage(frame[3:-3], labelmsm=1)
    assert (theirs.DF248, series(theirs, "CELLSIG", 2)) == (302_400_000, ["1C", "5Q"])


@pytest.mark.parametrize("igs", [False, True])
def test_written_phase_biases_are_read_back(igs):
    rows, biases = np.zeros(2, _core.SSR_ROW), np.zeros(3, _core.SSR_BIAS)
    rows["satellite"], rows["yaw_rad"] = [5, 32], [np.pi / 2, 1.5 * np.pi]
    biases["satellite"], biases["value_m"] = [5, 5, 32], [0.1234, -3.0, 0.0001]
    biases["signal"] = [signal_number(f"C{name}") for name in ("1C", "2W", "5Q")]
    biases["discontinuities"], biases["integer"], biases["wide_lane"] = [0, 15, 3], [1, 0, 1], 2
    frame = writer.ssr_frames("G", messages.PHASE_BIAS, NOON_NS, 5, rows, biases, igs=igs, iod=9)
    (message,) = Decoder().feed(frame)
    assert (message.time_s, message.interval_s, message.iod, message.igs) == (302_400, 5, 9, igs)
    np.testing.assert_allclose(message.rows()["yaw_rad"], rows["yaw_rad"])
    np.testing.assert_allclose(message.biases().tolist(), biases.tolist())
    if igs:
        theirs = RTCMMessage(frame[3:-3])
        assert (theirs.IDF028_01_02, theirs.IDF031_01_02, theirs.IDF029_01_02) == (-3.0, 15, 0)


@pytest.mark.parametrize(
    ("system", "names", "igs", "numbers"),
    [
        ("G", ["1L", "2X"], True, [4]),
        ("G", ["1L", "2X"], False, [18, 9]),
        ("C", ["2I", "7D"], True, [0]),
        ("E", ["8Q", "1X", "1C"], True, [2]),
        ("E", ["6Z", "1X", "8Q"], False, [3, 12]),
    ],
)
def test_biases_are_written_with_the_formats_own_numbers_or_not_at_all(system, names, igs, numbers):
    rows, biases = np.zeros(1, _core.SSR_ROW), np.zeros(len(names), _core.SSR_BIAS)
    biases["signal"] = [signal_number(f"C{name}") for name in names]
    frame = writer.ssr_frames(system, messages.CODE_BIAS, NOON_NS, 5, rows, biases, igs=igs)
    fields = vars(RTCMMessage(frame[3:-3]))
    signal_fields = ("IDF024", "DF380", "DF382")
    assert [number for name, number in fields.items() if name.startswith(signal_fields)] == numbers


def test_written_ephemerides_give_the_orbits_of_a_navigation_file(data):
    path = real_data.one("realtime/aira_2026142/igsrts_brdc.nav")
    records = read_navigation(sources.read(path)).records
    records = records[np.isin(records["satellite"] // 100, [0, 2, 3]) & ~records["fnav"]][::5]
    time_ns = records["orbit_time_ns"] + 1800 * SECOND_NS
    decoded = Decoder().feed(b"".join(map(ephemeris_frame, records)))
    again = np.concatenate([m.record(int(at)) for m, at in zip(decoded, time_ns, strict=True)])
    index = np.arange(len(records))
    (orbit, clock), (own_orbit, own_clock) = (
        _core.broadcast_states(own, index, time_ns) for own in (records, again)
    )
    assert len(records) > 10
    np.testing.assert_allclose(own_orbit["position_m"], orbit["position_m"], atol=1e-3, rtol=0)
    np.testing.assert_allclose(own_clock["offset_s"], clock["offset_s"], atol=1e-13, rtol=0)
