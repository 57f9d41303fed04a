"""Spaces that ConfigSpace has saved as JSON or YAML. It reads them itself."""

import json
import warnings
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError, import_extra
from hyperwoa.importers.draft import Draft, Line
from hyperwoa.importers.smac.rules import Parameter, ReadSpace, joined, quoted
from hyperwoa.text import describe_error
from hyperwoa.textfiles import read_text
from hyperwoa.values import plain

# By the starts of its classes' names, the longest first.
_SIGNS = {"LessThanEquals": "<=", "GreaterThanEquals": ">=", "NotEquals": "!=", "LessThan": "<", "GreaterThan": ">"}
_SIGNS |= {"Equals": "==", "In": "in"}


def read_config_space(file: Path, draft: Draft, for_a_wrapper: bool) -> ReadSpace:
    """SMAC gives a wrapper `True` and `None` as Python writes them."""
    library, text = import_extra("ConfigSpace", "smac", f"reading {file.name}"), read_text(file)
    try:
        saved = json.loads(text) if file.suffix.lower() == ".json" else _from_yaml(text)
        if not isinstance(saved, dict) or not isinstance(saved.get("hyperparameters"), list):
            raise ValueError("it has no list of `hyperparameters`")
        steps = {entry["name"]: entry["q"] for entry in saved["hyperparameters"] if entry.get("q")}  # which it drops
        with warnings.catch_warnings(action="ignore"):
            read = library.ConfigurationSpace.from_serialized_dict(saved)
    except Exception as error:
        raise InputError(f"{file} is no space that ConfigSpace can read: {describe_error(error)}") from None
    space, line = ReadSpace({}, {}, {}, []), Line(file)

    def written(value: Any) -> Any:
        is_plain = isinstance(value := plain(value), str | int | float) and not (for_a_wrapper and type(value) is bool)
        return value if is_plain else str(value)

    for name in dict.fromkeys([*(entry["name"] for entry in saved["hyperparameters"]), *read]):
        with draft.at(line):
            entry = _entry(given := read[name]) | ({"step": steps[name]} if name in steps else {})
            if odd := [
                option for option in entry.get("choices", ()) if written(option) != option and not for_a_wrapper
            ]:
                draft.note(line, f"TOML has no {odd[0]!r}, so {name} gets it as a text")
            entry |= {"choices": list(map(written, entry["choices"]))} if "choices" in entry else {}
            space.parameters[name] = Parameter(name, entry).checked()
            space.defaults[name] = space.parameters[name].value(written(given.default_value))
            if getattr(given, "weights", None) or not type(given).__name__.startswith(("Uniform", "Cat", "Ord", "Con")):
                draft.note(line, f"the prior of {name} is not carried over")
    if not draft.obstacles:
        with draft.at(line):
            for condition in read.conditions:
                space.conditions[condition.child.name] = [_rule(space, condition)]
            space.forbidden.extend(_rule(space, clause) for clause in read.forbidden_clauses)
    return space


def _from_yaml(text: str) -> Any:
    return import_extra("yaml", "smac", "reading YAML").safe_load(text)


def _entry(given: Any) -> dict[str, Any]:
    if hasattr(given, "sequence"):
        return {"choices": list(given.sequence), "ordered": True}
    if not hasattr(given, "lower"):
        return {"choices": list(given.choices) if hasattr(given, "choices") else [given.value]}
    kind = int if "Integer" in type(given).__name__ else float
    return {"low": kind(given.lower), "high": kind(given.upper)} | ({"log": True} if given.log else {})


def _rule(space: ReadSpace, given: Any) -> str:
    kind = type(given).__name__.removeprefix("Forbidden")
    if kind.endswith("Conjunction"):
        return joined("and" if kind.startswith("And") else "or", [_rule(space, part) for part in given.components])
    if not (sign := next((sign for start, sign in _SIGNS.items() if kind.startswith(start)), None)):
        raise InputError(f"a study has no rule like {given}")
    if kind.endswith("Relation"):
        return f"{quoted(given.left.name)} {sign} {quoted(given.right.name)}"
    parameter = space.parameters[(given.parent if kind.endswith("Condition") else given.hyperparameter).name]
    return parameter.test(sign, *map(plain, given.values if sign == "in" else [given.value]))
