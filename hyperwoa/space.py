"""Typed parameter spaces: floats, integers and choices, with conditions and forbidden combinations."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from hyperwoa.errors import InputError, match_name, real_number, unknown, whole_number
from hyperwoa.expressions.expression import Expression

Params: TypeAlias = dict[str, Any]
_KEYS = ("low", "high", "log", "choices", "ordered", "when")


@dataclass(frozen=True)
class Float:
    low: float
    high: float
    log: bool = False

    def check(self, label: str, value: Any) -> float:
        if not self.low <= real_number(label, value) <= self.high:
            raise InputError(f"{label} must be from {self.low:g} to {self.high:g}, not {value!r}")
        return float(value)

    def decode(self, unit: float) -> float:
        low, high = self.low, self.high
        value = low * (high / low) ** unit if self.log else low + unit * (high - low)
        return min(max(float(value), low), high)

    def encode(self, value: float) -> float:
        if self.low == self.high:
            return 0.5
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g}{' (log)' * self.log}"


@dataclass(frozen=True)
class Int:
    low: int
    high: int
    log: bool = False

    @property
    def _continuous(self) -> Float:
        return Float(self.low - 0.5, self.high + 0.5, self.log)

    def check(self, label: str, value: Any) -> int:
        return whole_number(label, value, self.low, self.high)

    def decode(self, unit: float) -> int:
        return min(max(round(self._continuous.decode(unit)), self.low), self.high)

    def encode(self, value: int) -> float:
        return self._continuous.encode(value)

    def __str__(self) -> str:
        return f"{self.low:,} to {self.high:,}{' (log)' * self.log}"


@dataclass(frozen=True)
class Choice:
    options: tuple[Any, ...]

    def check(self, label: str, value: Any) -> Any:
        if all(isinstance(option, str) for option in self.options):
            return match_name(label, value, self.options)
        if isinstance(value, str | int | float | np.generic | None) and value in self.options:
            return self.options[self.options.index(value)]
        raise InputError(f"{label} must be one of {self}, not {value!r}")

    def decode(self, unit: float) -> Any:
        return self.options[min(int(unit * len(self.options)), len(self.options) - 1)]

    def encode(self, value: Any) -> float:
        return (self.options.index(value) + 0.5) / len(self.options)

    def __str__(self) -> str:
        return ", ".join(str(o).lower() if isinstance(o, bool) else str(o) for o in self.options)


@dataclass(frozen=True)
class Ordered(Choice):
    """Neighbouring options are alike."""

    def __str__(self) -> str:
        return f"{super().__str__()} (ordered)"


Domain: TypeAlias = Float | Int | Choice
# Holds when every parameter that it names has a value in the given domain.
Condition: TypeAlias = Mapping[str, Domain]
Rule: TypeAlias = Condition | Expression


def contains(domain: Domain, value: Any) -> bool:
    if isinstance(domain, Choice):
        return value in domain.options
    return isinstance(value, int | float) and domain.low <= value <= domain.high


def describe_rule(rule: Rule) -> str:
    if isinstance(rule, Expression):
        return rule.text
    return " and ".join(f"{name} is {domain}" for name, domain in rule.items())


def holds(condition: Rule, params: Mapping[str, Any]) -> bool:
    if isinstance(condition, Expression):
        return condition.holds(params)
    return all(name in params and contains(domain, params[name]) for name, domain in condition.items())


def parse_domain(label: str, spec: Any, whole: bool | None = None) -> Domain:
    """Read `{low, high, log}`, `{choices, ordered}`, a list of values, or one value.

    A range holds integers if `whole` says so or, failing that, if both ends are written as integers.
    """
    if not isinstance(spec, Mapping):
        spec = {"choices": spec}
    for key in spec:
        if key not in _KEYS:
            raise unknown(f"key in {label}", key, _KEYS)
    if "choices" in spec:
        if spec.keys() & {"low", "high", "log"}:
            raise InputError(f"{label} has both choices and a range")
        options = spec["choices"]
        options = list(options) if isinstance(options, list | tuple | range | np.ndarray) else [options]
        options = [option.item() if isinstance(option, np.generic) else option for option in options]
        if not options or not all(isinstance(option, str | int | float | None) for option in options):
            raise InputError(f"{label} needs one or more numbers, texts or booleans, not {options!r}")
        is_ordered = Choice((False, True)).check(f"{label}.ordered", spec.get("ordered", False))
        return (Ordered if is_ordered else Choice)(tuple(dict.fromkeys(options)))
    if not {"low", "high"} <= spec.keys():
        raise InputError(f"{label} needs low and high, or choices")
    low, high = (real_number(f"{label}.{end}", spec[end]) for end in ("low", "high"))
    log = Choice((False, True)).check(f"{label}.log", spec.get("log", False))
    if low > high:
        raise InputError(f"{label}: low ({low:g}) is above high ({high:g})")
    if log and low <= 0:
        raise InputError(f"{label}: a log scale needs low above 0, not {low:g}")
    if whole or (whole is None and isinstance(spec["low"], int) and isinstance(spec["high"], int)):
        first, last = (whole_number(f"{label}.{end}", spec[end], -(10**18)) for end in ("low", "high"))
        return Int(first, last, log)
    return Float(low, high, log)


def parse_condition(label: str, spec: Any) -> Condition:
    """Read a table from parameters to their values or ranges."""
    if not isinstance(spec, Mapping):
        raise InputError(f'{label} must be a table such as {{ strategy = ["rand", "best"] }}, not {spec!r}')
    return {name: parse_domain(f"{label}.{name}", values, whole=False) for name, values in spec.items()}


@dataclass(frozen=True)
class Space:
    """Parameters to search. One with a condition exists only where that holds for its parents."""

    domains: Mapping[str, Domain]
    conditions: Mapping[str, Rule] = field(default_factory=dict)
    forbidden: Sequence[Rule] = ()
    # Rules that the tuned algorithm itself imposes between its parameters.
    accepts: Callable[[Params], bool] | None = None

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
        return not self.forbids(params) and (not self.accepts or self.accepts(params))

    def decode(self, units: Sequence[float] | np.ndarray) -> Params:
        """The point of the space at `units` in the unit cube."""
        params: Params = {}
        for (name, domain), unit in zip(self.domains.items(), units, strict=True):
            if self.is_active(name, params):
                params[name] = domain.decode(unit)
        return params

    def encode(self, params: Params, rng: np.random.Generator) -> np.ndarray:
        return np.array(
            [d.encode(params[name]) if name in params else rng.random() for name, d in self.domains.items()]
        )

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
        """The unit coordinates of a random point that is allowed."""
        for _ in range(10_000):
            units = rng.random(len(self.domains))
            if not self.is_restricted or self.allows(self.decode(units)):
                return units
        raise InputError("10,000 random points of the space were all forbidden or invalid")


def checked_against(name: str, wanted: Domain, taken: list[Domain]) -> Domain:
    """`wanted` in the spelling of the values that the parameter takes. It must be able to hold."""
    options = [option for domain in taken if isinstance(domain, Choice) for option in domain.options]
    takes = "; ".join(dict.fromkeys(map(str, taken)))
    if not isinstance(wanted, Choice):
        ranges = [domain for domain in taken if not isinstance(domain, Choice)]
        if any(contains(wanted, o) for o in options) or any(
            r.low <= wanted.high and wanted.low <= r.high for r in ranges
        ):
            return wanted
        raise InputError(f"{name} never lies in {wanted}: it takes {takes}")
    spelled = []
    for value in wanted.options:
        if any(contains(domain, value) for domain in taken):
            spelled.append(value)
        elif isinstance(value, str) and (texts := [option for option in options if isinstance(option, str)]):
            spelled.append(match_name(f"value of {name}", value, texts))
        else:
            close = [o for o in options if isinstance(o, int | float) and isinstance(value, int | float)]
            hint = f" Did you mean {min(close, key=lambda o: abs(o - value))!r}?" if close else ""
            raise InputError(f"{name} is never {value!r}: it takes {takes}.{hint}")
    return Choice(tuple(spelled))
