"""How far up their fidelity a study's runs went."""

import pandas as pd

from hyperwoa.fidelity import Fidelity
from hyperwoa.measures.run_table import RunTable
from hyperwoa.store.curves import last_levels
from hyperwoa.store.parts import read_runs
from hyperwoa.store.retired import is_current, read_retired
from hyperwoa.store.schema import FIDELITY_COLUMNS
from hyperwoa.targets.runs import STOPPED


def runs_with_curves(run_table: RunTable) -> pd.DataFrame:
    """Those of the current study, in the order of their ids. `level` is the last that a run reached, if any."""
    columns = ["run_id", "stage", "params", "problem", "status", *FIDELITY_COLUMNS]
    runs = read_runs(run_table.folder, columns, is_current(read_retired(run_table.folder))).to_pandas()
    runs["level"] = last_levels(runs)
    return runs.fillna({"full_runs": 1.0}).sort_values("run_id", ignore_index=True)


def by_ending(runs: pd.DataFrame, fidelity: Fidelity) -> pd.DataFrame:
    """How many runs were stopped at each level, were whole, or failed; and the full runs that they took."""
    runs = runs.assign(order=runs["status"].map({STOPPED: 0, "ok": 1}).fillna(2)).sort_values(["order", "level"])
    stopped = [f"stopped at {fidelity.name} = {level:g}" for level in runs["level"]]
    endings = (
        runs["status"]
        .map({"ok": "whole", "failed": "failed", "timeout": "timed out"})
        .mask(runs["status"] == STOPPED, stopped)
    )
    table = runs.groupby(endings.rename("ending"), sort=False)["full_runs"].agg(runs="size", full_runs="sum")
    return table.round(2).reset_index()
