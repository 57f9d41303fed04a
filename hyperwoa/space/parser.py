"""Reads every space: a study's [tune.space], an `Optimizer`'s own, and the named variables of `minimize`."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hyperwoa.errors import LARGEST_WHOLE, InputError, at_key, match_name, real_number, unknown, whole_number
from hyperwoa.expressions.expression import Expression, compare
from hyperwoa.space.domains import Choice, Domain, Float, Int, Ordered, Params, Rounded, contains
from hyperwoa.space.space import Condition, Rule

_KEYS = ("low", "high", "log", "digits", "choices", "ordered", "when")
_MOST_DIGITS = 15  # a float holds no more
_SWITCH = Choice((False, True))


def flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads `a.b = [...]` as a table in a table."""
    flat: dict[str, Any] = {}
    for name, spec in table.items():
        is_nested = isinstance(spec, Mapping) and spec and all(isinstance(v, Mapping | list) for v in spec.values())
        if is_nested and not spec.keys() & {"choices", "when", "low", "high"}:
            flat |= {f"{name}.{inner}": value for inner, value in flattened(spec).items()}
        else:
            flat[name] = spec
    return flat


def parse_domain(label: str, spec: Any, whole: bool | None = None) -> Domain:
    """Read `{low, high, log, digits}`, `{choices, ordered}`, a list of values, or one value.

    A range holds integers if `whole` says so or, failing that, if both ends are written as integers.
    """
    if not isinstance(spec, Mapping):
        spec = {"choices": spec}
    for key in spec:
        if key not in _KEYS:
            raise unknown(f"key in {label}", key, _KEYS)
    if "digits" not in spec:
        return _choices(label, spec) if "choices" in spec else _range(label, spec, whole)
    if whole:
        raise InputError(f"{label} takes whole numbers, so it has no digits")
    digits = whole_number("digits", spec["digits"], 0, _MOST_DIGITS)
    real = None if "choices" in spec else _range(label, spec, whole=False)
    if real is None or any(round(end, digits) != end for end in (real.low, real.high)):
        raise InputError(f"digits = {digits} needs a range whose ends have no more digits than that")
    return Rounded(real.low, real.high, real.log, digits)


def _choices(label: str, spec: Mapping[str, Any]) -> Choice:
    if spec.keys() & {"low", "high", "log"}:
        raise InputError(f"{label} has both choices and a range")
    options = spec["choices"]
    options = list(options) if isinstance(options, list | tuple | range | np.ndarray) else [options]
    options = [option.item() if isinstance(option, np.generic) else option for option in options]
    if not options or not all(isinstance(option, str | int | float | None) for option in options):
        raise InputError(f"{label} needs one or more numbers, texts or booleans, not {options!r}")
    is_ordered = _SWITCH.check(f"{label}.ordered", spec.get("ordered", False))
    return (Ordered if is_ordered else Choice)(tuple(dict.fromkeys(options)))


def _range(label: str, spec: Mapping[str, Any], whole: bool | None) -> Float | Int:
    if not {"low", "high"} <= spec.keys():
        raise InputError(f"{label} needs low and high, or choices")
    low, high = (real_number(f"{label}.{end}", spec[end]) for end in ("low", "high"))
    log = _SWITCH.check(f"{label}.log", spec.get("log", False))
    if low > high:
        raise InputError(f"{label}: low ({low:g}) is above high ({high:g})")
    if log and low <= 0:
        raise InputError(f"{label}: a log scale needs low above 0, not {low:g}")
    if whole or (whole is None and isinstance(spec["low"], int) and isinstance(spec["high"], int)):
        first, last = (whole_number(f"{label}.{end}", spec[end], -LARGEST_WHOLE) for end in ("low", "high"))
        return Int(first, last, log)
    return Float(low, high, log)


def parse_rule(label: str, spec: Any) -> Condition | Expression:
    """Read a text, or a table from parameters to their values or ranges."""
    if isinstance(spec, str):
        return Expression(spec)
    if not isinstance(spec, Mapping):
        raise InputError(f'{label} must be a table such as {{ strategy = ["rand", "best"] }} or a text, not {spec!r}')
    return {name: parse_domain(f"{label}.{name}", values, whole=False) for name, values in spec.items()}


class SpaceTable:
    """The domains and conditions that a table gives, each checked against the others.

    Where more is known of the parameters than their defaults, a subclass overrides the last three methods.
    """

    def __init__(self, key: str, entries: Iterable[tuple[str, Any]], defaults: Params) -> None:
        """`entries` are the items of a flat table, which stands at `key` in the study."""
        self.defaults, self.notices = defaults, list[str]()
        self.domains: dict[str, Domain] = {}
        self.conditions: dict[str, Rule] = {}
        whens = {}
        for spelling, spec in entries:
            with at_key(f"{key}.{spelling}"):
                name, domain = self._domain(spelling, spec)
                if name in self.domains:
                    raise InputError(f"{name} is given twice")
            self.domains[name] = domain
            if isinstance(spec, Mapping) and spec.get("when", {}) != {}:
                whens[name] = spec["when"]
        for name, when in whens.items():
            with at_key(f"{key}.{name}.when"):
                self.conditions[name] = self.checked(parse_rule("the condition", when))

    def checked(self, rule: Rule) -> Rule:
        """`rule`, which must name known parameters and be able to hold. A table comes back in proper spelling."""
        names = {spelling: self.name_of(spelling) for spelling in rule.keys()}  # noqa: SIM118  (a text has no items)
        if isinstance(rule, Mapping):
            if not rule:
                raise InputError("a combination needs at least one parameter")
            return {name: _checked_against(name, rule[key], self._values(name)) for key, name in names.items()}
        for spelling, value in rule.matches() if isinstance(rule, Expression) else ():
            taken = self._values(names[spelling])
            options = _options_of(taken)
            has_no_others = taken and all(isinstance(domain, Choice) for domain in taken)
            # Not an error: scenarios often keep the conditions of values that were taken out.
            if has_no_others and value is not None and not any(compare("==", value, option) for option in options):
                hint = unknown(f"value of {spelling}", value, map(str, options))
                self.notices.append(f"In {rule.text[:80]!r}: {hint}")
        return rule

    def name_of(self, spelling: str) -> str:
        """The parameter that a rule means by this."""
        if spelling not in self.domains:
            raise unknown("parameter of the space", spelling, self.domains)
        return spelling

    def _domain(self, spelling: str, spec: Any) -> tuple[str, Domain]:
        """An entry's parameter, and its domain. A default with a fraction makes a range real."""
        default = self.defaults.get(spelling)
        has_a_fraction = isinstance(default, float) and not default.is_integer()
        return spelling, parse_domain(spelling, spec, whole=False if has_a_fraction else None)

    def _values(self, name: str) -> list[Domain]:
        """All that the parameter may be. Empty if that is not known."""
        return [self.domains[name], Choice((self.defaults[name],))] if name in self.defaults else [self.domains[name]]


def _options_of(domains: list[Domain]) -> list[Any]:
    return [option for domain in domains if isinstance(domain, Choice) for option in domain.options]


def _checked_against(name: str, wanted: Domain, taken: list[Domain]) -> Domain:
    """`wanted` in the spelling of the values that the parameter takes. It must be able to hold."""
    if not taken:
        return wanted
    options, takes = _options_of(taken), "; ".join(dict.fromkeys(map(str, taken)))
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
