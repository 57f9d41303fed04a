"""A digest of a Python object that stays the same between sessions and changes with its behaviour."""

import contextlib
import functools
import hashlib
import pickle
import sys
import types
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from hyperwoa.usercode.reference import Reference, is_users_module
from hyperwoa.usercode.released_names import released_module

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...), PurePath, np.generic)


def fingerprint(value: Any) -> str:
    """Covers a function's code, defaults and closure, and the globals and user modules that it names."""
    digest = hashlib.blake2b(digest_size=8)
    for token in _tokens(value, {}):
        digest.update(token if isinstance(token, bytes) else token.encode(errors="backslashreplace"))
        digest.update(b"\0")
    return digest.hexdigest()


def _is_users(value: Any) -> bool:
    name = getattr(value, "__module__", None)
    module = sys.modules.get(name or "")
    return name == "__main__" or module is None or is_users_module(module)


def _names(code: types.CodeType) -> list[str]:
    nested = [name for item in code.co_consts if isinstance(item, types.CodeType) for name in _names(item)]
    return sorted({*code.co_names, *nested})


def _function_parts(function: types.FunctionType) -> list[Any]:
    parts: list[Any] = [function.__code__, function.__defaults__, function.__kwdefaults__]
    names = _names(function.__code__)
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # an empty cell
            used.append(cell.cell_contents)
    modules = [vars(value) for value in used if is_users_module(value)]
    return parts + used + [module[name] for module in modules for name in names if name in module]


def _parts(value: Any) -> Any:
    """What `value` consists of."""
    if isinstance(value, Reference):
        return value.name, [digest for _, digest in value.digests]
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, types.FunctionType):
        if _is_users(value):
            return _function_parts(value)
        return released_module(value.__module__), value.__qualname__, getattr(value, "__wrapped__", None)
    if isinstance(value, type):
        if not _is_users(value):
            return released_module(value.__module__), value.__qualname__
        members = {k: v for k, v in vars(value).items() if callable(v) or not k.startswith(("__", "_abc"))}
        return value.__bases__, members
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, property):
        return value.fget
    for inner in ("py_func", "__wrapped__"):  # numba's dispatchers, caches, static methods
        if isinstance(getattr(value, inner, None), types.FunctionType):
            return getattr(value, inner)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(fingerprint(item) for item in value)
    try:
        reduced = value.__reduce_ex__(4)
    except (TypeError, pickle.PicklingError):
        try:
            reduced = value.__reduce__()
        except (TypeError, pickle.PicklingError):
            return type(value)
    return reduced if isinstance(reduced, str) else [list(p) if isinstance(p, Iterator) else p for p in reduced]


def _tokens(value: Any, seen: dict[int, Any]) -> Iterator[str | bytes]:
    if isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}"
        yield value.tobytes()
    elif id(value) in seen:
        yield "cycle"
    else:
        seen[id(value)] = value  # holding it keeps its id from being reused
        yield "("
        for part in value if isinstance(value, list | tuple) else [_parts(value)]:
            yield from _tokens(part, seen)
        yield ")"
        if isinstance(value, list | tuple):
            del seen[id(value)]
