"""The losses of a user's target, whose costs have no known optimum."""

import bisect
import math
import statistics

import numpy as np

from hyperwoa.search.history import History, Observation
from hyperwoa.search.losses import Losses

_TYPICAL_OF = 12  # the typical time is the median of the first so many runs; if it moved on, scores would drift
_SOFTENING = 0.05  # of a typical time is added to each, so that runs which take next to none do not count for much
LEAST_SECONDS = 1e-9  # stands in for a time of 0
CAPPED_FACTOR = 1.3  # a capped run would have taken longer than it did


class QualityLosses(Losses):
    """The gap to the best cost on that instance, so that neither its scale nor its sign matters."""

    _FLOOR_RANK = 3


class TimeLosses(Losses):
    """The logarithm of the time. A capped run counts as at least the median of the finished runs on its pair."""

    def __init__(self, history: History) -> None:
        super().__init__(history)
        self._early: list[float] = []
        self._finished: dict[int, list[float]] = {}  # sorted, by pair
        self._floor = 1.0

    def has_unknown_optima(self) -> bool:
        return True

    def for_a_model(self, costs: np.ndarray) -> tuple[np.ndarray, float]:
        self._catch_up()
        return np.log(np.maximum(costs, 0.0) + self._floor), 1.0

    def _take_in(self, run: Observation) -> None:
        if not run.is_capped and math.isfinite(run.cost):
            bisect.insort(self._finished.setdefault(run.job.pair, []), run.cost)
            if len(self._early) < _TYPICAL_OF:
                self._early.append(run.cost)
                self._floor = max(statistics.median(self._early) * _SOFTENING, LEAST_SECONDS)

    def _gap(self, run: Observation) -> float:
        if not run.is_capped:
            return max(run.cost, 0.0) + self._floor
        finished = self._finished.get(run.job.pair, [self._floor])
        return CAPPED_FACTOR * max(run.cost, finished[len(finished) // 2]) + self._floor
