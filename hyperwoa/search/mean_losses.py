"""The losses of a search for the best mean cost, in which an instance weighs as much as its costs are large."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from hyperwoa.proposers.surrogate import LARGEST_SCORE, warped
from hyperwoa.search.history import Candidate, History, Observation
from hyperwoa.search.losses import Losses
from hyperwoa.search.target_losses import CAPPED_FACTOR
from hyperwoa.stats import ALPHA, failure_cost, t_test


class MeanLosses(Losses):
    """A loss is the cost, over the mean size of the instances that it is compared on.

    So a mean loss on a few pairs estimates that on all, and on all it is the mean cost times a constant.
    """

    def __init__(self, history: History) -> None:
        super().__init__(history)
        self._sizes: dict[Hashable, float] = {}  # an instance's first cost; if it moved on, scores would drift
        self._ranges: dict[Hashable, tuple[float, float]] = {}
        self._instances: dict[int, Hashable] = {}  # by pair

    def has_unknown_optima(self) -> bool:
        return True

    def _table(self, candidates: Sequence[Candidate], pairs: Sequence[int]) -> np.ndarray:
        costs = super()._table(candidates, pairs)
        size = math.fsum(self._size(pair) for pair in pairs) / max(len(pairs), 1) or 1.0
        return np.clip(costs / size, -LARGEST_SCORE, LARGEST_SCORE)

    def in_decades(self, difference: float) -> float:
        """So that a disaster does not flatten a plot. The order stays."""
        return math.copysign(math.log10(1 + abs(difference)), difference)

    def for_a_model(self, costs: np.ndarray) -> tuple[np.ndarray, float]:
        """An instance weighs as much as a step on that scale is worth in its own costs."""
        values = warped(costs)
        return values, np.clip(costs, -LARGEST_SCORE, LARGEST_SCORE).std() / (values.std() or 1.0)

    def most_telling_first(self, pairs: list[int]) -> list[int]:
        """The largest instances, or the small ones would eliminate what is best for the mean."""
        self._catch_up()
        return sorted(pairs, key=lambda pair: -self._size(pair))

    def beaten(self, table: np.ndarray) -> np.ndarray:
        """By t-tests, since ranks would count each instance alike."""
        tests = [t_test(column - table[:, table.mean(axis=0).argmin()]) for column in table.T]
        return np.array([test.p_value < ALPHA for test in tests])

    def _size(self, pair: int) -> float:
        return self._sizes.get(self._instances.get(pair), 0.0)

    def _take_in(self, run: Observation) -> None:
        if run.status != "skipped":
            self._instances[run.job.pair] = run.instance
        if math.isfinite(run.cost) and not run.is_capped:
            self._sizes.setdefault(run.instance, abs(run.cost))
            low, high = self._ranges.get(run.instance, (run.cost, run.cost))
            self._ranges[run.instance] = min(low, run.cost), max(high, run.cost)

    def _row(self, runs: list[Observation | None]) -> list[float]:
        finished = [run.cost for run in runs if run and not run.is_capped and math.isfinite(run.cost)]
        return [math.nan if run is None else self._cost(run, min(finished, default=0.0)) for run in runs]

    def _cost(self, run: Observation, best: float) -> float:
        if run.status == "stopped" or (run.is_capped and best < 0):
            return max(run.cost if run.status == "stopped" else best, self._ranges.get(run.instance, (best, best))[1])
        if run.is_capped:
            return CAPPED_FACTOR * max(run.cost, best)
        if math.isfinite(run.cost):
            return run.cost
        # To fail on a small instance is no small matter, so it costs at least as much as a mean instance.
        mean_size = math.fsum(self._sizes.values()) / max(len(self._sizes), 1)
        return failure_cost(*self._ranges.get(run.instance, (0.0, 0.0))) + mean_size
