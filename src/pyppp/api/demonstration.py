"""`demo`: the whole chain on a simulated network, offline."""

from collections.abc import Callable
from pathlib import Path

from pyppp.api.fcb import estimate_fcb
from pyppp.api.solution import Solution
from pyppp.api.solving import solve
from pyppp.formats.output import OutputFolder, open_output
from pyppp.formats.source import PathArgument
from pyppp.simulation.simulating import simulate

_REFERENCES = ("DATC", "EDIR", "LEFK", "SINP", "POSF")
_USER = "AFYN"
_SCENARIO = {"hours": 6, "stations": [*_REFERENCES, _USER]}


def demo(output: PathArgument = "pyppp-demo") -> dict[str, Solution]:
    """Simulates a network, estimates its biases, and solves an hour of a user station.

    Returns the "float" and the "fixed" solution, each scored against the truth. All files stay
    under `output`, where report.html shows the fixed one.
    """
    return demo_with_steps(Path(output), lambda _: None)


def demo_with_steps(folder: Path, announce: Callable[[str], None]) -> dict[str, Solution]:
    with open_output(folder) as opened:
        return _run(opened, announce)


def _run(opened: OutputFolder, announce: Callable[[str], None]) -> dict[str, Solution]:
    folder = opened.path
    announce(f"Simulating six hours of GPS and Galileo at six stations, in {folder}")
    files = {path.name[:4]: path for path in simulate(_SCENARIO, output=opened)}
    products, truth = folder / "products", folder / "truth" / "coordinates.csv"

    announce(f"Estimating the satellites' phase biases from {', '.join(_REFERENCES)}")
    references = [files[name] for name in _REFERENCES]
    estimate_fcb(references, products, coordinates=truth, output=folder / "biases")

    announce(f"Solving one hour of {_USER}, without and with them")
    solutions = {
        name: solve(
            files[_USER],
            [products, folder / "biases"],
            output=folder / name,
            ar=ar,
            reference=truth,
            start="2022-01-02T03:00:00",
            end="2022-01-02T03:59:30",
        )
        for name, ar in (("float", "off"), ("fixed", "auto"))
    }

    announce("Drawing the report")
    opened.write([("report.html", solutions["fixed"].report_html())])
    return solutions
