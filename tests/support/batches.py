"""A small archive for batches, and work that misbehaves. Worker processes import this too."""

import os
import pickle
import signal
import time
from pathlib import Path
from unittest import mock

import pyppp
from pyppp.batch.solver import Solver
from pyppp.formats.blocks import ObservationBlock
from pyppp.formats.rinex_obs import ObservationReader
from pyppp.products import library

STATIONS = ("AFYN", "DATC", "EDIR")
DATES = ("2022-01-02", "2022-01-03")
JOBS = [(station, date) for station in STATIONS for date in DATES]


def simulate_archive(folder):
    scenario = {"days": len(DATES), "hours": 1, "systems": "G", "stations": list(STATIONS)}
    pyppp.simulate(scenario, output=folder)
    return folder


def observation_file(archive, station, day=2):
    (path,) = archive.glob(f"obs/{station}*_2022{day:03d}*")
    return path


def joined_days(paths):
    """The text of one file that holds the days of all of them."""
    first, *others = (path.read_text() for path in paths)
    first = "".join(line for line in first.splitlines(True) if "TIME OF LAST OBS" not in line)
    return first + "".join(text.partition("END OF HEADER")[2].partition("\n")[2] for text in others)


def renamed(text, marker):
    start = text.index("MARKER NAME") - 60
    return text[:start] + marker.ljust(60) + text[start + 60 :]


def visible_files(folder):
    paths = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def wait_until(condition, limit_s=120):
    end_s = time.monotonic() + limit_s
    while not (found := condition()):
        assert time.monotonic() < end_s, "it never happened"
        time.sleep(0.01)
    return found


def note(name, text):
    """Adds a line to a file in the folder that the test has named."""
    with Path(os.environ["PYPPP_TEST_NOTES"], name).open("a") as file:
        print(text, file=file)


def notes(folder, name):
    return (folder / name).read_text().splitlines() if (folder / name).exists() else []


class Crashing(Solver):
    """DATC's first day ends in a segmentation fault, and EDIR's second in a kill."""

    def __call__(self, job):
        fate = {"DATC/2022-002": signal.SIGSEGV, "EDIR/2022-003": signal.SIGKILL}
        if number := fate.get(job.folder.as_posix()):
            import resource

            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            os.kill(os.getpid(), number)
        return super().__call__(job)


class Stalling(Solver):
    """The second day's jobs never end."""

    def __call__(self, job):
        if job.folder.name == "2022-003":
            note("stalled", os.getpid())
            time.sleep(300)
        return super().__call__(job)


class Counting(Solver):
    """Notes the epochs of each block that is decoded or taken from a store."""

    def __call__(self, job):
        decode, load = ObservationReader.blocks, pickle.load

        def decoded(reader, block_epochs=None):
            for block in decode(reader, block_epochs):
                note("epochs", len(block))
                yield block

        def loaded(file):
            if isinstance(found := load(file), ObservationBlock):
                note("epochs", len(found))
            return found

        with (
            mock.patch.object(ObservationReader, "blocks", decoded),
            mock.patch(
                "pyppp.batch.long_files.pickle", wraps=pickle, load=loaded, HIGHEST_PROTOCOL=5
            ),
            mock.patch("pyppp.formats.rinex_obs.BLOCK_SIGHTS", 200),
        ):
            return super().__call__(job)


class KilledOnce(Solver):
    """The first worker to take DATC's first day is killed. Each loading of a day is noted."""

    def __call__(self, job):
        if not hasattr(library, "unnoted_load"):
            library.unnoted_load = library._load_day

            def load(products, start_ns, wish):
                note("loads", f"{os.getpid()} {start_ns}")
                return library.unnoted_load(products, start_ns, wish)

            library._load_day = load
        folder = Path(os.environ["PYPPP_TEST_NOTES"])
        if job.folder.as_posix() == "DATC/2022-002" and not notes(folder, "killed"):
            note("killed", os.getpid())
            os.kill(os.getpid(), signal.SIGKILL)
        if job.folder.name == "2022-003":  # or this worker might finish, and take that job itself
            wait_until(lambda: notes(folder, "killed"))
        return super().__call__(job)


def square_unless_seven(number):
    if number == 7:
        os._exit(1)
    return number**2


class DiesOnArrival:
    def __reduce__(self):
        return os._exit, (5,)
