"""A study's problems, dimensions and budget, in words."""

from collections.abc import Callable, Iterable
from typing import Any

from hyperwoa.measures.run_table import CELL, RunTable
from hyperwoa.targets.runs import default_evaluations
from hyperwoa.text import count


def describe_setting(run_table: RunTable) -> str:
    runs, identity = run_table.runs, run_table.manifest["identity"]
    dims = set(runs["dim"].unique().tolist()) - {0}  # a user's target has none
    budget = _budget(identity, dims)
    if not len(runs):
        return budget
    where = f" on {count(len(run_table.problems), run_table.scenario.case)}" if run_table.scenario.has_instances else ""
    where += f" in {_counts(dims, 'dimension')}" if dims else ""
    scope = f"{count(len(run_table.configurations), 'configuration')}{where}"
    scope = f"The test has {scope}" if identity["kind"] == "search" else scope
    return f"{scope}, with {_counts(runs.groupby(CELL, observed=True).size(), 'run')} each. {budget}".strip()


def _counts(numbers: Iterable[int], noun: str) -> str:
    """Such as "1 run", "10 and 30 runs" or "10 to 50 runs"."""
    least, *others = sorted(set(numbers))
    if not others:
        return count(least, noun)
    return f"{least:,} {'and' if len(others) == 1 else 'to'} {count(others[-1], noun)}"


def _budget(identity: dict[str, Any], dims: set[int]) -> str:
    forms: dict[str, Callable[[Any], str]] = {
        "evaluations": lambda number: count(number, "evaluation"),
        "evaluations_per_dim": lambda number: f"{count(number, 'evaluation')} for each variable",
        "iterations": lambda number: count(number, "iteration"),
        "seconds": "{:g} s".format,
    }
    limits = [form(value) for key, form in forms.items() if (value := identity.get(f"budget.{key}"))]
    if dims and not limits:
        limits = [_counts(map(default_evaluations, dims), "evaluation")]
    if (target := identity["budget.target"]) is not None:
        limits.append(f"reaching the target of {target:g}")
    if timeout := identity["budget.timeout_seconds"]:
        limits.append(f"the timeout of {timeout:g} s")
    return f"A run ends after {' or '.join(limits)}." if limits else ""
