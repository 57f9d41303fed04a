"""Whether one candidate's runs keep the constraints: on every instance, for the mean over its seeds."""

import collections
import math
import statistics
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from hyperwoa.goals import Goals
from hyperwoa.search.history import Observation


def mean_metrics(runs: Iterable[Observation]) -> dict[str, float]:
    """Over the runs that have each."""
    values: dict[str, list[float]] = collections.defaultdict(list)
    for run in runs:
        for name, value in run.metrics.items():
            values[name] += [value] if math.isfinite(value) else []
    return {name: statistics.mean(own) for name, own in values.items() if own}


def check_constraints(goals: Goals, runs: Iterable[Observation]) -> list[dict[str, Any]]:
    """For each constraint, how it stands on its worst instance. `excess` is a share of the limit, if known."""
    by_instance: dict[Hashable, list[Observation]] = collections.defaultdict(list)
    for run in (run for run in runs if run.bounds):
        by_instance[run.instance].append(run)
    checks = []
    for rule in goals.constraints:
        own = [k for k, text in enumerate(goals.bound_texts) if text == rule.text]
        excesses = {instance: _excess(found, own) for instance, found in by_instance.items()}
        worst = max(excesses, key=excesses.__getitem__, default=None)
        excess, means = excesses.get(worst, math.inf), mean_metrics(by_instance.get(worst, ()))
        checks.append(
            {
                "constraint": rule.text,
                "holds": excess <= 0,
                "excess": excess if math.isfinite(excess) else None,
                "instance": getattr(worst, "problem", None) if len(by_instance) > 1 else None,
                "means": {name: means[name] for name in rule.keys() if name in means},  # noqa: SIM118
            }
        )
    return checks


def _excess(runs: list[Observation], bounds: list[int]) -> float:
    values, limits = np.array([run.bounds for run in runs])[:, bounds].T
    sizes = np.abs(limits.mean(axis=1))
    return float(((values - limits).mean(axis=1) / np.where(sizes > 1e-100, sizes, 1.0)).max())


def largest_excess(checks: list[dict[str, Any]]) -> float:
    return max((math.inf if check["excess"] is None else check["excess"] for check in checks), default=-math.inf)
