"""A target's space, from [tune.space], and its configurations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hyperwoa.errors import InputError, unknown, whole_number
from hyperwoa.expressions.expression import Expression, compare
from hyperwoa.space import Choice, Domain, Float, Params, Rule, Space, checked_against, parse_condition, parse_domain
from hyperwoa.studies.schema import TuneSpec, at_key

MAX_PARAMETERS = 1_000
_NEAREST_SAMPLES = 100


def _flat(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads `a.b = [...]` as a table in a table."""
    flat: dict[str, Any] = {}
    for name, spec in table.items():
        is_nested = isinstance(spec, Mapping) and spec and all(isinstance(v, Mapping | list) for v in spec.values())
        if is_nested and not spec.keys() & {"choices", "when", "low", "high"}:
            flat |= {f"{name}.{inner}": value for inner, value in _flat(spec).items()}
        else:
            flat[name] = spec
    return flat


class TargetSpace:
    def __init__(self, tune: TuneSpec, defaults: Params, fixed: Params) -> None:
        """Those of `defaults` that the space lacks are fixed too."""
        table = _flat(tune.space or {})
        if not 1 <= len(table) <= MAX_PARAMETERS:
            raise InputError(
                f"tune.space: a target needs 1 to {MAX_PARAMETERS:,} parameters to tune, not {len(table):,}"
            )
        for name in fixed.keys() & table.keys():
            raise InputError(f"{name} is in both tune.params and tune.space")
        self.fixed = {name: value for name, value in defaults.items() if name not in table} | fixed
        self.notices: list[str] = []
        self._digits: dict[str, int] = {}
        self._domains: dict[str, Domain] = {}
        for name, spec in table.items():
            with at_key(f"tune.space.{name}"):
                self._domains[name] = self._domain(name, spec, defaults.get(name))
        conditions = {}
        for name, spec in table.items():
            if isinstance(spec, Mapping) and spec.get("when", {}) != {}:
                with at_key(f"tune.space.{name}.when"):
                    conditions[name] = self._rule(spec["when"], defaults)
        with at_key("tune.forbidden"):
            forbidden = [self._rule(rule, defaults) for rule in tune.forbidden]
        with at_key("tune.space"):
            self.space = Space(
                self._domains, conditions, forbidden, self._accepts if self._digits and forbidden else None
            )
            self.space.sample(np.random.default_rng(0))

    def samples(self) -> dict[str, list[Any]]:
        """Values of each parameter that a command must be able to write."""
        ends = {
            name: list(d.options) if isinstance(d, Choice) else [d.low, d.high] for name, d in self._domains.items()
        }
        return {name: [value] for name, value in self.fixed.items()} | ends

    def params_at(self, values: Params) -> Params:
        """What the target is given: those of `values` that are active, rounded, and the fixed parameters."""
        rounded = {
            name: round(value, self._digits[name]) + 0.0 if name in self._digits and isinstance(value, float) else value
            for name, value in values.items()
        }
        return (
            self.fixed
            | {name: values[name] for name in values.keys() & self.fixed.keys()}
            | self.space.active(self.middle() | rounded)
        )

    def middle(self) -> Params:
        """The middle of each range, and the first of each choice."""
        middle = {name: d.options[0] if type(d) is Choice else d.decode(0.5) for name, d in self._domains.items()}
        return {
            name: round(value, self._digits[name]) if name in self._digits else value for name, value in middle.items()
        }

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

    def _domain(self, name: str, spec: Any, default: Any) -> Domain:
        if not isinstance(spec, Mapping):
            return parse_domain(name, spec)
        is_real = "digits" in spec or (isinstance(default, float) and not default.is_integer())
        domain = parse_domain(name, {key: spec[key] for key in spec if key != "digits"}, False if is_real else None)
        if "digits" in spec:
            self._digits[name] = digits = whole_number("digits", spec["digits"], 0, 15)
            if not isinstance(domain, Float) or any(round(end, digits) != end for end in (domain.low, domain.high)):
                raise InputError(f"digits = {digits} needs a range whose ends have no more digits than that")
        return domain

    def _rule(self, spec: Any, defaults: Params) -> Rule:
        rule = Expression(spec) if isinstance(spec, str) else parse_condition("the condition", spec)
        if not (isinstance(spec, str) or rule):
            raise InputError("a combination needs at least one parameter")
        for name in rule.keys() - self._domains.keys():
            raise unknown("parameter of the space", name, self._domains)
        taken = {name: [domain] for name, domain in self._domains.items()}
        for name in rule.keys() & defaults.keys():
            taken[name].append(Choice((defaults[name],)))
        if not isinstance(rule, Expression):
            return {name: checked_against(name, wanted, taken[name]) for name, wanted in rule.items()}
        for name, value in rule.matches():
            options = [option for domain in taken[name] if isinstance(domain, Choice) for option in domain.options]
            is_taken = value is None or any(compare("==", value, option) for option in options)
            # Not an error: scenarios often keep the conditions of values that were taken out.
            if isinstance(self._domains[name], Choice) and not is_taken:
                self.notices.append(f"In {rule.text[:80]!r}: {unknown(f'value of {name}', value, map(str, options))}")
        return rule
