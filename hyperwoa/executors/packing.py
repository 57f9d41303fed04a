"""Packs short jobs together by their measured duration, so that a task's overhead stays small."""

import collections
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

PACK_SECONDS = 0.4
MAX_PACK = 2_000
_SMOOTHING = 0.25  # the weight of the latest job in the estimate of its kind's duration
_SMALLEST_SPLIT_SECONDS = 0.01  # below this, another task costs more than it saves


class Packer:
    """The queue of jobs that no worker has yet."""

    def __init__(self, kind: Callable[[Any], Hashable], size: int | None, seconds: float = PACK_SECONDS) -> None:
        """Jobs of one `kind` take about as long. A `size` overrides the measurements."""
        self._kind, self._size, self._longest = kind, size, seconds
        self._seconds: dict[Hashable, float] = {}  # running estimates
        self._waiting: collections.deque[Any] = collections.deque()
        self._unread: collections.deque[Iterator[Any]] = collections.deque()
        self._left = 0

    def __len__(self) -> int:
        return self._left

    def add(self, jobs: Iterable[Any], total: int) -> None:
        """The `total` jobs are read lazily."""
        self._unread.append(iter(jobs))
        self._left += total

    def clear(self) -> None:
        self._waiting.clear()
        self._unread.clear()
        self._left = 0

    def take(self, slots: int) -> list[Any]:
        """The next pack; empty when there are no more jobs. A job of unknown duration goes alone."""
        pack: list[Any] = []
        seconds = 0.0
        fair_share = math.ceil(self._left / (2 * slots))  # packs shrink towards the end, so all finish together
        while len(pack) < (self._size or MAX_PACK) and self._refill():
            seconds += self._seconds.get(self._kind(self._waiting[0]), math.inf)
            full = seconds > self._longest or (len(pack) >= fair_share and seconds > _SMALLEST_SPLIT_SECONDS)
            if pack and full and not self._size:
                break
            pack.append(self._waiting.popleft())
        self._left -= len(pack)
        return pack

    def take_one(self) -> list[Any]:
        if not self._refill():
            return []
        self._left -= 1
        return [self._waiting.popleft()]

    def put_back(self, jobs: Sequence[Any]) -> None:
        self._waiting.extendleft(reversed(jobs))
        self._left += len(jobs)

    def observe(self, job: Any, seconds: float) -> None:
        kind = self._kind(job)
        self._seconds[kind] = (1 - _SMOOTHING) * self._seconds.get(kind, seconds) + _SMOOTHING * seconds

    def _refill(self) -> bool:
        while self._unread and not self._waiting:
            if (job := next(self._unread[0], None)) is None:
                self._unread.popleft()
            else:
                self._waiting.append(job)
        return bool(self._waiting)
