"""Choices that are Python objects. Only users' code gets the object. All else knows it by a text."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from hyperwoa.usercode.fingerprint import Reading, fingerprint
from hyperwoa.values import plain

_SHOWN, _DIGEST = 60, 6  # characters
_ADDRESS = re.compile(r"\b0x[0-9a-f]{6,}", re.IGNORECASE)


class Label(str):
    """It follows from the object's content, so a changed object is another choice, and shares no stored run."""

    value: Any


Labels: TypeAlias = Mapping[str, Mapping[str, Label]]  # of each parameter that has any, by their texts


def labelled(value: Any) -> Any:
    """A number, a text, a boolean or None stays as it is."""
    if isinstance(scalar := plain(value) if isinstance(value, np.generic) else value, str | int | float | None):
        return scalar
    if not (text := _literal(value)):
        name = getattr(value, "__name__", None) or " ".join(repr(value).split())
        name = type(value).__name__ if _ADDRESS.search(name) or isinstance(value, set | frozenset) else name
        text = f"{name[:_SHOWN]} #{fingerprint(value, Reading.MEANING)[:_DIGEST]}"
    label = Label(text)
    label.value = value
    return label


def _literal(value: Any) -> str:
    """As Python writes it, if that says all about it. Empty otherwise."""
    if isinstance(value, str | int | float | np.number | np.bool_ | None):
        return repr(plain(value))
    if type(value) not in (dict, list, tuple):
        return ""
    parts = [*value, *value.values()] if isinstance(value, dict) else value
    if not all(texts := list(map(_literal, parts))):
        return ""
    if isinstance(value, dict):
        return "{" + ", ".join(map(": ".join, zip(texts[: len(value)], texts[len(value) :], strict=True))) + "}"
    return f"[{', '.join(texts)}]" if isinstance(value, list) else f"({', '.join(texts)}{',' * (len(texts) == 1)})"


def labels_among(options: Iterable[Any]) -> dict[str, Label]:
    return {option: option for option in options if isinstance(option, Label)}


def label_for(value: Any, labels: Mapping[str, Label]) -> Any:
    """The label that a default or a start means by `value`, or else `value`. A list also stands for a tuple."""
    if not labels or isinstance(value, str | int | float | None):
        return value
    for label in (label for label in labels.values() if label.value is value):  # even if it has changed since
        return label
    like = (label for label in labels.values() if _literal(value) and _literal(plain(label.value)) == _literal(value))
    return labels.get(labelled(value)) or next(like, value)


def with_labels(params: Mapping[str, Any], labels: Labels) -> dict[str, Any]:
    return {name: label_for(value, labels.get(name, {})) for name, value in params.items()}


def with_objects(params: Mapping[str, Any], labels: Labels | None = None) -> dict[str, Any]:
    """What the user's code is given. `labels` are needed for values that have been stored, and so are mere texts."""
    if labels:
        params = {n: labels.get(n, {}).get(v, v) if isinstance(v, str) else v for n, v in params.items()}
    return {name: value.value if isinstance(value, Label) else value for name, value in params.items()}
