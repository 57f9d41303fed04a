"""Users' constraints, in each of SciPy's forms or as a plain g(x) <= 0."""

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hyperwoa.compiled.jit import Matrix
from hyperwoa.errors import InputError

# No sampled point meets an equality exactly. This is the tolerance that the CEC competitions use.
EQUALITY_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Between:
    """lower <= function(x, *args) <= upper."""

    function: Callable[..., Any]
    lower: Any
    upper: Any
    vectorized: bool
    args: tuple[Any, ...] = ()

    def __call__(self, points: Matrix) -> Matrix:
        points = points.copy()
        if self.vectorized:
            returned = self.function(points.T, *self.args)
        else:
            returned = [self.function(point, *self.args) for point in points]
        try:
            values = np.asarray(returned)
            if values.dtype.kind not in "fiu":  # also booleans, where True would mean "violated"
                raise ValueError
            values = values.reshape(-1, len(points)).T if self.vectorized else values.reshape(len(points), -1)
            below = np.subtract(self.lower, values, where=self.lower > -np.inf, out=np.full(values.shape, -np.inf))
            above = np.subtract(values, self.upper, where=self.upper < np.inf, out=np.full(values.shape, -np.inf))
        except ValueError:
            shown = reprlib.repr(returned if self.vectorized else returned[0])
            raise InputError(
                f"a constraint must return real numbers that fit its limits, but it returned {shown}"
            ) from None
        return np.maximum(below, above) - EQUALITY_TOLERANCE * (self.lower == self.upper)


@dataclass(frozen=True, eq=False)
class _Product:
    matrix: Matrix

    def __call__(self, columns: Matrix) -> Matrix:
        return self.matrix @ columns


def _parse(constraint: Any, dim: int, vectorized: bool) -> Between:
    if hasattr(constraint, "lb") and hasattr(constraint, "ub"):
        limits = np.asarray(constraint.lb, dtype=float), np.asarray(constraint.ub, dtype=float)
        if hasattr(constraint, "fun"):
            return Between(constraint.fun, limits[0], limits[1], vectorized)
        if not hasattr(constraint, "A"):
            return Between(np.asarray, limits[0], limits[1], vectorized=True)
        matrix = constraint.A.toarray() if hasattr(constraint.A, "toarray") else np.asarray(constraint.A)
        if matrix.shape[1] != dim:
            raise InputError(f"a LinearConstraint has {matrix.shape[1]} columns, for {dim} variables")
        return Between(_Product(matrix), limits[0], limits[1], vectorized=True)
    if isinstance(constraint, Mapping) and constraint.get("type") in ("eq", "ineq") and "fun" in constraint:
        upper = 0.0 if constraint["type"] == "eq" else np.inf  # SciPy's "ineq" means fun(x) >= 0
        return Between(constraint["fun"], 0.0, upper, vectorized, tuple(constraint.get("args", ())))
    if callable(constraint):
        return Between(constraint, -np.inf, 0.0, vectorized)
    raise InputError(f"a constraint must be a function g(x) <= 0 or one of SciPy's, not {reprlib.repr(constraint)}")


def parse_constraints(constraints: Any, dim: int, vectorized: bool) -> tuple[Between, ...]:
    if constraints is None:
        return ()
    several = constraints if isinstance(constraints, list | tuple) else [constraints]
    return tuple(_parse(constraint, dim, vectorized) for constraint in several)
