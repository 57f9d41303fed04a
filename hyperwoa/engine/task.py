"""What an algorithm is handed, and what it hands back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.engine.evaluator import Stop
from hyperwoa.problems.functions import Functions
from hyperwoa.problems.problem import Problem


class Budget(NamedTuple):
    """A run ends at whichever of these it meets first."""

    evaluations: int | None = None
    iterations: int | None = None
    target: float | None = None  # a value of the objective
    timeout: float | None = None  # seconds after which the run is cut short
    seconds: float | None = None  # seconds that the run is meant to use; its schedules follow them

    @property
    def most_seconds(self) -> float:
        timeout, seconds = self.timeout, self.seconds
        return min(math.inf if timeout is None else timeout, math.inf if seconds is None else seconds)

    def after(self, seconds: float) -> "Budget":
        """What is left once so much time has passed."""
        timeout, left = (None if limit is None else limit - seconds for limit in (self.timeout, self.seconds))
        return self._replace(timeout=timeout, seconds=left)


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
    infinite_evaluations: int
    stop: Stop
    trace: Matrix
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def trouble(self) -> str | None:
        """The reason why `x` is not a solution, or None if it is one."""
        if self.evaluations == 0:
            return "the run ended before its first evaluation"
        if self.nan_evaluations == self.evaluations:
            return f"the objective returned NaN at all {self.evaluations:,} points"
        if self.nan_evaluations + self.infinite_evaluations == self.evaluations:
            return f"the objective gave no finite value at any of {self.evaluations:,} points"
        if self.violation > 0:
            found = "no feasible point with a value" if self.nan_evaluations else "no feasible point"
            return f"{found} was found; the best one violates a constraint by {self.violation:.3g}"
        if self.rank == -math.inf:
            return f"the objective returned {self.value:+}, which beats every finite value; return NaN for a failure"
        if self.rank > 0 and math.isinf(self.value):
            return "the objective gave no finite value at any feasible point"
        return None

    @property
    def has_failed(self) -> bool:
        """Whether the objective is at fault. A run that found no feasible point has not failed."""
        is_infeasible = self.violation > 0 and self.nan_evaluations + self.infinite_evaluations < self.evaluations
        return self.trouble is not None and not is_infeasible


# Applies a function to items and returns the results in order; an executor's, or Python's own.
Map = Callable[[Callable[[Any], Any], list[Any]], Any]


class Backend(Protocol):
    """Supplies values from workers, a log or `AskTell`, in place of direct calls to the problem's functions."""

    functions: Functions
    served: int  # how many points of the last batch have values; they have been moved to its front

    def serve(self, points: Matrix, outputs: Matrix, tick: Callable[[Vector], None] | None) -> Stop:
        """Fill the evaluator's `outputs`, and say whether the run must stop. See `Watcher.tick`."""

    def constraint_sizes(self) -> list[int]: ...

    def constraint_values(self, count: int) -> Matrix:
        """What the constraints returned for the last batch, with NaN for a failed evaluation."""


class Watcher(Protocol):
    """Follows a run, to show its progress and to have the best point if it is cut short."""

    @property
    def wants_ticks(self) -> bool: ...

    def follow(self, so_far: Callable[[], Any]) -> None:
        """From now on, this function gives the `Outcome` so far, or None."""

    def tick(self, values: Vector) -> None:
        """Called now and then with the values that are not counted yet. Those not known to be feasible are NaN."""


class Known(NamedTuple):
    """Points whose values were paid for before the run, best first. To evaluate one takes nothing from the budget."""

    points: Matrix
    costs: Vector  # as the evaluator gives them: lower is better, and never NaN


class Task(NamedTuple):
    """All that an algorithm is handed besides its parameters."""

    problem: Problem
    budget: Budget
    seed: int
    start: Matrix | None = None  # points of the first population
    callback: Callable[[Outcome, float], bool] | None = None  # gets the share of the budget spent
    map: Map = map
    backend: Backend | None = None
    watcher: Watcher | None = None
    revised: Callable[[], Budget] | None = None  # the budget as of now, which a resumed run may have changed
    known: Known | None = None  # the best of them are in `start` too
