"""The errors that users see, and the forgiving name look-up that most of them come from."""

import contextlib
import importlib
import math
import numbers
from collections.abc import Iterable, Iterator
from typing import Any

from hyperwoa.hints import meant_by, plain_name


class InputError(ValueError):
    """An argument, study file, folder or cluster address cannot be used. The message says why."""


class StudyError(RuntimeError):
    """A study had to stop. The runs that finished are stored."""


class NothingWorked(StudyError):
    """All the runs so far have failed."""


class ClusterLost(StudyError):
    """Whoever knows what is stored says so, and how to go on."""


_MOST_LISTED = 30  # enough for the keywords of `minimize`
LARGEST_WHOLE = 10**18  # a round number that fits in 64 bits
MOST_WORKERS = 10**6  # more than any cluster has, so a larger number is a slip


def unknown(kind: str, name: Any, known: Iterable[str]) -> InputError:
    options = list(dict.fromkeys(known))
    if meant := meant_by(str(name), options):
        hint = f"Did you mean {' or '.join(map(repr, meant))}?"
    else:
        hint = f"Choose from: {', '.join(options[:_MOST_LISTED]) or 'none'}{', ...' if options[_MOST_LISTED:] else '.'}"
    return InputError(f"unknown {kind} {name!r}. {hint}")


def match_name(kind: str, name: Any, known: Iterable[str]) -> str:
    """The entry of `known` that `name` spells."""
    options = known if isinstance(known, (dict, tuple)) else list(known)
    if isinstance(name, str):
        if name in options:
            return name
        for option in options:
            if plain_name(option) == plain_name(name):
                return option
    raise unknown(kind, name, options)


def real_number(label: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{label} must be a finite number, not {value!r}")
    return float(value)


def whole_number(label: str, value: Any, low: int, high: int = LARGEST_WHOLE) -> int:
    """`value` as an int; 1e4 counts as one."""
    if type(value) is int and low <= value <= high:  # the checks below take a microsecond
        return value
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value == int(value)):
        limits = f"of at least {low:,}" if high >= LARGEST_WHOLE > low else f"from {low:,} to {high:,}"
        raise InputError(f"{label} must be a whole number {limits}, not {value!r}")
    return int(value)


def import_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs {module.partition(".")[0]}, from an extra. Run: pip install "hyperwoa[{extra}]"'
        ) from error


@contextlib.contextmanager
def at_key(key: str) -> Iterator[None]:
    """Say where in the study an error arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
