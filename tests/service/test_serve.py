"""`serve` on replayed files: what its users get, and what they get when things go wrong."""

import copy
import io
import json
import re
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

import pyppp
from pyppp import _core
from pyppp.base.gpstime import SECOND_NS
from pyppp.cli.group import commands
from pyppp.formats.rtcm.decoder import Decoder
from pyppp.formats.rtcm.messages import ORBIT, PHASE_BIAS
from pyppp.simulation.streams import CorrectionService
from support import real_data
from support.served import ServedNetwork
from support.streams import errors_m, fixed

START, LATER = "2022-01-01T23:30", "2022-01-01T23:45"  # the week ends at midnight
WRONG_M = 0.06


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return ServedNetwork(tmp_path_factory.mktemp("served"), START, 0.75)


@pytest.fixture(scope="module")
def stream(network):
    status = network.replay(network.folder / "out")
    assert {station["state"] for station in status["stations"]} == {"used"}
    return network.folder / "out/corrections.rtcm3"


def ssr(path, parts):
    messages = Decoder().feed(path.read_bytes())
    return [m for m in messages if isinstance(m, _core.SsrMessage) and m.parts & parts]


def counters(messages):
    """By satellite, those that it has had."""
    found = {}
    for biases in (message.biases() for message in messages):
        for satellite, counter in biases[["satellite", "discontinuities"]].tolist():
            found.setdefault(satellite, []).append(counter)
    return found


def assert_served(network, output, share=0.9):
    error_m, is_fixed = network.user(output / "corrections.rtcm3", start=LATER)
    assert len(error_m) == 60
    assert is_fixed.mean() >= share
    assert error_m[is_fixed].max() < WRONG_M


def test_a_user_has_centimetres_at_once_and_keeps_them_over_the_end_of_the_week(network, stream):
    error_m, is_fixed = network.user(stream, start=LATER, restart_every="5m")
    assert (error_m.reshape(6, 10)[:, 2:] < 0.05).all()
    assert error_m[is_fixed].max() < WRONG_M
    assert_served(network, stream.parent, share=0.95)
    biases = np.concatenate([message.biases() for message in ssr(stream, PHASE_BIAS)])
    assert biases["integer"].all()
    steady = [len(set(had)) == 1 for had in counters(ssr(stream, PHASE_BIAS)).values()]
    assert np.mean(steady) > 0.7


def test_without_the_atmosphere_a_user_fixes_later(tmp_path):
    """In its first half hour the network's troposphere still moves the clocks too much for that."""
    network = ServedNetwork(tmp_path, "2022-01-01T23:00", 1.25)
    network.replay(tmp_path / "out", atmosphere=False)
    error_m, is_fixed = network.user(tmp_path / "out/corrections.rtcm3", start=LATER, mode="static")
    assert not is_fixed[:3].any()
    assert is_fixed[-10:].all()
    assert error_m[is_fixed].max() < WRONG_M


def test_no_byte_depends_on_a_later_observation(network, stream, tmp_path):
    network.replay(tmp_path / "out", {name: network.frames[name][:40] for name in network.names})
    early = (tmp_path / "out/corrections.rtcm3").read_bytes()
    assert len(early) > len(stream.read_bytes()) / 4
    assert stream.read_bytes().startswith(early)


def test_independent_decoders_read_the_stream(stream):
    from pyrtcm import RTCMReader
    from pyspartn import SPARTNReader

    data = stream.read_bytes()[:60_000]
    theirs = [m for _, m in RTCMReader(io.BytesIO(data), quitonerror=0) if m]
    assert {"1019", "1046", "4076_023", "4076_025", "4076_026", "4076_066"} <= {
        message.identity for message in theirs
    }
    clocks_m = [m.IDF019_01 / 1e3 for m in theirs if m.identity == "4076_023"]
    ours_m = [m.rows()["clock_m"][0, 0] for m in ssr(stream, ORBIT) if m.system == "G"]
    assert len(clocks_m) > 5
    assert clocks_m == pytest.approx(ours_m[: len(clocks_m)], abs=1e-9)
    payloads = _core.rtcm_frames(data)[0]
    spartn = b"".join(payload for payload in payloads if payload[0] == 0x73)
    identities = {m.identity for _, m in SPARTNReader(io.BytesIO(spartn), decode=True)}
    assert identities == {"SPARTN-1X-GAD", "SPARTN-1X-HPAC-GPS", "SPARTN-1X-HPAC-GAL"}


def edited(network, name, change):
    """`change` gets each system's values from the twentieth epoch on, and the satellites."""
    observed = copy.deepcopy(network.observed[name])
    for table in observed.systems.values():
        late = table.epoch >= 20
        table.values[late] += change(table.values[late], table.prn[late], table.epoch[late])
    return {name: network.framed(name, observed)}


def rubbish(values, *_):
    return np.random.default_rng(0).normal(0, 3.0, values.shape)


def creeping(values, prn, epoch):
    """Too slowly for any slip test, by a narrow lane in five minutes on some satellites."""
    return np.outer((epoch - 20) / 10 * (prn % 3 - 1), [0, 0.107 / 0.19, 0, 0.107 / 0.25])


FAULTS = {
    "the datum station is lost": lambda n: {"R000": n.frames["R000"][:35]},
    "one drops out": lambda n: {"R002": n.frames["R002"][:35] + n.frames["R002"][50:]},
    "one has gaps": lambda n: {"R001": n.frames["R001"][::3]},
    "noise in the bytes": lambda n: {
        "R000": [
            (t, d[: len(d) // 2] if k > 30 else d) for k, (t, d) in enumerate(n.frames["R000"])
        ]
    },
    "rubbish": lambda n: edited(n, "R000", rubbish),
    "creeping phases": lambda n: edited(n, "R000", creeping),
    "another station's data": lambda n: {"R000": n.frames["R000"][:20] + n.frames["R001"][20:]},
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_service_goes_on_and_no_user_gets_a_wrong_fix(network, tmp_path, fault):
    status = network.replay(tmp_path / "out", frames := FAULTS[fault](network))
    assert all(s["state"] == "used" for s in status["stations"] if s["station"] not in frames)
    assert_served(network, tmp_path / "out")


def test_stations_with_fractional_phases_or_wrong_coordinates_are_named(tmp_path):
    places = [(0.6, 0.1), (0.1, 0.9), (-0.6, 0.5), (-0.5, -0.7), (0.3, -0.8), (0.2, 0.3)]
    network = ServedNetwork(tmp_path, START, 0.75, places, faulty=["R000"])
    wrong = network.write_coordinates(tmp_path / "wrong.csv", R003=np.array([0.0, 0.25, -0.2]))
    status = network.replay(tmp_path / "out", coordinates=wrong)
    assert [s["station"] for s in status["stations"] if s["state"] != "used"] == ["R000", "R003"]
    assert "check its receiver, antenna and coordinates" in status["stations"][3]["problem"]
    assert_served(network, tmp_path / "out", share=0.7)


def test_a_restart_steps_every_counter(network, tmp_path):
    output = tmp_path / "out"
    network.replay(output, {name: network.frames[name][:45] for name in network.names})
    before = ssr(output / "corrections.rtcm3", PHASE_BIAS)
    network.replay(output, {name: network.frames[name][46:] for name in network.names})
    last, after = (
        counters(before),
        counters(ssr(output / "corrections.rtcm3", PHASE_BIAS)[len(before) :]),
    )
    assert len(last.keys() & after.keys()) > 10
    assert all(after[s][0] != last[s][-1] for s in last.keys() & after.keys())
    error_m, is_fixed = network.user(output / "corrections.rtcm3", start=LATER)
    assert is_fixed[-15:].all()
    assert error_m[is_fixed].max() < WRONG_M

    (output / "checkpoint.json").write_text("{")
    with pytest.raises(pyppp.FileError, match=r"checkpoint\.json: is not a service's checkpoint"):
        network.replay(output)


def test_another_services_stream_serves_for_the_orbits(network, tmp_path):
    upstream, end_ns = CorrectionService(network.sky, 0), network.start_ns + 2700 * SECOND_NS
    spans = [
        (day, day._replace(start_ns=network.start_ns - 60 * SECOND_NS)) for day in network.sky.days
    ]
    spans[1] = spans[1][0], spans[1][0]._replace(end_ns=end_ns)
    path = network.file(
        tmp_path, "SSRA", [f for day, span in spans for f in upstream.frames(day, span)]
    )
    network.replay(tmp_path / "out", products=network.antex, corrections=path)
    assert_served(network, tmp_path / "out")


def test_clocks_that_are_off_by_decimetres_and_jump_at_midnight_do_no_harm(network, tmp_path):
    rng = np.random.default_rng(1)
    for path in shutil.copytree(network.products, tmp_path / "products").glob("*.SP3"):
        errors_us = dict(zip(range(100), rng.normal(0, 0.001, 100), strict=True))

        def predicted(line, errors_us=errors_us):
            clock_us = float(line[3]) + errors_us[int(line[2])] + rng.normal(0, 0.0002)
            return f"{line[1]}{clock_us:14.6f}"

        path.write_text(re.sub(r"(?m)^(P.(\d\d).{42})(.{14})", predicted, path.read_text()))
    network.replay(tmp_path / "out", products=tmp_path / "products")
    assert_served(network, tmp_path / "out")


def test_the_command_writes_its_stream_and_status(network, stream, tmp_path):
    files = [network.file(tmp_path, name, network.frames[name][:20]) for name in network.names]
    words = ["serve", "-p", network.products, "--coordinates", network.coordinates]
    words += [word for path in files for word in ("--station", path)] + ["-o", tmp_path / "out"]
    for _ in range(2):  # the second run replaces the first one's files
        ran = CliRunner().invoke(commands, list(map(str, words)), catch_exceptions=False)
        assert (ran.exit_code, bool(re.search(r"\d+ of 20 epochs served", ran.stdout))) == (0, True)
        assert stream.read_bytes().startswith((tmp_path / "out/corrections.rtcm3").read_bytes())
    status = json.loads((tmp_path / "out/status.json").read_text())
    assert (status["format"], status["time"]) == (1, "2022-01-01T23:39:30")
    assert len(status["satellites"]) > 8


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda s, o: s.__delitem__(slice(2, None)), pyppp.SettingsError, "too few stations: 3"),
        (lambda s, o: s.append(s[0]), pyppp.SettingsError, "two stations are named R000"),
        (lambda s, o: s.append(f"NEW1={s[0]}"), pyppp.FileError, "no coordinates of NEW1"),
        (lambda s, o: s.append("tcp://127.0.0.1:9"), pyppp.SettingsError, "give it as NAME="),
        (lambda s, o: s.append("missing.rnx"), pyppp.FileError, "missing.rnx: no such file"),
        (lambda s, o: o.update(output=None), pyppp.SettingsError, "the corrections go nowhere"),
        (lambda s, o: o.update(coordinates=None), pyppp.SettingsError, "--coordinates"),
        (lambda s, o: o.update(products=o["antex"]), pyppp.SettingsError, "--corrections"),
        (lambda s, o: o.update(products=o["orbits"]), pyppp.ProductError, "no ANTEX file holds"),
        (
            lambda s, o: o.update(products=[o["antex"], *o["orbits"]]),
            pyppp.StreamError,
            "there are no broadcast ephemerides",
        ),
    ],
)
def test_what_makes_no_service_is_refused(network, tmp_path, change, error, message):
    stations = [network.file(tmp_path, name, network.frames[name][:3]) for name in network.names]
    parts = {"antex": network.antex, "orbits": [*network.products.glob("*.SP3")]}
    change(stations, settings := {"output": tmp_path / "out", **parts})
    settings = {key: value for key, value in settings.items() if key not in parts}
    with pytest.raises(error, match=message), network.service(stations, **settings) as service:
        service.run()


def test_a_real_network_gives_a_station_left_out_centimetres_at_once(data, tmp_path):
    day = data / "2021-001"
    stations, end = sorted(day.glob("obs/[!z]*")), "2021-01-01T02:59:30"
    settings = {"coordinates": day / "reference/coordinates.csv", "start": "2021-01-01T01:30"}
    products = [data / "tables", day / "products"]
    with pyppp.serve(stations, products, output=tmp_path, end=end, **settings) as service:
        service.run()
        assert "add a Bias-SINEX or DCB file" in service.status()["stations"][3]["problem"]
    settings = {"start": "2021-01-01T02:00", "end": end, "reference": settings["coordinates"]}
    sources = real_data.one("2021-001/obs/zegv*"), tmp_path / "corrections.rtcm3"
    epochs = list(pyppp.stream(*sources, data / "tables", restart_every="10m", **settings))
    assert np.hypot(*errors_m(epochs).T[:2]).reshape(6, 20)[:, 2:].max() < 0.05
    assert fixed(epochs).mean() > 0.9
