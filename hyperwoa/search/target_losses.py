"""The losses of a user's target, whose costs have no known optimum."""

import bisect
import math
import statistics
from collections.abc import Hashable

from hyperwoa.search.losses import Candidate, Cost, Job, Losses

_EQUAL_REPEATS = 8  # with none that differs, after which seeds count as having no effect
_TYPICAL_OF = 12  # runs
_CAPPED_FACTOR = 1.3
_SOFTENING = 0.05  # of a typical time


class QualityLosses(Losses):
    """The gap to the best cost on that instance, so that neither its scale nor its sign matters."""

    _FLOOR_RANK = 3

    def __init__(self) -> None:
        super().__init__()
        self._first: dict[tuple[Candidate, Hashable], float] = {}
        self._equal_repeats: float = 0

    @property
    def ignores_seeds(self) -> bool:
        return self._equal_repeats >= _EQUAL_REPEATS

    def record(self, job: Job, cost: Cost) -> None:
        if (key := (job.candidate, cost.instance)) in self._first and job not in self:
            self._equal_repeats += math.isfinite(cost.value) if self._first[key] == cost.value else -math.inf
        self._first.setdefault(key, cost.value)
        super().record(job, cost)


class TimeLosses(Losses):
    """The logarithm of the time, softened so that runs which take next to none do not count for much.

    A capped run counts as somewhat more than its time, or than the median of the finished runs on its pair.
    """

    def __init__(self) -> None:
        super().__init__()
        self._early: list[float] = []
        self._finished: dict[Hashable, list[float]] = {}
        self._floor = 1.0

    def has_unknown_optima(self) -> bool:
        return True

    def record(self, job: Job, cost: Cost) -> None:
        if not cost.is_capped and math.isfinite(cost.value):
            bisect.insort(self._finished.setdefault(job.pair, []), cost.value)
            if len(self._early) < _TYPICAL_OF:  # then it stays, or scores would drift
                self._early.append(cost.value)
                self._floor = max(statistics.median(self._early) * _SOFTENING, 1e-9)
        super().record(job, cost._replace(instance=job.pair))

    def _gap(self, cost: Cost) -> float:
        if not cost.is_capped:
            return max(cost.value, 0.0) + self._floor
        finished = self._finished.get(cost.instance, [self._floor])
        return _CAPPED_FACTOR * max(cost.value, finished[len(finished) // 2]) + self._floor
