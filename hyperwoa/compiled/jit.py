"""Numba decorators. All switch numba's runtime off, so compiled code cannot allocate."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding
import numba
from numba.core.codegen import get_host_cpu_features

from hyperwoa.compiled.pipeline import OperatorCompiler
from hyperwoa.compiled.turns import KernelCompiler, take_turns
from hyperwoa.errors import InputError
from hyperwoa.version import kernel_digest

Function = TypeVar("Function", bound=Callable[..., Any])

if numba.config.DISABLE_JIT:
    raise InputError("hyperwoa's algorithms run only compiled, so NUMBA_DISABLE_JIT must not be set")

# No fastmath: it assumes that there is no NaN. `intrinsics` grants reordering one addition at a time.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _machine() -> str:
    """Machines that share a home folder may number their compiled files alike, so each kind gets its own folder."""
    features = numba.config.CPU_FEATURES if numba.config.CPU_FEATURES is not None else get_host_cpu_features()
    cpu = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    kind = cpu, features, llvmlite.binding.get_process_triple(), numba.__version__, numba.config.BOUNDSCHECK
    return hashlib.blake2b(repr(kind).encode(), digest_size=6).hexdigest()


@functools.cache
def cache_folder() -> str | None:
    """A writable folder named after the source, since numba misses edits to a callee in another file."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111  (never raises)
    user = getattr(os, "getuid", lambda: 0)()
    for root in (
        Path(os.environ.get("NUMBA_CACHE_DIR") or home, "hyperwoa"),
        Path(tempfile.gettempdir(), f"hyperwoa-cache-{user}"),
    ):
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds machine code, so another user's folder is not trusted.
            if root.stat().st_uid == user:
                tempfile.TemporaryFile(dir=root).close()
                return str(root / kernel_digest() / _machine())
        except OSError:
            continue
    return None


def kernel(function: Function) -> Function:
    """Compile an entry point that Python calls. It is cached on disk and releases the GIL."""
    folder = cache_folder()
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_folder
    try:
        compiled = numba.njit(cache=folder is not None, nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    if folder:
        take_turns(compiled)
    return compiled


def operator(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return numba.njit(no_cpython_wrapper=True, pipeline_class=OperatorCompiler, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """An `operator` that is always copied into its caller, whose loop can then be vectorised."""
    return numba.njit(no_cpython_wrapper=True, pipeline_class=OperatorCompiler, forceinline=True, **_OPTIONS)(function)


VECTOR = numba.float64[::1]
MATRIX = numba.float64[:, ::1]


@functools.lru_cache(maxsize=256)
def address_of(function: Any, arguments: tuple[Any, ...] = (VECTOR,)) -> int:
    """Where the machine code of a compiled function starts, for arguments of these numba types."""
    addresses = vars(function).setdefault("addresses", {})
    if arguments not in addresses:
        function.compile(arguments)
        compiled = function.overloads[arguments]
        addresses[arguments] = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    return addresses[arguments]
