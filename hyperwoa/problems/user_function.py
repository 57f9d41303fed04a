"""A user's objective, with its arguments, and the check of what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.errors import InputError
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
        if self.vectorized:
            returned = function(points.T, *args)
            try:
                np.asarray(out)[: len(points)] = as_numbers(returned, len(points))
            except InputError as error:
                raise InputError(f"given x of shape {points.T.shape}, {error}") from None
            return
        for i in range(len(points)):
            value = function(points[i], *args) if args else function(points[i])
            out[i] = value if isinstance(value, float) else as_numbers(value, 1)[0]
