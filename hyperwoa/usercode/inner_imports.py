"""The modules that a function imports only when it is called, or that the user's functions which it names do."""

import contextlib
import dis
import functools
import importlib.util
import types
from collections.abc import Iterator
from typing import Any

from hyperwoa.usercode.sources import DYNAMIC_IMPORTS, is_module_name, is_users, is_users_module

_LONGEST_SEARCHED = 100  # a longer collection is data


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for item in code.co_consts:
        if isinstance(item, types.CodeType):
            yield from _codes(item)


def named_by(function: types.FunctionType) -> list[Any]:
    """The globals that it names, its closure, and what it names in the user's modules among those."""
    names = sorted({name for code in _codes(function.__code__) for name in code.co_names})
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # an empty cell
            used.append(cell.cell_contents)
    modules = [vars(value) for value in used if is_users_module(value)]
    return used + [module[name] for module in modules for name in names if name in module]


def _imported_by(code: types.CodeType, package: str | None) -> Iterator[str]:
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with contextlib.suppress(ImportError):  # a relative import outside a package
                name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                yield from (name, *(f"{name}.{member}" for member in members.argval or ()))
    if set(code.co_names).intersection(DYNAMIC_IMPORTS):
        yield from filter(is_module_name, code.co_consts)


def _leads_to(value: Any) -> list[Any]:
    if isinstance(value, types.FunctionType):
        return [*(named_by(value) if is_users(value) else ()), getattr(value, "__wrapped__", None)]
    if isinstance(value, type):
        return [*value.__bases__, *vars(value).values()] if is_users(value) else []
    if isinstance(value, types.MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, list | tuple | dict):
        return [] if len(value) > _LONGEST_SEARCHED else list(value.values() if isinstance(value, dict) else value)
    if isinstance(value, types.ModuleType):
        return []
    members = getattr(value, "__dict__", {})
    # In a library's object, such as SciPy's constraints or our Optimizer, only the functions are followed.
    return [type(value), members] if is_users(type(value)) else [item for item in members.values() if callable(item)]


def inner_imports(value: Any) -> list[str]:
    """Names that may be modules; `from a import b` gives both `a` and `a.b`."""
    names, seen, waiting = [], {id(value): value}, [value]
    for item in waiting:  # the list grows meanwhile
        if isinstance(item, types.FunctionType) and is_users(item):
            package = item.__globals__.get("__package__")
            names += [name for code in _codes(item.__code__) for name in _imported_by(code, package)]
        for other in _leads_to(item):
            if id(other) not in seen:
                seen[id(other)] = other
                waiting.append(other)
    return list(dict.fromkeys(names))
