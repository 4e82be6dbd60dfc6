"""Which worker gets which job."""

from collections import deque
from collections.abc import Hashable, Iterable
from typing import Generic, NamedTuple, TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")


class Crash(NamedTuple):
    """Stands for the result of a job whose worker died."""

    cause: str


class JobQueue(Generic[Job]):
    """A group's jobs share what is costly to load, so a worker keeps to one group.

    Groups are drawn one ahead of need. When none is left, a worker helps with the longest.
    """

    def __init__(self, groups: Iterable[Iterable[Job]]) -> None:
        self._groups = filter(None, map(deque, groups))
        self._upcoming = next(self._groups, None)
        self._assigned: dict[Hashable, deque[Job]] = {}

    def next_job(self, worker: Hashable) -> Job | None:
        if not self._assigned.get(worker):
            if self._upcoming:
                self._assigned[worker], self._upcoming = self._upcoming, next(self._groups, None)
            elif longest := max(self._assigned.values(), key=len, default=None):
                self._assigned[worker] = longest
            else:
                return None
        return self._assigned[worker].popleft()

    def has_jobs(self) -> bool:
        return bool(self._upcoming) or any(self._assigned.values())
