"""The space of one or more optimisers."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hyperwoa.algorithms.registry import read_configuration
from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.errors import InputError, at_key, match_name
from hyperwoa.scenarios.optimizer.table import ALGORITHM, OptimizerTable, is_valid
from hyperwoa.scenarios.space import ConfigurationSpace
from hyperwoa.scenarios.spec import TuneSpec
from hyperwoa.space import Domain, Params, Space
from hyperwoa.space.sampling import Sampler, require_an_allowed_point
from hyperwoa.space.space import holds
from hyperwoa.store.params import read_stored
from hyperwoa.targets.runs import Configuration
from hyperwoa.text import describe_params
from hyperwoa.textfiles import is_configuration_file
from hyperwoa.values import changed

_NEAREST_SAMPLES = 300


class OptimizerSpace(ConfigurationSpace):
    def __init__(
        self,
        tune: TuneSpec,
        algorithms: dict[str, Algorithm],
        fixed: dict[str, Params],
        configure: Callable[[Algorithm, Params], Configuration],
        folder: Path,
    ) -> None:
        """`configure` checks that a configuration can run on the study's problems."""
        self._algorithms, self._fixed = algorithms, fixed
        entries = {key: value for key, value in (tune.space or {}).items() if key != ALGORITHM}
        self._table = table = OptimizerTable(entries, tune.forbidden, algorithms, fixed)
        self.notices = table.notices
        with at_key("tune.space"):
            self.points = Space(table.domains, table.conditions, table.forbidden, self._accepts)
        with at_key("tune.params"):
            defaults = [configure(algorithm, fixed[name]) for name, algorithm in algorithms.items()]
        with at_key("tune.start"):
            starts = [configure(*self._start(entry, folder)) for entry in tune.start]
        self.listed_starts = list(dict.fromkeys(defaults + starts))
        hints = [self._keyed(start.algorithm, self.values(start)) for start in self.listed_starts]
        self.points = replace(self.points, hints=hints)
        with at_key("tune.space"):
            require_an_allowed_point(self.points)
        self.references = {found.algorithm: found for found in map(self._nearest_allowed, defaults) if found}
        if self.defaults != defaults[0]:
            changes = describe_params(json.loads(self.defaults.changes)) or "its defaults"
            nearest = f"{self.defaults.algorithm} with {changes}"
            self.stand_in = f"The defaults are forbidden and were not run, so {nearest} stands in for them."
            self.notices.append(self.stand_in)

    def configuration_at(self, point: Params) -> Configuration:
        return self._configuration(*self._split(point))

    def _configuration(self, algorithm: str, values: Params) -> Configuration:
        return Configuration.of(self._algorithms[algorithm], values)

    def _has_effect(self, algorithm: str, name: str, values: Params) -> bool:
        return holds(self._algorithms[algorithm].parameters[name].when, values)

    def values(self, configuration: Configuration) -> Params:
        return read_stored(configuration.algorithm, configuration.params)

    def best(self, winner: Configuration) -> Params:
        return {ALGORITHM: winner.algorithm} | super().best(winner)

    def _key(self, algorithm: str, name: str) -> str:
        return self._table.key(algorithm, name)

    def _keyed(self, algorithm: str, values: Params) -> Params:
        return super()._keyed(algorithm, values) | {ALGORITHM: algorithm}

    def _limits(self, algorithm: str, name: str) -> Domain | None:
        return self._algorithms[algorithm].parameters[name].allowed

    def _split(self, point: Params) -> tuple[str, Params]:
        """The algorithm that a point chooses, and the parameters to give it."""
        point = self.points.as_used(point) if self.points.digits else point
        name = point[ALGORITHM] if len(self._algorithms) > 1 else next(iter(self._algorithms))
        values = {key.removeprefix(f"{name}."): value for key, value in point.items() if key != ALGORITHM}
        return name, self._fixed[name] | values

    def _is_valid(self, algorithm: str, values: Params) -> bool:
        return is_valid(self._algorithms[algorithm], values)

    def _accepts(self, point: Params) -> bool:
        """Rounding may take a point into what is forbidden."""
        is_forbidden = self.points.digits and self.points.forbids(self.points.as_used(point))
        return not is_forbidden and self._is_valid(*self._split(point))

    def _start(self, entry: Any, folder: Path) -> tuple[Algorithm, Params]:
        if not (isinstance(entry, Mapping) or is_configuration_file(entry)):
            raise InputError(f"each entry is a table of parameters or the path of a best.json, not {entry!r}")
        named, params = read_configuration(entry, folder)
        name = match_name("tuned algorithm", named or next(iter(self._algorithms)), self._algorithms)
        algorithm = self._algorithms[name]
        given = self._fixed[name] | algorithm.normalize(params)
        if self._forbids(name, algorithm.defaults | given):
            raise InputError(f"{params} is a forbidden combination")
        return algorithm, given

    def _nearest_allowed(self, defaults: Configuration) -> Configuration | None:
        """Found by going back towards them from points of the space. None if this algorithm is wholly forbidden."""
        if self.allows(defaults):
            return defaults
        algorithm, wanted, found = defaults.algorithm, self.values(defaults), []
        sampler = Sampler(self.points, np.random.default_rng(0))
        for _ in range(_NEAREST_SAMPLES):
            chosen, given = self._split(sampler.draw().point)
            if chosen == algorithm:
                values = wanted | given
                for name in given:
                    back = values | {name: wanted[name]}
                    values = back if self._is_valid(algorithm, back) and not self._forbids(algorithm, back) else values
                found.append(values)

        def distance(values: Params) -> tuple[int, float]:
            pairs = [(wanted[name], value) for name, value in changed(values, wanted).items()]
            numbers = [pair for pair in pairs if all(isinstance(value, int | float) for value in pair)]
            return len(pairs), sum(abs(a - b) / (abs(a) + abs(b)) for a, b in numbers if a != b)

        return self._configuration(algorithm, min(found, key=distance)) if found else None
