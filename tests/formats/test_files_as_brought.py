"""Ordinary forms of a file give the position of the clean one; damage costs only itself."""

import bz2
import gzip
import json
import os
import re
import subprocess
import sys

import hatanaka
import ncompress
import pytest

import pyppp
from support import edits, texts
from support.edits import codes, distance_m, with_content, with_records, write
from support.real_data import messages
from support.texts import record, zipped


@pytest.fixture
def session(small):
    return edits.session_of(small)


def commented(content, encoding):
    """Å is C3 85 in UTF-8, and 85 is a line end to some readers."""
    remark = "Ålesund, 12° Süd".encode(encoding)
    if content.startswith(b"#"):
        return content.replace(b"/* ", b"/* " + remark, 1)
    label = re.search(rb"(?m)^ *END OF HEADER", content)
    line = remark + b" " * (label[0].index(b"E") - 16) + b"COMMENT\n"
    return content[: label.start()] + line + content[label.start() :]


def in_members(content):
    return b"".join(
        gzip.compress(content[at : at + 9999], 1) for at in range(0, len(content), 9999)
    )


FORMS = {
    "crlf": lambda content: content.replace(b"\n", b"\r\n"),
    "cr": lambda content: content.replace(b"\n", b"\r"),
    "byte-order mark": lambda content: b"\xef\xbb\xbf" + content,
    "utf-16": lambda content: content.decode().encode("utf-16"),
    "latin-1": lambda content: commented(content, "latin-1"),
    "utf-8": lambda content: commented(content, "utf-8"),
    "stripped": lambda content: b"\n".join(line.rstrip() for line in content.split(b"\n")),
    "padded": lambda content: b"".join(line.ljust(100) + b"\n" for line in content.splitlines()),
    "blank lines": lambda content: content + b"\n   \r\n" * 40,
    "dos end mark": lambda content: content + b"\x1a",
    "gzip members": in_members,
    "gzip padded": lambda content: gzip.compress(content, 1) + bytes(512),
    "gzip with mark": lambda content: gzip.compress(b"\xef\xbb\xbf" + content, 1),
    "compress": lambda content: ncompress.compress(content),
    "bzip2": lambda content: bz2.compress(content, 1),
    "zip": zipped,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_all_the_files_gives_the_same_position(session, tmp_path, form):
    kinds = ("orbit", "clock", "antex")
    products = {kind: FORMS[form](session.products[kind].encode()) for kind in kinds}
    solution = session.solve(tmp_path, FORMS[form](session.text.encode()), products=products)
    session.assert_same(solution)
    assert len(solution.epochs) == len(session.clean.epochs)


@pytest.mark.parametrize("form", ["crlf", "utf-8", "stripped", "padded", "blank lines", "compress"])
def test_a_form_of_a_hatanaka_file_gives_the_same_position(session, tmp_path, form):
    solution = session.solve(tmp_path, FORMS[form](hatanaka.rnx2crx(session.text.encode())))
    session.assert_same(solution)
    assert len(solution.epochs) == len(session.clean.epochs)


def test_names_and_paths_do_not_matter(session, tmp_path):
    folder = tmp_path / "Données d'été [1]"
    folder.mkdir()
    names = {"orbit": "a.CLK", "clock": "Übersicht 1.sp3.gz", "antex": "WTZR0010.22O"}
    products = [write(folder / name, session.products[kind]) for kind, name in names.items()]
    solution = pyppp.solve(write(folder / "zimm\\é 001.SP3", session.text), products)
    session.assert_same(solution)
    assert solution.station == edits.STATION


@pytest.mark.parametrize("compact", [False, True])
def test_events_and_repeated_epochs_change_nothing(session, tmp_path, compact):
    epochs = list(session.epochs)
    epochs[30] += texts.event(3.04, record("> 2022 01 02 00 00  0.0000000  0  9", "COMMENT") * 5)
    epochs[60] += texts.event(3.04, record(edits.STATION, "MARKER NAME") + record("30", "INTERVAL"))
    epochs[90] += epochs[90][:31] + "5  0\n"
    epochs[120] *= 2
    epochs[150] += "".join(epochs[140:145])
    text = session.head + "".join(epochs)
    solution = session.solve(tmp_path, hatanaka.rnx2crx(text) if compact else text)
    session.assert_same(solution)
    assert solution.epochs["time"].tolist() == session.clean.epochs["time"].tolist()


def test_hourly_files_in_any_order_and_joined_end_to_end(session, tmp_path):
    early, late = (session.head + "".join(session.epochs[k : k + 120]) for k in (0, 120))
    packed = [gzip.compress(hatanaka.rnx2crx(text.encode()), 1) for text in (early, late)]
    for contents in (
        [late, early],
        [late + "\n\xef\xbb\xbf" + early],
        [b"".join(packed)],
        [early, packed[1]],
    ):
        session.assert_same(session.solve(tmp_path, *contents))


def test_time_zone_and_locale_do_not_matter(session, tmp_path):
    # The clocks go forward at midnight of the simulated day, which so has none.
    zone = {
        "TZ": "AAA4BBB,J2/0,J100/0",
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
    }
    path = write(tmp_path / "été", with_content(session.text, "MARKER NAME", "Tromsø"))
    command = [sys.executable, "-m", "pyppp", "solve", path, "-p", session.folder / "products"]
    subprocess.run(
        [*command, "-o", tmp_path], env=os.environ | zone, check=True, capture_output=True
    )
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert (summary["station"], summary["start"]) == ("TROMSØ", "2022-01-02T00:00:00")
    assert summary["position"] == session.clean.summary()["position"]


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, FORMS["compress"]], ids=["plain", "gz", "Z"]
)
@pytest.mark.parametrize("compact", [False, True])
def test_a_truncated_file_gives_the_position_of_its_whole_epochs(session, tmp_path, pack, compact):
    content = pack((hatanaka.rnx2crx(session.text) if compact else session.text).encode())
    solution = session.solve(tmp_path, content[: len(content) * 9 // 10])
    assert "0.obs: the file is cut off" in messages(solution, "file_truncated")
    count = solution.summary()["epochs"]["read"]
    assert 205 < count < 225
    whole = session.solve(tmp_path, session.head + "".join(session.epochs[:count]))
    assert solution.position == whole.position


def test_a_garbled_record_costs_only_itself(session, tmp_path):
    lines = session.text.split("\n")
    number = next(k for k in range(999, len(lines)) if lines[k][0] == "G")
    lines[number] = lines[number][:9] + "\0#" + lines[number][11:]
    solution = session.solve(tmp_path, "\n".join(lines))
    session.assert_same(solution, "records_dropped", limit_m=2e-3)
    assert f"0.obs:{number + 1}: " in messages(solution, "records_dropped")


def test_a_gap_in_the_clocks_is_not_bridged(session, tmp_path):
    clock = re.sub(r"(?m)^AS \w+ +\d+ +\d+ +\d+ +0?1 +1\d .*\n", "", session.products["clock"])
    solution = session.solve(tmp_path, products={"clock": clock})
    lost = set(session.clean.epochs["time"].astype(str)) - set(solution.epochs["time"].astype(str))
    assert {time[11:15] for time in lost} == {"01:1"}
    assert len(lost) == 20
    assert "01:10:00" in messages(solution, "epochs_unsolved")


@pytest.mark.parametrize("modulus", [977, 211, 59, 9973])
def test_a_bad_system_is_named_and_costs_the_rest_nothing(session, tmp_path, modulus):
    def nonsense(number):
        return lambda name, column: (
            (name[0] == "E") * (int(name[1:]) * (number + column) ** 2 % modulus)
        )

    epochs = [edits.shifted(epoch, nonsense(k)) for k, epoch in enumerate(session.epochs)]
    solution = session.solve(tmp_path, session.head + "".join(epochs))
    without = session.solve(tmp_path, systems="GC")
    assert "Galileo" in messages(solution, "observations_rejected")
    assert "receiver_moved" not in codes(solution)
    assert "GPS" not in messages(solution, "code_biases_missing")
    assert len(solution.epochs) == len(without.epochs)
    assert distance_m(solution, without) < 0.01
    assert solution.position.sigma_u_m < 1.5 * without.position.sigma_u_m


@pytest.mark.parametrize("as_event", [False, True])
def test_a_height_that_changes_in_mid_file_is_followed(session, tmp_path, as_event):
    """The antenna stays, so the marker that the second hour states is half a metre lower."""
    up_m = float(re.search(r"(\S+).*ANTENNA: DELTA", session.head)[1]) + 0.5
    height = edits.height_record(up_m)
    change = (
        texts.event(3.04, height)
        if as_event
        else with_content(session.head, "ANTENNA: DELTA", height[:60])
    )
    text = session.head + "".join([*session.epochs[:120], change, *session.epochs[120:]])
    moved, clean = (session.solve(tmp_path, own, mode="kinematic") for own in (text, session.text))
    assert clean.position.height_m - moved.position.height_m == pytest.approx(0.5, abs=0.1)
    assert moved.epochs[:110]["z_m"].tolist() == clean.epochs[:110]["z_m"].tolist()
    assert "antenna_changed" in codes(moved)


def test_an_antenna_that_changes_in_mid_file_is_followed(session, tmp_path):
    change = texts.event(3.04, record(f"{'':20}NOSUCH", "ANT # / TYPE"))
    text = session.head + "".join([*session.epochs[:120], change, *session.epochs[120:]])
    solution = session.solve(tmp_path, text)
    assert "NOSUCH" in messages(solution, "antenna_missing")
    assert "antenna_changed" in codes(solution)


PAGES = ["<!DOCTYPE html>\n<html>Log in", '\n<?xml version="1.0"?>\n<html>', "<TITLE>404</TITLE>"]


@pytest.mark.parametrize("page", PAGES)
def test_an_html_page_under_a_products_name_is_called_that(session, tmp_path, page):
    path = write(tmp_path / "SIM0MGXFIN_20220020000_01D_01D_OSB.BIA.gz", page)
    observations = session.folder / "0.obs"
    with pytest.raises(pyppp.FileError, match=r"BIA\.gz: not a product: it is an HTML page"):
        pyppp.solve(observations, [session.folder / "products", path])
    solution = pyppp.solve(observations, [session.folder / "products", tmp_path])
    assert "it is an HTML page" in messages(solution, "file_unreadable")
    with pytest.raises(pyppp.ProductError, match="it is an HTML page"):
        pyppp.solve(observations, tmp_path)


@pytest.mark.parametrize(
    "marker", ["../../up", "/abs", "..", '=CMD("x"),1', "-1+1", "@A", "\x1b[2J\x9b"]
)
def test_a_markers_name_stays_text(session, tmp_path, marker):
    text = with_content(session.head, "MARKER NAME", marker) + "".join(session.epochs[:20])
    text = with_records(text, record("\x1b]0;title\x07", "COMMENT"))
    output = tmp_path / "a/b/out"
    pyppp.solve_batch(write(tmp_path / "in", text), session.library, output=output, jobs=1)
    written = [path for path in tmp_path.rglob("*") if path.is_file() and path.name != "in"]
    (summary,) = (path for path in written if path.name == "summary.json")
    assert summary.parents[2] == output
    assert all(output in path.parents for path in written)
    header, row = (output / "results.csv").read_text().splitlines()
    assert re.match(r"\w[\w .-]*,2022-01-02,", row)
    assert row.isprintable() and header.startswith("station,date")
