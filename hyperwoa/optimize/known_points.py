"""Points whose values were paid for before a run began: those of `history`, and of a log that cannot be replayed."""

import collections
import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.engine.evaluator import FEASIBLE_LIMIT, rank_of
from hyperwoa.engine.task import Known
from hyperwoa.problems.builtin import BuiltIn
from hyperwoa.problems.functions import Functions
from hyperwoa.problems.problem import Problem, definition, names_of


class Paid(NamedTuple):
    point: Vector
    value: float  # NaN if the evaluation failed
    limits: Vector | None = None  # what the constraints returned, if they need not be called again


class KnownPoints:
    """Distinct, and best first. A point that was evaluated several times has the mean of its values."""

    def __init__(self, problem: Problem, functions: Functions, paid: Iterable[Paid], sizes: list[int]) -> None:
        """`sizes` say how many of a point's `limits` each constraint returned."""
        self._names, (objective, _, _, maximize) = names_of(problem), definition(problem)
        self._sign = -1 if maximize else 1
        groups = collections.defaultdict[Hashable, list[Paid]](list)
        for entry in paid:
            groups[self._key(entry.point)].append(entry)
        points = np.array([group[0].point for group in groups.values()]).reshape(-1, problem.dim)
        outputs = np.zeros((4, len(points)))
        outputs[0] = [_mean([entry.value for entry in group]) for group in groups.values()]
        limits = [_limits(functions, group, sizes) for group in groups.values()] if functions.constraints else []
        by_constraint = [np.vstack(values) for values in zip(*limits, strict=True)]
        if isinstance(objective, BuiltIn) and len(points):
            excess = np.maximum(objective.limits(points), 0.0)
            outputs[1], outputs[2] = excess.sum(axis=1), excess.max(axis=1, initial=0.0)
        if by_constraint:
            functions.add_violations(by_constraint, outputs)
        costs = rank_of(self._sign * outputs[0], outputs[1], outputs[3])
        order, keys = np.argsort(costs, kind="stable"), list(groups)
        self.points, self.outputs, self.costs = points[order], outputs[:, order], costs[order]
        self.limits = np.hstack([np.empty((len(points), 0)), *by_constraint])[order]
        self.sizes = [values.shape[1] for values in by_constraint]
        self._places = {keys[old]: new for new, old in enumerate(order.tolist())}

    def __len__(self) -> int:
        return len(self.points)

    def _key(self, point: Vector) -> Hashable:
        """Named variables have the same values at many coordinates."""
        return repr(self._names.values_at(point + 0.0)) if self._names else (point + 0.0).tobytes()

    def place_of(self, point: Vector) -> int | None:
        return self._places.get(self._key(point))

    def reaches(self, target: float | None) -> bool:
        return target is not None and self.costs[0] <= min(self._sign * target, FEASIBLE_LIMIT)

    def for_models(self) -> Known:
        return Known(self.points, self.costs)

    def first_population(self, size: int) -> Matrix:
        """Half are the best. The others are spread over the ranks, since the best may all lie at one spot."""
        usable = max(1, int(np.sum(self.costs < math.inf)))
        if usable <= size:
            return self.points[:usable]
        best = math.ceil(size / 2)
        return self.points[[*range(best), *np.linspace(best, usable - 1, size - best).astype(int)]]


def _mean(values: list[float]) -> float:
    numbers = [value for value in values if not math.isnan(value)] or [math.nan]
    return numbers[0] if len(set(numbers)) == 1 else sum(numbers) / len(numbers)


def _limits(functions: Functions, group: list[Paid], sizes: list[int]) -> list[Matrix]:
    for entry in group:
        if entry.limits is not None and len(entry.limits) == sum(sizes) > 0:
            return np.split(entry.limits[None], np.cumsum(sizes)[:-1], axis=1)
    if sizes and all(math.isnan(entry.value) for entry in group):  # the constraints may fail there too
        return [np.full((1, size), np.nan) for size in sizes]
    return functions.limits(group[0].point[None])
