"""Two simulated hours of one station with their products, as texts to edit and solve."""

import re
from functools import cache

import numpy as np

import pyppp
from pyppp.formats import source
from pyppp.formats.kinds import kind_of
from support import texts

STATION = "AFYN"
EPOCHS = 240


def split(text):
    head, *epochs = re.split(r"(?m)^(?=>)", text)
    return head, epochs


def with_records(text, *records):
    """More header records, after the marker's name."""
    return text.replace("MARKER NAME\n", "MARKER NAME\n" + "".join(records), 1)


def with_content(text, label, content):
    changed, count = re.subn(rf"(?m)^.{{60}}(?={re.escape(label)})", content.ljust(60), text)
    assert count == 1
    return changed


def height_record(up_m):
    return texts.record(f"{up_m:14.4f}{0:14.4f}{0:14.4f}", "ANTENNA: DELTA H/E/N")


def shifted(epoch, change):
    """Adds change(satellite, column) to each value. The columns are code, phase, code, phase."""
    top, *rows = epoch.splitlines()
    for number, row in enumerate(rows):
        for column in range(4):
            at = 3 + 16 * column
            value = float(row[at : at + 14]) + change(row[:3], column)
            row = f"{row[:at]}{value:14.3f}{row[at + 14 :]}"
        rows[number] = row
    return "\n".join([top, *rows, ""])


def codes(solution):
    return {warning.code for warning in solution.warnings}


def distance_m(solution, other):
    return np.linalg.norm(
        [getattr(solution.position, f"{a}_m") - getattr(other.position, f"{a}_m") for a in "xyz"]
    )


class Session:
    def __init__(self, simulated):
        self.simulated = simulated
        head, epochs = split(source.read(simulated.file(STATION)).text())
        self.head, self.epochs = head, epochs[:EPOCHS]
        self.text = head + "".join(self.epochs)
        self.products = {}
        for path in sorted((simulated.folder / "products").rglob("*.*")):
            content = source.read(path)
            self.products.setdefault(kind_of(content).value, []).append(content.text())
        self.products = {
            kind: max(found, key=self._is_today) for kind, found in self.products.items()
        }
        clock = self.products["clock"]
        self.products["clock"] = clock[
            : re.search(r"(?m)^AS \w+ +\d+ +\d+ +\d+ +0?2 +10 ", clock).start()
        ]
        self.folder = simulated.folder / "edits"
        self.folder.mkdir(exist_ok=True)
        self.library = pyppp.load_products(self.write_products(self.folder / "products"))
        self.clean = self.solve(self.folder, self.text)

    @staticmethod
    def _is_today(text):
        return bool(re.search(r"2022 +0?1 +0?2 ", text[:40]))

    def write_products(self, folder, **changed):
        """By kind; None leaves a file out. The navigation file is there only if asked for."""
        folder.mkdir(exist_ok=True)
        for kind, text in (self.products | {"navigation": None} | changed).items():
            if text is not None:
                write(folder / kind, text)
        return folder

    def solve(self, folder, *contents, products=None, **settings):
        paths = [
            write(folder / f"{k}.obs", content) for k, content in enumerate(contents or [self.text])
        ]
        library = self.write_products(folder / "products", **products) if products else self.library
        return pyppp.solve(paths, library, **settings)

    def assert_same(self, solution, *new_codes, limit_m=1e-4):
        assert distance_m(solution, self.clean) < limit_m
        assert codes(solution) - codes(self.clean) == set(new_codes)


def write(path, content):
    path.write_bytes(content.encode("latin-1") if isinstance(content, str) else content)
    return path


@cache
def session_of(simulated):
    return Session(simulated)
