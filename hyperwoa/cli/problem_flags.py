"""The problem and the first points that the flags of `hyperwoa solve` describe."""

import json
import re
import sys
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hyperwoa.errors import InputError, whole_number
from hyperwoa.optimize.request import ResolvedProblem, is_built_in, resolve_problem
from hyperwoa.problems.lookup import get_problem
from hyperwoa.problems.metric_limits import is_on_metrics
from hyperwoa.problems.problem import MAX_DIM, Problem
from hyperwoa.problems.user import parse_bounds
from hyperwoa.usercode.reference import Reference, Resolver, loaded

_REFERENCE = re.compile(r"[^{\[].*:[A-Za-z_]\w*")


def parse_value(text: str) -> Any:
    for parse in (int, float):
        try:
            return parse(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def problem_from_flags(
    name: str,
    dim: int | None,
    instance: int,
    rotate: bool,
    bounds: str | None,
    constraints: list[str],
    integers: str | None,
    maximize: bool,
    vectorized: bool,
    init: str | None,
) -> tuple[ResolvedProblem, Any]:
    """The problem, and the first points in the form that `minimize` takes as `init`."""
    resolver = Resolver(Path.cwd())
    if rotate and not instance:
        raise InputError("--rotate turns a moved instance; add --instance 1")
    if is_built_in(name) and not name.endswith(".py"):
        objective: Any = get_problem(name, dim, instance, rotate=rotate)
        dim = objective.dim
    elif instance:
        raise InputError("--instance goes with a built-in problem")
    else:
        objective = resolver.resolve(name)
    box = _own_bounds(objective) if bounds is None else _bounds(bounds, resolver)
    if box is not None and not isinstance(box, Mapping):
        box = parse_bounds(box)
        if dim is not None and len(box) != whole_number("--dim", dim, 1, MAX_DIM):
            if len(box) > 1:
                raise InputError(f"there are {dim:,} variables, but the bounds cover {len(box):,}")
            box = np.repeat(box, dim, axis=0)
    mask = None if integers is None else _integers(integers, loaded(objective).dim if box is None else len(box))
    given = [text if is_on_metrics(text) else resolver.resolve(text) for text in constraints]
    settings = {"integrality": mask, "maximize": maximize, "vectorized": vectorized}
    resolved = resolve_problem(objective, box, given, resolver, **settings)
    resolved.references = list(resolver.references)
    if isinstance(objective, Reference):
        resolved.problem = replace(resolved.problem, name=name)
    return resolved, init and _init(init, resolver, resolved.problem)


def _own_bounds(objective: Any) -> Any:
    if isinstance(loaded(objective), Problem):
        return None
    members = vars(objective.imported().module) if isinstance(objective, Reference) else {}
    for name in ("bounds", "BOUNDS"):
        if name in members:
            return members[name]
    raise InputError("bounds are missing: give --bounds, as in --bounds=-5:5,0:1, or define `bounds` in the file")


def _bounds(text: str, resolver: Resolver) -> Any:
    if ".py:" in text or (_REFERENCE.fullmatch(text) and not text.lower().endswith(("inf", "nan"))):
        return loaded(resolver.resolve(text))
    if not text.lstrip().startswith(("[", "{")):
        return [[parse_value(end) for end in pair.split(":")] for pair in text.split(",")]
    try:
        return json.loads(text)
    except ValueError:
        try:
            return tomllib.loads(f"bounds = {text}")["bounds"]
        except ValueError as error:
            raise InputError(f"--bounds is neither JSON nor a TOML value: {error}") from None


def _integers(text: str, dim: int) -> np.ndarray:
    if text.strip().lower() == "all":
        return np.ones(dim, dtype=bool)
    positions = [whole_number("a position in --integers", parse_value(entry), 0, dim - 1) for entry in text.split(",")]
    return np.isin(np.arange(dim), positions)


def _init(text: str, resolver: Resolver, problem: Problem) -> Any:
    """A reference to points, a table of them, or the name of a design."""
    if _REFERENCE.fullmatch(text) and not text.lower().endswith(".csv"):
        return loaded(resolver.resolve(text))
    if not Path(text).suffix:
        return text
    from hyperwoa.optimize.start_table import read_start  # here, since it imports Arrow

    points, notices = read_start(text, problem)
    for notice in notices:
        print(notice, file=sys.stderr)
    return points
