"""One row for each configuration and problem."""

import contextlib
import math
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hyperwoa.goals import Goals
from hyperwoa.store import upgrade
from hyperwoa.store.description import description_of
from hyperwoa.store.folder import Folder
from hyperwoa.store.metrics import beside, excesses_of, metrics_of, violations_by_instance
from hyperwoa.store.nodes import read_nodes, speeds_of
from hyperwoa.store.optima import correct_errors
from hyperwoa.store.params import read_stored
from hyperwoa.store.parts import read_runs
from hyperwoa.store.retired import is_current, read_retired
from hyperwoa.store.schema import SCHEMA
from hyperwoa.targets.runs import CAPPED, STOPPED
from hyperwoa.values import has_twins, identity, is_mixed, spellings

GROUP = ["stage", "algorithm", "params", "problem", "dim", "rotated"]
_TEXTS = ["stage", "algorithm", "params", "problem", "direction", "status"]
_NUMBERS = ["dim", "rotated", "best_value", "error", "violation", "evaluations", "evaluations_to_target", "seconds"]


def read_compactly(folder: Folder, manifest: dict[str, Any], *more: str) -> pd.DataFrame:
    """The current study's runs: the columns that statistics need, with texts as categories and errors corrected."""
    retired = read_retired(folder)
    speeds = _uneven_speeds(folder, manifest)
    more = (*more, *(["run_id"] if retired else []), *(["node"] if speeds else []))
    goals = description_of(manifest).goals
    more += ("details",) if goals.constraints else ()
    columns = list(dict.fromkeys([*_TEXTS, *_NUMBERS, *more]))
    table = read_runs(folder, columns, is_current(retired) if retired else None, categories=_TEXTS)
    runs = table.to_pandas(self_destruct=True, split_blocks=True)
    upgrade.mend_statuses(runs)
    runs["error"] = runs["error"].where(is_usable(runs))
    correct_errors(runs, manifest)
    if speeds:
        runs["best_value"] *= runs["node"].map(speeds).where(runs["status"] == "ok").fillna(1.0)
    if goals.constraints:  # they may have changed since the runs were made, so no row holds a violation
        runs["violation"] = violations_by_instance(runs, excesses_of(runs, metrics_of(runs, goals), goals))
    return runs


def _uneven_speeds(folder: Folder, manifest: dict[str, Any]) -> dict[str, float]:
    """Those by which a sweep's times are scaled to the median node. A search's test runs each pair on one node."""
    if manifest["identity"]["kind"] != "sweep" or not description_of(manifest).is_timed:
        return {}
    return {node: speed for node, speed in speeds_of(read_nodes(folder)).items() if speed != 1}


def is_usable(runs: pd.DataFrame) -> pd.Series:
    """Runs that ended with a feasible point; a run that timed out may have."""
    has_value = np.isfinite(runs["best_value"]) | (runs["status"] == "ok")
    return has_value & (runs["violation"] == 0)


def summarize(runs: pd.DataFrame, by: list[str] = GROUP) -> pd.DataFrame:
    """Values and errors are over the usable runs; the others are counted beside them."""
    usable, reached = is_usable(runs), runs["evaluations_to_target"]
    frame = runs[[*by, "direction", "error", "evaluations", "evaluations_to_target", "seconds"]].assign(
        value=runs["best_value"].where(usable),
        failed=runs["status"] == "failed",
        timeouts=runs["status"] == "timeout",
        infeasible=runs["violation"] > 0,
        spent=reached.fillna(runs["evaluations"]),
    )
    with np.errstate(invalid="ignore"):
        table = frame.groupby([*by, "direction"], observed=True, sort=False).agg(
            runs=("failed", "size"),
            failed=("failed", "sum"),
            timeouts=("timeouts", "sum"),
            infeasible=("infeasible", "sum"),
            mean=("value", "mean"),
            median=("value", "median"),
            std=("value", "std"),
            best=("value", "min"),
            worst=("value", "max"),
            mean_error=("error", "mean"),
            median_error=("error", "median"),
            successes=("evaluations_to_target", "count"),
            evaluations_to_target=("evaluations_to_target", "mean"),
            expected_running_time=("spent", "sum"),
            evaluations=("evaluations", "mean"),
            seconds=("seconds", "mean"),
        )
    table = table.reset_index()
    table = table.astype({name: str for name in table if isinstance(table[name].dtype, pd.CategoricalDtype)})
    for status in (CAPPED, STOPPED):  # they have no value, so the other columns leave them out
        if (has_it := runs["status"] == status).any():
            counts = has_it.groupby([runs[name] for name in (*by, "direction")], observed=True, sort=False).sum()
            table.insert(table.columns.get_loc("infeasible"), status, counts.to_numpy())
    maximized = table["direction"] == "maximize"
    table.loc[maximized, ["best", "worst"]] = table.loc[maximized, ["worst", "best"]].to_numpy()
    table["expected_running_time"] /= table["successes"]
    return table.sort_values(by, ignore_index=True)


def with_mean_metrics(summary: pd.DataFrame, runs: pd.DataFrame, goals: Goals) -> pd.DataFrame:
    """Those of its runs that have them, feasible or not."""
    metrics = metrics_of(runs, goals)
    keys = [runs[name].astype(summary[name].dtype) for name in GROUP]
    means = metrics.groupby(keys, observed=True).mean().reindex(pd.MultiIndex.from_frame(summary[GROUP]))
    return beside(summary, means.set_axis(summary.index))


def _parameter_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Those of each row's `params`. A column with twins holds objects, since pandas would make 1.0 of 1."""
    codes, texts = pd.factorize(frame["params"])
    algorithms = frame["algorithm"][~frame["params"].duplicated()].to_numpy()
    params = [read_stored(*row) for row in zip(algorithms, texts, strict=True)]
    table = pd.DataFrame(params)
    for name in table.select_dtypes(float):
        values = pd.Series([own.get(name, math.nan) for own in params], dtype=object)
        if is_mixed(values) and any(has_twins(own) for _, own in values.groupby(algorithms)):
            table[name] = values
    return table.iloc[codes].set_axis(frame.index)


def spread_params(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with a column for each parameter in its `params`."""
    taken = {*frame.columns, *SCHEMA.names}
    values = _parameter_columns(frame).rename(columns=lambda name: f"param_{name}" if name in taken else name)
    return pd.concat([frame, values], axis=1)


def with_own_types(stored: pd.DataFrame) -> pd.DataFrame:
    """A stored table of `spread_params`, with the values back in the columns that `to_arrow` made text of."""
    parameters = _parameter_columns(stored)
    for name, values in parameters.items():
        column = f"param_{name}" if f"param_{name}" in stored and f"param_{name}" not in parameters else name
        if values.dtype == object and column in stored:
            stored[column] = values
    return stored


def to_arrow(frame: pd.DataFrame) -> pa.Table:
    """Columns that mix types, as choices and two algorithms' parameters of one name can, become text."""

    def column(values: pd.Series) -> Any:
        if values.dtype != object or not has_twins(values):
            with contextlib.suppress(pa.ArrowException):
                return pa.array(values, from_pandas=True)
        texts = spellings(values)
        return pa.array(values.map(lambda value: texts[identity(value)], na_action="ignore"), from_pandas=True)

    return pa.table({name: column(frame[name]) for name in frame})
