"""Packs short jobs together by their measured duration, so that a task's overhead stays small."""

import collections
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

from hyperwoa.executors.blocks import LEAST_MERGED, Block

MAX_PACK = 5_000
_PACK_SECONDS, _MOST_PACK_SECONDS = 0.4, 10.0  # the last bounds what a worker's death costs
_PACKS_A_SECOND = 100  # on a large cluster, packs grow so that the driver gets no more than this
_IN_FLIGHT_FOR_EACH_ANSWER = 64
_SMOOTHING = 0.25  # the weight of the latest job in the estimate of its kind's duration
_SMALLEST_SPLIT_SECONDS = 0.01  # below this, another task costs more than it saves


def pack_seconds(slots: int) -> float:
    """How long a pack should take where so many run at once."""
    return min(max(_PACK_SECONDS, slots / _PACKS_A_SECOND), _MOST_PACK_SECONDS)


def answers_to_await(in_flight: int) -> int:
    """To look at all the tasks in flight takes time for each, so with many it is done for several answers at once."""
    return 1 + in_flight // _IN_FLIGHT_FOR_EACH_ANSWER


class Packer:
    """The queue of jobs that no worker has yet."""

    def __init__(self, kind: Callable[[Any], Hashable], size: int | None, least_seconds: float = 0.0) -> None:
        """Jobs of one `kind` take about as long. A `size` overrides the measurements."""
        self._kind, self._size, self._least_seconds = kind, size, least_seconds
        self._seconds: dict[Hashable, float] = {}  # running estimates
        self._waiting: collections.deque[Any] = collections.deque()  # jobs, and blocks of them
        self._left = 0

    def __len__(self) -> int:
        return self._left

    def longest(self, slots: int) -> float:
        """The seconds that a pack is planned to take at most."""
        return max(self._least_seconds, pack_seconds(slots))

    def add(self, jobs: Sequence[Any]) -> None:
        self._waiting.extend(_entries(jobs))
        self._left += len(jobs)

    def put_back(self, jobs: Sequence[Any]) -> None:
        self._waiting.extendleft(reversed(_entries(jobs)))
        self._left += len(jobs)

    def clear(self) -> None:
        self._waiting.clear()
        self._left = 0

    def take(self, slots: int, size: int | None = None) -> Sequence[Any]:
        """The next pack; empty when there are no more jobs. A job of unknown duration goes alone."""
        if not self._waiting:
            return []
        size = size or self._size
        if isinstance(block := self._waiting[0], Block):
            size = size or self._fitting(block.kinds(), slots)
            self._waiting.popleft()
            self._waiting.extendleft(_entries(block[size:]))
            pack = block[:size] if size >= LEAST_MERGED else list(block[:size])
        else:
            singles = itertools.takewhile(lambda entry: not isinstance(entry, Block), self._waiting)
            size = (
                len(list(itertools.islice(singles, size))) if size else self._fitting(map(self._kind, singles), slots)
            )
            pack = [self._waiting.popleft() for _ in range(size)]
        self._left -= len(pack)
        return pack

    def observe(self, job: Any, seconds: float) -> None:
        if isinstance(job, Block):  # see `observe_means`
            return
        kind = self._kind(job)
        self._seconds[kind] = (1 - _SMOOTHING) * self._seconds.get(kind, seconds) + _SMOOTHING * seconds

    def observe_means(self, seconds: Mapping[Hashable, float]) -> None:
        self._seconds.update(seconds)

    def _fitting(self, kinds: Iterator[Hashable], slots: int) -> int:
        """How many jobs of these kinds make a pack."""
        fair_share = math.ceil(self._left / (2 * slots))  # packs shrink towards the end, so all finish together
        totals = itertools.accumulate(map(self._seconds.get, kinds, itertools.repeat(math.inf, MAX_PACK)))
        count = len(list(itertools.takewhile(self.longest(slots).__ge__, itertools.islice(totals, fair_share))))
        if count == fair_share:
            count += len(list(itertools.takewhile(_SMALLEST_SPLIT_SECONDS.__ge__, totals)))
        return max(1, count)


def _entries(jobs: Sequence[Any]) -> Sequence[Any]:
    return [jobs] if isinstance(jobs, Block) and jobs else jobs
