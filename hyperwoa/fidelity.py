"""A fidelity: a parameter, such as the epochs, whose lower levels give a rougher cost for less work.

The warden imports this, so it needs only the standard library.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

Points: TypeAlias = Sequence[tuple[float, float]]  # rising levels, and costs to minimise. A failure's is infinite


class Fidelity(NamedTuple):
    name: str
    low: float
    high: float  # a full run's. The work of a call is taken to be in proportion to its level
    is_whole: bool
    continues: bool  # one call gives a cost after each unit. If not, each level takes a call of its own

    def __str__(self) -> str:
        return f"{self.name} from {self.low} to {self.high}"

    def typed(self, level: float) -> float:
        """As the target is given it."""
        return round(level) if self.is_whole else float(level)

    def level_after(self, units: int) -> float:
        """A unit is 1 for whole levels, and `low` for real ones."""
        return min(self.high, units if self.is_whole else float(f"{units * self.low:.12g}"))


class Threshold(NamedTuple):
    """A run is stopped at this level unless its cost there is lower. Both costs are to minimise."""

    level: float
    cost: float  # infinite, to look at the level and go on; minus that, to stop there in any case


def to_minimize(cost: float | None, maximize: bool) -> float:
    return math.inf if cost is None or not math.isfinite(cost) else -cost if maximize else cost


class Curve:
    """A run's costs as they come, held against its thresholds. One between two of its levels applies at the later."""

    def __init__(self, fidelity: Fidelity, thresholds: Sequence[Threshold], maximize: bool = False) -> None:
        self.fidelity, self.thresholds, self.maximize = fidelity, thresholds, maximize
        self.points: list[tuple[float, float]] = []  # in the target's own sign, and NaN where it gave no cost
        self.continues = fidelity.continues  # a function may turn out to yield only when it is called
        self.is_behind = False

    @property
    def level(self) -> float:
        return self.points[-1][0] if self.points else 0

    @property
    def is_over(self) -> bool:
        return self.is_behind or self.level >= self.fidelity.high

    def add(self, cost: float | None, level: float | None = None) -> None:
        """By default at the end of the next unit."""
        level = self.fidelity.level_after(len(self.points) + 1) if level is None else level
        bound = min((t.cost for t in self.thresholds if self.level < t.level <= level), default=math.inf)
        self.is_behind = level < self.fidelity.high and bound < math.inf and to_minimize(cost, self.maximize) >= bound
        self.points.append((level, cost if cost is not None and math.isfinite(cost) else math.nan))


def stops_at_the_end(fidelity: Fidelity, thresholds: Sequence[Threshold], points: Points) -> bool:
    """Whether `thresholds` stop a run at the last of these points, and no sooner."""
    curve = Curve(fidelity, thresholds)
    for level, cost in points:
        if curve.is_behind:
            return False
        curve.add(cost, level)
    return curve.is_behind
