"""Which of a run's windows gives the station's position."""

from pyppp.base.diagnostics import Diagnostics
from pyppp.base.gpstime import iso
from pyppp.base.stations import station_name
from pyppp.positioning.estimator import WindowResult

_SHORT_WINDOW_NS = 600 * 10**9  # empirical: a float solution is still decimetres off


def marker_of(window: WindowResult, station: str) -> str | None:
    """None while the antenna is carried from one marker to the next."""
    number, marker, moving = window.antenna_setup.occupation
    return None if moving else station_name(marker) or "UNKNOWN" if number else station


def of_station(windows: list[WindowResult], station: str) -> list[WindowResult]:
    """Those on its marker, or else those of the first occupation."""
    standing = [window for window in windows if marker_of(window, station)] or windows
    first = standing[0].antenna_setup.occupation
    named = [window for window in standing if marker_of(window, station) == station]
    return named or [window for window in standing if window.antenna_setup.occupation == first]


def headline(windows: list[WindowResult], station: str) -> WindowResult:
    """The station's last window, unless that is a mere remnant."""
    *earlier, last = of_station(windows, station)
    if earlier and _length_ns(last) < min(_SHORT_WINDOW_NS, _length_ns(earlier[-1]) // 2):
        return earlier[-1]
    return last


def check_windows(windows: list[WindowResult], station: str, diagnostics: Diagnostics) -> None:
    chosen, last = headline(windows, station), of_station(windows, station)[-1]
    if chosen is not last:
        diagnostics.warn(
            "short_window",
            f"the last window, from {iso(last.span_ns[0])}, is only {_length_ns(last) / 1e9:g} s"
            f" long, so the position is that of window {chosen.number}",
        )
    if len({window.antenna_setup.occupation for window in windows}) > 1:
        markers = dict.fromkeys(filter(None, (marker_of(window, station) for window in windows)))
        diagnostics.warn(
            "several_occupations",
            f"the file's events part it into occupations ({', '.join(markers)}), each with a"
            f" window of its own; the summary's position is that of window {chosen.number}",
        )
    if moving := [window for window in windows if not marker_of(window, station)]:
        diagnostics.warn(
            "receiver_moved",
            f"an event says that the antenna moves from {iso(moving[0].span_ns[0])} on; a static"
            " position of such a stretch is no point's, so use --mode kinematic for it",
        )


def _length_ns(window: WindowResult) -> int:
    return window.span_ns[1] - window.span_ns[0]
