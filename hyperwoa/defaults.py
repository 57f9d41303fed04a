"""Keeps the settings of the user's process from changing what our own code does."""

import contextlib
import logging
import warnings
from collections.abc import Iterator

import numpy as np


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
    """Also a decorator. Inside, neither NumPy's floating-point errors nor warnings raise."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(np.errstate(all="ignore"))
        if any(action == "error" for action, *_ in warnings.filters):
            stack.enter_context(warnings.catch_warnings())
            warnings.filters[:] = [entry for entry in warnings.filters if entry[0] != "error"]  # type: ignore[index]
        yield
