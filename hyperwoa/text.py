"""Values as people read them. Users' text stays text."""

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LITERAL = re.compile(r"-?(\d+(\.\d+)?(e[-+]\d+)?|inf)|nan|True|False|None")  # as Python writes all but texts
ROUNDING = 1e-12  # values that differ by less than this share are equal


def printable(text: str) -> str:
    """With escape sequences made visible."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def describe_error(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".partition("\n")[0]


def last_line(text: str) -> str:
    """Of a traceback or a run's message, where the cause stands."""
    return text.strip().rpartition("\n")[2]


def natural_order(text: str) -> str:
    """A sort key under which F2 comes before F10."""
    return re.sub(r"(?<![.\d])\d+", lambda digits: digits[0].zfill(20), text)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def first_few(texts: Sequence[str], most: int, rest: str = "and {:,} more") -> list[str]:
    """The first texts, and then one that says how many are left out."""
    return [*texts[:most], rest.format(len(texts) - most)] if len(texts) > most else list(texts)


def describe_exactly(number: float) -> str:
    """Short, but with all the digits that it has."""
    return f"{number:g}" if float(f"{number:g}") == number else repr(float(number))


def describe_value(value: Any, digits: int = 4) -> str:
    """A parameter's value, such that 1, 1.0 and "1" look different."""
    if isinstance(value, float):
        text = f"{value:.{digits}g}"
        return f"{text}.0" if value.is_integer() and "e" not in text else text
    return repr(value) if isinstance(value, str) and _LITERAL.fullmatch(value) else str(value)


def describe_params(params: Mapping[str, Any], digits: int = 4, most: int | None = None) -> str:
    def enough(value: Any) -> int:
        """For a number in the thousands to be written out."""
        return max(digits, len(f"{abs(value):.0f}")) if isinstance(value, float) and abs(value) < 1e6 else digits

    texts = [f"{name}={describe_value(value, enough(value))}" for name, value in params.items()]
    return ", ".join(first_few(texts, most or len(texts), "..."))


def describe_point(x: Any) -> str:
    """Named variables in full, and a long array by its ends."""
    if isinstance(x, Mapping):
        return printable(describe_params(x, 6))
    return np.array2string(np.asarray(x), precision=6, threshold=8, max_line_width=200)


def describe_solution(x: Any, most: int) -> str:
    """Eight digits of the first `most` variables; named ones are all shown."""
    if x is None or isinstance(x, Mapping):
        return "-" if x is None else printable(describe_params(x, 8))
    return f"[{', '.join(first_few([f'{value:.8g}' for value in x], most))}]"


def describe_apart(*values: float | None) -> list[str]:
    """With enough digits to tell those apart that differ by more than rounding."""
    known = [value for value in values if value is not None]
    spread, size = max(known, default=0.0) - min(known, default=0.0), max(map(abs, known), default=0.0)
    digits = max(4, 2 + math.ceil(math.log10(size / spread))) if math.inf > spread > ROUNDING * size else 6
    if math.isfinite(size):
        digits = max(digits, min(len(f"{size:.0f}"), 9))
    return ["none" if value is None else f"{value:.{digits}g}" for value in values]


def describe_ratio(ratio: float) -> str:
    """Three digits, written out unless that would be long."""
    return f"{float(f'{ratio:.3g}'):,.0f}" if 100 <= ratio < 1e7 else f"{ratio:.3g}"


def describe_incumbent(incumbent: Mapping[str, Any], most_named: int | None = None) -> str:
    """A search's best candidate so far, as status.json has it. The gain comes first, since lines get cut."""
    changes = describe_params(incumbent["changes"], digits=3, most=most_named)
    lead = f"gains {describe_ratio(incumbent['gain'])}x"
    if "wins" in incumbent:  # there is no optimum to measure from, so a ratio would mean nothing
        lead = f"wins {incumbent['wins']} of {incumbent['pairs']}"
    if values := incumbent.get("values"):
        lead = f"has {describe_metrics(values)}{'' if incumbent.get('is_feasible', True) else ' but is infeasible'}"
    return f"leader {lead}: {incumbent['algorithm']} with {changes or 'its defaults'}"


def describe_eta(seconds: float) -> str:
    return f"ETA {datetime.timedelta(seconds=round(min(seconds, 1e12)))}"


def describe_number(value: float) -> str:
    """Four digits, or all those of a whole number of up to nine."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def describe_metrics(metrics: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {describe_number(value)}" for name, value in metrics.items())
