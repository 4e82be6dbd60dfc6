"""The look that all figures share, and their way into a page.

Every figure has one width, at which its text is legible on a phone; wider pages set two side by
side. Margins are fixed, since a layout engine would draw everything twice.
"""

import base64
import io
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib import dates, ticker, transforms
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pyppp.base.arrays import Floats, Ints, Records

INK, MUTED, RULE = "#1c2733", "#566270", "#dfe4ea"
BLUE, ORANGE, GREEN, GREY = "#0b63a8", "#d9730d", "#14805e", "#98a2ad"
PALE_GREEN, PALE_BLUE = "#dff2e9", "#b9d4ea"
# Told apart with any colour vision (Okabe and Ito's hues).
SERIES = (BLUE, ORANGE, GREEN, "#b8558f", "#56b4e9", "#8a6d00", "#5b3fa8", "#b3261e")
SYSTEM_COLOURS = dict(zip("GERCJSI", SERIES, strict=False))

WIDTH_IN = 4.6
_BUCKETS = 400
_STYLE = {
    "font.size": 10,
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "text.color": INK,
    "text.parse_math": False,  # names come from files
    "axes.edgecolor": GREY,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "xtick.bottom": False,  # the grid says the same, and marks are slow to draw
    "ytick.left": False,
    "xtick.major.size": 1,
    "ytick.major.size": 1,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "pyppp",
}
_LOOK = re.compile(r"(axes|figure|font|grid|legend|lines|patch|savefig|text|xtick|ytick)\.")
_LOCK = threading.RLock()  # matplotlib's settings are global


class Chart(NamedTuple):
    title: str
    caption: str
    figure: Figure

    def image(self) -> Markup:
        """As an image of its own, in which nothing can run or clash with the page."""
        text = io.StringIO()
        with styled():
            self.figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
        data = base64.b64encode(text.getvalue().encode()).decode()
        return Markup('<img alt="{}" src="data:image/svg+xml;base64,{}">').format(self.title, data)


class Figures(dict[str, Figure]):
    """matplotlib figures by name. A notebook shows them all."""

    def __init__(self, charts: dict[str, Chart]) -> None:
        super().__init__({name: chart.figure for name, chart in charts.items()})
        self.charts = charts

    def _repr_html_(self) -> str:
        frame = Markup(
            '<figure style="display:inline-block;vertical-align:top;width:450px;margin:8px">'
            "<b>{}</b>{}<figcaption>{}</figcaption></figure>"
        )
        return "".join(frame.format(c.title, c.image(), c.caption) for c in self.charts.values())


def _changes() -> dict[Any, Any]:
    """This look, and the defaults back wherever the user has a look of their own."""
    defaults, current = matplotlib.rcParamsDefault, matplotlib.rcParams
    keys = [key for key in defaults if _LOOK.match(key) and current[key] != defaults[key]]
    return {key: defaults[key] for key in keys} | _STYLE


@contextmanager
def styled() -> Iterator[None]:
    with _LOCK, matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcParams.update(_changes())
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
        yield


def panels(
    labels: Sequence[str], height_in: float, *, legend_rows: int = 1, left_in: float = 0.68
) -> tuple[Figure, list[Axes]]:
    """Axes above one another that share their x, one for each label of y."""
    figure = Figure((WIDTH_IN, height_in))
    margins = {
        "left": left_in / WIDTH_IN,
        "right": 1 - 0.22 / WIDTH_IN,
        "bottom": 0.48 / height_in,
        "top": 1 - (0.12 + 0.22 * legend_rows) / height_in,
        "hspace": 0.08 * len(labels),
    }
    axes = list(figure.subplots(len(labels), sharex=True, squeeze=False, gridspec_kw=margins)[:, 0])
    for panel, label in zip(axes, labels, strict=True):
        panel.set_ylabel(label)
        place = 0.18 / WIDTH_IN, 0.5
        blend = transforms.blended_transform_factory(figure.transFigure, panel.transAxes)
        panel.yaxis.set_label_coords(*place, transform=blend)
        panel.yaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    return figure, axes


def legend(figure: Figure, keys: dict[str, Any], columns: int = 5) -> None:
    """A key is a line's colour, or what `patch` or `line` made."""
    handles = [line(key) if isinstance(key, str) else key for key in keys.values()]
    # matplotlib hides a label that starts with an underscore.
    labels = ["\u200b" * label.startswith("_") + shortened(label) for label in keys]
    spacing = {"handlelength": 1.3, "handletextpad": 0.5, "columnspacing": 1.1, "labelspacing": 0.3}
    figure.legend(handles, labels, loc="upper center", ncols=columns, borderaxespad=0, **spacing)


def patch(colour: str) -> Patch:
    return Patch(color=colour)


def line(colour: str, **style: Any) -> Line2D:
    return Line2D([], [], color=colour, linewidth=2, **style)


def shortened(name: str, length: int = 16) -> str:
    return name if len(name) <= length else name[: length - 1] + "…"


def days(times: Records | Ints) -> Floats:
    """matplotlib's numbers for datetime64, or for nanoseconds."""
    return np.asarray(dates.date2num(times.astype("datetime64[ns]")))  # type: ignore[no-untyped-call]


def time_axis(axes: Axes, first_day: float, last_day: float, label: str = "GPS time") -> None:
    locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    formats = ["%Y", "%b", "%d", "%H:%M", "%H:%M", "%H:%M:%S"]
    zeros = ["", "%Y", "%b", "%d %b", "%H:%M", "%H:%M:%S"]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
            locator, UTC, formats, zero_formats=zeros, show_offset=False
        )
    )
    axes.set_xlim(first_day, max(last_day, first_day + 4 / 86_400))
    axes.set_xlabel(label)


def date_axis(axes: Axes, first_day: float, last_day: float) -> None:
    """For daily values, which need no hours."""
    time_axis(axes, first_day, last_day, "Day")
    if last_day - first_day < 60:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, min_n_ticks=1))
        axes.xaxis.set_major_formatter(dates.DateFormatter("%d %b", UTC))  # type: ignore[no-untyped-call]


def length_axis(axes: Axes) -> None:
    """Logarithmic, for errors in metres."""
    axes.set_yscale("log")
    axes.set_ylim(7e-4, 5.0)
    axes.set_yticks([0.001, 0.01, 0.1, 1.0], ["1 mm", "1 cm", "10 cm", "1 m"])
    axes.yaxis.set_minor_locator(ticker.NullLocator())


def length_unit(size_m: float) -> tuple[str, float]:
    """A unit that suits the size, and how many of it make a metre."""
    return ("mm", 1e3) if size_m < 0.5 else ("m", 1.0) if size_m < 2000 else ("km", 1e-3)


def extremes(values: Floats) -> Ints:
    """The few rows that draw the same line as all: no spike is lost."""
    if len(values) <= 2 * _BUCKETS:
        return np.arange(len(values))
    size = -(-len(values) // _BUCKETS)
    table = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    starts = size * np.arange(len(table))
    rows = np.r_[0, starts + table.argmin(axis=1), starts + table.argmax(axis=1), len(values) - 1]
    return np.unique(np.minimum(rows, len(values) - 1))


def stretches(day: Floats) -> Ints:
    """Numbers the epochs by the gaps before them that are long enough to be seen."""
    steps = np.diff(day, prepend=day[0])
    return np.cumsum(steps > max(3 * np.median(steps), (day[-1] - day[0]) / _BUCKETS))


def broken(part: Ints, *columns: Floats) -> list[Floats]:
    """The columns with NaN wherever `part` changes, so that no line joins the parts."""
    places = np.flatnonzero(np.diff(part)) + 1
    return [np.insert(column.astype(float), places, np.nan) for column in columns]


def series(axes: Axes, day: Floats, values: Floats, part: Ints, colour: str) -> None:
    rows = extremes(values)
    marker = "." if len(day) < 30 else ""
    axes.plot(*broken(part[rows], day[rows], values[rows]), color=colour, marker=marker)


def band(axes: Axes, day: Floats, values: Floats, width: Floats, part: Ints) -> None:
    """Shades `width` to either side of the values."""
    rows = extremes(width)
    x, low, high = broken(part[rows], day[rows], (values - width)[rows], (values + width)[rows])
    axes.fill_between(x, low, high, color=PALE_BLUE, linewidth=0)
