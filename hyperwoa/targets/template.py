"""A command as a list of arguments with placeholders, such as `--decay={decay}`."""

import math
import re
import shlex
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from hyperwoa.errors import InputError, plain_name

Groups: TypeAlias = list[list[str]]  # the arguments of a group are passed, or left out, together

OWN_NAMES = ("instance", "seed", "scratch", "timeout", "instance_id", "configuration_id")
OWN = "run."  # before one of those, for when a parameter has its name
WORDS = "words"  # the format that splits an argument as a shell would
_NAME = r"[^\W\d][\w.\-]*"  # any other stands between backticks, as in a condition
# Other braces are text, as in an awk program.
_FIELD = rf"(?:{_NAME}|`[^`\n]+`)(?::[\w.+\-#%]*)?"
_PLACEHOLDER = re.compile(rf"\{{(\{{{_FIELD}\}})\}}|\{{({_FIELD})\}}")


class Words(list[str]):
    """A value that is several arguments. In a file or a variable they have spaces between them."""


def placeholder(name: str, form: str = "") -> str:
    return f"{{{name if re.fullmatch(_NAME, name) else f'`{name}`'}{form and ':'}{form}}}"


def own_placeholder(name: str, parameters: Collection[str], form: str = "") -> str:
    return placeholder(OWN + name if name in parameters else name, form)


def own_name(name: str, parameters: Collection[str]) -> str | None:
    """Which of `OWN_NAMES` a placeholder stands for, if it is no parameter."""
    return None if name in parameters or name.removeprefix(OWN) not in OWN_NAMES else name.removeprefix(OWN)


def _parts(field: str) -> tuple[str, str]:
    name, _, form = field[1:].partition("`") if field.startswith("`") else field.partition(":")
    return name, form.removeprefix(":")


def placeholders(argument: str) -> Iterator[tuple[str, str]]:
    """The name and format of each placeholder."""
    return (_parts(match[2]) for match in _PLACEHOLDER.finditer(argument) if match[2])


def names_in(*texts: str) -> set[str]:
    return {name for text in texts for name, _ in placeholders(text)}


def escaped(text: str) -> str:
    return re.sub(rf"\{{{_FIELD}\}}", r"{\g<0>}", text)


def grouped(command: Sequence[Any]) -> Groups:
    """`"--decay", "{decay}"` are a group by themselves, since the flag has the parameter's name."""
    groups: Groups = []
    flag = ""
    for entry in command:
        arguments = list(entry) if isinstance(entry, list | tuple) else [entry]
        for argument in arguments:
            if not isinstance(argument, str | int | float) or "\0" in str(argument):
                raise InputError(f"an argument must be text or a number, not {argument!r}")
        texts = list(map(as_text, arguments))
        is_value = isinstance(entry, str) and entry.startswith("{")
        if flag and is_value and [flag] == [plain_name(name) for name, _ in placeholders(entry)]:
            groups[-1] += texts
        elif texts:
            groups.append(texts)
        flag = plain_name(entry.lstrip("-")) if isinstance(entry, str) and entry.startswith("-") else ""
    return groups


def as_text(value: Any, form: str = "", between: str = " ") -> str:
    if isinstance(value, Words):
        return shlex.join(value) if form == WORDS else between.join(value)
    if form not in ("", WORDS):
        return format(value, form)
    if isinstance(value, float) and form == WORDS:
        return np.format_float_positional(value, trim="-")  # as R writes it
    return str(value).lower() if isinstance(value, bool) else str(value)


def rounded_up(seconds: float, form: str) -> float:
    """A limit that is written with few digits must not become shorter."""
    digits = re.fullmatch(r"\.(\d)f", form)
    return math.ceil(round(seconds * 10 ** int(digits[1]), 6)) / 10 ** int(digits[1]) if digits else seconds


def filled_text(
    text: str, values: Mapping[str, Any], quote: Callable[[str], str] = str, between: str = " "
) -> str | None:
    """None if it names a missing value. What a value brings in is not looked at again."""

    def fill(match: re.Match[str]) -> str:
        name, form = _parts(match[2] or "")
        return match[1] or quote(as_text(values[name], form, between))

    return _PLACEHOLDER.sub(fill, text) if all(values.get(name) is not None for name, _ in placeholders(text)) else None


def filled(groups: Groups, values: Mapping[str, Any], omits_empty: bool = False) -> list[str]:
    """The arguments. A group is left out if it names a missing value or, with `omits_empty`, has an empty one."""
    arguments = []
    for group in groups:
        texts = {argument: filled_text(argument, values, between="\0") for argument in group}
        if None in texts.values() or (omits_empty and any(argument and not texts[argument] for argument in group)):
            continue
        for argument, text in ((argument, str(texts[argument])) for argument in group):
            fields = list(placeholders(argument))
            words = text.split("\0") if any(isinstance(values[name], Words) for name, _ in fields) else [text]
            arguments += shlex.split(" ".join(words)) if any(form == WORDS for _, form in fields) else words
    return arguments
