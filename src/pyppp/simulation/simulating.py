"""`simulate`: from a scenario and a seed to files."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pyppp.base.arrays import Ints
from pyppp.base.errors import FileError
from pyppp.base.gnss import satellite_name
from pyppp.base.gpstime import DAY_NS, SECOND_NS, Span, iso, to_datetime
from pyppp.base.options import Option, parse_options, whole_number
from pyppp.formats.output import open_output
from pyppp.formats.source import PathArgument, files_under
from pyppp.formats.writers.antennas import antex_text
from pyppp.formats.writers.common import long_name
from pyppp.formats.writers.observations import ObservationTables, observation_text
from pyppp.simulation import product_files
from pyppp.simulation.bands import BAND_COUNTS
from pyppp.simulation.constellation import CLOCK_STEP_NS, ORBIT_STEP_NS, Constellation
from pyppp.simulation.product_files import AGENCY, ANTEX_NAME, BIAS_STEP_NS, COMMENT
from pyppp.simulation.receiver import ConstellationStates, Receiver, receiver_antenna
from pyppp.simulation.scenario import Scenario, make_scenario, read_scenario
from pyppp.simulation.streams import CorrectionService, observation_frames

_SEED = {"seed": Option("seed", "seed", 0, whole_number(0, 2**32 - 1), "N", "")}


def simulate(
    scenario: PathArgument | Mapping[str, Any] | None = None, *, output: PathArgument, seed: int = 0
) -> list[Path]:
    """Writes obs/, products/ and truth/ under `output`, and returns the files.

    Args:
        scenario: A TOML file, or its keys as a mapping. By default, one day at ten stations.
        output: The folder. It may hold an earlier run of the same scenario.
        seed: The same scenario and seed give the same bytes.
    """
    return simulate_with_progress(scenario, output, seed, None)


def simulate_with_progress(
    scenario: PathArgument | Mapping[str, Any] | None,
    output: PathArgument,
    seed: object,
    progress: Callable[[float], None] | None,
) -> list[Path]:
    if scenario is None or isinstance(scenario, Mapping):
        parsed = make_scenario(scenario or {})
    else:
        parsed = read_scenario(Path(scenario))
    folder = Path(output)
    plan = _Simulation(parsed, parse_options(_SEED, {"seed": seed}).get("seed", 0)).plan()
    paths = [folder / name for name in plan]

    def texts() -> Iterable[tuple[str, str | bytes]]:
        for done, (name, make) in enumerate(plan.items(), 1):
            yield name, make()
            if progress:
                progress(done / len(plan))

    with open_output(output) as opened:
        for part in filter(Path.is_dir, {folder / "streams", *(path.parent for path in paths)}):
            if strays := sorted(set(files_under(part)) - set(paths)):
                cause = (
                    "would be mixed up with the new simulation; remove it, or choose another folder"
                )
                raise FileError(strays[0], cause)
        opened.write(texts())
    return paths


class _Simulation:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._seed = scenario, seed
        self._constellation = Constellation(scenario, seed)
        self._receivers = [
            Receiver(s, self._constellation, scenario, seed) for s in scenario.stations
        ]
        self._day: tuple[Span, ConstellationStates] | None = None
        self._observed: ObservationTables | None = None  # the last ones
        self._arcs: list[tuple[object, ...]] = []
        self._times_ns: list[Ints] = []

    def plan(self) -> dict[str, Callable[[], str | bytes]]:
        """Each file's name and maker. They must be called in order."""
        constellation = self._constellation
        interval_ns = round(self._scenario.interval_s * SECOND_NS)
        antennas = [*constellation.antennas, receiver_antenna(self._seed, self._scenario)]
        plan: dict[str, Callable[[], str | bytes]] = {
            f"products/{ANTEX_NAME}": partial(antex_text, antennas, COMMENT)
        }
        service = CorrectionService(constellation, self._seed) if self._scenario.streams else None
        for day in constellation.days:
            stream = f"00{AGENCY}0_{to_datetime(day.start_ns):%Y%j}.rtcm3"
            if service:
                plan[f"streams/SSRA{stream}"] = partial(self._corrections, service, day)
            name = partial(long_name, f"products/{AGENCY}0MGXFIN", day.start_ns)
            broadcast = long_name(f"products/BRDC00{AGENCY}_R", day.start_ns, 0, "MN.rnx")
            makers = {
                name(ORBIT_STEP_NS, "ORB.SP3"): product_files.orbit_file,
                name(CLOCK_STEP_NS, "CLK.CLK"): product_files.clock_file,
                broadcast.replace("_00U", ""): product_files.navigation_file,
            }
            if self._scenario.phase_biases:
                makers[name(DAY_NS, "OSB.BIA").replace("_24H", "_01D")] = product_files.bias_file
            plan |= {file: partial(make, constellation, day) for file, make in makers.items()}
            for receiver in self._receivers:
                source = f"obs/{receiver.station.name}00{AGENCY}_R"
                observed = long_name(source, day.start_ns, interval_ns, "MO.rnx")
                plan[observed] = partial(self._observations, receiver, day)
                if service:
                    plan[f"streams/{receiver.station.name}{stream}"] = partial(self._rtcm, receiver)
        for receiver in self._receivers:
            if receiver.station.speed_mps:
                plan[f"truth/track_{receiver.station.name}.csv"] = partial(self._track, receiver)
        return plan | {
            "truth/coordinates.csv": self._coordinates,
            "truth/stations.csv": self._stations,
            "truth/biases.csv": self._biases,
            "truth/ambiguities.csv": self._ambiguities,
        }

    def _observations(self, receiver: Receiver, day: Span) -> str:
        if self._day is None or self._day[0] != day:
            self._day = day, ConstellationStates.make(self._constellation, day, self._scenario)
            self._times_ns.append(self._day[1].time_ns)
        observations, arcs = receiver.observe(self._day[1])
        self._observed = observations
        for satellite, first_ns, last_ns, integers in arcs:
            arc = satellite_name(satellite), iso(first_ns), iso(last_ns), *integers
            self._arcs.append((receiver.station.name, *arc))
        # As rough as a real header's, so that the truth stays in truth/.
        return observation_text(observations, np.round(receiver.marker_ecef_m, -1), AGENCY)

    def _rtcm(self, receiver: Receiver) -> bytes:
        assert self._observed is not None
        frames = observation_frames(self._observed, receiver.marker_ecef_m)
        return b"".join(frame for _, frame in frames)

    def _corrections(self, service: CorrectionService, day: Span) -> bytes:
        span = Span(day.start_ns, day.start_ns + round(self._scenario.hours * 3600 * SECOND_NS))
        return b"".join(frame for _, frame in service.frames(day, span))

    def _ambiguities(self) -> str:
        count = BAND_COUNTS[self._scenario.frequencies]
        names = ["station", "satellite", "start", "end", *(f"n{k + 1}" for k in range(count))]
        return _csv(",".join(names), (arc + ("",) * (len(names) - len(arc)) for arc in self._arcs))

    def _coordinates(self) -> str:
        rows = ((r.station.name, *r.marker_ecef_m.tolist()) for r in self._receivers)
        return _csv("station,x_m,y_m,z_m", rows)

    def _stations(self) -> str:
        rows = ((s.name, s.role, str(s.faulty).lower()) for s in self._scenario.stations)
        return _csv("station,role,faulty", rows)

    def _track(self, receiver: Receiver) -> str:
        time_ns = np.concatenate(self._times_ns)
        pairs = zip(time_ns.tolist(), receiver.track_ecef_m(time_ns).tolist(), strict=True)
        return _csv("time,x_m,y_m,z_m", ((iso(at_ns), *position) for at_ns, position in pairs))

    def _biases(self) -> str:
        constellation = self._constellation
        time_ns = np.arange(constellation.start_ns, constellation.days[-1].end_ns, BIAS_STEP_NS)
        names = [satellite_name(satellite) for satellite in constellation.satellites]
        narrow_cycles = constellation.narrow_cycles(time_ns)
        rows = (
            (iso(at_ns), *biases)
            for at_ns, narrow in zip(time_ns.tolist(), narrow_cycles, strict=True)
            for biases in zip(names, constellation.wide_cycles, narrow, strict=True)
        )
        return _csv("time,satellite,wide_lane_cycles,narrow_lane_cycles", rows)


def _csv(heading: str, rows: Iterable[tuple[object, ...]]) -> str:
    lines = (",".join(f"{v:.4f}" if isinstance(v, float) else str(v) for v in row) for row in rows)
    return "\n".join([heading, *lines, ""])
