"""A space: several parameters, and the rules between them."""

import functools
from collections.abc import Callable, KeysView, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np

from hyperwoa.errors import InputError
from hyperwoa.space.domains import Choice, Domain, Params, Rounded, contains
from hyperwoa.space.sampling import Sampler


class TextRule(Protocol):
    """A rule that is written as text, such as an `Expression`."""

    text: str

    def keys(self) -> KeysView[str]:
        """The parameters that it names."""

    def holds(self, params: Mapping[str, Any]) -> bool: ...


Condition: TypeAlias = Mapping[str, Domain]  # holds when each parameter that it names has a value in that domain
Rule: TypeAlias = Condition | TextRule


def describe_rule(rule: Rule) -> str:
    if isinstance(rule, Mapping):
        return " and ".join(f"{name} is {domain}" for name, domain in rule.items())
    return rule.text


def holds(rule: Rule, params: Mapping[str, Any]) -> bool:
    if isinstance(rule, Mapping):
        return all(name in params and contains(domain, params[name]) for name, domain in rule.items())
    return rule.holds(params)


@dataclass(frozen=True)
class Space:
    """Parameters to search. One with a condition exists only where that holds for its parents."""

    domains: Mapping[str, Domain]
    conditions: Mapping[str, Rule] = field(default_factory=dict)
    forbidden: Sequence[Rule] = ()
    # Rules that the tuned algorithm itself imposes between its parameters.
    accepts: Callable[[Params], bool] | None = None
    hints: Sequence[Params] = ()  # values that are likely to be allowed, such as the defaults

    def __post_init__(self) -> None:
        ordered: dict[str, Domain] = {}
        while waiting := [name for name in self.domains if name not in ordered]:
            ready = [name for name in waiting if self.conditions.get(name, {}).keys() <= ordered.keys()]
            if not ready:
                raise InputError(
                    f"the conditions of {', '.join(waiting)} form a circle or name a parameter that is not in the space"
                )
            ordered.update({name: self.domains[name] for name in ready})
        object.__setattr__(self, "domains", ordered)

    @functools.cached_property
    def digits(self) -> dict[str, int]:
        return {name: domain.digits for name, domain in self.domains.items() if isinstance(domain, Rounded)}

    def rounded(self, values: Params) -> Params:
        names = (name for name in self.digits if isinstance(values.get(name), float))
        return values | {name: round(values[name], self.digits[name]) + 0.0 for name in names}  # never -0.0

    @functools.cached_property
    def middle(self) -> Params:
        """The middle of each range, and the first of each choice."""
        middle = {name: d.options[0] if type(d) is Choice else d.decode(0.5) for name, d in self.domains.items()}
        return middle | {name: round(middle[name], digits) for name, digits in self.digits.items()}

    def as_used(self, values: Params) -> Params:
        """`values` rounded, and only the active ones. A parameter that is active but has no value gets the middle."""
        return self.active(self.middle | self.rounded(values))

    def describe(self) -> dict[str, str]:
        described = {
            name: str(domain) + (f" when {describe_rule(self.conditions[name])}" if name in self.conditions else "")
            for name, domain in self.domains.items()
        }
        return described | ({"forbidden": "; ".join(map(describe_rule, self.forbidden))} if self.forbidden else {})

    def active(self, values: Params) -> Params:
        """Those of `values` that are in the space and have an effect."""
        params: Params = {}
        for name in self.domains:
            if name in values and self.is_active(name, params):
                params[name] = values[name]
        return params

    def forbids(self, params: Params) -> bool:
        return any(holds(rule, params) for rule in self.forbidden)

    def is_active(self, name: str, params: Params) -> bool:
        return name not in self.conditions or holds(self.conditions[name], params)

    @property
    def is_restricted(self) -> bool:
        return bool(self.forbidden or self.accepts)

    def allows(self, params: Params) -> bool:
        return not self.forbids(params) and self._accepts(params)

    def _accepts(self, params: Params) -> bool:
        return not self.accepts or self.accepts(params)

    def count_broken(self, params: Params) -> int:
        """How many rules forbid the point; 0 if it is allowed."""
        return sum(holds(rule, params) for rule in self.forbidden) or int(not self._accepts(params))

    def decode(self, units: Sequence[float] | np.ndarray) -> Params:
        """The point of the space at `units` in the unit cube."""
        params: Params = {}
        for (name, domain), unit in zip(self.domains.items(), units, strict=True):
            if self.is_active(name, params):
                params[name] = domain.decode(unit)
        return params

    def encode(self, params: Params, rng: np.random.Generator) -> np.ndarray:
        units = [d.encode(params[name]) if name in params else rng.random() for name, d in self.domains.items()]
        return np.array(units)

    def locate(self, values: Params) -> Params | None:
        """`values` as a point of this space, or None if they lie outside it."""
        params: Params = {}
        for name, domain in self.domains.items():
            if self.is_active(name, params):
                if name not in values or not contains(domain, values[name]):
                    return None
                params[name] = values[name]
        return params if self.allows(params) else None

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """The unit coordinates of one random point that is allowed. For many, keep a `Sampler`."""
        return Sampler(self, rng).draw().units
