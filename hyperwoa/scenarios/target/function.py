"""Checks a [target]'s function, and finds the files that it needs."""

import functools
import inspect
from typing import Any

from hyperwoa.errors import InputError, at_key
from hyperwoa.scenarios.spec import TargetSpec
from hyperwoa.scenarios.target.fidelity import read_fidelity
from hyperwoa.targets.function import FunctionTarget
from hyperwoa.targets.users_target import UsersTarget
from hyperwoa.usercode.changes import Code
from hyperwoa.usercode.reference import Reference, Resolver, loaded

_COMMAND_KEYS = {"exit_codes", "status", "folder", "metrics", "inputs", "env", "build", "output", "keep", "keep_mb"}
_COMMAND_KEYS |= {"omit_empty"}


def function_target(table: TargetSpec, resolver: Resolver, shared: dict[str, Any]) -> tuple[UsersTarget, Code, str]:
    """The target, its code and its name. `shared` are the fields that every user's target has."""
    for key in sorted(table.model_fields_set & _COMMAND_KEYS):
        raise InputError(f"target.{key}: it goes with a `command`, not with a `function`")
    if table.cost not in (None, "time"):
        raise InputError('target.cost: a function returns its cost, so this can only be "time"')
    with at_key("target.function"):
        function = resolver.resolve(table.function, table.files)
        _check_signature(found := loaded(function))
        files = [] if isinstance(function, Reference) else [resolver.files_for(function, table.files)]
    shared = shared | {"fidelity": read_fidelity(table, continues=_yields(found))}
    target = FunctionTarget(function=function, is_deterministic=bool(table.deterministic), **shared)
    return target, Code(function, files), str(getattr(found, "__name__", "function")).strip("<>")


def _yields(function: Any) -> bool:
    """As far as that can be known without calling it."""
    function = inspect.unwrap(function, stop=inspect.isgeneratorfunction)
    if isinstance(function, functools.partial):
        return _yields(function.func)
    return inspect.isgeneratorfunction(function) or inspect.isgeneratorfunction(type(function).__call__)


def _check_signature(function: Any) -> None:
    if not callable(function):
        raise InputError(f"it must be a function or 'model.py:cost', not {function!r}")
    try:
        inspect.signature(function).bind({}, None, 0)
    except TypeError as error:
        raise InputError(f"it is called as function(params, instance, seed), which fails: {error}") from None
    except ValueError:  # some built-in functions have no signature
        return
