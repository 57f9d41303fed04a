"""Reads a table in the syntax of [tune.space]."""

from collections.abc import Mapping
from typing import Any

from hyperwoa.errors import InputError, at_key, unknown, whole_number
from hyperwoa.expressions.expression import Expression, compare
from hyperwoa.space import Choice, Domain, Float, Params, Rule, checked_against, parse_condition, parse_domain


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


class SpaceTable:
    def __init__(self, key: str, table: Mapping[str, Any], defaults: Params) -> None:
        """`table` is flat, and stands at `key`. A default with a fraction makes a range real."""
        self._defaults = defaults
        self.notices: list[str] = []
        self.digits: dict[str, int] = {}
        self.domains: dict[str, Domain] = {}
        self.conditions: dict[str, Rule] = {}
        for name, spec in table.items():
            with at_key(f"{key}.{name}"):
                self.domains[name] = self._domain(name, spec, defaults.get(name))
        for name, spec in table.items():
            if isinstance(spec, Mapping) and spec.get("when", {}) != {}:
                with at_key(f"{key}.{name}.when"):
                    self.conditions[name] = self.rule(spec["when"])

    def _domain(self, name: str, spec: Any, default: Any) -> Domain:
        if not isinstance(spec, Mapping):
            return parse_domain(name, spec)
        is_real = "digits" in spec or (isinstance(default, float) and not default.is_integer())
        domain = parse_domain(name, {key: spec[key] for key in spec if key != "digits"}, False if is_real else None)
        if "digits" in spec:
            self.digits[name] = digits = whole_number("digits", spec["digits"], 0, 15)
            if not isinstance(domain, Float) or any(round(end, digits) != end for end in (domain.low, domain.high)):
                raise InputError(f"digits = {digits} needs a range whose ends have no more digits than that")
        return domain

    def rule(self, spec: Any) -> Rule:
        rule = Expression(spec) if isinstance(spec, str) else parse_condition("the condition", spec)
        if not (isinstance(spec, str) or rule):
            raise InputError("a combination needs at least one parameter")
        for name in rule.keys() - self.domains.keys():
            raise unknown("parameter of the space", name, self.domains)
        taken = {name: [domain] for name, domain in self.domains.items()}
        for name in rule.keys() & self._defaults.keys():
            taken[name].append(Choice((self._defaults[name],)))
        if not isinstance(rule, Expression):
            return {name: checked_against(name, wanted, taken[name]) for name, wanted in rule.items()}
        for name, value in rule.matches():
            options = [option for domain in taken[name] if isinstance(domain, Choice) for option in domain.options]
            is_taken = value is None or any(compare("==", value, option) for option in options)
            # Not an error: scenarios often keep the conditions of values that were taken out.
            if isinstance(self.domains[name], Choice) and not is_taken:
                self.notices.append(f"In {rule.text[:80]!r}: {unknown(f'value of {name}', value, map(str, options))}")
        return rule
