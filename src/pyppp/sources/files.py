"""A station's observation files as one source of blocks, in bounded memory."""

import heapq
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from itertools import count, pairwise
from pathlib import Path

from pyppp.base.errors import FileError, Notice, SolveError
from pyppp.base.gpstime import ALWAYS, DAY_NS, Span, iso
from pyppp.formats.observation_header import AntennaSetup, ObservationHeader
from pyppp.formats.rinex_obs import SignalFilter, any_signal
from pyppp.formats.source import Source
from pyppp.sources.observation_file import Blocks, HeaderListener, ObservationFile, ReadAgain
from pyppp.sources.read_ahead import read_ahead
from pyppp.sources.sorting import EpochSorter

__all__ = ["ReadAgain", "StationFiles", "read_ahead"]

_NEVER_NS = 2**63 - 1


class StationFiles:
    """The files merge by time, and of epochs with one time that of the earliest file counts.

    With `day_ns`, only that day is given, and files that overlap are an error. Only the file that
    is being read is open. `last_ns`, `notices` and `markers` are whole once `blocks` has ended.
    """

    def __init__(
        self,
        paths: Sequence[Path | Source | ObservationFile],
        wanted: SignalFilter,
        day_ns: int | None = None,
        block_epochs: int | None = None,
        date_ns: int | None = None,
    ) -> None:
        """`date_ns` is the day of RTCM logs."""
        self._files = [
            p if isinstance(p, ObservationFile) else ObservationFile(p, wanted, date_ns)
            for p in paths
        ]
        self.paths = [file.path for file in self._files]
        self.label = ", ".join(map(str, self.paths))
        self._day_ns, self._block_epochs = day_ns, block_epochs
        self.day_span = ALWAYS if day_ns is None else Span(day_ns, day_ns + DAY_NS)
        self._start_pass()

    def _start_pass(self) -> None:
        for file in self._files:
            file.share_read = 0.0
        filled = [file for file in self._files if file.first_ns is not None]
        self._in_order = sorted(filled, key=lambda file: file.start_in_day_ns(self._day_ns))
        headers = [file.header for file in self._in_order or self._files[:1]]
        self.header, self.receiver = headers[0], headers[0].receiver
        self.markers = list(dict.fromkeys(header.marker for header in headers))
        self.first_ns = self._in_order[0].start_in_day_ns(self._day_ns) if filled else None
        self.last_ns: int | None = None

    @property
    def notices(self) -> list[Notice]:
        return list(dict.fromkeys(notice for file in self._files for notice in file.notices))

    @property
    def share_read(self) -> float:
        return sum(file.share_read for file in self._files) / len(self._files)

    @property
    def later_days(self) -> list[tuple[int, int]]:
        """Each file's place, with each later day that it has epochs of. It reads what is unread."""
        try:
            self.survey()
        except FileError:
            return []
        return [
            (place, day_ns)
            for place, file in enumerate(self._files)
            for day_ns in sorted(file.entered_days_ns)
            if day_ns > (self._day_ns or _NEVER_NS)
        ]

    def marked_sources(self) -> list[Source]:
        """Of the files in which events have been met."""
        return [file.source() for file in self._files if file.has_marks]

    def days_ns(self) -> list[int]:
        """The starts of the days that have epochs."""
        self.survey()
        return sorted({day_ns for file in self._files for day_ns in file.days_ns})

    def spans(self) -> list[tuple[Path, Span]]:
        """Of the files that have epochs, in time order."""
        self.survey()
        found = [(f.path, Span(f.first_ns, f.last_ns + 1)) for f in self._files if f.first_ns]
        return sorted(found, key=lambda item: item[1])

    def with_all_signals(self) -> "StationFiles":
        files = [file.wanting(any_signal) for file in self._files]
        return StationFiles(files, any_signal, self._day_ns)

    def survey(self) -> None:
        """Reads the times of the files not yet read through. No ReadAgain can follow."""
        for file in self._files:
            file.survey()

    def blocks(self) -> Blocks:
        """Raises ReadAgain at most once. A header's antenna holds from its first epoch on."""
        self._start_pass()
        headers: list[tuple[int, int, ObservationHeader]] = []  # a heap of those yet to apply
        order, setup, channels = count(), AntennaSetup(), dict[int, int]()
        for file in self._in_order:
            channels = {**file.header.glonass_channels, **channels}

        def on_header(start_ns: int, header: ObservationHeader) -> None:
            heapq.heappush(headers, (start_ns, next(order), header))
            if header.marker not in self.markers and not header.antenna_setup.occupation.number:
                self.markers = [*self.markers, header.marker]

        try:
            for rest in self._merged(on_header):
                while len(rest):
                    while headers and (headers[0][0] <= rest.time_ns[0] or self.last_ns is None):
                        header = heapq.heappop(headers)[2]
                        setup = header.antenna_setup
                        channels = {**header.glonass_channels, **channels}
                        if self.last_ns is None:
                            self.first_ns = self.last_ns = int(rest.time_ns[0])
                    _, block, rest = rest.split(0, headers[0][0] if headers else _NEVER_NS)
                    self.last_ns = int(block.time_ns[-1])
                    yield replace(block, antenna_setup=setup, glonass_channels=channels)
        except ReadAgain:
            self.survey()
            self._start_pass()
            raise

    def _merged(self, on_header: HeaderListener) -> Blocks:
        """File by file. Epochs that another file may share or precede wait in the sorter."""
        files = self._in_order + [file for file in self._files if file.first_ns is None]
        starts_ns = [file.start_in_day_ns(self._day_ns) for file in self._in_order[1:]]
        starts_ns += [_NEVER_NS] * (len(files) - len(starts_ns))
        spans_ns: dict[ObservationFile, tuple[int, int]] = {}
        with EpochSorter(self.paths[0], self._block_epochs) as sorter:
            for file, next_start_ns in zip(files, starts_ns, strict=True):
                with closing(file.blocks(self._block_epochs, on_header)) as blocks:
                    day_ns = self._day_ns
                    for block in blocks if day_ns is None else file.cut_to_day(blocks, day_ns):
                        first_ns = spans_ns[file][0] if file in spans_ns else int(block.time_ns[0])
                        spans_ns[file] = first_ns, int(block.time_ns[-1])
                        if self._overlap(spans_ns):
                            continue  # to learn where it ends
                        shared, alone, late = block.split(sorter.last_ns + 1, next_start_ns)
                        sorter.add(shared, first_ns)
                        yield from sorter.take_before(min(next_start_ns, spans_ns[file][1] + 1))
                        yield alone
                        sorter.add(late, first_ns)
                if cause := self._overlap(spans_ns):
                    raise SolveError(cause)
                yield from sorter.take_before(next_start_ns)

    def _overlap(self, spans_ns: dict[ObservationFile, tuple[int, int]]) -> str | None:
        """In one day, a file may only begin with the epoch that the one before it ends with."""
        spans = [] if self._day_ns is None else sorted(spans_ns.items(), key=lambda s: s[1][0])
        for (earlier, (_, end_ns)), (later, (first_ns, last_ns)) in pairwise(spans):
            if first_ns < end_ns:
                return (
                    f"{earlier.path} and {later.path} are two files for one station and time: they"
                    f" overlap from {iso(first_ns)} to {iso(min(end_ns, last_ns))};"
                    " leave one of them out"
                )
        return None
