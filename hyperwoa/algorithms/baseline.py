"""A rival written in Python, which may need a library from the `baselines` extra."""

from typing import Any

import numpy as np

from hyperwoa.engine.algorithm import warm_up_once
from hyperwoa.engine.optimizer import Objective, Optimizer
from hyperwoa.errors import import_extra
from hyperwoa.space import Params

POPULATION = {"low": 10, "high": 200, "log": True}


def with_x0(objective: Objective, population: np.ndarray) -> np.ndarray:
    if objective.x0 is not None:
        population[0] = objective.x0
    return population


def x0_in_unit_cube(objective: Objective) -> np.ndarray | None:
    if objective.x0 is None:
        return None
    lower, upper = objective.bounds.T
    return np.divide(objective.x0 - lower, upper - lower, where=upper > lower, out=np.full(len(lower), 0.5))


class Baseline(Optimizer):
    def __init__(self, name: str, module: str, function: Any, *, one_at_a_time: bool = False, **space: Any) -> None:
        super().__init__(function, space=space, name=name)
        self._module, self._one_at_a_time = module, one_at_a_time

    def check(self, params: Params) -> None:
        import_extra(self._module, "baselines", self.name)

    def batch_size(self, params: Params) -> int:
        return 1 if self._one_at_a_time else super().batch_size(params)

    def warm_up(self, params: Params) -> None:
        warm_up_once(self, evaluations=100)
