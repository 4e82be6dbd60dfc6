"""Which worker gets which job."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterable
from typing import Generic, NamedTuple, TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")


class Crash(NamedTuple):
    """Stands for the result of a job whose worker died."""

    cause: str


class Dealer(Generic[Job]):
    """A group's jobs share what is costly to load, so a worker keeps to one group.

    Groups are drawn one ahead of need. When none is left, a worker helps with the longest.
    """

    def __init__(self, groups: Iterable[Iterable[Job]]) -> None:
        self._groups = filter(None, map(deque, groups))
        self._upcoming = next(self._groups, None)
        self._hands: dict[Hashable, deque[Job]] = {}

    def deal(self, worker: Hashable) -> Job | None:
        if not self._hands.get(worker):
            if self._upcoming:
                self._hands[worker], self._upcoming = self._upcoming, next(self._groups, None)
            elif longest := max(self._hands.values(), key=len, default=None):
                self._hands[worker] = longest
            else:
                return None
        return self._hands[worker].popleft()

    def has_jobs(self) -> bool:
        return bool(self._upcoming) or any(self._hands.values())
