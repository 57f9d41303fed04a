"""Under noise the lowest value seen is luck, so points are judged by evaluating them repeatedly."""

import math

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.engine.evaluator import FEASIBLE_LIMIT
from hyperwoa.operators.heuristics import Heuristics

_ROUNDING = 1e-9  # a smaller share of the value is not counted as noise
_DECADES_TO_ALL = 3  # noise that is this far above the negligible takes all the budget
_REPEATS_SHARE, _LATER_REPEATS_SHARE = 0.15, 0.02  # of the budget: for points whose values tie, and for coarse values
_COARSE = 1e-3  # a grain's share of the spread, from which noise may hide within a grain
_CLEARLY_WORSE = 1.5  # standard deviations of Mann and Whitney's U
_FEW_GRAINS = 30  # repeats that lie within so many are counts, whose median would hide their rate


class NoiseWatch:
    """Evaluates points again to find noise, and reserves for it a share of the budget that follows its weight."""

    def __init__(self, tools: Heuristics) -> None:
        self._tools, self._checked = tools, math.inf  # the best cost as of the last check
        self._repeats = self._ties = 0

    @property
    def is_due(self) -> bool:
        """Each new best point is, since rare outliers show only there. So is an old one, if it may tie by chance."""
        tools, precision = self._tools, self._tools.precision
        if not tools.may_repeat or tools.best_cost >= FEASIBLE_LIMIT:
            return False
        is_coarse = precision.least_gap > _COARSE * precision.spreads[0]
        return tools.best_cost < self._checked or (is_coarse and self._may_go_on(self._allowed(_LATER_REPEATS_SHARE)))

    def check_best(self, others: list[Vector], first: Vector | None = None) -> Vector:
        """Evaluate the best point again with `others`, and return their costs. `first` are its outputs, to compare."""
        tools, self._checked = self._tools, self._tools.best_cost
        with tools.repeating():
            costs, outputs = tools.measure(np.array([*others, tools.best] if tools.may_repeat else others))
        if tools.may_repeat:
            self._weigh(self._checked, costs[-1])
            if first is not None and len(first) == len(outputs[-1]):
                tools.precision.add_jitter(np.abs(outputs[-1] - first))
        return costs[: len(others)]

    def check_ties(self, points: Matrix, costs: Vector) -> None:
        """Where different points tie, so may the draws at one. The more pairs do, the more are evaluated again."""
        tools, counts = self._tools, np.unique(costs[costs < FEASIBLE_LIMIT], return_counts=True)[1]
        tied = (counts @ (counts - 1)) / max(1, counts.sum() * (counts.sum() - 1))
        order = np.argsort(costs, kind="stable")[: counts.sum()]
        while tools.may_repeat and self._may_go_on(tied * self._allowed(_REPEATS_SHARE)):
            rows = order.take(self._repeats + np.arange(tools.rounded(1)), mode="wrap")
            with tools.repeating():
                for first, second in zip(costs[rows], tools.costs(points[rows]), strict=True):
                    self._weigh(first, second)

    def _allowed(self, share: float) -> float:
        return min(share * self._tools.budget, self._tools.abilities.most_repeats)

    def _may_go_on(self, repeats: float) -> bool:
        return self._repeats < repeats and not (self._tools.reserved or self._tools.is_over)

    def _weigh(self, first: float, second: float) -> None:
        """Two costs of one point. A failure now and then, or a change of feasibility, is no noise.

        The differences that matter are those across the sample, or the cost itself once that is smaller. An outlier
        among exact values tells nothing of the size of the next, so it takes all the budget.
        """
        tools, precision, jitter = self._tools, self._tools.precision, abs(first - second)
        self._repeats, self._ties = self._repeats + 1, self._ties + (first == second)
        if not max(abs(first), abs(second)) < FEASIBLE_LIMIT:
            return
        precision.add_jitter(np.array([jitter]))
        weight = np.divide(jitter, tools.abilities.negligible_noise * min(precision.spreads[0], abs(first)))
        if jitter > _ROUNDING * abs(first) and weight > 1:
            is_outlier = self._ties and not precision.grains[0]
            tools.reserved = max(tools.reserved, 1.0 if is_outlier else min(1.0, math.log10(weight) / _DECADES_TO_ALL))


class Incumbent:
    """The point that is believed best, with its repeated costs."""

    def __init__(self, tools: Heuristics, point: Vector, repeats: int) -> None:
        self._tools = tools
        self.point, self.costs = point, self._repeat(point, repeats)

    @property
    def has_counts(self) -> bool:
        """Whether its costs take a few values, as successes and failures do. They are then judged by their mean."""
        grain = self._tools.precision.least_gap
        return len(np.unique(self.costs)) < len(self.costs) and bool(np.ptp(self.costs) < _FEW_GRAINS * grain)

    def challenge(self, point: Vector, repeats: int) -> None:
        """`point` comes from a longer search, so it replaces the incumbent unless it is clearly worse."""
        costs = self._repeat(point, repeats)
        if len(costs) and (not len(self.costs) or np.median(costs) < FEASIBLE_LIMIT) and not self._beats(costs):
            self.point, self.costs = point, costs

    def _beats(self, costs: Vector) -> bool:
        own, pairs = self.costs, len(costs) * len(self.costs)
        if self.has_counts:  # ranks would mostly tie
            deviation = np.r_[own, costs].std() * math.sqrt(1 / len(own) + 1 / len(costs))
            return bool(costs.mean() - own.mean() > _CLEARLY_WORSE * deviation)
        losses = np.searchsorted(np.sort(own), costs).sum()
        return bool(losses - pairs / 2 > _CLEARLY_WORSE * math.sqrt(pairs * (len(costs) + len(own) + 1) / 12))

    def confirm(self, repeats: int) -> None:
        self.costs = np.concatenate([self.costs, self._repeat(self.point, repeats)])

    def _repeat(self, point: Vector, repeats: int) -> Vector:
        tools, before = self._tools, self._tools.spent
        if tools.is_over:
            return np.empty(0)
        return tools.costs(np.tile(point, (tools.rounded(repeats), 1)))[: tools.spent - before]
