"""Packs short jobs together by their measured duration, so that a task's overhead stays small."""

import collections
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from hyperwoa.executors.base import Work

PACK_SECONDS = 0.4
MAX_PACK = 2_000
_SMALLEST_SPLIT_SECONDS = 0.01  # below this, another task costs more than it saves


class Durations:
    """Running estimates of the seconds that each kind of job takes."""

    def __init__(self) -> None:
        self._seconds: dict[Hashable, float] = {}

    def observe(self, kind: Hashable, seconds: float) -> None:
        self._seconds[kind] = 0.75 * self._seconds.get(kind, seconds) + 0.25 * seconds

    def estimate(self, kind: Hashable) -> float:
        return self._seconds.get(kind, math.inf)


class Packer:
    def __init__(self, work: Work, jobs: Iterable[Any], total: int, durations: Durations, size: int | None) -> None:
        """A `size` overrides the measurements."""
        self._work, self._jobs, self._left = work, iter(jobs), total
        self._durations, self._size = durations, size
        self._waiting: collections.deque[Any] = collections.deque()

    def take(self, slots: int) -> list[Any]:
        """The next pack; empty when there are no more jobs. A job of unknown duration goes alone."""
        pack: list[Any] = []
        seconds = 0.0
        fair_share = math.ceil(self._left / (2 * slots))  # packs shrink towards the end, so all finish together
        while len(pack) < (self._size or MAX_PACK) and self._refill():
            seconds += self._durations.estimate(self._work.kind(self._waiting[0]))
            full = seconds > PACK_SECONDS or (len(pack) >= fair_share and seconds > _SMALLEST_SPLIT_SECONDS)
            if pack and full and not self._size:
                break
            pack.append(self._waiting.popleft())
        self._left -= len(pack)
        return pack

    def put_back(self, jobs: Sequence[Any]) -> None:
        self._waiting.extendleft(reversed(jobs))
        self._left += len(jobs)

    def finished(self, job: Any, seconds: float) -> None:
        self._durations.observe(self._work.kind(job), seconds)

    def _refill(self) -> bool:
        if not self._waiting and (job := next(self._jobs, None)) is not None:
            self._waiting.append(job)
        return bool(self._waiting)
