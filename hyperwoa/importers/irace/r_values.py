"""The values of simple R expressions: constants, arithmetic, vectors and pasted texts."""

import itertools
from collections.abc import Mapping
from typing import Any

from hyperwoa.errors import InputError
from hyperwoa.expressions.expression import calculated
from hyperwoa.expressions.parser import Node, parse
from hyperwoa.targets import template
from hyperwoa.values import MAX_LISTED

_CONSTANTS = {"NULL": None, "T": True, "F": False}
_SEPARATORS = {"paste0()": "", "paste()": " ", "file.path()": "/"}
_LONGEST_TEXT = 10_000


def as_character(value: Any) -> str:
    return str(value).upper() if isinstance(value, bool) else template.as_text(value, template.WORDS)


def evaluate(text: str, variables: Mapping[str, Any]) -> list[Any]:
    """A vector. Raises InputError for any other code."""
    return _vector(parse(text, longest=10**6), variables)


def _vector(node: Node, variables: Mapping[str, Any]) -> list[Any]:
    if node.kind == "value":
        return [] if node.value is None else [node.value]
    if node.kind == "name":
        if isinstance(variables.get(node.value), list):
            return variables[node.value]
        if node.value not in _CONSTANTS:
            raise InputError(f"{node.value} has no value")
        return [] if node.value == "NULL" else [_CONSTANTS[node.value]]
    operands = [_vector(operand, variables) for operand in node.operands]
    if sum(map(len, operands)) > MAX_LISTED:
        raise InputError(f"a vector may have {MAX_LISTED:,} values")
    if node.kind in ("c()", "list()"):
        return list(itertools.chain(*operands))
    if node.kind == "as.character()" and len(operands) == 1:
        return list(map(as_character, operands[0]))
    if node.kind in _SEPARATORS:
        texts = [[as_character(value) for value in vector] for vector in operands if vector]
        if sum(max(map(len, vector)) for vector in texts) > _LONGEST_TEXT:
            raise InputError(f"a text may have {_LONGEST_TEXT:,} characters")
        rows = itertools.islice(zip(*map(itertools.cycle, texts), strict=False), max(map(len, texts), default=0))
        return list(map(_SEPARATORS[node.kind].join, rows))
    if any(len(vector) != 1 for vector in operands):
        raise InputError("it calculates with vectors")
    values = [vector[0] for vector in operands]
    if node.kind == ":" and all(type(end) is int for end in values) and abs(values[1] - values[0]) < MAX_LISTED:
        step = 1 if values[1] >= values[0] else -1
        return list(range(values[0], values[1] + step, step))
    if (value := calculated(node._replace(operands=tuple(Node("value", value) for value in values)))) is None:
        raise InputError("it has no value")
    return [value]
