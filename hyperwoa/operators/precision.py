"""How finely the objective and the constraints are known, and the finite differences that suit that.

An *output* is the objective, or one of the constraints' values. Its *error* is the grain to which it is rounded, or the
jitter by which it varies at one point.
"""

import math
from collections.abc import Callable

import numpy as np

from hyperwoa.compiled.aliases import Indices, Matrix, Vector

WIDEST = 0.1  # difference, as a share of the box
_WIDEST_FOR_CONSTRAINTS = 0.05
_TRIED_WIDTHS = (1e-6, 3e-5, 1e-3, 1e-2, WIDEST)  # to get off a plateau
_STEEPEST = 1e3  # spreads across the box; a steeper change is a jump
_ON_THE_GRAIN = 1e-4  # a value this near, in grains, counts as on it. So one in 5,000 is by chance
_MOST_GRAINS = 1e11  # in a value; beyond that, doubles are not that near
_CURVATURE = 64.0  # across the box, over the spread; a round bowl has about 16, and a valley more
_JITTER_MARGIN = 2.0  # one difference may be small by chance
_MOST_JUDGED, _LEAST_JUDGED = 8, 3  # distinct values
_DIVISORS = np.arange(1.0, 1_001.0)  # of the least gap between values, to find a grain such as an accuracy's 1/n


def _largest_fitting(grains: Vector, offsets: Vector, largest: float) -> float:
    grains = grains[(grains <= np.abs(offsets).min() * (1 + _ON_THE_GRAIN)) & (grains >= largest / _MOST_GRAINS)]
    counts = offsets / grains[:, None]
    return float(grains[(np.abs(counts - np.rint(counts)) < _ON_THE_GRAIN).all(axis=1)].max(initial=0.0))


def _round_numbers(size: float) -> Vector:
    """The powers of ten and of two, from about `size` down to the least grain that it could show."""
    powers = [
        base ** np.arange(top := math.ceil(math.log(size, base)), top - math.log(_MOST_GRAINS, base) - 1, -1)
        for base in (10.0, 2.0)
    ]
    return np.concatenate(powers)


def grain_of(values: Vector) -> float:
    """The largest step on whose multiples these values lie apart, or 0 if they are too few or not rounded."""
    distinct = np.unique(values[np.isfinite(values)])
    distinct = np.sort(distinct[np.argsort(np.abs(distinct))[:_MOST_JUDGED]])  # significant digits are finest near 0
    if len(distinct) < _LEAST_JUDGED or not np.isfinite(gaps := np.diff(distinct)).all():
        return 0.0
    fractions = gaps.min() / _DIVISORS if len(distinct) > _LEAST_JUDGED else []  # one gap fits these anyway
    return _largest_fitting(np.r_[_round_numbers(gaps.min()), fractions], gaps, np.abs(distinct).max())


def _spread_of(values: Vector) -> float:
    """How far the values differ, regardless of the worst, which may be penalties."""
    distinct = np.unique(values[np.isfinite(values)])
    return float(distinct[len(distinct) // 2] - distinct[0]) if len(distinct) else 0.0


class Precision:
    def __init__(self, sample: Matrix) -> None:
        """`sample` has the outputs at random points, in a row for each."""
        costs = sample[np.isfinite(sample[:, 0]), 0]
        self.has_ties = len(np.unique(costs)) < len(costs)
        self.spreads = np.array([_spread_of(column) for column in sample.T])
        self.grains = np.array([grain_of(column) for column in sample.T])
        self.jitters = np.zeros(len(self.grains))
        # Between the objective's values, if those are discrete; without a bound, if only one was seen
        self.least_gap = self.grains[0] or (np.diff(np.unique(costs)).min(initial=np.inf) if self.has_ties else 0.0)
        self._measured: set[int] = set()

    def cover(self, outputs: int) -> None:
        """Those that the sample has not shown count as exact."""
        if (more := outputs - len(self.grains)) > 0:
            known = self.spreads, self.grains, self.jitters
            self.spreads, self.grains, self.jitters = (np.pad(row, (0, more)) for row in known)

    def add_jitter(self, differences: Vector) -> None:
        """Between two evaluations of a point, for the first outputs. The latest counts, since jitter follows values."""
        self.cover(len(differences))
        is_known = np.isfinite(differences) & (self.spreads[: len(differences)] > 0)
        np.copyto(self.jitters[: len(differences)], _JITTER_MARGIN * differences, where=is_known)

    def measure_grains(self, outputs: Indices, changes: Callable[[float], Vector], may_be_constant: bool) -> None:
        """Of outputs that have shown no slope, each once. `changes` tells how they change over a step of some width.

        The first change is the grain, unless it is a jump. Where they `may_be_constant` in the real variables, a grain
        that the sample showed may be that of the integers, and is measured too.
        """
        is_flat = (self.spreads[outputs] > 0) & ~np.isin(outputs, list(self._measured))
        is_flat &= may_be_constant | (self.grains[outputs] == 0)
        self._measured.update(outputs[is_flat].tolist())
        self.grains[outputs[is_flat]] = 0.0
        for width in _TRIED_WIDTHS:
            if is_flat.any():
                found = changes(width)
                is_grain = is_flat & (found < _STEEPEST * width * self.spreads[outputs])
                self.grains[outputs[is_grain]] = found[is_grain]
                is_flat &= found == 0

    def errors(self, cost: float) -> Vector:
        """Near a point of this cost. Significant digits make for a finer grain as the cost nears 0."""
        grains = self.grains.copy()
        if grains[0] and 0 < (size := abs(cost)) < math.inf:
            grains[0] = min(grains[0], _largest_fitting(_round_numbers(size), np.array([size]), size) or math.inf)
        return np.maximum(grains, self.jitters)

    def width(self, cost: float) -> float:
        """A forward difference, as a share of the box, whose rounding and truncation are alike; 0 for exact values.

        A constraint that is too coarse for any difference must not spoil the objective's.
        """
        widths = np.sqrt(self.errors(cost) / np.where(self.spreads > 0, _CURVATURE * self.spreads, np.inf))
        return min(max(widths[0], widths[widths < _WIDEST_FOR_CONSTRAINTS].max(initial=0.0)), WIDEST)

    def widths(self, cost: float, units: Vector, factor: float = 1.0) -> Vector:
        """`factor` times that, and for a rounded variable a multiple of its unit."""
        width = min(factor * self.width(cost), WIDEST)
        return np.where(units > 0, units * np.maximum(1, np.ceil(width / np.where(units > 0, units, 1))), width)
