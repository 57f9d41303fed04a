"""What an algorithm needs to know about a problem."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.errors import InputError
from hyperwoa.problems.constraints import Between
from hyperwoa.problems.instances import Move
from hyperwoa.problems.named import NamedVariables

MAX_DIM = 100_000


class Native(NamedTuple):
    """An objective that compiled code can call without Python."""

    address: int
    move: Move
    noisy: bool = False
    limits_address: int = 0
    limit_count: int = 0


class Objective(Protocol):
    def native(self, dim: int) -> Native | None:
        """The compiled form, if there is one."""

    def fill(self, points: Matrix, out: Any) -> None:
        """Write each row's value into `out`. `points` is the objective's to keep or change."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A function to optimise within a box. Call it with one point.

    Attributes:
        name: As `get_problem` spells it.
        bounds: Array of shape (dim, 2).
        optimum: The best value in the box, or None where it is not known.
        x_optimum: A point that has it, or None.
        instance: 0 for the function as published.
    """

    name: str
    bounds: Matrix = field(repr=False)
    _objective: Objective = field(repr=False)
    optimum: float | None = None
    x_optimum: Vector | None = field(default=None, repr=False)
    instance: int = 0
    _steps: Vector | None = field(default=None, repr=False)  # a variable's grid; 0 where it is continuous
    _constraints: tuple[Between, ...] = field(default=(), repr=False)
    _maximize: bool = field(default=False, repr=False)

    @property
    def dim(self) -> int:
        return len(self.bounds)

    def __call__(self, x: Any) -> float:
        value = np.empty(1)
        self._objective.fill(self._as_row(x), value)
        return float(value[0])

    def constraints(self, x: Any) -> Vector:
        """The values g(x); `x` is feasible when none is above 0."""
        own = getattr(self._objective, "limits", lambda points: np.empty((1, 0)))
        return np.concatenate([g(self._as_row(x))[0] for g in (own, *self._constraints)])

    def _as_row(self, x: Any) -> Matrix:
        point = np.array(x, dtype=float)
        if point.shape != (self.dim,):
            raise InputError(f"{self.name} takes a point of shape ({self.dim},), not {point.shape}")
        return point[None]


class Definition(NamedTuple):
    """What other packages need of a problem. It is kept off `Problem`, whose attributes are public."""

    objective: Objective
    steps: Vector | None
    constraints: tuple[Between, ...]  # the user's; a built-in design's are part of its objective
    maximize: bool


def definition(problem: Problem) -> Definition:
    return Definition(problem._objective, problem._steps, problem._constraints, problem._maximize)


def names_of(problem: Problem) -> NamedVariables | None:
    return getattr(problem._objective, "names", None)


def is_one_point(problem: Problem) -> bool:
    """Whether the bounds leave no variable a choice."""
    if problem._steps is None and problem.bounds[0, 0] < problem.bounds[0, 1]:
        return False
    (low, high), steps = problem.bounds.T, problem._steps
    if steps is not None:
        unit = np.where(steps > 0, steps, 1.0)
        low, high = np.where(steps > 0, np.ceil(low / unit), low), np.where(steps > 0, np.floor(high / unit), high)
    return bool((low == high).all())
