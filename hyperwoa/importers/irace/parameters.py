"""irace's parameters as a space, and as the arguments of a command."""

import contextlib
import itertools
import math
import re
import shlex
from typing import Any

from hyperwoa.errors import InputError, unknown
from hyperwoa.expressions.expression import Expression
from hyperwoa.importers.irace.files import Parameter
from hyperwoa.space.parser import parse_domain
from hyperwoa.targets import template

_MOST_BOUNDING = 8  # parameters that one end of a range may name
_LARGEST_EXACT = 1e15  # a larger number stays text, since a float might not keep all its digits


def _typed(text: str) -> Any:
    """The text as a number, provided that the runner would be given the very same text for it."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            if abs(number := kind(text)) < _LARGEST_EXACT and template.as_text(number, template.WORDS) == text:
                return number
    return text


def require_names(expression: Expression, parameters: dict[str, Parameter]) -> None:
    for name in expression.keys() - parameters.keys():
        raise unknown("parameter", name, parameters)


def _end(text: str, parameters: dict[str, Parameter], widest: Any) -> tuple[float, bool]:
    """An end of a range, and whether it depends on other parameters. Then it is as wide as they allow."""
    expression = Expression(text)
    require_names(expression, parameters)
    names = list(expression.keys())
    if len(names) > _MOST_BOUNDING or any(parameters[name].kind not in "ir" for name in names):
        raise InputError(f"the end {text!r} may name up to {_MOST_BOUNDING} numerical parameters")
    corners = itertools.product(*([Expression(end).value({}) for end in parameters[name].values] for name in names))
    values = [expression.value(dict(zip(names, corner, strict=True))) for corner in corners]
    if not all(isinstance(value, int | float) and math.isfinite(value) for value in values):
        raise InputError(f"the end {text!r} is no finite number")
    return widest(values), bool(names)


def domain_of(parameter: Parameter, parameters: dict[str, Parameter], digits: int) -> tuple[dict[str, Any], list[str]]:
    """Its entry in [tune.space], and the forbidden rules that keep it within ends that depend on others."""
    entry: dict[str, Any]
    rules = []
    if parameter.kind in "co":
        entry = {"choices": list(map(_typed, parameter.values))} | ({"ordered": True} if parameter.kind == "o" else {})
    else:
        entry = {}
        for key, text, widest, sign in zip(("low", "high"), parameter.values, (min, max), "<>", strict=True):
            end, depends = _end(text, parameters, widest)
            entry[key] = round(end) if parameter.kind == "i" else float(round(end, digits))
            if depends:
                rules.append(f"`{parameter.name}` {sign} ({text})")
        entry |= {"log": True} if parameter.log else {}
    parse_domain(parameter.name, entry)
    entry |= {"digits": digits} if parameter.kind == "r" else {}
    if parameter.condition:
        require_names(parameter.condition, parameters)
        entry["when"] = parameter.condition.text
    return entry, rules


def arguments_of(parameter: Parameter) -> Any:
    """irace pastes the value to its switch, and leaves the line to a shell, which splits it into words."""
    if parameter.name in template.OWN_NAMES or not re.match(r"[^\W\d]", parameter.name):
        raise InputError(f"a parameter cannot be called {parameter.name!r}; rename it")
    for text in (parameter.switch, *(parameter.values if parameter.kind in "co" else ())):
        if re.search(r"[$`;&|<>()*?]", re.sub(r"'[^']*'", "", text)):
            raise InputError(f"{text!r} has a meaning to a shell, which a study's command never goes through")
    try:
        are_words = all(shlex.split(value) == [value] for value in parameter.values) or parameter.kind in "ir"
        *flags, last = map(template.escaped, shlex.split(f"{parameter.switch}\0"))
    except ValueError as error:
        raise InputError(f"its switch or a value cannot be split into words: {error}") from None
    # `words` also writes a number without an exponent, as irace does.
    is_plain = are_words and parameter.kind != "r" and not any(isinstance(_typed(v), float) for v in parameter.values)
    prefix = last[:-1] if is_plain or not last[:-1] else shlex.quote(last[:-1])
    value = f"{prefix}{{{parameter.name}{'' if is_plain else f':{template.WORDS}'}}}"
    return [*flags, value] if flags else value


def value_of(parameter: Parameter, text: str) -> Any:
    """The parameter's value that `text` stands for in an initial configuration."""
    with contextlib.suppress(ValueError, OverflowError):
        if parameter.kind in "ir":
            if math.isfinite(number := float(text)):
                return round(number) if parameter.kind == "i" else number
        elif text in parameter.values:
            return _typed(text)
        elif same := [value for value in parameter.values if _typed(value) == float(text)]:
            return _typed(same[0])
    raise InputError(f"{parameter.name} cannot be {text!r}")
