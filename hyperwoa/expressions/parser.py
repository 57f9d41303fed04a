"""Turns a condition's text into a tree."""

import re
from typing import Any, NamedTuple

from hyperwoa.errors import InputError

MAX_LENGTH = 10_000  # characters
MAX_NESTING = 50

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?
    | (?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    | `(?P<quoted>[^`]+)`
    | (?P<sign><-|&&|\|\||[=!<>]=|%in%|%%|%/%|not\s+in\b|[-+*/^<>!&|(),:\[\]])
    | (?P<word>[^\W\d][\w.]*|\.[\w.]*)
    )""",
    re.VERBOSE,
)
_SPELLINGS = {"&&": "and", "&": "and", "||": "or", "|": "or", "!": "not", "%in%": "in"}
_CONSTANTS = {"TRUE": True, "true": True, "True": True, "FALSE": False, "false": False, "False": False, "NA": None}
# How tightly each operator binds, as in R.
_BINDING = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "in": 7, "not in": 7, "%%": 7, "%/%": 7, ":": 8, "^": 10}
_BINDING |= dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), 4)
_NOT, _COMPARISON, _MINUS = 3, 4, 9


class Node(NamedTuple):
    kind: str  # "value", "name", an operator, or a function's name with "()" after it
    value: Any = None
    operands: tuple["Node", ...] = ()
    depth: int = 1


def _node(kind: str, *operands: Node) -> Node:
    depth = 1 + max((operand.depth for operand in operands), default=0)
    if depth > MAX_NESTING:
        raise InputError(f"it is nested more than {MAX_NESTING} deep")
    return Node(kind, None, operands, depth)


def _tokens(text: str) -> list[tuple[str, Any]]:
    tokens: list[tuple[str, Any]] = []
    position, text = 0, text.rstrip()
    while position < len(text):
        if not (match := _TOKEN.match(text, position)) or match["sign"] == "<-":
            raise InputError(f"it cannot be read from {text[position:].strip()[:20]!r} on")
        position, kind = match.end(), match.lastgroup or ""
        found = match[kind]
        if kind == "number":
            tokens.append(("value", int(found) if found.isdecimal() and len(found) < 19 else float(found)))
        elif kind == "text":
            tokens.append(("value", re.sub(r"\\(.)", r"\1", found[1:-1])))
        elif kind == "sign" or (kind == "word" and found in ("and", "or", "not", "in")):
            tokens.append((_SPELLINGS.get(found, " ".join(found.split())), found))
        else:
            tokens.append(("value", _CONSTANTS[found]) if kind == "word" and found in _CONSTANTS else ("name", found))
    return [*tokens, ("end", None)]


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = _tokens(text)[::-1]

    def expression(self, least: int = 0, nesting: int = 0) -> Node:
        """Parse up to the first operator that binds no more tightly than `least`."""
        if nesting > MAX_NESTING:
            raise InputError(f"it is nested more than {MAX_NESTING} deep")
        left, has_compared = self._operand(nesting + 1), False
        while (binding := _BINDING.get(operator := self._tokens[-1][0], 0)) > least:
            if has_compared and binding == _COMPARISON:
                raise InputError("comparisons cannot be chained; join them with `and`")
            self._tokens.pop()
            has_compared = binding == _COMPARISON
            right = self.expression(binding - (operator == "^"), nesting + 1)
            # A long list of alternatives is wide, not deep.
            is_more = operator in ("and", "or") and left.kind == operator
            left = _node(operator, *(left.operands if is_more else [left]), right)
        return left

    def _operand(self, nesting: int) -> Node:
        kind, value = self._tokens[-1]
        if kind not in ("name", "value", "not", "-", "+", "(", "["):
            raise self._unexpected("a value")
        self._tokens.pop()
        if kind == "name" and self._takes("("):
            return _node(f"{value}()", *self._items(")", nesting))
        if kind in ("name", "value"):
            return Node(kind, value)
        if kind == "not":
            return _node("not", self.expression(_NOT, nesting))
        if kind in "+-":
            return _node(kind, Node("value", 0), self.expression(_MINUS, nesting))
        items = self._items(")" if kind == "(" else "]", nesting)
        return items[0] if kind == "(" and len(items) == 1 else _node("c()", *items)

    def _items(self, closing: str, nesting: int) -> list[Node]:
        items: list[Node] = []
        while not self._takes(closing):
            if items and not self._takes(","):
                raise self._unexpected(repr(closing))
            items.append(self.expression(0, nesting))
        return items

    def _takes(self, kind: str) -> bool:
        return self._tokens[-1][0] == kind and bool(self._tokens.pop())

    def _unexpected(self, wanted: str) -> InputError:
        kind, value = self._tokens[-1]
        return InputError(f"{wanted} should come {'at its end' if kind == 'end' else f'in place of {value!r}'}")

    def whole(self) -> Node:
        tree = self.expression()
        if self._tokens[-1][0] != "end":
            raise self._unexpected("an operator")
        return tree


def parse(text: str, longest: int = MAX_LENGTH) -> Node:
    if len(text) > longest:
        raise InputError(f"it is longer than {longest:,} characters")
    return _Parser(text).whole()
