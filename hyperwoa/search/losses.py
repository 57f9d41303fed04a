"""A run's loss: the decimal logarithm of its error, so that differences in loss are free of scale."""

import bisect
import collections
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hyperwoa.text import ROUNDING

Candidate: TypeAlias = Any  # anything hashable


class Job(NamedTuple):
    candidate: Candidate
    pair: int


class Cost(NamedTuple):
    """What a search needs to know of a run."""

    value: float  # to minimise; infinite without a feasible point
    error: float | None = None  # None where the optimum is unknown
    instance: Hashable = None  # values on one instance can be compared
    violation: float = 0.0
    effort: float | None = None  # the share of its budget at which the run reached the target
    seconds: float = 0.0
    is_capped: bool = False  # then `value` is only what it had taken by then; 0 if it was not even started


class Losses:
    """The costs of one stage, as losses.

    Where the optimum is unknown or has been beaten, the best value seen on that instance stands in for it. An
    infeasible run is a decade worse than the worst feasible one on its pair, and a failed run two.
    """

    _FLOOR_RANK = 10  # the floor of a gap is that of the best one in so many

    def __init__(self, precision: float = 1e-8, target: float | None = None) -> None:
        """Errors below `precision` are equal. `target` is the error at which runs stop."""
        self._precision, self._target = precision, max(target or 0.0, precision)
        self._costs: dict[Candidate, dict[int, Cost]] = collections.defaultdict(dict)
        self._values: dict[Hashable, list[float]] = {}  # sorted, for each instance whose optimum is unknown
        self._count, self.seconds = 0, 0.0

    @property
    def ignores_seeds(self) -> bool:
        """Whether the costs so far show that another seed gives the same cost."""
        return False

    def __len__(self) -> int:
        return self._count

    def __contains__(self, job: Job) -> bool:
        return job.pair in self._costs.get(job.candidate, ())

    def record(self, job: Job, cost: Cost) -> None:
        self._count += job not in self and not (cost.is_capped and not cost.value)
        self.seconds += cost.seconds
        self._costs[job.candidate][job.pair] = cost
        if cost.error is not None and cost.error < -self._precision and cost.instance not in self._values:
            costs = (other for column in self._costs.values() for other in column.values())
            if values := sorted(c.value for c in costs if c.instance == cost.instance and math.isfinite(c.value)):
                self._values[cost.instance] = values
        elif (cost.error is None or cost.instance in self._values) and math.isfinite(cost.value):
            bisect.insort(self._values.setdefault(cost.instance, []), cost.value)

    def has_unknown_optima(self) -> bool:
        return bool(self._values)

    def table(self, candidates: Sequence[Candidate], pairs: Sequence[int]) -> np.ndarray:
        """A row for each pair and a column for each candidate; NaN where there is no result."""
        columns = [self._costs[candidate] for candidate in candidates]
        rows = [self._row([column.get(pair) for column in columns]) for pair in pairs]
        return np.array(rows).reshape(len(pairs), len(candidates))

    def known(self, candidate: Candidate) -> Mapping[int, Cost]:
        """By pair."""
        return self._costs.get(candidate, {})

    def costs(self, candidate: Candidate, pairs: Sequence[int]) -> list[Cost]:
        return [self._costs[candidate][pair] for pair in pairs]

    def gains(self, candidate: Candidate, rival: Candidate, pairs: Sequence[int], *others: Candidate) -> np.ndarray:
        """The rival's loss less the candidate's, on each pair; 0 where their values differ only by rounding."""
        own, other, *_ = self.table([candidate, rival, *others], pairs).T
        both = zip(self.costs(candidate, pairs), self.costs(rival, pairs), strict=True)
        is_tie = [
            math.isclose(a.value, b.value, rel_tol=ROUNDING) and (a.violation, a.effort) == (b.violation, b.effort)
            for a, b in both
        ]
        return np.where(is_tie, 0.0, other - own)

    def _row(self, costs: list[Cost | None]) -> list[float]:
        losses = [math.nan if cost is None else math.log10(self._gap(cost)) for cost in costs]
        if math.inf not in losses:
            return losses
        worst = max(filter(math.isfinite, losses), default=0.0)
        return [
            worst + 1 + _badness(cost) if cost and loss == math.inf else loss
            for loss, cost in zip(losses, costs, strict=True)
        ]

    def _gap(self, cost: Cost) -> float:
        """Among runs that reach the target, the quicker wins."""
        if cost.error is not None and cost.instance not in self._values:
            return self._target * cost.effort if cost.effort else max(cost.error, self._precision)
        values = self._values.get(cost.instance, [0.0])
        best, ties = values[0], bisect.bisect(values, values[0])
        # The floor keeps the run that found the best value from looking infinitely good. The last digits are rounding.
        floor = values[ties + (len(values) - ties) // self._FLOOR_RANK] - best if ties < len(values) else 1.0
        floor = max(floor, ROUNDING * abs(best))
        return floor * cost.effort if cost.effort else max(cost.value - best, 0.0) + floor


def _badness(cost: Cost) -> float:
    return 1.0 - 1.0 / (1.0 + cost.violation) if cost.violation else 1.0
