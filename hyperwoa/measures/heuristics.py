"""What each of `auto`'s heuristics spent and gained."""

import pandas as pd

from hyperwoa.measures.run_table import CELL, RunTable


def heuristics_by_problem(run_table: RunTable) -> pd.DataFrame:
    """Summed over the runs. A turn improves if it lowers the best cost, and the gain is by how much."""
    runs = run_table.runs[run_table.runs["algorithm"] == "auto"]
    rows = [
        {"problem": problem, "configuration": configuration, "heuristic": name, **account}
        for problem, configuration, details in zip(*(runs[key] for key in CELL), run_table.details(runs), strict=True)
        for name, account in details.get("heuristics", {}).items()
    ]
    if not rows:
        return pd.DataFrame()
    table = pd.DataFrame(rows).groupby([*CELL, "heuristic"], sort=False).sum().reset_index()
    share = table["evaluations"] / table.groupby(CELL)["evaluations"].transform("sum")
    return table.assign(share_of_evaluations=share.round(3)).sort_values(CELL, kind="stable", ignore_index=True)
