"""A rival written in Python, which may need a library from the `baselines` extra."""

from typing import Any

from hyperwoa.engine.optimizer import Optimizer
from hyperwoa.errors import import_extra
from hyperwoa.space import Params

POPULATION = {"low": 10, "high": 200, "log": True}


class Baseline(Optimizer):
    def __init__(self, name: str, module: str, function: Any, **space: Any) -> None:
        super().__init__(function, space=space, name=name)
        self._module = module

    def check(self, params: Params) -> None:
        import_extra(self._module, "baselines", self.name)
