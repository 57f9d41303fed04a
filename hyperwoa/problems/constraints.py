"""Users' constraints, in each of SciPy's forms or as a plain g(x) <= 0."""

import contextlib
import functools
import reprlib
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hyperwoa.compiled.aliases import Matrix
from hyperwoa.errors import InputError, real_number
from hyperwoa.problems.metric_limits import MetricLimits
from hyperwoa.problems.values import real_array

# No sampled point meets an equality exactly. This is the tolerance that the CEC competitions use.
EQUALITY_TOLERANCE = 1e-4
_SMALL_SCALE = 0.1  # below it, that tolerance is a share of the equality's scale
_PROBES = 8  # random points from which that scale is estimated


@dataclass(frozen=True, eq=False)
class Between:
    """lower <= function(x, *args) <= upper."""

    function: Callable[..., Any]
    lower: Any
    upper: Any
    vectorized: bool
    args: tuple[Any, ...] = ()
    keep_feasible: Any = False  # for each component, or for all
    tolerance: Any = None  # of equalities; None until `fitted` finds one

    def __post_init__(self) -> None:
        if np.isnan(self.lower).any() or np.isnan(self.upper).any():
            raise InputError(f"a constraint's limits must be numbers, not {self.lower} and {self.upper}")

    def __call__(self, points: Matrix) -> Matrix:
        """A row for each point, above 0 where a component is violated."""
        return self.excess(self.values(points))

    @property
    def is_linear(self) -> bool:
        return isinstance(self.function, _Product)

    @property
    def is_on_metrics(self) -> bool:
        """Then it has values only right after the objective's call, and only once."""
        return isinstance(self.function, MetricLimits)

    def excess(self, values: Matrix) -> Matrix:
        below = np.subtract(self.lower, values, where=self.lower > -np.inf, out=np.full(values.shape, -np.inf))
        above = np.subtract(values, self.upper, where=self.upper < np.inf, out=np.full(values.shape, -np.inf))
        tolerance = EQUALITY_TOLERANCE if self.tolerance is None else self.tolerance
        return np.maximum(below, above) - tolerance * (self.lower == self.upper)

    def fitted(self, bounds: Matrix, steps: Any) -> "Between":
        """This constraint, with a tolerance for each equality that suits its scale in this box.

        The scale is the least of its range over some points, its right-hand side, and its residual at the origin,
        which shows a right-hand side that was moved to the left.
        """
        if self.tolerance is not None or self.is_on_metrics or not np.any(self.lower == self.upper):
            return self
        low, high = bounds.T
        points = np.random.default_rng(0).uniform(low, high, (_PROBES, len(bounds)))
        if steps is not None:
            unit = np.where(steps > 0, steps, 1.0)
            on_grid = np.clip(np.rint(points / unit), np.ceil(low / unit), np.floor(high / unit)) * unit
            points = np.where(steps > 0, on_grid, points)
        if not (probed := self._probe(points)):
            return self
        spread = np.fmax.reduce(probed) - np.fmin.reduce(probed)
        origin = self._probe(np.zeros((1, len(bounds)))) if ((low <= 0) & (high >= 0)).all() else []
        sizes = np.abs(np.broadcast_arrays(spread, self.lower, *(values - self.lower for values in origin)))
        is_real = sizes > 1e-13 * np.nan_to_num(spread, posinf=0.0)  # a smaller size is a rounding error
        scale = np.min(sizes, axis=0, where=is_real, initial=1.0)
        return replace(self, tolerance=EQUALITY_TOLERANCE * np.where(scale < _SMALL_SCALE, scale, 1.0))

    def _probe(self, points: Matrix) -> list[np.ndarray]:
        """The run did not ask for these points, so what goes wrong at them must not end it."""
        probed = []
        for point in points:
            with contextlib.suppress(Exception), np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                probed.append(self.values(point[None])[0])
        return probed

    def values(self, points: Matrix) -> Matrix:
        if self.vectorized:
            values = self._by_columns(points)
        else:
            returned = [self.function(point, *self.args) for point in points.copy()]
            values = _numbers(returned, shown=returned[0]).reshape(len(points), -1)
        for size in self._sizes:
            if size != values.shape[1]:
                raise InputError(
                    f"a constraint must return real numbers that fit its limits: it has {size} limits, "
                    f"but returned {values.shape[1]} for each point"
                )
        return values

    @functools.cached_property
    def _sizes(self) -> set[int]:
        return {np.size(limit) for limit in (self.lower, self.upper, self.keep_feasible)} - {1}

    def _by_columns(self, points: Matrix) -> Matrix:
        count, returned = len(points), self.function(points.copy().T, *self.args)
        values = _numbers(returned, shown=returned)
        if values.ndim < 2 and values.size > count > 1 and not values.size % count:  # its order cannot be known
            return np.vstack([self._by_columns(point[None]) for point in points])
        if values.shape[-1:] != (count,) and values.size != count and (values.ndim > 1 or count > 1):
            components = values.size // count if values.size and not values.size % count else "constraints"
            raise InputError(
                f"given x of shape {points.T.shape}, a vectorized constraint must return shape "
                f"({components}, {count}), with a column for each point, but it returned shape {values.shape}"
            )
        if values.shape == (count, count) and count > 1:
            self._by_columns(points[:1])  # a square result might be transposed, which a call with one point reveals
        return values.reshape(-1, count).T


def _numbers(returned: Any, shown: Any) -> np.ndarray:
    values = real_array(returned, "fiu")  # not booleans, where True would mean "violated"
    if values is None:
        raise InputError(
            f"a constraint must return real numbers that fit its limits, but it returned {reprlib.repr(shown)}"
        )
    return values


@dataclass(frozen=True, eq=False)
class _Product:
    matrix: Matrix

    def __call__(self, columns: Matrix) -> Matrix:
        return self.matrix @ columns


def _parse(constraint: Any, dim: int, vectorized: bool) -> Between:
    if isinstance(constraint, MetricLimits):
        return Between(constraint, np.where(constraint.is_equality, 0.0, -np.inf), 0.0, vectorized=True)
    if hasattr(constraint, "lb") and hasattr(constraint, "ub"):
        lower, upper = np.asarray(constraint.lb, dtype=float), np.asarray(constraint.ub, dtype=float)
        kept = np.asarray(getattr(constraint, "keep_feasible", False), dtype=bool)
        if hasattr(constraint, "fun"):
            return Between(constraint.fun, lower, upper, vectorized, keep_feasible=kept)
        if not hasattr(constraint, "A"):
            return Between(np.asarray, lower, upper, vectorized=True, keep_feasible=kept)
        matrix = constraint.A.toarray() if hasattr(constraint.A, "toarray") else np.asarray(constraint.A)
        if matrix.shape[1] != dim:
            raise InputError(f"a LinearConstraint has {matrix.shape[1]} columns, for {dim} variables")
        return Between(_Product(matrix), lower, upper, vectorized=True, keep_feasible=kept)
    if isinstance(constraint, Mapping) and constraint.get("type") in ("eq", "ineq") and "fun" in constraint:
        upper = np.array(0.0 if constraint["type"] == "eq" else np.inf)  # SciPy's "ineq" means fun(x) >= 0
        return Between(constraint["fun"], 0.0, upper, vectorized, tuple(constraint.get("args", ())))
    if callable(constraint):
        return Between(constraint, -np.inf, 0.0, vectorized)
    raise InputError(
        f"a constraint must be a function g(x) <= 0 or one of SciPy's, not {reprlib.repr(constraint)}. If the "
        'objective returns a dictionary, it may be a text such as "stress <= 250".'
    )


def parse_constraints(constraints: Any, dim: int, vectorized: bool, tolerance: Any = None) -> tuple[Between, ...]:
    if tolerance is not None and real_number("equality_tolerance", tolerance) < 0:
        raise InputError(f"equality_tolerance must be 0 or more, not {tolerance!r}")
    if constraints is None:
        return ()
    several = constraints if isinstance(constraints, list | tuple) else [constraints]
    return tuple(replace(_parse(constraint, dim, vectorized), tolerance=tolerance) for constraint in several)
