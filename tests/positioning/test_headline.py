"""Windows and occupations, and which of them gives the position."""

import pytest

import pyppp
from support import edits
from support.edits import STATION, codes, distance_m, height_record
from support.reading import solve_in_blocks
from support.texts import record


@pytest.fixture
def session(small):
    return edits.session_of(small)


def with_events(session, events):
    """By the number of the epoch that follows: a flag, and header records."""
    epochs = list(session.epochs)
    for place, (flag, *records) in events.items():
        epochs[place] = f">{flag:31}{len(records):3}\n" + "".join(records) + epochs[place]
    return session.head + "".join(epochs)


SECOND = 3, record("PT02", "MARKER NAME"), height_record(1.1)


def test_a_last_window_of_one_epoch_is_not_the_result(session, tmp_path):
    solution = session.solve(tmp_path, restart_every="1h", end="2022-01-02T01:00:00")
    first, last = solution.summary()["windows"]
    assert (solution.summary()["position"], last["epochs"]["solved"]) == (first["position"], 1)
    assert "short_window" in codes(solution)


def test_each_occupation_has_a_position_and_the_station_its_own(session, tmp_path):
    text = with_events(session, {110: (2,), 120: SECOND})
    solution = session.solve(tmp_path, text, output=tmp_path / "out", report=True)
    first, moving, second = windows = solution.summary()["windows"]
    assert [window["marker"] for window in windows] == [STATION, None, "PT02"]
    assert (solution.summary()["position"], moving["epochs"]["solved"]) == (first["position"], 10)
    lower_m = first["position"]["height_m"] - second["position"]["height_m"]
    assert lower_m == pytest.approx(1.0, abs=0.1)
    assert codes(solution) - codes(session.clean) == {"several_occupations", "receiver_moved"}
    assert " P 00003 " in (tmp_path / "out/solution.snx").read_text()  # one position
    assert session.solve(tmp_path, text, station="PT02").summary()["position"] == second["position"]
    in_sevens = solve_in_blocks([tmp_path / "0.obs"], session.library, 7)
    assert in_sevens.epochs.tobytes() == solution.epochs.tobytes()


def test_a_track_runs_through_occupations(session, tmp_path):
    text = with_events(session, {110: (2,), 120: SECOND[:2]})
    found, plain = (session.solve(tmp_path, t, mode="kinematic") for t in (text, session.text))
    assert found.epochs.tobytes() == plain.epochs.tobytes()
    assert pyppp.info(edits.write(tmp_path / "a.obs", text))[0]["antenna_changes"] == []


def test_an_event_that_repeats_the_marker_parts_nothing(session, tmp_path):
    text = with_events(session, {120: (3, record(STATION, "MARKER NAME")), 130: (5,)})
    assert distance_m(session.solve(tmp_path, text), session.clean) == 0
