"""results.csv and results.parquet: a row per job, written without holding them all."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from pyppp.base.errors import FileError
from pyppp.base.gpstime import iso_date
from pyppp.formats.output import open_output
from pyppp.formats.source import PathArgument, printable
from pyppp.results.epochs import LOCAL_COLUMNS

Row = dict[str, Any]

CSV_NAME, PARQUET_NAME = "results.csv", "results.parquet"
TABLE_FORMAT = 1

_SIGMAS = ("sigma_e_m", "sigma_n_m", "sigma_u_m")
_AMBIGUITIES = ("candidates", "wide_lane_fixed", "narrow_lane_fixed")
COLUMNS: dict[str, type] = {
    **dict.fromkeys(("station", "date", "status"), str),
    **dict.fromkeys(("x_m", "y_m", "z_m", *_SIGMAS), float),
    **dict.fromkeys((*_AMBIGUITIES, "epochs_read", "epochs_solved", "epochs_fixed"), int),
    **dict.fromkeys(("latitude_deg", "longitude_deg", "height_m"), float),
    **dict.fromkeys(("error_e_m", "error_n_m", "error_u_m", "code_rms_m", "phase_rms_m"), float),
    **dict.fromkeys(("frame", "start", "end", "warnings", "folder", "error"), str),
    "epoch": float,
    "crs": str,
    **dict.fromkeys(LOCAL_COLUMNS, float),
    **{"antenna": str, "antenna_height_m": float, "receiver": str},
}
_FORMULA_MARKS = ("=", "+", "-", "@", "'")
_ROWS_AT_ONCE = 8192


def solved_row(summary: dict[str, Any], day_ns: int, folder: Path) -> Row:
    systems, local = summary["ambiguities"].values(), summary.get("local", {})
    values = {
        **summary.get("reference", {}),
        **summary["position"],
        **summary["residuals"],
        **{
            name: local[key]
            for name, key in {"crs": "crs", **LOCAL_COLUMNS}.items()
            if key in local
        },
        **{key: summary[key] for key in ("station", "status", "start", "end", "receiver")},
        **{key: sum(counts[key] for counts in systems) for key in _AMBIGUITIES},
        **{f"epochs_{key}": count for key, count in summary["epochs"].items()},
        "antenna": summary["antenna"]["type"],
        "antenna_height_m": summary["antenna"]["height_m"],
        "date": iso_date(day_ns),
        "warnings": " ".join(sorted({warning["code"] for warning in summary["warnings"]})),
        "folder": folder.as_posix(),
    }
    return {key: values[key] for key in COLUMNS if key in values}


def failed_row(station: str, day_ns: int | None, cause: str) -> Row:
    day = "" if day_ns is None else iso_date(day_ns)
    return {"station": station, "date": day, "status": "failed", "error": printable(cause)}


def write_tables(output: PathArgument, rows: Iterable[Row], reads: Iterable[object] = ()) -> None:
    """Parquet only where pyarrow is installed."""
    with open_output(output) as folder:
        folder.write([(CSV_NAME, partial(_write_csv, rows))], reads)
        with suppress(ImportError):
            parquet = partial(_write_parquet, read_rows(folder.path))
            folder.write([(PARQUET_NAME, parquet)], adding=True)


def read_rows(output: Path) -> Iterator[Row]:
    """A missing number is None, and missing text is blank."""
    try:
        with (output / CSV_NAME).open(encoding="utf-8", newline="") as file:
            for cells in csv.DictReader(file):
                yield {key: _value(cells.get(key, ""), kind) for key, kind in COLUMNS.items()}
    except OSError as error:
        raise FileError(output / CSV_NAME, f"cannot be read: {error.strerror}") from error


def _cell(value: object) -> object:
    """A spreadsheet takes what follows an apostrophe as text."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_MARKS) else value


def _value(cell: str, kind: type) -> object:
    return cell.removeprefix("'") if kind is str else kind(cell) if cell else None


def _write_csv(rows: Iterable[Row], file: BinaryIO) -> None:
    writer = csv.writer(codecs.getwriter("utf-8")(file), lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows([_cell(row.get(key)) for key in COLUMNS] for row in rows)


def _write_parquet(rows: Iterator[Row], file: BinaryIO) -> None:
    """By way of text: to convert Python's objects, pyarrow would first import pandas."""
    import pyarrow.csv
    import pyarrow.parquet

    types = {str: pyarrow.string(), float: pyarrow.float64(), int: pyarrow.int64()}
    fields = {key: types[kind] for key, kind in COLUMNS.items()} | {"date": pyarrow.date32()}
    schema = pyarrow.schema(fields, metadata={"pyppp_format": str(TABLE_FORMAT)})
    reading = (
        pyarrow.csv.ReadOptions(use_threads=False, column_names=list(COLUMNS)),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(column_types=schema, null_values=[""]),
    )
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        while part := list(islice(rows, _ROWS_AT_ONCE)):
            csv.writer(text := io.StringIO()).writerows(row.values() for row in part)
            writer.write_table(pyarrow.csv.read_csv(io.BytesIO(text.getvalue().encode()), *reading))
