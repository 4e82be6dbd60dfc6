"""What a run used and what it left out, gathered so that each matter is warned of once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

from pyppp.base.errors import Notice, WarningCode
from pyppp.base.gnss import satellite_name


class Diagnostics:
    def __init__(self) -> None:
        self.files: dict[Path, dict[str, str]] = {}
        self.models: dict[str, dict[str, None]] = defaultdict(dict)
        self._notices: dict[Notice, None] = {}
        self._subjects: dict[Notice, set[str]] = defaultdict(set)

    def copy(self) -> Diagnostics:
        other = Diagnostics()
        other.files, other._notices = self.files.copy(), self._notices.copy()
        other.models.update((term, names.copy()) for term, names in self.models.items())
        other._subjects.update((notice, named.copy()) for notice, named in self._subjects.items())
        return other

    def add(self, notices: Iterable[Notice], first: bool = False) -> None:
        added = dict.fromkeys(notices)
        self._notices = added | self._notices if first else self._notices | added

    def drop(self, codes: Collection[WarningCode]) -> None:
        for table in (self._notices, self._subjects):
            for notice in [notice for notice in table if notice.code in codes]:
                del table[notice]

    def warn(self, code: WarningCode, message: str) -> None:
        self.add([Notice(code, message)])

    def warn_of(self, subjects: Iterable[int | str], code: WarningCode, message: str) -> None:
        """The message is followed by all the subjects that it was given; numbers are satellites."""
        self._subjects[Notice(code, message)].update(
            subject if isinstance(subject, str) else satellite_name(subject) for subject in subjects
        )

    def use_file(self, path: Path, kind: str, product: str) -> None:
        self.files[path] = {"file": str(path), "kind": kind, "product": product}

    def use_model(self, term: str, name: str) -> None:
        """Notes how a term is modelled. Days and satellites may differ in that."""
        self.models[term][name] = None

    def absorb(self, by_station: dict[str, Diagnostics], name: Callable[[list[str]], str]) -> None:
        """Takes several stations'. A shared warning comes once, after `name` of them."""
        stations: dict[Notice, list[str]] = defaultdict(list)
        for station, diagnostics in by_station.items():
            self.files |= diagnostics.files
            with_subjects = (notice for notice, named in diagnostics._subjects.items() if named)
            for notice in (*diagnostics._notices, *with_subjects):
                stations[notice].append(station)
        for notice, names in stations.items():
            message = f"{name(names)}: {notice.message}"
            subjects = [s for n in names for s in by_station[n]._subjects.get(notice, ())]
            if subjects:
                self.warn_of(subjects, notice.code, message)
            else:
                self.warn(notice.code, message)

    def notices(self) -> list[Notice]:
        return [*self._notices] + [
            Notice(code, f"{message}: {', '.join(sorted(subjects))}")
            for (code, message), subjects in self._subjects.items()
            if subjects
        ]
