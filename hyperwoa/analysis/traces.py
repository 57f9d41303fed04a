"""What the stored traces say, read a part at a time or for a sample of the runs."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hyperwoa.analysis.run_table import CELL, RunTable
from hyperwoa.store.parts import read_runs, scan
from hyperwoa.store.schema import TRACE_COLUMNS

_SAMPLED_RUNS = 20_000
_MOST_PER_CELL = 200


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


Traces = dict[tuple[str, str], list[Trace]]  # by problem and configuration


def sample(run_table: RunTable, configurations: list[str]) -> Traces:
    """The traces of the first repeats of each configuration on each problem."""
    runs = run_table.runs[run_table.runs["configuration"].isin(configurations)].sort_values(["repeat", "instance"])
    cells = runs.groupby(CELL, observed=True)
    runs = cells.head(min(_MOST_PER_CELL, max(5, _SAMPLED_RUNS // max(cells.ngroups, 1)))).set_index("run_id")
    wanted = pc.field("run_id").isin(pa.array(list(runs.index), pa.string()))
    table = read_runs(run_table.folder, ["run_id", *TRACE_COLUMNS], wanted).to_pandas().join(runs, on="run_id")
    known = set(runs.loc[runs["error"].notna(), "problem"])
    traces: Traces = {}
    for row in table.itertuples():
        with np.errstate(invalid="ignore"):
            best = np.abs(row.trace_best - row.best_value) + row.error if row.problem in known else row.trace_best
        trace = Trace(row.trace_evaluations, best, row.trace_diversity)
        traces.setdefault((row.problem, row.configuration), []).append(trace)
    return traces


def on_grid(traces: list[Trace], series: str, grid: np.ndarray) -> np.ndarray:
    """A row for each run: its latest value at each count of evaluations, or NaN before it has one."""
    return np.array(
        [
            np.concatenate([[np.nan], getattr(trace, series)])[np.searchsorted(trace.evaluations, grid, side="right")]
            for trace in traces
        ]
    )
