"""What the stored traces say, read a part at a time or for a sample of the runs."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hyperwoa.measures.run_table import CELL, RunTable
from hyperwoa.store.parts import read_runs, scan
from hyperwoa.store.schema import TRACE_COLUMNS

_SAMPLED_RUNS = 20_000
_LEAST_PER_CELL, _MOST_PER_CELL = 5, 200  # fewer would give no quartiles, and more no smoother ones


def endings(run_table: RunTable, target: float) -> pd.DataFrame:
    """For each run, its final `diversity`, and `reached`: the first trace point with an error within `target`."""
    errors = run_table.runs.set_index("run_id")["error"]

    def read(table: pa.Table) -> pd.DataFrame:
        owner = pc.list_parent_indices(table["trace_best"].combine_chunks()).to_numpy()
        evaluations, best, diversity = (pc.list_flatten(table[name]).to_numpy() for name in TRACE_COLUMNS)
        reached, final = np.full((2, len(table)), np.nan)
        ids = table["run_id"].to_pylist()
        within = np.abs(best - table["best_value"].to_numpy()[owner]) + errors.reindex(ids).to_numpy()[owner] <= target
        np.fmin.at(reached, owner[within], evaluations[within])
        last = np.flatnonzero(np.diff(owner, append=-1))
        final[owner[last]] = diversity[last]
        return pd.DataFrame({"reached": reached, "diversity": final}, index=ids)

    parts = scan(run_table.folder, ["run_id", "best_value", *TRACE_COLUMNS], read)
    found = pd.concat(parts) if parts else pd.DataFrame(columns=["reached", "diversity"], dtype=float)
    return found.reindex(run_table.runs["run_id"]).set_axis(run_table.runs.index)


class Trace(NamedTuple):
    evaluations: np.ndarray
    best: np.ndarray  # the error where the optimum is known, else the value
    diversity: np.ndarray
    is_usable: bool


Traces = dict[tuple[str, str], list[Trace]]  # by problem and configuration


def _spread(count: int, most: int) -> np.ndarray:
    """About `most` of `count` positions, evenly and symmetrically, so that the middle one or two are among them."""
    if count <= most:
        return np.arange(count)
    lower = np.linspace(0, (count - 1) // 2, most // 2 + 1).astype(int)
    return np.union1d(lower, count - 1 - lower)


def sample(run_table: RunTable, configurations: list[str]) -> Traces:
    """The traces of each configuration on each problem. Of many runs, some that have the same median in the end."""
    runs = run_table.runs[run_table.runs["configuration"].isin(configurations)].sort_values(["error", "best_value"])
    sizes = runs.groupby(CELL, observed=True).size()
    most, chosen = min(_MOST_PER_CELL, max(_LEAST_PER_CELL, _SAMPLED_RUNS // max(len(sizes), 1))), [np.empty(0, int)]
    for (problem, name, _), rows in runs.groupby([*CELL, "usable"], observed=True).indices.items():
        chosen.append(rows[_spread(len(rows), math.ceil(most * len(rows) / sizes[problem, name]) + 1)])
    runs = runs.iloc[np.concatenate(chosen)].set_index("run_id")
    wanted = pc.field("run_id").isin(pa.array(list(runs.index), pa.string()))
    table = read_runs(run_table.folder, ["run_id", *TRACE_COLUMNS], wanted).to_pandas().join(runs, on="run_id")
    known = set(runs.loc[runs["error"].notna(), "problem"])
    traces: Traces = {}
    for row in table.itertuples():
        trace = Trace(row.trace_evaluations, best_so_far(row, row.problem in known), row.trace_diversity, row.usable)
        traces.setdefault((row.problem, row.configuration), []).append(trace)
    return traces


def best_so_far(run: Any, as_error: bool) -> np.ndarray:
    """A row's trace. It ends at the run's result, which under noise is not the luckiest value seen."""
    best = run.trace_best.copy()
    if run.usable:
        best[-1:] = run.best_value
    with np.errstate(invalid="ignore"):
        return np.abs(best - run.best_value) + run.error if as_error else best


def on_grid(traces: list[Trace], series: str, grid: np.ndarray) -> np.ndarray:
    """A row for each run: its latest value at each count of evaluations, or NaN before it has one."""
    return np.array(
        [
            np.concatenate([[np.nan], getattr(trace, series)])[np.searchsorted(trace.evaluations, grid, side="right")]
            for trace in traces
        ]
    )
