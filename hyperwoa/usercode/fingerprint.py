"""A digest of a Python object that stays the same between sessions and changes with its behaviour."""

import collections
import dis
import functools
import hashlib
import pickle
import random
import types
from collections.abc import Iterator, Mapping
from enum import Enum
from pathlib import PurePath
from typing import Any

import numpy as np

from hyperwoa.usercode.inner_imports import named_by
from hyperwoa.usercode.reference import Reference
from hyperwoa.usercode.released_names import released_module
from hyperwoa.usercode.sources import is_users

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...), PurePath, np.generic)
GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)


class Reading(Enum):
    EVERYTHING = "all that the value holds"
    STABLE = "all but the state of the global generators, which a SciPy distribution holds; run ids come from this"
    MEANING = "without docstrings and the state of any generator, since runs seed them all; a resume compares this"


def fingerprint(value: Any, reading: Reading = Reading.STABLE) -> str:
    """Covers a function's code, defaults and closure, and the globals and user modules that it names."""
    digest = hashlib.blake2b(digest_size=8)
    for token in _tokens(value, {}, reading):
        digest.update(token if isinstance(token, bytes) else token.encode(errors="backslashreplace"))
        digest.update(b"\0")
    return digest.hexdigest()


def generators_in(value: Any) -> list[Any]:
    """The random generators that a fingerprint meets, in the same order in any process."""
    seen: dict[int, Any] = {}
    collections.deque(_tokens(value, seen, Reading.MEANING), maxlen=0)
    return [found for found in seen.values() if isinstance(found, GENERATORS)]


def _instructions(code: types.CodeType) -> list[Any]:
    """The bytecode, with the constants themselves in place of their indices, which a docstring would shift."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    return [(s.opname, s.argval if s.opcode in dis.hasconst or s.opcode in dis.hasname else s.arg) for s in steps]


def _is_ignored_generator(value: Any, reading: Reading) -> bool:
    if reading is Reading.MEANING:
        return isinstance(value, GENERATORS)
    return reading is Reading.STABLE and (value is np.random.random.__self__ or value is random.random.__self__)  # type: ignore[attr-defined]


def _parts(value: Any, reading: Reading) -> Any:
    """What `value` consists of."""
    if isinstance(value, Reference):
        return value.name, [digest for _, digest in value.digests]
    if _is_ignored_generator(value, reading):
        return type(value).__name__
    if isinstance(value, types.CodeType):
        if reading is Reading.MEANING:
            return _instructions(value), value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, types.FunctionType):
        if is_users(value):
            return [value.__code__, value.__defaults__, value.__kwdefaults__, *named_by(value)]
        is_ours = value.__module__.startswith("hyperwoa.")  # our decorators may change between releases
        wrapped = None if is_ours else getattr(value, "__wrapped__", None)
        return released_module(value.__module__), value.__qualname__, wrapped
    if isinstance(value, type):
        if not is_users(value):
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
        return sorted(fingerprint(item, reading) for item in value)
    try:
        reduced = value.__reduce_ex__(4)
    except (TypeError, pickle.PicklingError):
        try:
            reduced = value.__reduce__()
        except (TypeError, pickle.PicklingError):
            return type(value)
    return reduced if isinstance(reduced, str) else [list(p) if isinstance(p, Iterator) else p for p in reduced]


def _tokens(value: Any, seen: dict[int, Any], reading: Reading) -> Iterator[str | bytes]:
    if isinstance(value, np.generic) and reading is Reading.MEANING:  # its repr follows the print options
        yield f"{value.dtype} {value.item()!r}"
    elif isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}"
        yield value.tobytes()
    elif id(value) in seen:
        yield "cycle"
    else:
        seen[id(value)] = value  # holding it keeps its id from being reused
        yield "("
        for part in value if isinstance(value, list | tuple) else [_parts(value, reading)]:
            yield from _tokens(part, seen, reading)
        yield ")"
        if isinstance(value, list | tuple):
            del seen[id(value)]
