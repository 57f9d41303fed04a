"""The report's figures. Each module is imported on first use, so that text alone does not wait for matplotlib."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return importlib.import_module(f"{__name__}.{name}")
