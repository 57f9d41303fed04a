"""A parameter of PCS or ConfigSpace, and the conditions on it as a study writes them."""

import contextlib
import json
import math
import operator
import re
from typing import Any, NamedTuple

from hyperwoa.errors import InputError
from hyperwoa.space.parser import parse_domain

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_RESERVED = ("and", "or", "not", "in", "true", "false", "na")


def quoted(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z_]\w*", name) and name.lower() not in _RESERVED else f"`{name}`"


def _literal(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


class Parameter(NamedTuple):
    name: str
    entry: dict[str, Any]  # of a space

    def checked(self) -> "Parameter":
        if "`" in self.name or not self.name.isprintable():
            raise InputError(f"a parameter cannot be called {self.name!r}")
        parse_domain(self.name, self.entry)
        return self

    def value(self, given: Any) -> Any:
        """Its own value that `given` stands for."""
        options = self.entry.get("choices")
        for option in (option for option in options or () if str(option) == str(given)):
            return option
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            number = given if type(given) is int or re.fullmatch(r"-?\d{1,19}", str(given)) else float(given)
            for option in (option for option in options or () if _as_number(option) == float(number)):
                return option
            if options is None and math.isfinite(float(number)):
                return (
                    int(number) if isinstance(self.entry["low"], int) and float(number).is_integer() else float(number)
                )
        raise InputError(f"{self.name} cannot be {given!r}")

    def test(self, sign: str, *given: Any) -> str:
        """`sign` is a comparison, or `in`. Choices are compared by their place in the list."""
        values = list(map(self.value, given))
        if sign in _ORDERS and "choices" in self.entry:
            if not self.entry.get("ordered"):
                raise InputError(f"{self.name} is categorical, so {sign} has no meaning for it")
            options = self.entry["choices"]
            values = [option for k, option in enumerate(options) if _ORDERS[sign](k, options.index(values[0]))]
            sign = "in"
        if sign == "in" and len(values) != 1:
            return f"{quoted(self.name)} in [{', '.join(map(_literal, values))}]"
        return f"{quoted(self.name)} {'==' if sign == 'in' else sign} {_literal(values[0])}"


def _as_number(option: Any) -> float | None:
    with contextlib.suppress(ValueError):
        return float(option)
    return None


def joined(word: str, tests: list[str]) -> str:
    """`word` is "and" or "or"."""
    if word == "and" and len(tests) > 1:
        tests = [f"({test})" if " or " in test else test for test in tests]
    return f" {word} ".join(tests)


class ReadSpace(NamedTuple):
    parameters: dict[str, Parameter]
    defaults: dict[str, Any]
    conditions: dict[str, list[str]]  # all of which must hold
    forbidden: list[str]
