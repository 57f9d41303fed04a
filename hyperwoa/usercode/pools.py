"""Lets a user's process pool take the functions and classes that reached this worker inside a pickle.

A pool sends them by name, and here no module has them. So they go by number: a forked process has them already,
and a spawned one reads them from a file.
"""

import functools
import os
import pickle
import tempfile
from collections.abc import Callable
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from typing import Any

import cloudpickle

_shipped: list[Any] = []
_numbers: dict[int, int] = {}
_file: Callable[[], str]


def offer(definitions: list[Any], untouched: Callable[[], list[Any]]) -> None:
    """`untouched` unpickles them afresh, since their globals may be unpicklable by the time that a pool starts."""
    held = []

    @functools.cache
    def file() -> str:
        is_linux = Path("/proc/self/fd").is_dir()  # where a file needs no name, so a killed worker leaves none behind
        held.append(opened := (tempfile.TemporaryFile if is_linux else tempfile.NamedTemporaryFile)())
        cloudpickle.dump(untouched(), opened)
        opened.flush()
        return f"/proc/{os.getpid()}/fd/{opened.fileno()}" if is_linux else opened.name

    _install(definitions, file)


def _install(definitions: list[Any], file: Callable[[], str]) -> None:
    global _shipped, _numbers, _file
    _shipped, _numbers, _file = definitions, {id(item): number for number, item in enumerate(definitions)}, file
    ForkingPickler.reducer_override = _reduce  # type: ignore[method-assign]


def _reduce(pickler: Any, value: Any) -> Any:
    return (_revive, (_file(), _numbers[id(value)])) if id(value) in _numbers else NotImplemented


def _revive(file: str, number: int) -> Any:
    if not _shipped:
        _install(pickle.loads(Path(file).read_bytes()), lambda: file)
    return _shipped[number]
