"""A solution as text for a terminal."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyppp.cli.text import millimetres, table

_COUNTS = "{read} read, {solved} solved, {fixed} fixed"
_UNCOUNTED = "not counted, since too few arcs last ten minutes"


def describe_solution(summary: Mapping[str, Any]) -> str:
    from pyppp.results.summary import handed_in

    summary = handed_in(summary)
    position, epochs = summary["position"], summary["epochs"]
    geodetic = "{latitude_deg:.9f}  {longitude_deg:.9f} deg  {height_m:.4f} m".format_map(position)
    rows = [
        (
            "ECEF",
            "{x_m:.4f}  {y_m:.4f}  {z_m:.4f} m  ({frame} at {epoch:.3f})".format_map(position),
        ),
        ("Geodetic", geodetic),
        ("Sigma", millimetres(position, "sigma")),
    ]
    if combined := summary.get("combined"):
        rows.insert(0, ("Position", f"combined from {len(combined)} occupations"))
    if "local" in summary:
        rows += _local_rows(summary["local"])
    if {summary["equipment_from"][key] for key in ("antenna", "antenna_height")} - {"header", None}:
        antennas = dict.fromkeys(_antenna(one["antenna"]) for one in combined or [summary])
        rows.append(("Antenna", "; ".join(antennas)))
    if "reference" in summary:
        rows.append(("Error", millimetres(summary["reference"], "error")))
    fixed = ", ".join(
        f"{system} {counts['narrow_lane_fixed']} of {counts['candidates']}"
        for system, counts in summary["ambiguities"].items()
        if counts["candidates"]
    )
    if summary["mode"] == "code":
        counts = "{read} read, {solved} solved; the position is the last one's".format_map(epochs)
        rows += [("Epochs", counts), ("Ionosphere", ", ".join(summary["models"]["ionosphere"]))]
    else:
        rows.append(("Epochs", _COUNTS.format_map(epochs)))
        rows.append(("Ambiguities", f"{fixed} fixed" if fixed else _UNCOUNTED))
    if "events" in summary:
        rows.append(("Events", _COUNTS.format_map(summary["events"])))
    if "points" in summary:
        rows += [row for point in summary["points"] for row in _point_rows(point, summary)]
    elif summary["mode"] != "code" and (windows := summary.get("windows")):
        count = sum(window["status"] == "fixed" for window in windows)
        which = "the last one's" if position == windows[-1]["position"] else "an earlier one's"
        rows.append(("Windows", f"{count} of {len(windows)} fixed; the position is {which}"))
    if atmosphere := summary.get("atmosphere"):
        use = "for {corrected_share:.0%} of the observations" if atmosphere["used"] else "not used"
        near = ("{station} {distance_km:.0f} km".format_map(s) for s in atmosphere["stations"])
        parts = use.format_map(atmosphere), ", ".join(near)  # a stream names no stations
        rows.append(("Atmosphere", "; ".join(filter(None, parts))))
    for number, product in enumerate(summary["products"]):
        rows.append(("" if number else "Products", Path(product["file"]).name))
    title = "{station}: {status}, {mode}, {start} to {end}".format_map(summary)
    return table(title, rows)


def _local_rows(local: dict[str, Any]) -> list[tuple[str, str]]:
    accuracy = "unstated" if local["accuracy_m"] is None else f"{local['accuracy_m']:g} m"
    layouts = [
        ("CRS", "{crs} at {epoch:.3f}"),
        ("  Operation", "{operation}; accuracy " + accuracy),
        ("  Geodetic", "{latitude_deg:.9f}  {longitude_deg:.9f} deg  {height_m:.4f} m ellipsoidal"),
        ("  Grid", "{easting_m:.4f} m east  {northing_m:.4f} m north"),
        ("  Orthometric", "{orthometric_height_m:.4f} m  ({geoid})"),
    ]
    rows = []
    for label, layout in layouts:
        with suppress(KeyError, TypeError):  # it does not apply, or is outside a grid
            rows.append((label, layout.format_map(local)))
    return rows


def _antenna(antenna: dict[str, Any]) -> str:
    return f"{' '.join(antenna['type'].split()) or 'unknown'} at {antenna['height_m']:.4f} m"


def _point_rows(point: dict[str, Any], summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    position = point["position"]
    place = "{latitude_deg:.9f}  {longitude_deg:.9f} deg  {height_m:.4f} m".format_map(position)
    rows = [(f"Point {point['point']}", f"{place}, sigma {millimetres(position, 'sigma')}")]
    local = point.get("local", {})
    rows += (
        [("", f"  {label.strip()} {text}") for label, text in _local_rows(local)[2:]]
        if local
        else []
    )
    windows = {window["window"]: window for window in summary["windows"]}
    for occupation in point["occupations"]:
        window = windows[occupation["window"]]
        text = f"  {window['start']}, {window['status']}, {_antenna(window['antenna'])}"
        if point["agree"] is not None:
            text += f"; {millimetres(occupation, 'residual')} from the mean"
        rows.append(("", text))
    return rows
