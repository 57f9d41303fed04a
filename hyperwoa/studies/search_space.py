"""Builds a search's space from [tune], and maps its points to configurations."""

import numpy as np

from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.errors import InputError, at_key
from hyperwoa.space import Params, Space
from hyperwoa.studies.optimizer_table import ALGORITHM, OptimizerTable
from hyperwoa.studies.schema import TuneSpec

_NEAREST_SAMPLES = 300


def _is_valid(algorithm: Algorithm, params: Params) -> bool:
    try:
        algorithm.check(params)
    except InputError:
        return False
    return True


class SearchSpace:
    """With several algorithms, `algorithm` is a parameter, and the others are named `iwoa.population`."""

    def __init__(self, tune: TuneSpec, algorithms: dict[str, Algorithm], fixed: dict[str, Params]) -> None:
        self.algorithms, self.fixed = algorithms, fixed
        self._table = table = OptimizerTable(tune.space or {}, tune.forbidden, algorithms, fixed)
        self.notices = table.notices
        with at_key("tune.space"):
            self.space = Space(table.domains, table.conditions, table.forbidden, self._accepts)

    def split(self, point: Params) -> tuple[Algorithm, Params]:
        """The algorithm that a point chooses, and the parameters to give it."""
        point = self.space.as_used(point) if self.space.digits else point
        name = point[ALGORITHM] if len(self.algorithms) > 1 else next(iter(self.algorithms))
        values = {key.removeprefix(f"{name}."): value for key, value in point.items() if key != ALGORITHM}
        return self.algorithms[name], self.fixed[name] | values

    def keyed(self, algorithm: Algorithm, params: Params) -> Params:
        """`params` under the names that the space uses."""
        return {self._table.key(algorithm.name, key): value for key, value in params.items()}

    def locate(self, algorithm: Algorithm, params: Params) -> Params | None:
        """The point that stands for exactly this configuration, if the space has one."""
        point = self.space.locate(self.keyed(algorithm, params) | {ALGORITHM: algorithm.name})
        return point if point is not None and algorithm.resolve(self.split(point)[1]) == params else None

    def forbids(self, algorithm: Algorithm, params: Params) -> bool:
        """`params` has every parameter. One that has no effect breaks no rule."""
        return self.space.forbids(self.space.active(self.keyed(algorithm, params) | {ALGORITHM: algorithm.name}))

    def nearest_allowed(self, algorithm: Algorithm, params: Params) -> Params | None:
        """`params` with few and small changes, found by going back towards them from points of the space."""
        rng, found = np.random.default_rng(0), []
        for _ in range(_NEAREST_SAMPLES):
            chosen, given = self.split(self.space.decode(self.space.sample(rng)))
            if chosen is algorithm:
                values = params | given
                for name in given:
                    back = values | {name: params[name]}
                    values = back if _is_valid(algorithm, back) and not self.forbids(algorithm, back) else values
                found.append(values)

        def distance(values: Params) -> tuple[int, float]:
            changed = [(params[name], value) for name, value in values.items() if value != params[name]]
            numbers = [pair for pair in changed if all(isinstance(value, int | float) for value in pair)]
            return len(changed), sum(abs(a - b) / (abs(a) + abs(b)) for a, b in numbers)

        return min(found, key=distance, default=None)

    def _accepts(self, point: Params) -> bool:
        algorithm, params = self.split(point)
        if self.space.digits and self.space.forbids(self.space.as_used(point)):
            return False
        return _is_valid(algorithm, algorithm.defaults | params)
