"""A parsed condition, and its value. As in R, an inactive parameter is missing, and so is what depends on it."""

import copy
import math
import operator
import types
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from hyperwoa.errors import InputError, unknown
from hyperwoa.expressions.parser import Node, parse
from hyperwoa.values import are_apart

Choices: TypeAlias = Mapping[str, frozenset[str]]  # the identities of each parameter's choices

_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow},
    **{"%%": operator.mod, "%/%": operator.floordiv, "as.numeric()": float, "as.integer()": math.trunc},
    **{"abs()": abs, "sqrt()": math.sqrt, "exp()": math.exp, "log()": math.log, "log2()": math.log2},
    **{"log10()": math.log10, "floor()": math.floor, "ceiling()": math.ceil, "round()": round, "trunc()": math.trunc},
    **{"min()": lambda *values: min(values), "max()": lambda *values: max(values)},
}
_FUNCTIONS = [*(name for name in _ARITHMETIC if name.endswith("()")), "is.na()", "c()"]


def _number(value: Any) -> float | None:
    try:
        return None if math.isnan(number := float(value)) else number
    except (TypeError, ValueError, OverflowError):
        return None


def _text(value: Any) -> str:
    return str(value).upper() if isinstance(value, bool) else str(value)


def compare(sign: str, left: Any, right: Any) -> bool | None:
    """Compare as numbers, unless both sides are text or one is not numeric. None if either is missing."""
    if left is None or right is None:
        return None
    numbers = _number(left), _number(right)
    if None in numbers or (isinstance(left, str) and isinstance(right, str)):
        return _COMPARISONS[sign](_text(left), _text(right))
    return _COMPARISONS[sign](*numbers)


def _truth(value: Any) -> bool | None:
    number = {"TRUE": 1, "FALSE": 0}.get(value.upper(), _number(value)) if isinstance(value, str) else value
    return None if number is None else bool(number)


def _as_written(node: Node, params: Mapping[str, Any]) -> Any:
    """A name's or a literal's value in its own type. None for a calculation, which gives just a number."""
    if node.kind == "-" and node.operands[0] == Node("value", 0) and type(node.operands[1].value) in (int, float):
        return -node.operands[1].value
    return params.get(node.value) if node.kind == "name" else node.value


def _are_two_choices(sides: tuple[Node, ...], params: Mapping[str, Any], choices: Choices) -> bool:
    """Then they differ, even if they are equal as numbers."""
    left, right = (_as_written(side, params) for side in sides)
    among = (choices[side.value] for side in sides if side.kind == "name" and choices.get(side.value))
    return left is not None and right is not None and any(are_apart(left, right, own) for own in among)


def _is_in(item: Node, members: Node, params: Mapping[str, Any], choices: Choices) -> bool:
    if members.kind == "c()":
        return any(_is_in(item, member, params, choices) for member in members.operands)
    value = _value(item, params, choices)
    if members.kind != ":":
        member = _value(members, params, choices)
        is_equal = value is member or bool(compare("==", value, member))
        return is_equal and not _are_two_choices((item, members), params, choices)
    number, first, last = _number(value), *(_number(_value(end, params, choices)) for end in members.operands)
    if number is None or first is None or last is None:
        return False
    return min(first, last) <= number <= max(first, last) and (number - first).is_integer()


def _value(node: Node, params: Mapping[str, Any], choices: Choices) -> Any:
    kind = node.kind
    if kind in ("value", "name"):
        return node.value if kind == "value" else params.get(node.value)
    if kind in ("in", "not in"):
        return _is_in(node.operands[0], node.operands[1], params, choices) == (kind == "in")
    values = [_value(operand, params, choices) for operand in node.operands]
    if kind in ("==", "!=") and compare("==", *values) and _are_two_choices(node.operands, params, choices):
        return kind == "!="
    if kind in _COMPARISONS:
        return compare(kind, *values)
    if kind in ("and", "or"):
        truths, decisive = list(map(_truth, values)), kind == "or"
        return decisive if decisive in truths else None if None in truths else not decisive
    if kind == "not":
        return None if (truth := _truth(values[0])) is None else not truth
    if kind == "is.na()":
        return values[0] is None
    try:
        return _ARITHMETIC[kind](*map(_number, values))
    except (TypeError, ValueError, ArithmeticError):
        return None


def _walk(node: Node) -> Iterator[Node]:
    yield node
    for operand in node.operands:
        yield from _walk(operand)


def _check(node: Node, is_members: bool = False) -> None:
    kind, count = node.kind, len(node.operands)
    if kind.endswith("()") and kind not in _FUNCTIONS:
        raise unknown("function", kind, _FUNCTIONS)
    if kind in ("c()", ":") and not is_members:
        raise InputError("a list or a range may only follow `in` or `%in%`")
    if kind.endswith("()") and kind != "c()" and (count < 1 or (count > 1 and kind not in ("min()", "max()"))):
        raise InputError(f"{kind} cannot take {count} arguments")
    for position, operand in enumerate(node.operands):
        _check(operand, kind == "c()" or (kind in ("in", "not in") and position == 1))


def calculated(node: Node) -> Any:
    """The value of a tree without names."""
    _check(node)
    return _value(node, {}, {})


class Bound(NamedTuple):
    """A condition as two numbers, so that it is known by how much it holds or fails."""

    value: float
    limit: float  # that the value may reach

    @property
    def excess(self) -> float:
        return self.value - self.limit


def _difference(node: Node, params: Mapping[str, Any]) -> float:
    """Of its two sides. NaN unless both are numbers."""
    left, right = (_number(_value(operand, params, {})) for operand in node.operands)
    return math.nan if left is None or right is None else left - right


def _bound(node: Node, params: Mapping[str, Any]) -> Bound:
    """A test that has no measure is 1 against 0 if it fails. A comparison without its numbers fails by infinity."""
    if node.kind in ("and", "or"):
        parts = [_bound(operand, params) for operand in node.operands]
        return (max if node.kind == "and" else min)(parts, key=lambda bound: bound.excess)
    if node.kind == "==" and not math.isnan(difference := _difference(node, params)):
        return Bound(abs(difference), 0.0)
    if node.kind in ("<", "<=", ">", ">="):
        sides = [_number(_value(operand, params, {})) for operand in node.operands]
        value, limit = sides if "<" in node.kind else sides[::-1]
        if value is not None and limit is not None and math.isfinite(value - limit):
            return Bound(value, limit if "=" in node.kind else math.nextafter(limit, -math.inf))
        return Bound(math.inf, 0.0)
    return Bound(float(_truth(_value(node, params, {})) is not True), 0.0)


class Expression:
    """
    >>> Expression("mode %in% c('a', 'b') & !(size > 5)").holds({"mode": "a", "size": 3})
    True
    >>> Expression("mode == 'c' or not size > 5").holds({"mode": "a"})
    False
    """

    # A class attribute, since one on each instance would change users' fingerprints.
    _choices: Choices = types.MappingProxyType({})

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        try:
            self._tree = parse(text)
            _check(self._tree)
        except InputError as error:
            raise InputError(f"in the condition {self.text[:80]!r}, {error}") from None
        self._names = dict.fromkeys(node.value for node in _walk(self._tree) if node.kind == "name")

    def keys(self) -> Any:
        """The parameters that it names. A condition written as a table has the same method."""
        return self._names.keys()

    def among(self, choices: Choices) -> "Expression":
        """This condition for parameters with these choices, so that `a == 1` does not hold for the choice 1.0."""
        other = copy.copy(self)
        other._choices = choices
        return other

    def value(self, params: Mapping[str, Any]) -> Any:
        return _value(self._tree, params, self._choices)

    def holds(self, params: Mapping[str, Any]) -> bool:
        return _truth(self.value(params)) is True

    @property
    def is_a_test(self) -> bool:
        """Rather than a number."""
        return self._tree.kind in (*_COMPARISONS, "and", "or", "not", "in", "not in", "is.na()")

    def bounds(self, params: Mapping[str, Any]) -> list[Bound]:
        """One for each part that `and` joins. The condition holds if none has an excess above 0."""
        return [_bound(node, params) for node in self._parts]

    @property
    def equalities(self) -> list[bool]:
        """Which of the `bounds` are those of `==`."""
        return [node.kind == "==" for node in self._parts]

    def residuals(self, params: Mapping[str, Any]) -> list[float]:
        """The excesses of the `bounds`, with a sign for an equality, which a solver needs to follow it."""
        signs = [-1 if node.kind == "==" and _difference(node, params) < 0 else 1 for node in self._parts]
        return [sign * bound.excess for sign, bound in zip(signs, self.bounds(params), strict=True)]

    @property
    def _parts(self) -> tuple[Node, ...]:
        return self._tree.operands if self._tree.kind == "and" else (self._tree,)

    def matches(self) -> Iterator[tuple[str, Any]]:
        """Each parameter with each value that it is tested for."""
        for node in _walk(self._tree):
            if node.kind in ("==", "!=", "in", "not in") and node.operands[0].kind == "name":
                members = node.operands[1].operands if node.operands[1].kind == "c()" else node.operands[1:]
                yield from ((node.operands[0].value, member.value) for member in members if member.kind == "value")

    def __str__(self) -> str:
        return self.text
