"""All that a caller asks of one run."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hyperwoa.engine.task import Budget
from hyperwoa.errors import plain_name
from hyperwoa.problems.lookup import SUITE_SIZES
from hyperwoa.problems.metric_limits import is_on_metrics
from hyperwoa.problems.problem import Problem
from hyperwoa.problems.user import make_problem
from hyperwoa.usercode.reference import Reference, Resolver, is_reference, loaded


def is_built_in(name: str) -> bool:
    """Whether `name` is a built-in problem's, rather than a reference such as "model.py:loss"."""
    location, _, member = name.rpartition(":")
    is_suite = plain_name(location) in map(plain_name, SUITE_SIZES)
    return not location or is_suite or bool(re.fullmatch(r"[Ff]?\d+|\*", member))


@dataclass
class ResolvedProblem:
    """A problem, with the code that it was made from."""

    problem: Problem
    code: dict[str, Any]  # by role; what a resume compares
    references: list[Reference] = field(default_factory=list)


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def resolve_problem(
    fun: Any, bounds: Any, constraints: Any = (), resolver: Resolver | None = None, **settings: Any
) -> ResolvedProblem:
    """`fun` and each constraint may be named as "model.py:loss". `settings` are those of `make_problem`."""
    given = [] if constraints is None else _as_list(constraints)
    are_named = [is_reference(item) and not is_on_metrics(item) for item in (fun, *given)]
    if any(are_named):
        resolver = resolver or Resolver(Path.cwd())
        items = zip((fun, *given), are_named, strict=True)
        fun, *given = (resolver.resolve(item) if is_named else item for item, is_named in items)
    flat = [constraint for item in given for constraint in _as_list(loaded(item))]
    problem = make_problem(loaded(fun), bounds, constraints=flat, **settings)
    code = {"objective": fun, "constraints": tuple(given), "args": settings.get("args", ())}
    return ResolvedProblem(problem, code, resolver.references if resolver else [])


@dataclass
class Request:
    """The fields after `budget` are `minimize`'s arguments."""

    resolved: ResolvedProblem
    budget: Budget
    seed: int | None = None
    algorithm: Any = None
    params: Any = None
    x0: Any = None
    init: Any = None
    callback: Callable[..., Any] | None = None
    workers: Any = None
    executor: str | None = None
    address: str | None = None
    out: Any = None
    time_limit: Any = None
    evaluation_timeout: Any = None
    on_error: str = "raise"
    progress: bool | None = None
    history: Any = None
    callers_workers: int = 1  # how many points the caller of `AskTell` evaluates at once
