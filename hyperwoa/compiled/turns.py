"""Processes that share a cache take turns at a kernel, so that one compiles it and the others load it."""

import contextlib
import contextvars
import gc
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock

from hyperwoa.audience import Wait
from hyperwoa.compiled.pipeline import Library
from hyperwoa.garbage import rare_full_collections

if sys.platform != "win32":
    import fcntl

_LONGEST_WAIT_SECONDS = 120.0  # after which the other process is taken to be stuck
_COMPILING = Wait("Compiling for this machine. It is done once; `hyperwoa compile` does it ahead for every algorithm.")

# Called with each kernel's function that the cache turns out to lack.
on_miss: contextvars.ContextVar[Callable[[Any], None] | None] = contextvars.ContextVar("on_miss", default=None)


_paused = threading.local()


def clock() -> float:
    """Seconds, which stand still while this thread compiles or loads a kernel."""
    return time.perf_counter() - getattr(_paused, "seconds", 0.0)


class Taken(Exception):
    """Another process is compiling this kernel."""


class KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        if listener := on_miss.get():
            listener(function)
        self.state.library = Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collects = gc.isenabled()
        gc.disable()  # numba makes millions of objects, and looking for garbage among them takes an eighth of its time
        try:
            with _COMPILING.going_on():
                return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


def take_turns(dispatcher: Any) -> None:
    """Make `dispatcher.compile` wait for the kernel's lock, or with `waits=False` raise `Taken` if it is held."""
    compile_alone, function = dispatcher.compile, dispatcher.py_func
    lock = Path(dispatcher.stats.cache_path, f"{function.__module__}.{function.__qualname__}.lock")

    @rare_full_collections()  # to load the first kernel, numba imports much of itself
    def compile_in_turn(signature: Any, waits: bool = True) -> Any:
        began = clock()
        try:
            with global_compiler_lock, _locked(lock, waits):  # in this order, or two threads could wait for each other
                return compile_alone(signature)
        finally:
            _paused.seconds = time.perf_counter() - began

    dispatcher.compile = compile_in_turn


@contextlib.contextmanager
def _locked(path: Path, waits: bool) -> Iterator[None]:
    """Where locks do not work, each process compiles for itself."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NameError):
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
            stack.callback(os.close, descriptor)
            if not _try_lock(descriptor):
                if not waits:
                    raise Taken
                give_up = time.monotonic() + _LONGEST_WAIT_SECONDS
                with _COMPILING.going_on():
                    while not _try_lock(descriptor) and time.monotonic() < give_up:
                        time.sleep(0.01)
            stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # closing would not do, after a fork
        yield


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
