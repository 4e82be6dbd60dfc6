"""One file's download, from servers on loopback that have the archives' faults."""

import base64
import gzip
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import trustme

import pyppp
from pyppp.base.gpstime import DAY_NS, from_day_of_year
from pyppp.fetching import downloader as downloading
from pyppp.fetching.cache import cache_folder
from pyppp.fetching.downloader import Downloader
from pyppp.fetching.failures import fetch_error
from pyppp.fetching.remote_files import series_file
from pyppp.fetching.table import load_table
from support import archives as made

DAY, DAY_START_NS = "2024-02-04", from_day_of_year(2024, 35)
NAME = "IGS0OPSRAP_20240350000_01D_05M_CLK.CLK.gz"
CONTENT = gzip.compress(made.clock("IGS", DAY).encode())


@pytest.fixture
def archives(tmp_path, monkeypatch):
    servers = made.Archives(tmp_path, monkeypatch)
    for host in ("bkg", "cddis", "ign"):
        servers.put(f"{host}/products/2300/{NAME}", CONTENT)
    servers.use("bkg")
    yield servers
    servers.close()


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    """A server's certificate, and the key of a host that trusts its issuer."""
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "own")
    authority.cert_pem.write_to_path(folder / "ca")
    return folder / "own", f"ca_file = '{folder / 'ca'}'"


def download(days=1, progress=None):
    table = load_table()
    remotes = [
        series_file(table, "igs_rapid", "clock", DAY_START_NS + k * DAY_NS) for k in range(days)
    ]
    with closing(Downloader(table, cache_folder(), progress)) as downloader:
        result = downloader.get(remotes)[0]
    if not result.path:
        raise fetch_error("the clocks", result.failures, recent=False)
    return result.path.read_bytes()


def assert_fails(archives, reason, pattern):
    with pytest.raises(pyppp.FetchError, match=pattern) as caught:
        download()
    assert (caught.value.reason, archives.cached()) == (reason, [])
    return str(caught.value)


def cut(handler):
    return handler.answer(200, CONTENT[:50], Content_Length=len(CONTENT))


def test_the_three_causes_have_three_messages(archives):
    archives.web.fault = lambda handler: handler.answer(404)
    assert_fails(archives, "not_published", "^the clocks: not published yet")
    archives.web.fault = lambda handler: handler.answer(200, made.LOGIN_PAGE)
    assert_fails(archives, "login_needed", "^the clocks: login needed .*sends a login page")
    archives.web.close()
    assert_fails(archives, "unreachable", "^the clocks: unreachable .*refuses the connection")


@pytest.mark.parametrize(
    ("content", "pattern"),
    [
        (CONTENT[:-9], "is cut off"),
        (made.clock("IGS", DAY)[:-9].encode(), "is cut off"),
        (made.clock("IGS", DAY, last="11 00  0.000000").encode(), "ends early"),
        (made.clock("IGS", "2024-02-05").encode(), "holds nothing for 2024-02-04"),
        (made.orbit("IGS", DAY).encode(), "of the kind 'orbit', not 'clock'"),
        (b"<html>Down for maintenance</html>", "is a web page"),
        (b"", "of the kind 'empty'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_never_enters_the_cache_and_a_mirror_serves(archives, content, pattern):
    archives.put(f"bkg/products/2300/{NAME}", content)
    assert_fails(archives, "invalid", pattern)
    archives.use("bkg", "ign")
    assert (download(), archives.cached()) == (CONTENT, [NAME])


def test_passing_faults_are_retried_after_growing_pauses(archives, monkeypatch):
    faults, pauses_s = [cut, lambda handler: handler.answer(503)], []
    archives.web.fault = lambda handler: faults and faults.pop()(handler)
    archives.use("bkg", transfer={"backoff_s": 77})
    wait = threading.Event.wait

    def skip_pauses(event, timeout=None):
        return pauses_s.append(timeout) if (timeout or 0) >= 77 else wait(event, timeout)

    monkeypatch.setattr(threading.Event, "wait", skip_pauses)
    assert (download(), pauses_s) == (CONTENT, [77, 154])


def test_a_transfer_that_is_always_cut_is_given_up(archives):
    archives.web.fault = cut
    assert_fails(archives, "unreachable", "broke the transfer off")
    assert len(archives.web.requests) == 3


@pytest.mark.parametrize("midway", [False, True])
def test_a_stalled_host_is_given_up_for_all_files(archives, midway):
    archives.web.fault = lambda h: (midway and cut(h), archives.web.closed.wait(60))
    archives.use("bkg", transfer={"timeout_s": 0.3, "attempts": 2, "parallel": 1})
    with pytest.raises(pyppp.FetchError, match="does not answer in time"):
        download(days=4)
    assert len(archives.web.requests) <= 2
    assert archives.cached() == []


DRIPS = {
    "headers": ("http", b"HTTP/1.1 200 OK\r\nServer: ", b"x"),
    "body": ("http", b"HTTP/1.1 200 OK\r\n\r\n", b"x"),
    "end of a quick body": ("http", b"HTTP/1.1 200 OK\r\n\r\n" + bytes(500_000), b"x"),
    "chunk size": ("http", b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n", b"0"),
    "handshake": ("https", b"\x16\x03\x03\x3f\xff", b"\x02"),
    "FTP line": ("ftp", b"220 ", b"x"),
    "FTP reply": ("ftp", b"220 Ready\r\n", b"331-Wait\r\n"),
}


@pytest.mark.parametrize("what", DRIPS)
def test_a_host_that_drips_is_given_up(archives, what):
    scheme, start, drop = DRIPS[what]
    server = archives.start(made.Dripping, scheme=scheme, start=start, drop=drop)
    archives.use(bkg=f'root = "{server.url}"', transfer={"timeout_s": 0.3})
    assert_fails(archives, "unreachable", "does not answer in time")


@pytest.mark.parametrize("scheme", ["ftp", "http"])
def test_silent_hosts_are_not_waited_out_in_turn(archives, monkeypatch, scheme):
    ports = {
        f"h{k}": f'root = "{archives.start(made.Dripping, scheme=scheme).url}"' for k in range(6)
    }
    more = f"[folders]\nproducts = {[*ports, 'bkg/products/{week}']}"
    archives.use("bkg", more=more, transfer={"timeout_s": 1}, **ports)
    # Pings that came one after another would break the barrier.
    together, asked = threading.Barrier(6 + (scheme == "http")), []
    ping = downloading.Downloader._ping
    monkeypatch.setattr(downloading.Downloader, "_ping", lambda *a: (together.wait(20), ping(*a)))
    assert download(progress=lambda _, count, __: asked.append(count)) == CONTENT
    assert asked.count(-1) == 2  # the first port once, and then the mirror


def test_a_host_that_stalls_once_is_tried_again_and_so_are_its_peers(archives):
    archives.use("ign", "whu", transfer={"timeout_s": 1})
    handler, stalls = archives.ftp.handler, [True]
    send = handler.ftp_RETR
    handler.ftp_RETR = lambda *arguments: stalls.pop() if stalls else send(*arguments)
    assert (download(), stalls) == (CONTENT, [])


@pytest.mark.skipif(sys.platform == "win32", reason="it needs SIGINT")
@pytest.mark.parametrize("scheme", ["http", "ftp"])
def test_ctrl_c_waits_for_no_host(archives, scheme):
    server = archives.start(made.Dripping, scheme=scheme)
    archives.use(bkg=f'root = "{server.url}"', transfer={"timeout_s": 3600})
    with subprocess.Popen(
        [sys.executable, "-m", "pyppp", "fetch", DAY],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert server.reached.wait(120)
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, archives.cached()) == (130, [])
    assert b"Traceback" not in errors


@pytest.mark.parametrize("checksum", [True, False])
@pytest.mark.parametrize("damaged", [b"", CONTENT[:-9], CONTENT[:40] + bytes(9) + CONTENT[49:]])
def test_a_damaged_file_in_the_cache_is_fetched_again(archives, damaged, checksum):
    download()
    (path,) = archives.cache.rglob(NAME)
    path.write_bytes(damaged)
    if not checksum:
        next(archives.cache.rglob("*.crc32")).unlink()
    assert (download(), download(), len(archives.web.requests)) == (CONTENT, CONTENT, 2)


def test_a_changed_digit_in_the_cache_is_seen_and_named_offline(archives):
    text = made.clock("IGS", DAY).encode()
    archives.put(f"bkg/products/2300/{NAME}", text)
    download()
    archives.web.close()
    next(archives.cache.rglob("*.crc32")).write_bytes(b"")
    assert download() == text
    next(archives.cache.rglob(NAME)).write_bytes(text.replace(b"E-04", b"E-05"))
    with pytest.raises(pyppp.FetchError, match=f"{NAME} is damaged, and could not be fetched"):
        download()


def test_transfers_run_side_by_side_and_report_their_progress(archives):
    together, calls = threading.Barrier(3), []
    archives.web.fault = lambda _: together.wait(20) < 0
    archives.use("bkg", transfer={"attempts": 1})
    assert download(days=3, progress=lambda *call: calls.append(call)) == CONTENT
    assert [call[1:] for call in calls if call[0] == NAME][-2:] == [(len(CONTENT),) * 2, (-1, None)]


def test_concurrent_runs_share_the_cache(archives):
    together = threading.Barrier(4)
    archives.web.fault = lambda _: together.wait(20) < 0
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: download(), range(4))) == [CONTENT] * 4
    assert (download(), archives.cached(), len(archives.web.requests)) == (CONTENT, [NAME], 4)


def test_a_cache_that_cannot_be_written_is_named(archives):
    archives.cache.write_text("a file")
    with pytest.raises(pyppp.FileError, match=r"cache.*cannot be written"):
        download()


@pytest.mark.parametrize("kind", [made.Web, made.Ftp])
def test_certificates_are_checked(archives, tls, kind):
    root = f'root = "{archives.start(kind, certificate=tls[0]).url}/bkg"'
    archives.use(bkg=root)
    assert_fails(archives, "unreachable", "the certificate of .* is not trusted")
    archives.use(bkg=f"{root}, {tls[1]}")
    assert download() == CONTENT


def test_ftp_faults(archives):
    archives.use("sopac")
    assert_fails(archives, "not_published", "not at 127")
    archives.use(ign=f'root = "{archives.start(made.Ftp, anonymous=False).url}/ign"')
    assert_fails(archives, "login_needed", "admits no anonymous user")
    archives.use("ign", transfer={"timeout_s": 0.3, "attempts": 1})
    archives.ftp.handler.ftp_RETR = lambda *_: None
    assert_fails(archives, "unreachable", "does not answer in time")
    archives.use("ign")
    archives.ftp.handler.ftp_RETR = lambda handler, _: handler.push_dtp_data(CONTENT[:50])
    assert_fails(archives, "unreachable", "broke the transfer off")


def test_a_redirect_may_change_the_host_but_not_drop_tls(archives, tls):
    secure = archives.start(made.Web, certificate=tls[0])
    archives.use(bkg=f'root = "{secure.url}/bkg", {tls[1]}')
    secure.fault = lambda handler: handler.answer(302, Location=archives.web.url + handler.path)
    assert_fails(archives, "unreachable", "redirects to an unsafe address")
    secure.fault = lambda handler: handler.answer(302, Location=handler.path)
    assert_fails(archives, "unreachable", "redirects in a circle")
    other = archives.start(made.Web, certificate=tls[0])
    secure.fault = lambda handler: handler.answer(302, Location=other.url + handler.path)
    assert (download(), archives.web.requests) == (CONTENT, [])


def test_earthdata_credentials_go_to_the_login_host_alone(archives, tls):
    archive, login, store = (archives.start(made.Web, certificate=tls[0]) for _ in range(3))
    archives.use(cddis=f'root = "{archive.url}/cddis", login = "{login.url}", {tls[1]}')

    def guard(handler):
        path, _, query = handler.path.partition("?")
        if query == "ticket":
            return handler.answer(302, Location=path, Set_Cookie="session=1; Path=/")
        onward = store if handler.headers["Cookie"] == "session=1" else login
        return handler.answer(302, Location=onward.url + path)

    def check(handler):
        if handler.headers["Authorization"] != "Basic " + base64.b64encode(b"me:right").decode():
            return handler.answer(401)
        return handler.answer(302, Location=f"{archive.url}{handler.path}?ticket")

    archive.fault, login.fault = guard, check
    assert_fails(archives, "login_needed", r"put your account for 127\.0\.0\.1 in \.netrc")
    archives.netrc.write_text("default login me password right\n")
    assert_fails(archives, "login_needed", "asks for one")
    archives.netrc.write_text("machine 127.0.0.1 login me pasword right\n")
    assert "right" not in assert_fails(archives, "login_needed", "cannot be read")
    archives.netrc.write_text("machine 127.0.0.1 login me password wrong\n")
    assert_fails(archives, "login_needed", "refuses the password")
    assert len(login.requests) == 1
    archives.netrc.write_text("machine 127.0.0.1 login me password right\n")
    assert download() == CONTENT
    assert store.requests
    assert not any("Authorization" in own for _, own in archive.requests + store.requests)
