"""The variables of a user's code, which a run may change: globals, closures, attributes and random generators."""

import collections
import contextlib
import functools
import operator
import types
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from hyperwoa.usercode.fingerprint import GENERATORS
from hyperwoa.usercode.noise import seed_generator
from hyperwoa.usercode.sources import is_installed_path, is_users, is_users_module

# Looking at more would cost each run over a millisecond.
LARGEST_KEPT = 10_000  # items of one collection or array
_MOST_ITEMS = 100_000
_LIBRARY_DEPTH = 2  # how far into a library's object a generator is sought; a frozen distribution's lies there
_DICTS = (dict, collections.defaultdict, collections.OrderedDict, collections.Counter)
_ATOMS = (type(None), int, float, complex, str, bytes, np.generic)


def _is_same(now: Any, then: Any) -> bool:
    return len(now) == len(then) and all(map(operator.is_, now, then))


def _reset_dict(live: dict[Any, Any], kept: dict[Any, Any]) -> None:
    if not (_is_same(live.values(), kept.values()) and _is_same(live, kept)):
        # Python sets a submodule on its package only when it first imports it.
        modules = {key: value for key, value in live.items() if isinstance(value, types.ModuleType)}
        for key in live.keys() - kept.keys() - modules.keys():
            del live[key]
        for key, value in kept.items():
            live[key] = value


def _reset_collection(live: Any, kept: list[Any]) -> None:
    if not _is_same(live, kept):
        live.clear()
        (live.update if isinstance(live, set) else live.extend)(kept)


def _reset_array(live: np.ndarray, kept: np.ndarray) -> None:
    if live.shape == kept.shape and live.flags.writeable:
        live[...] = kept


def _reset_class(live: type, kept: dict[str, Any]) -> None:
    for name in vars(live).keys() - kept.keys():
        delattr(live, name)
    for name, value in kept.items():
        if vars(live).get(name) is not value:
            setattr(live, name, value)


class Variables:
    """A snapshot of all that can be reached from `roots`, which `reset` restores."""

    def __init__(self, roots: Iterable[Any]) -> None:
        self._resets: list[Callable[[], None]] = []
        self._generators: list[Any] = []
        waiting, seen, items = [(root, 0) for root in roots], set(), 0
        for value, depth in waiting:  # a breadth-first search, in the same order in any process
            if id(value) not in seen and items < _MOST_ITEMS:
                seen.add(id(value))
                inside, depth = self._enter(value, depth)
                items += len(inside)
                waiting += [(item, depth) for item in inside if not isinstance(item, _ATOMS)]

    def reset(self) -> None:
        for reset in self._resets:
            reset()

    def seed(self, *entropy: int) -> None:
        for position, generator in enumerate(self._generators):
            seed_generator(generator, [*entropy, position])

    def _keep(self, reset: Callable[..., None], *arguments: Any) -> None:
        self._resets.append(functools.partial(reset, *arguments))

    def _enter(self, value: Any, depth: int) -> tuple[list[Any], int]:
        """Add `value` to the snapshot, and return what it holds. `depth` counts the steps into a library's object."""
        if isinstance(value, GENERATORS):
            self._generators.append(value)
        elif isinstance(value, types.FunctionType | type):
            return self._enter_definition(value) if is_users(value) else [getattr(value, "__wrapped__", None)], 0
        elif isinstance(value, types.ModuleType):
            return [vars(value)] if is_users_module(value) else [], 0
        elif isinstance(value, types.MethodType | types.BuiltinMethodType):
            return [value.__self__, getattr(value, "__func__", None)], depth
        elif isinstance(value, functools.partial):
            return [value.func, *value.args, *value.keywords.values()], depth
        elif isinstance(value, (*_DICTS, list, tuple, set, collections.deque, np.ndarray)):
            return [] if depth else self._enter_collection(value), 0
        elif isinstance(members := getattr(value, "__dict__", None), dict):
            if is_users(type(value)) or (isinstance(value, types.SimpleNamespace) and not depth):
                return [members, type(value)], 0
            return list(members.values()) if depth < _LIBRARY_DEPTH else [], depth + 1
        return [], depth

    def _enter_definition(self, value: Any) -> list[Any]:
        if isinstance(value, type):
            self._keep(_reset_class, value, dict(vars(value)))
            members = (item for name, item in vars(value).items() if name[:2] != "__" or callable(item))
            return [*value.__bases__, *members]
        if is_installed_path(value.__globals__.get("__file__") or ""):  # a library's wrapper, under the user's name
            return [getattr(value, "__wrapped__", None)]
        inside = [value.__globals__, vars(value), value.__defaults__, value.__kwdefaults__]
        for cell in value.__closure__ or ():
            with contextlib.suppress(ValueError):  # an empty cell
                inside.append(cell.cell_contents)
                self._keep(setattr, cell, "cell_contents", cell.cell_contents)
        return inside

    def _enter_collection(self, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray):
            if type(value) is np.ndarray and value.size <= LARGEST_KEPT:
                self._keep(_reset_array, value, value.copy())
            return []
        if len(value) > LARGEST_KEPT:
            return []
        if type(value) in _DICTS:
            self._keep(_reset_dict, value, dict(value))
            return [item for key, item in value.items() if not (isinstance(key, str) and key.startswith("__"))]
        if type(value) in (list, set, collections.deque):
            self._keep(_reset_collection, value, list(value))
        return list(value) if isinstance(value, list | tuple) else []
