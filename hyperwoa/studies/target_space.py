"""A target's space, from [tune.space], and its configurations."""

from dataclasses import replace
from typing import Any

import numpy as np

from hyperwoa.errors import InputError, at_key, unknown, whole_number
from hyperwoa.space import Choice, Float, Params, Space
from hyperwoa.space.parser import SpaceTable, flattened, parse_rule
from hyperwoa.studies.schema import TuneSpec

MAX_PARAMETERS = 1_000
_NEAREST_SAMPLES = 100


class TargetSpace:
    def __init__(self, tune: TuneSpec, defaults: Params, fixed: Params) -> None:
        """Those of `defaults` that the space lacks are fixed too."""
        table = flattened(tune.space or {})
        if not 1 <= len(table) <= MAX_PARAMETERS:
            raise InputError(
                f"tune.space: a target needs 1 to {MAX_PARAMETERS:,} parameters to tune, not {len(table):,}"
            )
        for name in fixed.keys() & table.keys():
            raise InputError(f"{name} is in both tune.params and tune.space")
        self.fixed = {name: value for name, value in defaults.items() if name not in table} | fixed
        read = SpaceTable("tune.space", table.items(), defaults)
        self.notices, self._domains = read.notices, read.domains
        with at_key("tune.forbidden"):
            forbidden = [read.checked(parse_rule("the condition", rule)) for rule in tune.forbidden]
        with at_key("tune.space"):
            self.space = Space(read.domains, read.conditions, forbidden)
            if self.space.digits and forbidden:  # rounding may take a point into what is forbidden
                self.space = replace(self.space, accepts=self._accepts)
            self.space.sample(np.random.default_rng(0))

    def samples(self) -> dict[str, list[Any]]:
        """Values of each parameter that a command must be able to write."""
        ends = {
            name: list(d.options) if isinstance(d, Choice) else [d.low, d.high] for name, d in self._domains.items()
        }
        return {name: [value] for name, value in self.fixed.items()} | ends

    def params_at(self, values: Params) -> Params:
        """What the target is given: those of `values` that are active, rounded, and the fixed parameters."""
        fixed = {name: values.get(name, value) for name, value in self.fixed.items()}
        return fixed | self.space.as_used(values)

    def checked(self, given: Params) -> Params:
        """A start or the defaults, in the types of the space. A value may lie outside it."""
        for name in given.keys() - self._domains.keys() - self.fixed.keys():
            raise unknown("parameter", name, [*self._domains, *self.fixed])
        typed = dict(given)
        for name in given.keys() & self._domains.keys():
            domain, value = self._domains[name], given[name]
            if isinstance(domain, Choice):
                typed[name] = domain.options[domain.options.index(value)] if value in domain.options else value
            elif isinstance(value, int | float) and not isinstance(value, bool):
                typed[name] = float(value) if isinstance(domain, Float) else whole_number(name, value, -(10**18))
        return typed

    def nearest_allowed(self, params: Params) -> Params:
        """With few changes, found by going back towards `params` from points of the space."""
        rng, found = np.random.default_rng(0), []
        for _ in range(_NEAREST_SAMPLES):
            values = self.params_at(self.space.decode(self.space.sample(rng)))
            for name in params:
                back = self.params_at(params | values | {name: params[name]})
                values = values if self.space.forbids(back) else back
            found.append(values)
        return min(found, key=lambda values: sum(params.get(name) != value for name, value in values.items()))

    def _accepts(self, point: Params) -> bool:
        return not self.space.forbids(self.params_at(point))
