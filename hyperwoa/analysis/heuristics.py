"""What each of `auto`'s heuristics spent and gained."""

import json

import pandas as pd

from hyperwoa.analysis.run_table import CELL, RunTable
from hyperwoa.store.parts import read_runs


def heuristics_by_problem(run_table: RunTable) -> pd.DataFrame:
    """Summed over the runs. A turn improves if it lowers the best cost, and the gain is by how much."""
    runs = run_table.runs[run_table.runs["algorithm"] == "auto"]
    if not len(runs):
        return pd.DataFrame()
    details = read_runs(run_table.folder, ["run_id", "details"]).to_pandas().set_index("run_id")["details"]
    rows = [
        {"problem": problem, "configuration": configuration, "heuristic": name, **account}
        for problem, configuration, text in zip(
            *(runs[key] for key in CELL), details.reindex(runs["run_id"]), strict=True
        )
        for name, account in json.loads(text).get("heuristics", {}).items()
    ]
    if not rows:
        return pd.DataFrame()
    table = pd.DataFrame(rows).groupby([*CELL, "heuristic"], sort=False).sum().reset_index()
    share = table["evaluations"] / table.groupby(CELL)["evaluations"].transform("sum")
    return table.assign(share_of_evaluations=share.round(3)).sort_values(CELL, kind="stable", ignore_index=True)
