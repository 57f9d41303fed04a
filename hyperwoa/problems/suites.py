"""BBOB through ioh and the CEC suites through minionpy: the `suites` extra."""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Matrix
from hyperwoa.errors import import_extra
from hyperwoa.problems.compositions import Composition
from hyperwoa.problems.problem import Problem


class Suite(NamedTuple):
    size: int
    dims: range | tuple[int, ...]
    default_dim: int = 30


COMPILED = "compiled"  # stands for a suite in the keys of `compositions`
SUITES = {
    "bbob": Suite(24, range(2, 201)),
    "cec2014": Suite(30, (10, 20, 30, 50, 100)),
    "cec2017": Suite(30, (10, 30, 50, 100)),
    "cec2022": Suite(12, (10, 20), default_dim=20),
}


@functools.lru_cache(maxsize=1024)
def _backend(suite: str, number: int, dim: int, instance: int) -> Any:
    if suite == "bbob":
        return import_extra("ioh", "suites", f"the {suite} suite").get_problem(number, instance, dim)
    minionpy = import_extra("minionpy", "suites", f"the {suite} suite")
    return getattr(minionpy, f"{suite.upper()}Functions")(number, dim)


@dataclass(frozen=True)
class SuiteFunction:
    identity: tuple[str, int, int, int]

    def native(self, dim: int) -> None:
        return None

    def fill(self, points: Matrix, out: Any) -> None:
        np.asarray(out)[: len(points)] = _backend(*self.identity)(points.tolist())


def suite_problem(name: str, suite: str, number: int, dim: int, instance: int) -> Problem:
    if suite == COMPILED:
        return replace(suite_problem(name, "cec2014", number, dim, instance), _objective=Composition(number))
    objective = SuiteFunction((suite, number, dim, instance))
    backend = _backend(*objective.identity)
    if suite == "bbob":
        bounds = np.column_stack([backend.bounds.lb, backend.bounds.ub])
        return Problem(name, bounds, objective, backend.optimum.y, np.array(backend.optimum.x), instance)
    return Problem(name, np.array(backend.bounds, dtype=float), objective, backend.f_opt)
