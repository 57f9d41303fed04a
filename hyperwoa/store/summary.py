"""One row for each configuration and problem. Runs are tallied a slice at a time, so that millions fit in memory."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hyperwoa.store.compact_runs import is_usable
from hyperwoa.targets.runs import CAPPED, STOPPED

GROUP = ["stage", "algorithm", "params", "problem", "dim", "rotated"]
_AVERAGED = ["evaluations_to_target", "evaluations", "seconds"]


class Tally(NamedTuple):
    """Of some runs. Each table has a row for each of their groups."""

    keys: pd.DataFrame
    totals: pd.DataFrame
    metric_totals: pd.DataFrame
    metric_counts: pd.DataFrame
    # For each run, since a median cannot be added up:
    groups: np.ndarray
    values: np.ndarray
    errors: np.ndarray


class Summary(NamedTuple):
    table: pd.DataFrame
    metrics: pd.DataFrame  # their means, over the runs that have them, feasible or not


def summarize(runs: pd.DataFrame, by: list[str] = GROUP) -> pd.DataFrame:
    """Values and errors are over the usable runs; the others are counted beside them."""
    return summary_of([tally_runs(runs, by)], by).table


def tally_runs(runs: pd.DataFrame, by: list[str] = GROUP, metrics: pd.DataFrame | None = None) -> Tally:
    keys, groups = _groups(runs[[*by, "direction"]])
    status, reached = runs["status"], runs["evaluations_to_target"]
    counted = {name: status == name for name in ("failed", "timeout", CAPPED, STOPPED)}
    counted |= {"infeasible": runs["violation"] > 0} | {f"has {name}": runs[name].notna() for name in _AVERAGED}
    totals = {name: np.bincount(groups[mask.to_numpy()], minlength=len(keys)) for name, mask in counted.items()}
    added = runs[_AVERAGED].assign(spent=reached.fillna(runs["evaluations"]))
    added = _grouped(added, groups, len(keys)).sum().assign(runs=np.bincount(groups), **totals)
    measured = _grouped(runs[[]] if metrics is None else metrics, groups, len(keys))
    values = runs["best_value"].where(is_usable(runs)).to_numpy()
    return Tally(keys, added, measured.sum(), measured.count(), groups, values, runs["error"].to_numpy().copy())


def summary_of(tallies: Sequence[Tally], by: list[str] = GROUP) -> Summary:
    keys, overall = _groups(pd.concat([part.keys for part in tallies], ignore_index=True))
    totals, metric_totals, metric_counts = (
        _grouped(pd.concat([getattr(part, name) for part in tallies]), overall, len(keys)).sum()
        for name in ("totals", "metric_totals", "metric_counts")
    )
    renumbered = np.split(overall, np.cumsum([len(part.keys) for part in tallies[:-1]], dtype=int))
    groups = np.concatenate([own[part.groups] for own, part in zip(renumbered, tallies, strict=True)])

    def described(name: str, *statistics: str) -> pd.DataFrame:
        numbers = pd.Series(np.concatenate([getattr(part, name) for part in tallies]), copy=False)
        with np.errstate(invalid="ignore"):
            return _grouped(numbers, groups, len(keys)).agg(statistics).reset_index(drop=True)

    totals, values = totals.reset_index(drop=True), described("values", "mean", "median", "std", "min", "max")
    errors, is_maximized = described("errors", "mean", "median"), keys["direction"] == "maximize"
    means = {name: totals[name] / totals[f"has {name}"] for name in _AVERAGED}
    table = keys.assign(
        runs=totals["runs"],
        failed=totals["failed"],
        timeouts=totals["timeout"],
        **{status: totals[status] for status in (CAPPED, STOPPED) if totals[status].any()},  # they have no value
        infeasible=totals["infeasible"],
        **values[["mean", "median", "std"]],
        best=values["min"].mask(is_maximized, values["max"]),
        worst=values["max"].mask(is_maximized, values["min"]),
        mean_error=errors["mean"],
        median_error=errors["median"],
        successes=totals["has evaluations_to_target"],
        evaluations_to_target=means["evaluations_to_target"],
        expected_running_time=totals["spent"] / totals["has evaluations_to_target"],
        evaluations=means["evaluations"],
        seconds=means["seconds"],
    ).sort_values(by)
    metrics = (metric_totals / metric_counts).iloc[table.index]
    return Summary(table.reset_index(drop=True), metrics.reset_index(drop=True))


def _groups(keys: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """The distinct rows, with texts in place of categories, and each row's number among them."""
    groups = keys.groupby(list(keys), observed=True, sort=False).ngroup().to_numpy().astype(np.int32)
    samples = np.empty(groups.max(initial=-1) + 1, dtype=int)
    samples[groups] = np.arange(len(groups))
    texts = {name: str for name in keys if isinstance(keys[name].dtype, pd.CategoricalDtype)}
    return keys.iloc[samples].astype(texts).reset_index(drop=True), groups


def _grouped(rows: pd.DataFrame | pd.Series, groups: np.ndarray, count: int) -> "pd.api.typing.DataFrameGroupBy":
    """As categories, the groups need not be found again."""
    return rows.groupby(pd.Categorical.from_codes(groups, range(count), validate=False), observed=False)
