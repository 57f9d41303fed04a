"""Finds problems by name, by a paper's number or by suite."""

import re
from typing import Any, Literal, NamedTuple

from hyperwoa.errors import InputError, match_name, whole_number
from hyperwoa.problems.builtin import design_problem, function_problem
from hyperwoa.problems.catalog import BUILT_IN, PAPER_SUITES, Design
from hyperwoa.problems.compositions import DIM
from hyperwoa.problems.problem import MAX_DIM, Problem
from hyperwoa.problems.suites import COMPILED, SUITES, suite_problem

DEFAULT_DIM = 30
MAX_INSTANCE = 2**31 - 1
SUITE_SIZES = {
    **{suite: len(names) for suite, names in PAPER_SUITES.items()},
    **{suite: entry.size for suite, entry in SUITES.items()},
}


class Traits(NamedTuple):
    """What a name stands for, and how it can vary."""

    name: str
    key: str  # a name in the catalog, or `suite:Fn` of an outside suite
    kind: Literal["function", "design", "bbob", "cec"]
    dims: range | tuple[int, ...]
    default_dim: int

    @property
    def has_instances(self) -> bool:
        return self.kind in ("function", "bbob")


def expand_names(pattern: Any) -> list[str]:
    """The proper spelling of a name, or of all the names in `suite:*`."""
    if not isinstance(pattern, str) or ":" not in pattern:
        return [match_name("problem", pattern, BUILT_IN)]
    prefix, _, number = pattern.partition(":")
    suite = match_name("suite", prefix, SUITE_SIZES)
    size = SUITE_SIZES[suite]
    if number.strip() == "*":
        return [f"{suite}:F{n}" for n in range(1, size + 1)]
    found = re.fullmatch(r"[Ff]?(\d{1,9})", number.strip())
    if not found or not 1 <= int(found[1]) <= size:
        raise InputError(f"unknown problem {pattern!r}: {suite} has F1 to F{size}, and {suite}:* for all")
    return [f"{suite}:F{int(found[1])}"]


def traits_of(name: str) -> Traits:
    name, *others = expand_names(name)
    if others:
        raise InputError(f"this is a suite of {len(others) + 1} problems; name one, such as {name!r}")
    suite, _, number = name.partition(":F")
    key = PAPER_SUITES[suite][int(number) - 1] if suite in PAPER_SUITES else name
    if key.startswith(COMPILED):
        return Traits(name, key, "cec", (DIM,), DIM)
    if key not in BUILT_IN:
        outside = SUITES[key.partition(":")[0]]
        return Traits(name, key, "bbob" if suite == "bbob" else "cec", outside.dims, outside.default_dim)
    entry = BUILT_IN[key]
    if isinstance(entry, Design):
        return Traits(name, key, "design", (entry.dim,), entry.dim)
    dims = (entry.dim,) if entry.dim else range(entry.min_dim, MAX_DIM + 1)
    return Traits(name, key, "function", dims, entry.dim or DEFAULT_DIM)


def get_problem(name: str, dim: int | None = None, instance: int = 0, *, rotate: bool = False) -> Problem:
    """A built-in problem.

    Args:
        name: Such as `rastrigin`, `welded_beam`, `dewco:F12` or `bbob:F8`.
        dim: The number of variables; 30 by default, where the problem has a choice.
        instance: 0 is the function as published. From 1 up, its optimum is moved to a seeded point in
            the inner 80% of the box.
        rotate: Also turn a moved instance about its optimum.

    >>> problem = get_problem("rastrigin", dim=10, instance=3)
    >>> problem(problem.x_optimum) == problem.optimum
    True
    """
    traits = traits_of(name)
    dim = traits.default_dim if dim is None else whole_number("dim", dim, 1, MAX_DIM)
    instance = whole_number("instance", instance, 0, MAX_INSTANCE)
    if dim not in traits.dims:
        dims = traits.dims
        allowed = f"{dims[0]} to {dims[-1]:,}" if isinstance(dims, range) else " or ".join(map(str, dims))
        raise InputError(f"{traits.name} has {allowed} dimensions, not {dim}")
    if instance and not traits.has_instances:
        raise InputError(f"{traits.name} has only instance 0, not {instance}")
    if traits.key not in BUILT_IN:
        suite, _, number = traits.key.partition(":F")
        return suite_problem(traits.name, suite, int(number), dim, instance)
    entry = BUILT_IN[traits.key]
    if isinstance(entry, Design):
        return design_problem(traits.name, entry)
    return function_problem(traits.name, traits.key, entry, dim, instance, rotate)
