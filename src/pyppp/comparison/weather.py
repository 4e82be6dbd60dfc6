"""Which days were geomagnetically disturbed."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pyppp.base.errors import FileError, Notice
from pyppp.base.gpstime import iso_date
from pyppp.comparison.settings import DISTURBED_KP
from pyppp.formats import source as sources
from pyppp.formats.kinds import Kind, kind_of
from pyppp.formats.kp import DailyKp, read_kp

_NAMED_DAYS = 10


class SpaceWeather:
    def __init__(self, files: list[Path], max_kp: float | None, fetch: bool) -> None:
        self.files, self.leaves_out = files, max_kp is not None
        self.limit = DISTURBED_KP if max_kp is None else max_kp
        self._days: dict[str, DailyKp] = {}
        self._asked: set[str] = set()
        self._fetches = fetch and self.leaves_out and not files
        for path in files:
            self._read(path)

    def _read(self, path: Path) -> None:
        for day_ns, kp in read_kp(sources.read(path)).items():
            if kp.complete or iso_date(day_ns) not in self._days:
                self._days[iso_date(day_ns)] = kp

    def keeps(self, day_ns: int) -> bool:
        date = iso_date(day_ns)
        if self._fetches and date not in self._asked and date not in self._days:
            from pyppp.fetching.missing_products import fetch_file

            self.files = [fetch_file("kp", day_ns)]
            self._read(self.files[0])
        self._asked.add(date)
        return not (self.leaves_out and self.disturbed(date))

    def kp(self, date: str) -> float | None:
        """The day's largest."""
        return self._days[date].largest if date in self._days else None

    def disturbed(self, date: str) -> bool | None:
        """None if the files cannot tell."""
        if (kp := self._days.get(date)) is None:
            return None
        # Kp comes in thirds, which the files and the user round in their own ways.
        return True if kp.largest > self.limit + 0.05 else False if kp.complete else None

    def days(self) -> list[dict[str, object]]:
        """Those that the observations cover, whether kept or not."""
        dates = sorted(self._asked) if self.files else []
        return [{"date": d, "kp": self.kp(d), "disturbed": self.disturbed(d)} for d in dates]

    def notices(self) -> list[Notice]:
        notices = []
        if disturbed := [f"{d['date']} (Kp {d['kp']})" for d in self.days() if d["disturbed"]]:
            fate = "are left out" if self.leaves_out else "are kept; --max-kp leaves them out"
            message = f"days with Kp above {self.limit:g} {fate}: {_some(disturbed)}"
            notices.append(Notice("disturbed_days", message))
        if unknown := [str(day["date"]) for day in self.days() if day["disturbed"] is None]:
            files = ", ".join(map(str, self.files))
            message = f"{files}: Kp is missing on these days, which are kept: {_some(unknown)}"
            notices.append(Notice("kp_missing", message))
        return notices


def kp_files(products: Iterable[Path]) -> list[Path]:
    found = []
    for path, _ in sources.files_of(products):
        with suppress(FileError):  # the runs report what cannot be read
            if kind_of(sources.read_head(path)) is Kind.KP:
                found.append(path)
    return found


def _some(days: list[str]) -> str:
    more = len(days) - _NAMED_DAYS
    return ", ".join(days[:_NAMED_DAYS]) + f" and {more} more" * (more > 0)
