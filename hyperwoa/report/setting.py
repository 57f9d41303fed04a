"""A study's problems, dimensions and budget, in words."""

import re
from collections.abc import Iterable
from typing import Any

from hyperwoa.measures.run_table import CELL, RunTable
from hyperwoa.report.headline import count
from hyperwoa.targets.optimizer_on_problem import default_evaluations


def describe_setting(run_table: RunTable) -> str:
    runs, identity = run_table.runs, run_table.manifest["identity"]
    budget = _budget(identity, None if run_table.users_target else runs["dim"])
    if not len(runs):
        return budget
    each = _span(runs.groupby(CELL, observed=True).size())
    where = count(len(run_table.problems), "instance" if run_table.users_target else "problem")
    if not run_table.users_target:
        dims = _span(runs["dim"])
        where += f" in {dims} dimension{'s' * (dims != '1')}"
    stage = "The test has " * (identity["kind"] == "search")
    scope = f"{stage}{count(len(run_table.configurations), 'configuration')} on {where}"
    return f"{scope}, with {each} run{'s' * (each != '1')} each. {budget}".strip()


def _span(numbers: Iterable[int]) -> str:
    distinct = [f"{number:,}" for number in sorted(set(numbers))]
    return " and ".join(distinct) if len(distinct) <= 2 else f"{distinct[0]} to {distinct[-1]}"


def _budget(identity: dict[str, Any], dims: Any) -> str:
    """`dims` is None for a user's target, which has only a timeout."""
    forms = {
        "evaluations": "{:,} evaluations",
        "evaluations_per_dim": "{:,} evaluations for each variable",
        "iterations": "{:,} iterations",
        "seconds": "{:g} s",
    }
    limits = [form.format(value) for key, form in forms.items() if (value := identity.get(f"budget.{key}"))]
    if not limits and dims is not None:
        limits = [f"{_span(default_evaluations(dim) for dim in set(dims))} evaluations"] if len(dims) else []
    if (target := identity["budget.target"]) is not None:
        limits.append(f"reaching the target of {target:g}")
    if timeout := identity["budget.timeout_seconds"]:
        limits.append(f"the timeout of {timeout:g} s")
    return re.sub(r"(?<= 1 )(evaluation|iteration)s", r"\1", f"A run ends after {' or '.join(limits)}.") * bool(limits)
