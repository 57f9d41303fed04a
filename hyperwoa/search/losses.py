"""A run's loss: the decimal logarithm of its error, so that differences in loss are free of scale."""

import bisect
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hyperwoa.proposers.surrogate import warped
from hyperwoa.search.history import Candidate, History, Observation
from hyperwoa.search.outcomes import Outcomes
from hyperwoa.stats import worse_than_best
from hyperwoa.text import ROUNDING

_MOST_DECADES = 300  # beyond which a ratio would overflow


def as_ratio(decades: Any) -> Any:
    """Of one difference in loss, or of a list of them."""
    return (10 ** np.clip(decades, -_MOST_DECADES, _MOST_DECADES)).tolist()


class Losses:
    """Reads a history's observations as losses.

    Where the optimum is unknown or has been beaten, the best cost seen on that instance stands in for it. An
    infeasible run is a decade worse than the worst feasible one on its pair, and a failed run two.
    """

    _FLOOR_RANK = 10  # the floor of a gap is the gap of the cost that beats all but one in so many

    def __init__(self, history: History, precision: float = 1e-8, target: float | None = None) -> None:
        """Errors below `precision` are equal. `target` is the error at which runs stop."""
        self.history, self._precision, self._target = history, precision, max(target or 0.0, precision)
        self._costs: dict[Hashable, list[float]] = {}  # sorted, for each instance whose optimum is unknown
        self._read = 0
        self.outcomes: Outcomes | None = None  # where there are constraints on metrics, or further objectives

    def has_unknown_optima(self) -> bool:
        self._catch_up()
        return bool(self._costs)

    def table(self, candidates: Sequence[Candidate], pairs: Sequence[int]) -> np.ndarray:
        """A row for each pair and a column for each candidate; NaN where there is no result.

        A candidate that breaks a constraint on any instance is behind the feasible ones on every pair.
        """
        table = self._table(candidates, pairs)
        if not (self.outcomes and table.size):
            return table
        violations = np.array([self.outcomes.violations().get(candidate, math.nan) for candidate in candidates])
        worst = np.fmax.reduce(table[:, violations == 0], axis=1, initial=-math.inf, keepdims=True)
        worst = np.where(worst > -math.inf, worst, np.fmin.reduce(table, axis=1, keepdims=True))
        behind = worst + 2 - 1 / (1 + np.nan_to_num(violations, nan=math.inf))  # one without any metrics is last
        return np.where(np.isnan(table) | (violations == 0), table, behind)

    def _table(self, candidates: Sequence[Candidate], pairs: Sequence[int]) -> np.ndarray:
        self._catch_up()
        columns = list(map(self.history.of, candidates))
        rows = [self._row([column.get(pair) for column in columns]) for pair in pairs]
        return np.array(rows).reshape(len(pairs), len(candidates))

    def gains(self, candidate: Candidate, rival: Candidate, pairs: Sequence[int], *others: Candidate) -> np.ndarray:
        """The rival's loss less the candidate's, on each pair; 0 where their costs differ only by rounding."""
        own, other, *_ = self.table([candidate, rival, *others], pairs).T
        both = ((self.history.of(candidate)[pair], self.history.of(rival)[pair]) for pair in pairs)
        is_tie = [
            math.isclose(a.cost, b.cost, rel_tol=ROUNDING) and (a.violation, a.effort) == (b.violation, b.effort)
            for a, b in both
        ]
        return np.where(is_tie, 0.0, other - own)

    def in_decades(self, difference: float) -> float:
        """A difference of scores, as results have it."""
        return difference

    def for_a_model(self, costs: np.ndarray) -> tuple[np.ndarray, float]:
        """One instance's finite costs on a scale that a model can add up, and how much that instance weighs."""
        return warped(costs), 1.0

    def most_telling_first(self, pairs: list[int]) -> list[int]:
        """The order in which a race should meet them."""
        return pairs

    def beaten(self, table: np.ndarray) -> np.ndarray:
        """Which of its columns a test finds worse than the best."""
        return worse_than_best(table) if table.shape[1] > 1 else np.zeros(1, dtype=bool)

    def _catch_up(self) -> None:
        while self._read < len(self.history.observations):
            self._read += 1
            self._take_in(self.history.observations[self._read - 1])

    def _take_in(self, run: Observation) -> None:
        if run.is_capped:
            return
        if run.error is not None and run.error < -self._precision and run.instance not in self._costs:
            so_far = {seen.job: seen for seen in self.history.observations[: self._read]}.values()
            if costs := sorted(
                seen.cost for seen in so_far if seen.instance == run.instance and math.isfinite(seen.cost)
            ):
                self._costs[run.instance] = costs
        elif (run.error is None or run.instance in self._costs) and math.isfinite(run.cost):
            bisect.insort(self._costs.setdefault(run.instance, []), run.cost)

    def _row(self, runs: list[Observation | None]) -> list[float]:
        losses = [math.nan if run is None else math.log10(self._gap(run)) for run in runs]
        if math.inf not in losses:
            return losses
        worst = max(filter(math.isfinite, losses), default=0.0)
        return [
            worst + 1 + _badness(run) if run and loss == math.inf else loss
            for loss, run in zip(losses, runs, strict=True)
        ]

    def _gap(self, run: Observation) -> float:
        """Among runs that reach the target, the quicker wins."""
        if run.error is not None and run.instance not in self._costs:
            return self._target * run.effort if run.effort else max(run.error, self._precision)
        costs = self._costs.get(run.instance, [0.0])
        best, ties = costs[0], bisect.bisect(costs, costs[0])
        # The floor keeps the run that found the best cost from looking infinitely good. The last digits are rounding.
        floor = costs[ties + (len(costs) - ties) // self._FLOOR_RANK] - best if ties < len(costs) else 1.0
        floor = max(floor, ROUNDING * abs(best))
        cost = max(run.cost, costs[len(costs) // 2]) if run.is_capped else run.cost  # no better than the median
        return floor * run.effort if run.effort else max(cost - best, 0.0) + floor


def _badness(run: Observation) -> float:
    """From 0 for a point that is nearly feasible to 1 for a failure."""
    return 1.0 - 1.0 / (1.0 + run.violation) if run.violation else 1.0
