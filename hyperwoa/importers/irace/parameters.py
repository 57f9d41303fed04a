"""irace's parameters as a space, and as the arguments of a command."""

import contextlib
import functools
import itertools
import math
import shlex
from typing import Any

from hyperwoa.errors import InputError, unknown
from hyperwoa.expressions.expression import Expression
from hyperwoa.importers.draft import typed, words_of
from hyperwoa.importers.irace.files import Parameter
from hyperwoa.space.parser import MOST_DIGITS, parse_domain
from hyperwoa.targets import template

_MOST_BOUNDING = 8  # parameters that one end of a range may name
_typed = functools.partial(typed, form=template.WORDS)  # as R writes numbers


def require_names(expression: Expression, parameters: dict[str, Parameter]) -> None:
    for name in expression.keys() - parameters.keys():
        raise unknown("parameter", name, parameters)


def _end(text: str, parameters: dict[str, Parameter], widest: Any) -> tuple[float, list[str]]:
    """An end of a range, and the parameters that it depends on. It is as wide as they allow."""
    expression = Expression(text)
    require_names(expression, parameters)
    names = list(expression.keys())
    if len(names) > _MOST_BOUNDING or any(parameters[name].kind not in "ir" for name in names):
        raise InputError(f"the end {text!r} may name up to {_MOST_BOUNDING} numerical parameters")
    corners = itertools.product(*([Expression(end).value({}) for end in parameters[name].values] for name in names))
    values = [expression.value(dict(zip(names, corner, strict=True))) for corner in corners]
    if not all(isinstance(value, int | float) and math.isfinite(value) for value in values):
        raise InputError(f"the end {text!r} is no finite number")
    return widest(values), names


def _enough_digits(parameter: Parameter, parameters: dict[str, Parameter], digits: int) -> int:
    """More than `digits` if rounding to those would leave nothing of its range, which irace refuses."""
    if parameter.kind != "r":
        return digits
    low, high = (_end(text, parameters, widest)[0] for text, widest in zip(parameter.values, (min, max), strict=True))
    if (round(low, digits) < round(high, digits) or low >= high) and not (
        parameter.log and round(low, digits) == 0 < low
    ):
        return digits
    return next((n for n in range(digits, MOST_DIGITS) if (round(low, n), round(high, n)) == (low, high)), MOST_DIGITS)


def domain_of(parameter: Parameter, parameters: dict[str, Parameter], digits: int) -> tuple[dict[str, Any], list[str]]:
    """Its entry in [tune.space], and the forbidden rules that keep it within ends that depend on others."""
    entry: dict[str, Any]
    rules, conditions = [], [parameter.condition.text] if parameter.condition else []
    if parameter.kind in "co":
        entry = {"choices": list(map(_typed, parameter.values))} | ({"ordered": True} if parameter.kind == "o" else {})
    else:
        entry, digits = {}, _enough_digits(parameter, parameters, digits)
        for key, text, widest, sign in zip(("low", "high"), parameter.values, (min, max), "<>", strict=True):
            end, depends = _end(text, parameters, widest)
            entry[key] = round(end) if parameter.kind == "i" else float(round(end, digits))
            if depends:
                rules.append(f"`{parameter.name}` {sign} ({text})")
            conditions += [f"!is.na(`{name}`)" for name in depends if parameters[name].condition]
        entry |= {"log": True} if parameter.log else {}
    parse_domain(parameter.name, entry)
    entry |= {"digits": digits} if parameter.kind == "r" else {}
    if parameter.condition:
        require_names(parameter.condition, parameters)
    if conditions:
        entry["when"] = " & ".join(f"({text})" for text in conditions) if conditions[1:] else conditions[0]
    return entry, rules


def arguments_of(parameter: Parameter, switch: str) -> Any:
    """irace pastes the value to its switch, and leaves the line to a shell, which splits it into words."""
    are_words = parameter.kind in "ir" or [words_of(v) for v in parameter.values] == [[v] for v in parameter.values]
    *flags, last = map(template.escaped, words_of(f"{switch}\0"))
    # `words` also writes a number without an exponent, as irace does.
    is_plain = are_words and parameter.kind != "r" and not any(isinstance(_typed(v), float) for v in parameter.values)
    prefix = last[:-1] if is_plain or not last[:-1] else shlex.quote(last[:-1])
    value = prefix + template.placeholder(parameter.name, "" if is_plain else template.WORDS)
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
