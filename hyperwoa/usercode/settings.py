"""The settings of a process that users' code may change: reading them, and putting them back."""

import contextlib
import decimal
import locale
import multiprocessing
import os
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

Settings: TypeAlias = dict[str, Any]


def _working_folder() -> str | None:
    with contextlib.suppress(OSError):  # it has been deleted
        return os.getcwd()  # noqa: PTH109  (several times quicker)
    return None


def _set_working_folder(folder: str | None) -> None:
    with contextlib.suppress(OSError):
        os.chdir(folder or os.curdir)


def _set_environment(wanted: dict[Any, Any]) -> None:
    variables = {os.fsdecode(name): os.fsdecode(value) for name, value in wanted.items()}
    for name in os.environ.keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables)


def _umask() -> int:
    os.umask(mask := os.umask(0o022))
    return mask


def _set_filters(filters: list[Any]) -> None:
    warnings.resetwarnings()
    warnings.filters[:] = filters  # type: ignore[index]


def _decimals() -> tuple[int, str]:
    return decimal.getcontext().prec, decimal.getcontext().rounding


def _set_decimals(wanted: tuple[int, str]) -> None:
    decimal.getcontext().prec, decimal.getcontext().rounding = wanted


def _alarm() -> Any:
    return signal.getsignal(signal.SIGALRM) if hasattr(signal, "SIGALRM") else None


def _set_alarm(handler: Any) -> None:
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.alarm(0)  # a timer that was left running would end the process
        signal.signal(signal.SIGALRM, handler)


def _of_sys(name: str, copy: Callable[[Any], Any] = lambda value: value) -> tuple[Callable[[], Any], Any]:
    return lambda: copy(getattr(sys, name)), lambda value: setattr(sys, name, copy(value))


_SETTINGS: dict[str, tuple[Callable[[], Any], Callable[[Any], Any]]] = {
    "folder": (_working_folder, _set_working_folder),
    # The raw bytes where Python has them, since decoding is slow and this is read twice for each run.
    "environment": (lambda: dict(getattr(os.environ, "_data", os.environ)), _set_environment),
    "path": _of_sys("path", list),
    "argv": _of_sys("argv", list),
    "stdout": _of_sys("stdout"),
    "stderr": _of_sys("stderr"),
    "umask": (_umask, os.umask),
    "recursion": (sys.getrecursionlimit, sys.setrecursionlimit),
    "float errors": (np.geterr, lambda errors: np.seterr(**errors)),
    "print options": (np.get_printoptions, lambda options: np.set_printoptions(**options)),
    "locale": (lambda: locale.setlocale(locale.LC_ALL), lambda name: locale.setlocale(locale.LC_ALL, name)),
    "warnings": (lambda: list(warnings.filters), _set_filters),
    "decimals": (_decimals, _set_decimals),
    "alarm": (_alarm, _set_alarm),
    "socket timeout": (socket.getdefaulttimeout, socket.setdefaulttimeout),
    "start method": (
        lambda: multiprocessing.get_start_method(allow_none=True),
        lambda method: multiprocessing.set_start_method(method, force=True),
    ),
}


def _read() -> Settings:
    return {name: read() for name, (read, _) in _SETTINGS.items()}


@contextlib.contextmanager
def changed_by(earlier: Settings) -> Iterator[Settings]:
    """Applies `earlier` changes for the block, and undoes all changes after it.

    The dictionary that it yields then holds them all: the earlier ones and the block's.
    """
    before = _read()
    changes: Settings = {}
    try:
        for name, value in earlier.items():
            if name == "environment":  # by variable: the rest may differ from process to process
                value = {key: text for key, text in (before[name] | value).items() if text is not None}
            _SETTINGS[name][1](value)
        yield changes
    finally:
        for name, value in _read().items():
            if value != (old := before[name]):
                _SETTINGS[name][1](old)
                if name == "environment":
                    value = {key: value.get(key) for key in old | value if old.get(key) != value.get(key)}
                changes[name] = value
        for descriptor, name in enumerate(("stdout", "stderr"), 1):
            if getattr(getattr(sys, name), "closed", False):  # closing it left the descriptor open
                setattr(sys, name, os.fdopen(descriptor, "w", buffering=1, closefd=False))
