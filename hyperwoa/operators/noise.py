"""Under noise the lowest value seen is luck, so points are judged by evaluating them repeatedly."""

import math

import numpy as np

from hyperwoa.compiled.aliases import Vector
from hyperwoa.engine.evaluator import FEASIBLE_LIMIT
from hyperwoa.operators.heuristics import Heuristics

_ROUNDING = 1e-9  # a smaller share of the value is not counted as noise
_CLEARLY_WORSE = 1.5  # standard deviations of Mann and Whitney's U


def is_noise(first: float, second: float) -> bool:
    """Whether two costs of one point differ. A failure now and then, or a change of feasibility, does not count."""
    return max(abs(first), abs(second)) < FEASIBLE_LIMIT and abs(first - second) > _ROUNDING * abs(first)


class Incumbent:
    """The point that is believed best, with its repeated costs."""

    def __init__(self, tools: Heuristics, point: Vector, repeats: int) -> None:
        self._tools = tools
        self.point, self.costs = point, self._repeat(point, repeats)

    def challenge(self, point: Vector, repeats: int) -> None:
        """`point` comes from a longer search, so it replaces the incumbent unless it is clearly worse."""
        costs = self._repeat(point, repeats)
        if len(costs) and (not len(self.costs) or np.median(costs) < FEASIBLE_LIMIT):
            pairs = len(costs) * len(self.costs)
            losses = np.searchsorted(np.sort(self.costs), costs).sum()
            deviation = math.sqrt(pairs * (len(costs) + len(self.costs) + 1) / 12)
            if losses - pairs / 2 <= _CLEARLY_WORSE * deviation:
                self.point, self.costs = point, costs

    def confirm(self, repeats: int) -> None:
        self.costs = np.concatenate([self.costs, self._repeat(self.point, repeats)])

    def _repeat(self, point: Vector, repeats: int) -> Vector:
        tools, before = self._tools, self._tools.spent
        if tools.is_over:
            return np.empty(0)
        return tools.costs(np.tile(point, (tools.rounded(repeats), 1)))[: tools.spent - before]
