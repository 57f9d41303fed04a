"""The syntax of irace's files: R's statements, the parameters, and the initial configurations."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from hyperwoa.errors import InputError, whole_number
from hyperwoa.expressions.expression import Expression
from hyperwoa.importers.draft import LONGEST_LINE, Draft, Line
from hyperwoa.space.parser import MOST_DIGITS
from hyperwoa.textfiles import read_text

_QUOTED = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
_CODE = re.compile(rf"""(?:[^#"']|{_QUOTED})*+""")
_PARAMETER = re.compile(
    rf"""(?P<name>[\w.]+)\s+(?P<switch>"[^"]*")\s*(?P<kind>[coir])(?P<log>\s*,\s*log)?\s*
    \((?P<values>(?:[^|"']|{_QUOTED})*)\)\s*(?:\|(?P<condition>.*))?""",
    re.VERBOSE,
)
_ITEM = re.compile(rf"\s*+({_QUOTED}(?=\s*+(?:,|$))|[^,]*+)\s*+(?:,|$)")


def lines_of(file: Path) -> Iterator[Line]:
    """The file's lines, without comments and empty lines."""
    for number, text in enumerate(read_text(file).split("\n"), 1):
        end = _CODE.match(text).end()  # type: ignore[union-attr]
        if len(text) - end > LONGEST_LINE and text[end] != "#":
            raise InputError(f"{Line(file, number)}: a quote is not closed")
        if code := (text[:end] if text[end : end + 1] == "#" else text).strip():
            yield Line(file, number, code)


def statements(lines: Iterable[Line]) -> Iterator[Line]:
    """R goes on to the next line after an operator, or while a bracket is open."""
    first, parts, depth = None, [], 0
    for line in lines:
        first, bare = first or line, re.sub(_QUOTED, "0", line.text)
        parts.append(line.text)
        depth += sum(map(bare.count, "({")) - sum(map(bare.count, ")}"))
        if depth <= 0 and not re.search(r"([&|,+\-*/<>=!%]|\bfunction\s*\([^()]*\))$", bare):
            yield first._replace(text=" ".join(parts))
            first, parts, depth = None, [], 0
    if first:
        yield first._replace(text=" ".join(parts))


def split_outside_brackets(text: str, separator: str) -> list[str]:
    parts, start, depth = [], 0, 0
    for token in re.finditer(rf"{_QUOTED}|[(){{}}{separator}]", text):
        depth += (token[0] in "({") - (token[0] in ")}")
        if token[0] == separator and not depth:
            parts.append(text[start : token.start()])
            start = token.end()
    return [part.strip() for part in (*parts, text[start:]) if part.strip()]


def unquoted(text: str) -> str:
    return re.sub(r"\\([\\\"'])", r"\1", text[1:-1]) if re.fullmatch(_QUOTED, text) else text


class Parameter(NamedTuple):
    name: str
    switch: str
    kind: str  # c, o, i or r
    log: bool
    values: list[str]  # for i and r, the two ends
    condition: Expression | None
    line: Line


class ParameterFile(NamedTuple):
    parameters: dict[str, Parameter]
    forbidden: list[Line]
    digits: int | None
    has_sections: bool  # as only irace 4 allows


def read_parameter_file(file: Path, draft: Draft) -> ParameterFile:
    sections, section, digits = {"": list[Line]()}, "", None
    for line in lines_of(file):
        if heading := re.fullmatch(r"\[(forbidden|global)]", line.text):
            sections.setdefault(section := heading[1], [])
        else:
            sections[section].append(line)
    for line in sections.get("global", ()):
        with draft.at(line):
            if not (match := re.fullmatch(r"digits\s*=\s*(\d{1,9})", line.text)):
                raise InputError("[global] takes only a line such as digits = 4")
            digits = whole_number("digits", int(match[1]), 1, MOST_DIGITS)
    forbidden = list(statements(sections.get("forbidden", ())))
    return ParameterFile(_parameters(sections[""], draft), forbidden, digits, len(sections) > 1)


def _parameters(lines: list[Line], draft: Draft) -> dict[str, Parameter]:
    parameters: dict[str, Parameter] = {}
    for line in lines:
        with draft.at(line):
            if not (match := _PARAMETER.fullmatch(line.text)):
                raise InputError('it is not of the form: name "switch" type (values) | condition')
            is_a_range = match["kind"] in "ir"
            items = split_outside_brackets(match["values"], ",") if is_a_range else _ITEM.findall(match["values"])
            values = [unquoted(item.strip()) for item in items if item]
            if match["name"] in parameters:
                raise InputError(f"{match['name']} is defined twice")
            if not values or (is_a_range and len(values) != 2):
                raise InputError(f"{match['name']} needs {'two ends' if is_a_range else 'values'}")
            known = match["name"], match["switch"][1:-1], match["kind"], bool(match["log"]), values
            parameters[match["name"]] = Parameter(*known, None, line)  # known to others even if its condition fails
            if match["condition"] is not None:
                parameters[match["name"]] = Parameter(*known, Expression(match["condition"]), line)
    return parameters


def read_table(file: Path, draft: Draft) -> Iterator[tuple[dict[str, str], Line]]:
    """The rows as R's `read.table` reads them, without the cells that are NA."""
    header: list[str] = []
    for line in lines_of(file):
        cells = re.findall(rf"{_QUOTED}|\S+", line.text)
        if not header:
            header = list(map(unquoted, cells))
        elif len(cells) - len(header) in (0, 1):  # the first may be the row's name
            named = zip(header, cells[-len(header) :], strict=True)
            yield {name: unquoted(cell) for name, cell in named if cell not in ("NA", "<NA>")}, line
        else:
            draft.refuse(line, f"it has {len(cells)} values for {len(header)} parameters")
