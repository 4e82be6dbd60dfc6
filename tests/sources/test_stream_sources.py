"""NTRIP, TCP and passwords, against a caster on loopback, and what is said of bad input."""

import json
import socket
import ssl
from pathlib import Path

import pytest
import trustme
from click.testing import CliRunner

import pyppp
from pyppp.base.errors import FileError, SettingsError, StreamError
from pyppp.cli.group import commands
from pyppp.formats.rtcm.decoder import Decoder
from pyppp.sources.address import address
from pyppp.sources.transports import open_source
from support import real_data
from support.caster import DROP, Caster

DATA = bytes(range(256)) * 20


@pytest.fixture(autouse=True)
def no_passwords(monkeypatch, tmp_path):
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    for name in ("PYPPP_NTRIP_USER", "PYPPP_NTRIP_PASSWORD"):
        monkeypatch.delenv(name, raising=False)


def received(url, size=None, timeout_s=30.0, recording=None):
    source, data = open_source(address(url), "corrections", timeout_s, recording), b""
    try:
        while len(data) < (size or len(DATA)) and (piece := source.read(30.0)):
            data += piece
    finally:
        source.close()
    return data


@pytest.mark.parametrize("version", [0, 1, 2])
def test_bytes_arrive_whole_and_are_recorded_across_dropped_connections(version, tmp_path):
    with Caster("A", version=version) as caster:
        caster.send("A", DATA[:3000], DROP, DATA[3000:3001], DROP, DROP, DATA[3001:])
        assert received(caster.url("A"), recording=tmp_path / "new/a.rtcm3") == DATA
    assert (tmp_path / "new/a.rtcm3").read_bytes() == DATA


def test_a_caster_that_refuses_version_2_is_asked_in_version_1():
    with Caster("A", version=1, strict=True) as caster:
        caster.send("A", DATA)
        assert received(caster.url("A")) == DATA
    assert [lines[0] for lines in caster.requests] == ["GET /A HTTP/1.1", "GET /A HTTP/1.0"]


def test_a_real_casters_saved_answer_is_freed_of_its_chunks(data):
    decoder = Decoder()
    decoder.feed(received(real_data.one("realtime/ntrip/RTCM3EPH01.dat"), size=10**6))
    assert (decoder.counts[1019], decoder.counts[1042], decoder.counts[1046]) == (96, 122, 72)


def test_tls_needs_a_trusted_certificate(monkeypatch, tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    with Caster("A", tls=context, login="me:secret") as caster:
        caster.send("A", DATA)
        with pytest.raises(StreamError, match="certificate is not trusted"):
            received(caster.url("A", "me:secret"))
        assert not caster.requests
        authority.cert_pem.write_to_path(tmp_path / "authority.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
        assert received(caster.url("A", "me:secret")) == DATA


@pytest.mark.parametrize("place", ["url", "quoted", "environment", "netrc"])
def test_passwords_come_from_the_url_the_environment_or_netrc(place, monkeypatch, tmp_path):
    password = "p@ss/w:rd?"
    login = {"url": f"me:{password}", "quoted": "me:p%40ss%2Fw%3Ard%3F", "environment": "me"}
    if place == "environment":
        monkeypatch.setenv("PYPPP_NTRIP_PASSWORD", password)
    filed = password if place == "netrc" else "another"
    (tmp_path / "netrc").write_text(f"machine 127.0.0.1 login me password {filed}\n")
    with Caster("A", login=f"me:{password}") as caster:
        caster.send("A", DATA)
        url = caster.url("A", login.get(place, ""))
        assert received(url) == DATA
        assert str(address(url)) == caster.url("A")


def logins_seen(caster):
    return [any(line.startswith("Authorization") for line in lines) for lines in caster.requests]


def test_netrcs_default_entry_goes_to_no_caster(tmp_path):
    (tmp_path / "netrc").write_text("default login me password pw\n")
    with Caster("A", login="me:pw") as caster:
        for user in ("", "me"):
            with pytest.raises(StreamError, match="user name"):
                received(caster.url("A", user))
    assert logins_seen(caster) == [False, True]  # the second is the URL's user, with no password


@pytest.mark.parametrize("filed", [False, True])
def test_among_several_casters_the_variables_go_only_to_one_that_asks(filed, monkeypatch, tmp_path):
    monkeypatch.setenv("PYPPP_NTRIP_USER", "me")
    monkeypatch.setenv("PYPPP_NTRIP_PASSWORD", "pw")
    if filed:
        (tmp_path / "netrc").write_text("machine 127.0.0.1 login you password own\n")
    with Caster("OBS") as free, Caster("SSR", login="you:own" if filed else "me:pw") as closed:
        free.send("OBS", DATA)
        closed.send("SSR", DATA)
        with pyppp.stream(free.url("OBS"), closed.url("SSR")) as run:
            sources = [channel.source for channel in run._inputs.channels]
            assert all(source.read(30.0) for source in sources)
            for source in sources:
                source.close()
    assert logins_seen(free) == [filed]
    assert logins_seen(closed) == ([True] if filed else [False, True])


@pytest.mark.parametrize(
    "arguments",
    [
        ["stream"],
        ["stream", "--observations", "-", "-p"],
        ["stream", "--nmea"],
        ["stream", "--record"],
        ["stream", "--date"],
        ["stream", "--config"],
        ["stream", "--observations", "-", "--corrections", "-", "--reference"],
        ["stream", "--observations", "-", "--corrections", "-", "-o"],
        ["info"],
    ],
)
def test_a_url_in_the_wrong_place_is_refused_without_its_password(arguments, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(commands, [*arguments, "ntrip://me:hunter2@127.0.0.1/A"])
    assert result.exit_code in (1, 2)
    assert "127.0.0.1" in result.output
    assert "hunter2" not in result.output
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("version", [1, 2])
def test_a_wrong_password_is_tried_once_and_not_shown(version):
    with Caster("A", version=version, login="me:right") as caster:
        with pytest.raises(StreamError, match="/A: the caster refuses the user name") as error:
            received(caster.url("A", "me:hunter2"))
        assert len(caster.requests) == 1
        with pytest.raises(StreamError, match="wants a user name and password"):
            received(caster.url("A"))
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize("version", [1, 2])
def test_an_unknown_mount_point_is_answered_with_the_casters(version):
    refusal = pytest.raises(StreamError, match=r"no mount point SSRX; it offers EPH, SSRA$")
    with Caster("SSRA", "EPH", version=version) as caster, refusal:
        received(caster.url("SSRX"))
    assert len(caster.requests) == version


def test_a_closed_port_is_given_up_at_once_and_a_lost_caster_after_the_timeout():
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        with pytest.raises(StreamError, match=r"no data can be had: .*refused"):
            received(f"tcp://127.0.0.1:{own.getsockname()[1]}")
    with Caster("A") as caster:
        caster.send("A", DATA[:10])
        with pytest.raises(StreamError, match="given up after 2 s without data: the server is"):
            received(caster.url("A"), timeout_s=2.0)


@pytest.mark.parametrize(
    "url",
    [
        "http://me:hunter2@127.0.0.1/A",
        "me:hunter2@127.0.0.1/A",
        "tcp://me:hunter2@127.0.0.1",
        "u:hunter2@127.0.0.1/A",
        "ntrip://127.0.0.1/A?password=hunter2",
        "ntrip://me:hunter2@127.0.0.1/A@127.0.0.1",
        Path("ntrip://me:hunter2@127.0.0.1/A"),
        ["ntrip://me:hunter2@127.0.0.1/A"],
    ],
)
def test_a_mistyped_url_is_refused_without_its_password(url):
    with pytest.raises(SettingsError, match="observations must be a file") as error:
        pyppp.stream(url, url)
    assert "hunter2" not in str(error.value)


def test_streams_without_the_needed_messages_are_named(data, tmp_path):
    rome = data / "realtime/rome_2026037"
    observations, corrections = rome / "ROVRMSG.bin", rome / "SSRTEST_20260206_CORR.bin"
    aira = real_data.one("realtime/aira*/*.rtcm3")
    (noise := tmp_path / "noise").write_bytes(DATA)
    for sources, message in [
        ((aira, corrections), r"ssr.rtcm3: there are no observations .* 1059, 1060.*--corrections"),
        ((observations, rome / "ROMAMSG.bin"), r"ROMAMSG.bin: there are no orbit and clock corr"),
        ((observations, noise), r"noise: .* bytes are not RTCM 3"),
        ((observations, aira), r"there are no ephemerides .* add --ephemeris"),
    ]:
        with pytest.raises(StreamError, match=message):
            next(pyppp.stream(*sources, output=tmp_path / "out"))
    assert not list((tmp_path / "out").iterdir())
    with pytest.raises(FileError, match=r"brdc.nav: not RTCM 3: its kind is 'navigation'"):
        pyppp.stream(observations, aira.with_name("igsrts_brdc.nav"))

    with Caster("OBS") as caster:
        caster.send("OBS", observations.read_bytes()[:200_000])
        with pytest.raises(StreamError, match=r"/OBS: there are no orbit .* 1075, 1085, 1095"):
            next(pyppp.stream(observations, caster.url("OBS")))


def test_no_password_reaches_the_results(data, tmp_path):
    aira = data / "realtime/aira_2026142"
    with Caster("SSR", login="me:hunter2") as caster:
        caster.send("SSR", (aira / "igsrts_ssr.rtcm3").read_bytes())
        config = tmp_path / "stream.toml"
        config.write_text(f'corrections = "{caster.url("SSR", "me:hunter2")}"\noutput = "out"\n')
        with pyppp.stream(aira / "igsrts_aira.obs", products=aira, config=config) as run:
            next(run)
    text = (tmp_path / "out/summary.json").read_text()
    assert json.loads(text)["config"]["corrections"] == caster.url("SSR")
    assert "hunter2" not in text + repr(run) + repr(vars(run))
