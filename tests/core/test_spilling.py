"""A filter's history goes to a temporary file once it outgrows a few MB."""

import errno
import io
import tempfile

import numpy as np
import pytest

from pyppp.base.errors import FileError
from support.linear_problem import Problem

EPOCHS = 4000


@pytest.fixture(scope="module")
def problem():
    return Problem(epochs=EPOCHS, kinematic=True)


def test_a_long_track_is_smoothed_from_a_file_that_leaves_no_trace(problem, tmp_path, monkeypatch):
    files, temporary_file = [], tempfile.TemporaryFile

    def watched(**options):
        files.append(temporary_file(**options))
        return files[-1]

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(tempfile, "TemporaryFile", watched)
    ppp = problem.new_filter()
    forward, _, _ = problem.feed(ppp)
    final, arcs, _, _ = ppp.solve_window(600.0)
    whole = ppp.smoother(final, arcs).previous(EPOCHS)
    smoother = ppp.smoother(final, arcs)
    pieces = [smoother.previous(900) for _ in range(6)]
    assert [len(piece) for piece in pieces] == [900, 900, 900, 900, 400, 0]
    assert np.concatenate(pieces[::-1]).tobytes() == whole.tobytes()
    assert whole["pdop"].tolist() == forward["pdop"].tolist()
    errors = (whole["position_ecef_m"] - problem.track_m) / whole["covariance_m2"][:, ::4] ** 0.5
    assert np.abs(errors).max() < 3  # the noise is half of what is stated
    (file,) = files
    assert file.seek(0, io.SEEK_END) > 10e6
    del ppp, smoother
    assert file.closed
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_named(problem, monkeypatch):
    class Full(io.BytesIO):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: Full())
    problem.feed(problem.new_filter(history="none"))
    with pytest.raises(FileError, match=r"temporary file: No space left on device; .* TMPDIR"):
        problem.feed(problem.new_filter())
