"""Decides which of the values in a program's output are its metrics."""

import contextlib
import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from hyperwoa.goals import COST
from hyperwoa.targets.printed import Value, number_in
from hyperwoa.text import first_few

_SHOWN_VALUE = 80  # characters
_SHOWN_LINES, _SHOWN_WIDTH = 10, 300  # of each stream of a run that went well
_JSON_KEY = re.compile(r'"\s*:')
_SAYS_COST = re.compile(r"\bcost\b", re.IGNORECASE)


class Reading(NamedTuple):
    metrics: dict[str, float]
    texts: dict[str, str]  # that they were read from, unless that was JSON
    flaws: dict[str, str]  # why others have no value
    notices: list[str]
    infinities: dict[str, float]  # among those flaws


class Status(NamedTuple):
    """How a command says how its run went."""

    pattern: str
    ok: Sequence[str]
    timeout: Sequence[str]

    def is_a_timeout(self, word: str | None) -> bool:
        return word is not None and word.casefold() in map(str.casefold, self.timeout)

    def flaw(self, word: str | None) -> str:
        if word is None:
            return "it printed no status: nothing on standard output matches the pattern of target.status"
        is_known = word.casefold() in map(str.casefold, (*self.ok, *self.timeout))
        return "" if is_known else f"its status is {word[:_SHOWN_VALUE]!r}"


class Sought(NamedTuple):
    """Where a command gives its metrics."""

    first: str  # the name of the first objective
    pattern: str | None  # of that objective
    patterns: Mapping[str, str]  # of the other metrics. Without any, they are those of a JSON object
    takes_last_value: bool  # as the cost, if nothing else gives one
    is_a_file: bool = False  # then the last of an object's several numbers is not taken, as it is if it was printed

    def read(self, streams: list[dict[str, Any]], params: Collection[str]) -> Reading:
        """`streams` are as the warden gives them. Of two that have a match, the first counts."""
        reading = Reading({}, {}, {}, [], {})
        entries, rest = streams[0]["object"] or ({}, "")
        for name, value in entries.items():
            if name in params and name not in (COST, self.first):  # an echo
                continue
            if isinstance(value, float) and math.isfinite(value):
                reading.metrics[name] = value
            else:
                reading.flaws[name] = f"its {name}, {value!r}, is no finite number"
                _note_infinity(reading, name, value)
        for name, pattern in self.patterns.items():
            _enter(reading, name, next(filter(None, (s["matches"].get(name) for s in streams)), None), pattern)
        last = next(filter(None, (stream["cost"] for stream in streams)), None)
        if self.pattern:
            reading.metrics.pop(self.first, None)
            _enter(reading, self.first, last, self.pattern)
        elif self.is_a_file and (len(entries) > 1 or (not entries and _JSON_KEY.search(streams[0]["text"]))):
            return reading
        elif self.takes_last_value and (COST not in entries or _is_overruled(rest, last, params)):
            self._enter_the_last(reading, last, is_in_object=bool(entries) and not re.search(r"\d", rest))
        return reading

    def _enter_the_last(self, reading: Reading, last: list[Any] | None, is_in_object: bool) -> None:
        stated = reading.metrics.pop(COST, None)
        twins = [name for name, value in reading.metrics.items() if last and value == last[-1]]
        _enter(reading, COST, last, None)
        if stated is not None and stated != reading.metrics.get(COST):
            reading.notices.append(
                "The program prints a JSON object with a cost, but a later value is taken in its place. If the "
                'object is right, set target.objectives = { cost = "minimize" }.'
            )
        elif twins and (self.patterns or (is_in_object and len(reading.metrics) > 2)):
            reading.notices.append(
                f"The cost is the last number that the program prints, which is its {twins[-1]}. To choose another, "
                "name it in target.objectives."
            )


def _is_overruled(rest: str, last: list[Any] | None, params: Collection[str]) -> bool:
    """Whether an object's cost is only a step on the way, or an echo of a parameter, to judge by what follows it."""
    lines = [line for line in rest.splitlines() if last and last[2] in line]
    return bool(lines) and bool(
        COST in params or _SAYS_COST.search(lines[-1]) or number_in(lines[-1].strip()) is not None
    )


def _enter(reading: Reading, name: str, found: list[Any] | None, pattern: str | None) -> None:
    if not found:
        sought = f"a match of the pattern {pattern}" if pattern else "a number"
        reading.flaws[name] = f"there is no {name} in its output, which lacks {sought}"
    elif (value := Value(*found)).number is None or not math.isfinite(value.number):
        reading.flaws[name] = _why_no_number(name, value.text, pattern)
        _note_infinity(reading, name, value.text)
    else:
        reading.metrics[name], reading.texts[name] = value.number, value.text[:_SHOWN_VALUE]
        reading.flaws.pop(name, None)


def _note_infinity(reading: Reading, name: str, value: Any) -> None:
    with contextlib.suppress(TypeError, ValueError):
        if math.isinf(number := float(value)):
            reading.infinities[name] = number


def _why_no_number(name: str, text: str, pattern: str | None) -> str:
    with contextlib.suppress(ValueError):
        if not math.isfinite(number := float(text)):
            return f"its {name}, {number}, is no finite number"
    doubt = f"or none that the pattern {pattern} reads whole" if pattern else "or not certainly one"
    advice = "" if pattern else ". Print the cost last and plainly, or give a pattern as target.cost"
    return f"its {name}, {text[:_SHOWN_VALUE]!r}, is no number, {doubt}{advice}"


def describe_reading(
    streams: list[dict[str, Any]], metrics: Mapping[str, float], texts: Mapping[str, str], output: str | None
) -> str:
    """The last lines that a run printed, and what was read from them."""
    lines = []
    for stream, mark in zip(streams, ("", "stderr: ", f"{output}: "), strict=False):
        printed = [line for line in stream["text"].split("\n") if line.strip()]
        lines += [f"{mark}..."] if len(printed) > _SHOWN_LINES else []
        lines += [mark + line[-_SHOWN_WIDTH:] for line in printed[-_SHOWN_LINES:]]
    told = [
        f"Its {name} is {value}{f', read from {texts[name]!r}' if name in texts else ''}."
        for name, value in metrics.items()
    ]
    return "".join(f"  {line}\n" for line in lines) + "\n".join(first_few(told, _SHOWN_LINES))
