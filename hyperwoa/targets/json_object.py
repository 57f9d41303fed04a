"""Finds the last JSON object in a program's output, and its numbers. It needs only the standard library."""

import json
import re
from typing import Any, NamedTuple

from hyperwoa.targets.printed import values_in

MOST_NUMBERS = 1_000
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


def _read(text: str, start: int, stop: int | None = None) -> tuple[dict[str, Any], int]:
    """An object, and where it ends. With a `stop`, a failure is quick."""
    if dictionary := _PYTHON_DICTIONARY.match(text, start):
        return dict(_PYTHON_ENTRY.findall(dictionary[0])), dictionary.end()
    if stop is None:
        return _DECODER.raw_decode(text, start)
    entries, length = _DECODER.raw_decode(text[start:stop])
    return entries, start + length


def last_object(text: str, is_cut: bool = False) -> Found | None:
    """None if the last one is cut short or malformed, since an earlier or an inner one must not pass for it.

    A text that `is_cut` may begin in the middle of one.
    """
    found, end, failures = None, (text.find("\n") + 1 or len(text)) if is_cut else 0, int(is_cut)
    for opening in _OPENING.finditer(text) if "{" in text else ():
        start, is_indented = opening.start(1), opening[0].startswith(("  ", "\t", ' "'))
        if start < end or (is_indented and failures and not found):
            continue
        try:
            found, end = _read(
                text, start, None if failures < _MOST_FAILURES else text.find("\n", start) % (len(text) + 1)
            )
        except (ValueError, RecursionError):
            found, failures = None, failures + 1
    return None if found is None else Found(dict(list(_flattened(found).items())[:MOST_NUMBERS]), text[end:])
