"""When two values of a parameter are the same one.

Python holds 1, 1.0 and True equal, and 0.0 and -0.0. A user's program may not, so as choices they are *twins*: equal,
but not the same. Compare values of parameters with what is here, and never with `==`, `in` or a set.
"""

import collections
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hyperwoa.errors import InputError
from hyperwoa.text import ROUNDING

MAX_LISTED = 1_000_000


def plain(value: Any) -> Any:
    """With Python's own numbers in place of NumPy's, and lists in place of arrays, tuples and ranges, at any depth."""
    if isinstance(value, range) and value[MAX_LISTED:]:
        raise InputError(f"a list may have at most {MAX_LISTED:,} entries")
    if isinstance(value, np.floating):  # `tolist` would leave a long double as it is
        return float(value)
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return list(map(plain, value)) if isinstance(value, list | tuple | range) else value


def identity(value: Any) -> str:
    """Equal for two values only if they are the same."""
    return repr(value.item() if isinstance(value, np.generic) else value)


def is_same(first: Any, second: Any) -> bool:
    return identity(first) == identity(second)


def distinct(values: Iterable[Any]) -> tuple[Any, ...]:
    return tuple({identity(value): value for value in values}.values())


def changed(params: Mapping[str, Any], before: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `params` that `before` lacks, or has another value for."""
    return {name: value for name, value in params.items() if name not in before or not is_same(value, before[name])}


def has_twins(values: Iterable[Any]) -> bool:
    scalars = [value for value in distinct(values) if isinstance(value, int | float)]
    return len(set(scalars)) < len(scalars)


def is_mixed(values: Iterable[Any]) -> bool:
    """Whether they are of several types, so that no column of one type can hold them as they are."""
    return len(set(map(type, values))) > 1


def position(value: Any, options: Sequence[Any]) -> int | None:
    """Of the option that `value` stands for: the same one, or else the first that equals it, as 1 does 1.0."""
    equal = [place for place, option in enumerate(options) if option == value or option is value]
    return next((place for place in equal if is_same(options[place], value)), equal[0] if equal else None)


def are_apart(first: Any, second: Any, choices: frozenset[str]) -> bool:
    """Whether they are two of a parameter's choices, of which these are the identities."""
    return len({identity(first), identity(second)} & choices) == 2


def spellings(values: Iterable[Any]) -> dict[str, str]:
    """A text for each identity. A text is in quotes only where it would look like another value, as "1" does 1."""
    values = distinct(values)
    counts = collections.Counter(map(str, values))
    return {identity(value): identity(value) if counts[str(value)] > 1 else str(value) for value in values}


def is_rounding_of(number: float, meant: float, scale: float = 0.0) -> bool:
    """Whether rounding alone, perhaps to single precision, has made `number` of `meant`. `scale` is its least size."""
    with np.errstate(over="ignore"):
        is_near = abs(number - meant) <= ROUNDING * max(abs(meant), scale) or number == float(np.float32(meant))
    return is_near and math.isfinite(number - meant)


def onto_whole(value: Any) -> Any:
    """`value`, or the whole number that it misses by rounding alone."""
    is_near = isinstance(value, float) and math.isfinite(value) and is_rounding_of(value, round(value))
    return float(round(value)) if is_near else value


def onto_bounds(number: float, low: float, high: float, log: bool = False) -> float:
    """`number`, or the bound that it lies beyond by rounding alone."""
    if low <= number <= high:
        return number
    bound, scale = low if number < low else high, 0.0 if log else min(high - low, 1.0)  # a bound of 0 has no size
    return bound if is_rounding_of(number, bound, scale) else number
