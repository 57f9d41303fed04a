"""The public names and their arguments, the command's flags, the study's keys and the algorithms' parameters."""

import inspect
import typing
from collections.abc import Iterator
from typing import Any

import hyperwoa
from release.probe import Seen, private


def observe() -> Seen:
    for module in (hyperwoa, hyperwoa.analysis):
        for name in module.__all__:
            yield from _public_name(name, getattr(module, name))
    group = private.command_group()
    for name, command in {"": group, **group.commands}.items():
        yield f"command {name}", True
        for option in command.params:
            yield from ((f"flag {name} {flag}", repr(option.default)) for flag in option.opts if flag[0] == "-")
    yield from ((f"key {key}", True) for key in _study_keys(private.study_model()))
    for algorithm, parameters in private.parameters_by_algorithm().items():
        for parameter in parameters:
            for spelling in (parameter.name, *parameter.aliases):
                yield f"parameter {algorithm}.{spelling}", repr(parameter.default)


def _public_name(name: str, value: Any) -> Seen:
    yield f"name {name}", True
    if inspect.isclass(value) and issubclass(value, Exception):
        yield f"base of {name}", value.__base__.__name__  # type: ignore[union-attr]
    elif callable(value):
        yield from _arguments(name, value)
        for member in (member for member in dir(value) if not member.startswith("_")):
            yield f"member {name}.{member}", True
            if inspect.isfunction(method := getattr(value, member)) or inspect.ismethod(method):
                yield from _arguments(f"{name}.{member}", method)


def _arguments(name: str, function: Any) -> Seen:
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if argument.kind in (argument.KEYWORD_ONLY, argument.VAR_KEYWORD) else position
        yield f"argument {name}({argument.name})", [place, repr(argument.default)]


def _study_keys(model: Any, prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        for kind in (field.annotation, *typing.get_args(field.annotation)):
            if hasattr(kind, "model_fields") and name != "test_problems":  # which has the keys of `problems`
                yield from _study_keys(kind, f"{name}.")
