"""Keeps the settings of the user's process and those of our own code from affecting each other."""

import contextlib
import logging
import warnings
from collections.abc import Iterator, Mapping, MutableMapping
from typing import Any

import numpy as np


def assign(target: MutableMapping[str, Any], values: Mapping[str, Any]) -> None:
    """Like `target.update(values)`, but None removes its key."""
    for name, value in values.items():
        if value is None:
            target.pop(name, None)
        else:
            target[name] = value


@contextlib.contextmanager
def overridden(target: MutableMapping[str, Any], values: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Assign `values` for the length of a block. Yields what they replaced."""
    before = {name: target.get(name) for name in values}
    assign(target, values)
    try:
        yield before
    finally:
        assign(target, before)


@contextlib.contextmanager
def without_widget_advice() -> Iterator[None]:
    """Imported in a notebook, Ray and Optuna ask for ipywidgets, for displays that we never show."""
    logger = logging.getLogger("ray.widgets.util")

    def is_wanted(record: logging.LogRecord) -> bool:
        return "ipywidgets" not in record.getMessage()

    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "IProgress not found")
        logger.addFilter(is_wanted)
        stack.callback(logger.removeFilter, is_wanted)
        yield


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """Inside this block or decorated function, neither NumPy's floating-point errors nor warnings raise."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(np.errstate(all="ignore"))
        if any(action == "error" for action, *_ in warnings.filters):
            stack.enter_context(warnings.catch_warnings())
            warnings.filters[:] = [entry for entry in warnings.filters if entry[0] != "error"]  # type: ignore[index]
        yield
