"""What an algorithm is handed, and what it hands back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hyperwoa.compiled.jit import Matrix, Vector
from hyperwoa.engine.evaluator import Stop
from hyperwoa.problems.problem import Problem


class Budget(NamedTuple):
    """A run ends at whichever of these it meets first."""

    evaluations: int | None = None
    iterations: int | None = None
    target: float | None = None  # a value of the objective
    seconds: float | None = None


@dataclass
class Outcome:
    x: Vector
    value: float
    violation: float
    rank: float  # orders outcomes on one problem: feasible first, NaN last
    evaluations: int
    iterations: int
    evaluations_to_target: int | None
    nan_evaluations: int
    stop: Stop
    trace: Matrix
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def trouble(self) -> str | None:
        """Why `x` is no answer, if it is none."""
        if self.evaluations == 0:
            return "the run ended before its first evaluation"
        if math.isnan(self.value):
            return f"the objective returned NaN at all {self.evaluations:,} points"
        if self.violation > 0:
            return f"no feasible point was found; the best one violates a constraint by {self.violation:.3g}"
        return None


# Applies a function to items and returns the results in order; an executor's, or Python's own.
Map = Callable[[Callable[[Any], Any], list[Any]], Any]


class Task(NamedTuple):
    """All that an algorithm is handed besides its parameters."""

    problem: Problem
    budget: Budget
    seed: int
    x0: Vector | None = None
    callback: Callable[[Outcome, float], bool] | None = None  # gets the share of the budget spent
    map: Map = map
