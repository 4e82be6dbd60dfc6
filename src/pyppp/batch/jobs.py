"""A job: one station's files of one day, and the record that says that it is done."""

import json
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pyppp.base.errors import FileError
from pyppp.base.gpstime import to_datetime
from pyppp.batch.fingerprints import fingerprint, is_unchanged
from pyppp.formats.output import OutputFolder

RECORD_NAME = ".job.json"
RECORD_FORMAT = 1

_DEVICE_NAMES = r"CON|PRN|AUX|NUL|(COM|LPT)\d"  # of Windows


class Outcome(NamedTuple):
    row: dict[str, Any]  # of results.csv
    warnings: dict[str, str]  # the first message of each code
    later: Sequence[Sequence[int]] = ()  # a file's place in the job, and a later day that it has


class Job(NamedTuple):
    station: str
    day_ns: int
    paths: list[Path]  # in time order
    recipe: str  # a digest of all but the observations: version, settings, products

    @property
    def files(self) -> str:
        return ", ".join(map(str, self.paths))

    @property
    def folder(self) -> Path:
        """Within the batch's folder, whatever the marker's name."""
        name = re.sub(r"^[-_]|[^A-Z0-9_-]", "_", self.station)[:40]
        if name != self.station or re.fullmatch(_DEVICE_NAMES, name):
            name += f"~{zlib.crc32(self.station.encode(errors='replace')):08X}"
        return Path(name, f"{to_datetime(self.day_ns):%Y-%j}")


def write_record(job: Job, folder: OutputFolder, inputs: list[list[str]], outcome: Outcome) -> None:
    """Comes last, and vouches for the other files: any mix of two runs fails to match it."""
    paths = (path for path in sorted(folder.path.glob("[!.]*")) if path.is_file())
    files = {path.name: fingerprint(path) for path in paths}
    record = {"format": RECORD_FORMAT, "recipe": job.recipe, "inputs": inputs, "files": files}
    folder.write([(RECORD_NAME, json.dumps(record | outcome._asdict()) + "\n")], adding=True)


def recorded_outcome(job: Job, output: Path) -> Outcome | None:
    """That of an earlier run, if doing the job again would give the same files."""
    folder = output / job.folder
    try:
        record = json.loads((folder / RECORD_NAME).read_bytes())
        newer = record["format"] > RECORD_FORMAT
        if not newer:
            done = (
                (record["format"], record["recipe"]) == (RECORD_FORMAT, job.recipe)
                and len(record["inputs"]) == len(job.paths)
                and all(map(is_unchanged, job.paths, record["inputs"]))
                and all(is_unchanged(folder / name, was) for name, was in record["files"].items())
            )
            return Outcome(*(record[key] for key in Outcome._fields)) if done else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None
    cause = f"format {record['format']} is of a newer release; upgrade pyppp, or use another folder"
    raise FileError(folder / RECORD_NAME, cause)
