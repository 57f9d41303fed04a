"""How far up their fidelity a study's runs went."""

import numpy as np
import pandas as pd

from hyperwoa.measures.run_table import RunTable
from hyperwoa.store.parts import read_runs
from hyperwoa.store.retired import is_current, read_retired
from hyperwoa.store.schema import CURVE_COLUMNS
from hyperwoa.targets.runs import STOPPED


def runs_with_curves(run_table: RunTable) -> pd.DataFrame:
    """Those of the current study, in the order of their ids. `level` is the last that a run reached, or else 0."""
    columns = ["run_id", "stage", "params", "problem", "status", "full_runs", *CURVE_COLUMNS]
    runs = read_runs(run_table.folder, columns, is_current(read_retired(run_table.folder))).to_pandas()
    runs["level"] = [levels[-1] if len(levels) else 0.0 for levels in runs["curve_levels"]]
    return runs.fillna({"full_runs": 1.0}).sort_values("run_id", ignore_index=True)


def by_last_level(runs: pd.DataFrame) -> pd.DataFrame:
    """For each level at which runs were stopped, and for the highest: how many runs ended there, and what they took.

    One that failed on its way counts at the next of these levels.
    """
    levels = np.unique([*runs.loc[runs["status"] == STOPPED, "level"], runs["level"].max()])
    kinds = {"stopped": [STOPPED], "whole": ["ok"], "failed": ["failed", "timeout"]}
    table = pd.DataFrame({name: runs["status"].isin(statuses) for name, statuses in kinds.items()})
    table = table.assign(level=levels[np.searchsorted(levels, runs["level"])], full_runs=runs["full_runs"])
    return table.groupby("level").sum().round(2).reset_index()
