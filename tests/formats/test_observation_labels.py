"""Every line of an observation header is used, known to be harmless, or named."""

import re

import pytest

from pyppp.formats.observation_labels import HEIGHT
from support import edits, texts
from support.edits import with_content
from support.reading import read_observations
from support.real_data import messages
from support.texts import record

TYPES = {"G": ["C1C", "L1C"]}
FIRST, SECOND = (texts.epoch(3.04, second, {"G01": [1.5, 2.5]}) for second in (0, 30))


@pytest.fixture
def session(small):
    return edits.session_of(small)


def read(text):
    return read_observations(texts.source(text))


@pytest.mark.parametrize("in_event", [False, True])
@pytest.mark.parametrize(
    "label", ["ANTENNA: DEL", HEIGHT.lower(), "ANTENNA:DELTA H/E/N", "ANTENA: DELTA H/E/N"]
)
def test_a_damaged_label_is_read_and_named(label, in_event):
    line = record(f"{1.5:14.4f}{0:14.4f}{0:14.4f}", label)
    top, event = ("", texts.event(3.04, line)) if in_event else (line, "")
    found = read(texts.header(3.04, TYPES, top) + FIRST + event + SECOND)
    assert found.antenna_setups[-1][1].eccentricity_enu_m == (0, 0, 1.5)
    assert [f"{label!r} is read as" in notice.message for notice in found.notices] == [True]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (record("1.5 0 0", "ANTENNENHOEHE"), ":4: 'ANTENNENHOEHE' is no known label"),
        ("        1.5000\n", ":4: '1.5000' is no known label"),
        (edits.height_record(1) + edits.height_record(2), ":5: .* contradicts"),
        (record("G L1C   0.0010  0.0  0.0600", "ANTENNA: PHASECENTER"), ":4: .* not applied"),
    ],
)
def test_a_line_that_is_not_used_is_named(lines, words):
    (notice,) = read(texts.header(3.04, TYPES, lines) + FIRST).notices
    assert re.search(words, notice.message)


def test_harmless_lines_pass_in_silence():
    lines = record("G", "SYS / PHASE SHIFTS") + record("shifted", "COMMENT", 40) + "\n"
    assert not read(texts.header(3.04, TYPES, lines) + FIRST).notices


def test_decimal_commas_are_read(session, tmp_path):
    session.assert_same(session.solve(tmp_path, re.sub(r"(?<=\d)\.(?=\d)", ",", session.text)))


@pytest.mark.parametrize(
    ("content", "words"), [("", "no antenna height"), ("150.0 0 0", "unit"), ("0 0 1.5", "order")]
)
def test_a_blank_or_absurd_height_is_named(session, tmp_path, content, words):
    solution = session.solve(tmp_path, with_content(session.text, HEIGHT, content))
    assert words in messages(solution, "header_suspect")


def test_a_missing_height_is_named_unless_the_user_gives_it(session, tmp_path):
    text = session.text.replace(HEIGHT, "COMMENT")
    assert "no antenna height" in messages(session.solve(tmp_path, text), "header_suspect")
    session.assert_same(session.solve(tmp_path, text, antenna_height=0.1))


def test_an_epoch_short_of_a_satellite_is_used_and_said_to_be():
    found = read(texts.header(3.04, TYPES) + FIRST.replace("0  1\n", "0  2\n") + SECOND)
    assert len(found.time_ns) == 2
    assert found.notices[0].message.endswith("than it announces; the rest is used")
