"""Reads irace's files: the scenario, the parameters, and the initial configurations."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from hyperwoa.errors import InputError
from hyperwoa.expressions.expression import Expression
from hyperwoa.textfiles import read_text

_QUOTED = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
_CODE = re.compile(rf"""(?:[^#"']|{_QUOTED})*+""")
_SETTING = re.compile(r"([A-Za-z][\w.]*)\s*(?:=|<-)\s*(.*?);?")
_PARAMETER = re.compile(
    rf"""(?P<name>[\w.]+)\s+(?P<switch>"[^"]*")\s*(?P<kind>[coir])(?P<log>\s*,\s*log)?\s*
    \((?P<values>(?:[^)"']|{_QUOTED})*+)\)\s*(?:\|(?P<condition>.*))?""",
    re.VERBOSE,
)
_ITEM = re.compile(rf"\s*({_QUOTED}|[^,]*?)\s*(?:,|$)")


class Line(NamedTuple):
    file: Path
    number: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}"


@dataclass
class Remarks:
    """The parts of a scenario that cannot be carried over into a study."""

    notes: list[str] = field(default_factory=list)  # the study is sound without it
    obstacles: list[str] = field(default_factory=list)  # the study would tune something else

    @contextlib.contextmanager
    def at(self, line: Line) -> Iterator[None]:
        """An error becomes an obstacle, and reading goes on, so that all are named at once."""
        try:
            yield
        except InputError as error:
            self.obstacles.append(f"{line}: {error}")


def lines_of(file: Path) -> Iterator[Line]:
    """The file's lines, without comments and empty lines."""
    for number, text in enumerate(read_text(file).split("\n"), 1):
        end = _CODE.match(text).end()  # type: ignore[union-attr]
        if code := (text[:end] if text[end : end + 1] == "#" else text).strip():
            yield Line(file, number, code)


def statements_of(file: Path) -> Iterator[Line]:
    """R goes on to the next line after an operator, or while a bracket is open."""
    first, parts, depth = None, [], 0
    for line in lines_of(file):
        first, bare = first or line, re.sub(_QUOTED, "0", line.text)
        parts.append(line.text)
        depth += sum(map(bare.count, "({")) - sum(map(bare.count, ")}"))
        if depth <= 0 and bare[-1] not in "&|,+-*/<>=!%":
            yield first._replace(text=" ".join(parts))
            first, parts, depth = None, [], 0
    if first:
        yield first._replace(text=" ".join(parts))


def read_scenario(file: Path, remarks: Remarks) -> dict[str, tuple[Any, Line]]:
    """Each setting's value and line. A value that is not a constant becomes `Ellipsis`."""
    settings: dict[str, tuple[Any, Line]] = {}
    for line in statements_of(file):
        if not (match := _SETTING.fullmatch(line.text)):
            remarks.obstacles.append(f"{line}: {line.text[:60]!r} is not of the form name = value")
            continue
        value: Any = {"NULL": None, "T": True, "F": False}.get(match[2], ...)
        with contextlib.suppress(InputError):
            value = value if (expression := Expression(match[2])).keys() else expression.value({})
        settings[match[1]] = value, line
    return settings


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


def read_parameters(file: Path, remarks: Remarks) -> dict[str, Parameter]:
    parameters: dict[str, Parameter] = {}
    for line in lines_of(file):
        with remarks.at(line):
            if not (match := _PARAMETER.fullmatch(line.text)):
                raise InputError('it is not of the form: name "switch" type (values) | condition')
            values = [unquoted(item) for item in _ITEM.findall(match["values"]) if item]
            if match["name"] in parameters:
                raise InputError(f"{match['name']} is defined twice")
            if not values or (match["kind"] in "ir" and len(values) != 2):
                raise InputError(f"{match['name']} needs {'two ends' if match['kind'] in 'ir' else 'values'}")
            known = match["name"], match["switch"][1:-1], match["kind"], bool(match["log"]), values
            parameters[match["name"]] = Parameter(*known, None, line)  # known to others even if its condition fails
            if match["condition"] is not None:
                parameters[match["name"]] = Parameter(*known, Expression(match["condition"]), line)
    return parameters


def read_table(file: Path, remarks: Remarks) -> Iterator[tuple[dict[str, str], Line]]:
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
            remarks.obstacles.append(f"{line}: it has {len(cells)} values for {len(header)} parameters")
