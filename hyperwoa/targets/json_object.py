"""Finds the last JSON object in a program's output, and its numbers. It needs only the standard library."""

import json
import re
from typing import Any, NamedTuple

from hyperwoa.targets.printed import values_in

MOST_NUMBERS = 1_000
_MOST_LINES = 20_000  # the last ones that open an object
_OPENING = re.compile(r"""^[^{\n]*(\{)\s*["']""", re.MULTILINE)
_PYTHON_DICTIONARY = re.compile(r"\{(?:'[^'\n]+': [^,{}\[\]\n]+(?:, |(?=\})))+\}")  # as `print` writes a flat one
_PYTHON_ENTRY = re.compile(r"'([^'\n]+)': ([^,}]+)")
_MOST_FAILURES = 20  # each takes a pass over the text, to word its error
_DECODER = json.JSONDecoder()


class Found(NamedTuple):
    values: dict[str, float | str]  # a text stands for what is no number
    rest: str  # of the output, after the object


def _value(text: str) -> float | str:
    """The number that a whole text stands for, or else the text."""
    if text in ("True", "False"):
        return float(text == "True")
    bare = re.sub(r"^[\w.]+\((.*)\)$", r"\1", text.strip())  # as in np.float64(1.5)
    first = next(values_in(bare), None)
    return first.number if first and first.text == bare and first.number is not None else text


def _flattened(entries: dict[str, Any], prefix: str = "") -> dict[str, float | str]:
    """A nested name has dots."""
    flat: dict[str, float | str] = {}
    for name, value in entries.items():
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, int | float):
            flat[prefix + name] = float(value if isinstance(value, bool) else str(value))  # a huge integer is infinite
        elif isinstance(value, list) and len(value) == 1:  # as R's jsonlite writes a number
            flat |= _flattened({name: value[0]}, prefix)
        else:
            flat[prefix + name] = _value(value[:80]) if isinstance(value, str) else json.dumps(value)[:80]
    return flat


def _read(text: str, start: int) -> tuple[dict[str, float | str], int]:
    if dictionary := _PYTHON_DICTIONARY.match(text, start):
        return {name: _value(value) for name, value in _PYTHON_ENTRY.findall(dictionary[0])}, dictionary.end()
    entries, end = _DECODER.raw_decode(text, start)
    return _flattened(entries), end


def last_object(text: str) -> Found | None:
    """None if the last one is cut short or malformed, since an earlier or an inner one must not pass for it."""
    if "{" not in text:
        return None
    found, end, failures = None, 0, 0
    for opening in list(_OPENING.finditer(text))[-_MOST_LINES:]:
        is_indented = opening[0].startswith(("  ", "\t", ' "'))
        if opening.start(1) < end or (is_indented and failures and not found):
            continue
        try:
            values, end = _read(text, opening.start(1)) if failures < _MOST_FAILURES else _read_line(text, opening)
            found = values
        except (ValueError, RecursionError):
            found, failures = None, failures + 1
    return None if found is None else Found(dict(list(found.items())[:MOST_NUMBERS]), text[end:])


def _read_line(text: str, opening: re.Match[str]) -> tuple[dict[str, float | str], int]:
    """Likewise, but of an object on one line, which is quick even if it fails."""
    start, stop = opening.start(1), text.find("\n", opening.start(1))
    values, length = _read(text[start : stop if stop > 0 else None], 0)
    return values, start + length
