"""PCS, the format of ParamILS's and SMAC's spaces, in its old syntax and its new.

ConfigSpace's own readers of it are deprecated. They skip what follows a line's first clause, and refuse values with
spaces and SMAC's advanced forbidden clauses.
"""

import contextlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError, unknown
from hyperwoa.expressions.expression import Expression
from hyperwoa.importers.draft import Draft, Line, typed
from hyperwoa.importers.smac.rules import Parameter, ReadSpace, joined, quoted
from hyperwoa.space.parser import parse_domain
from hyperwoa.textfiles import read_text

_DECLARATION = re.compile(
    r"""(?P<name>[^\s{}\[\]|=]+?)(?:\s+(?P<kind>categorical|ordinal|real|integer|cat|ord|int|[cori]))?\s*
    (?:\{(?P<choices>[^{}]*)}|\[(?P<ends>[^\[\]]*)])\s*(?:\[(?P<default>[^\[\]]*)])?\s*(?P<flags>log|il|li|i|l)?""",
    re.VERBOSE,
)
_HEADING = re.compile(r"(conditionals?|conditions?|forbiddens?)\s*:", re.IGNORECASE)
_TEST = re.compile(r"(\S+?)\s*(?:\s(in)\s*\{([^{}]*)}|(==|!=|<=|>=|<|>)\s*([^\s{}][^{}]*))")
_COMBINATION = re.compile(r"[^=<>&|,]*[^=<>&|,!]=[^=<>&|,]+(?:,[^=<>&|,]+=[^=<>&|,]+)*")
_COMPARISON = re.compile(
    r"(?<![\w.])([A-Za-z_]\w*)\s*(==|!=|<=|>=|<|>)\s*([\w.+-]+)(?=\s*(?:$|[)&|]))|[A-Za-z_][\w.]*\(?|\d[\w.]*|%"
)


def _lines(text: str) -> list[str]:
    return [line.partition("#")[0].strip() for line in text.split("\n")]


def has_a_parameter(text: str) -> bool:
    return any(map(_DECLARATION.fullmatch, _lines(text)))


def read_pcs(file: Path, draft: Draft) -> ReadSpace:
    space, rules = ReadSpace({}, {}, {}, []), []
    for number, text in enumerate(_lines(read_text(file)), 1):
        with draft.at(line := Line(file, number, text)):
            if match := _DECLARATION.fullmatch(text):
                _declare(space, match)
            elif text.startswith("{") or "|" in text:
                rules.append(line)
            elif text and not _HEADING.fullmatch(text):
                raise InputError(f"{text[:60]!r} is no parameter, condition or forbidden clause")
    for line in rules:
        with draft.at(line):
            if line.text.startswith("{"):
                space.forbidden.append(_forbidden(space.parameters, line.text))
            else:
                child, _, condition = (part.strip() for part in line.text.partition("|"))
                name = _named(space.parameters, child).name
                space.conditions.setdefault(name, []).append(_condition(space.parameters, condition))
    return space


def _items(text: str) -> list[str]:
    """Quotes around one are no part of it."""
    return [re.sub(r"""^(["'])(.*)\1$""", r"\2", item.strip()) for item in text.split(",") if item.strip()]


def _declare(space: ReadSpace, match: re.Match[str]) -> None:
    name, kind, flags = match["name"], (match["kind"] or "")[:1], match["flags"] or ""
    if name in space.parameters:
        raise InputError(f"{name} is defined twice")
    if kind and (kind in "co") != (match["choices"] is not None):
        raise InputError(f"{name} is {match['kind']}, so its values go in {'{}' if kind in 'co' else '[]'}")
    entry: dict[str, Any]
    if match["choices"] is not None:
        entry = {"choices": list(map(typed, _items(match["choices"])))} | ({"ordered": True} if kind == "o" else {})
    else:
        low, high = _ends(name, match["ends"], is_whole=kind == "i" or "i" in flags)
        entry = {"low": low, "high": high} | ({"log": True} if "l" in flags else {})
    space.parameters[name] = parameter = Parameter(name, entry).checked()
    if match["default"] is not None:
        default = parameter.value(", ".join(_items(match["default"])))
        space.defaults[name] = parse_domain(name, entry).check(f"the default of {name}", default)


def _ends(name: str, text: str, is_whole: bool) -> list[Any]:
    ends: list[Any] = []
    with contextlib.suppress(ValueError):
        ends = [int(end) if is_whole and re.fullmatch(r"-?\d{1,19}", end) else float(end) for end in _items(text)]
    if len(ends) != 2 or (is_whole and not all(float(end).is_integer() for end in ends)):
        raise InputError(f"{name} needs two {'whole ' if is_whole else ''}numbers as its ends, not [{text[:60]}]")
    return list(map(int, ends)) if is_whole else ends


def _named(parameters: Mapping[str, Parameter], name: str) -> Parameter:
    if name not in parameters:
        raise unknown("parameter", name, parameters)
    return parameters[name]


def _condition(parameters: Mapping[str, Parameter], text: str) -> str:
    """`&&` binds more tightly than `||`, and there are no brackets."""

    def test(part: str) -> str:
        if not (match := _TEST.fullmatch(part.strip())):
            raise InputError(f"{part.strip()[:60]!r} is not of the form `name in {{a, b}}` or `name == a`")
        values = _items(match[3]) if match[2] else [", ".join(_items(match[5]))]
        return _named(parameters, match[1]).test(match[2] or match[4], *values)

    condition = joined("or", [joined("and", list(map(test, part.split("&&")))) for part in text.split("||")])
    return Expression(condition).text


def _forbidden(parameters: Mapping[str, Parameter], text: str) -> str:
    if not text.endswith("}"):
        raise InputError("a forbidden clause must end with }")
    if _COMBINATION.fullmatch(text := text[1:-1].strip()):
        pairs = (pair.partition("=") for pair in text.split(","))
        return joined(
            "and", [_named(parameters, name.strip()).test("==", *_items(value) or [""]) for name, _, value in pairs]
        )

    def rewritten(match: re.Match[str]) -> str:
        """In the advanced syntax, a choice is a bare word."""
        if match[1] and "choices" in (parameter := _named(parameters, match[1])).entry and match[3] not in parameters:
            is_numeric = not any(isinstance(option, str) for option in parameter.entry["choices"])
            if not is_numeric:
                return f"({parameter.test(match[2], match[3])})"
        if match[1]:
            return f"{quoted(match[1])} {match[2]} {_COMPARISON.sub(rewritten, match[3])}"
        if match[0][0].isdigit() or match[0].endswith("(") or match[0] == "%":
            return {"%": "%%", "ceil(": "ceiling("}.get(match[0], match[0])
        return quoted(_named(parameters, match[0]).name)

    return Expression(_COMPARISON.sub(rewritten, text)).text
