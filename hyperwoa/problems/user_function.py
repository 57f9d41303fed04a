"""A user's objective, with its arguments, and the check of what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.errors import InputError
from hyperwoa.goals import COST
from hyperwoa.problems.metric_limits import MetricLimits
from hyperwoa.problems.named import ByName, NamedVariables
from hyperwoa.problems.values import describe, real_array

if TYPE_CHECKING:
    from hyperwoa.problems.problem import Native


def as_numbers(value: Any, count: int) -> Vector:
    array = real_array(value)
    if array is not None and array.size == count == max(array.shape, default=1):
        return array.ravel()
    wanted = "one real number" if count == 1 else f"{count} real numbers, one for each column of x"
    raise InputError(f"the objective must return {wanted}, but it returned {describe(value)}")


@dataclass(frozen=True, eq=False)
class UserFunction:
    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    on_metrics: MetricLimits | None = None

    @property
    def names(self) -> NamedVariables | None:
        return self.function.names if isinstance(self.function, ByName) else None

    def native(self, dim: int) -> "Native | None":
        if self.vectorized or not hasattr(self.function, "py_func"):
            return None
        from hyperwoa.problems.jitted import bind  # here, so that a worker starts without numba

        return bind(self.function, self.args, dim)

    def fill(self, points: Matrix, out: Any) -> None:
        function, args = self.function, self.args
        given = points.copy() if self.on_metrics else points  # which the function may change
        if self.vectorized:
            returned = function(given.T, *args)
            try:
                np.asarray(out)[: len(points)] = self._costs(returned, points)
            except InputError as error:
                raise InputError(f"given x of shape {points.T.shape}, {error}") from None
            return
        is_plain = not self.on_metrics
        for i in range(len(points)):
            value = function(given[i], *args) if args else function(given[i])
            out[i] = value if isinstance(value, float) and is_plain else self._costs(value, points[i : i + 1])[0]

    def _costs(self, returned: Any, points: Matrix) -> Vector:
        """Of a dictionary, the other entries are metrics."""
        metrics = dict(returned) if isinstance(returned, Mapping) and returned else {COST: returned}
        if COST not in metrics:
            raise InputError(f"the objective's dictionary needs a 'cost', but has only {', '.join(map(repr, metrics))}")
        costs = as_numbers(metrics[COST], len(points))
        if limits := self.on_metrics:
            needed = [name for name in limits.goals.constrained if name in metrics and self.vectorized]
            columns = {name: as_numbers(metrics[name], len(points)) for name in needed}
            for row, point in enumerate(points):
                limits.note(point, metrics | {name: column[row] for name, column in columns.items()})
        return costs
