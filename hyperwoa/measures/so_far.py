"""The best values that a study has so far, for `hyperwoa status`."""

import json
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hyperwoa.store.description import description_of
from hyperwoa.store.folder import Folder
from hyperwoa.store.manifest import read_manifest
from hyperwoa.store.parts import scan
from hyperwoa.store.retired import is_current, read_retired
from hyperwoa.text import natural_order

_PROBLEM = ["problem", "dim", "direction"]


def best_values(folder: Folder) -> list[dict[str, Any]]:
    """Of optimisers, the best of any run on each problem. Of a target, the best feasible mean of each objective."""
    manifest = read_manifest(folder)
    return _of_problems(folder) if description_of(manifest).has_traces else _of_metrics(folder)


def _of_problems(folder: Folder) -> list[dict[str, Any]]:
    """A part at a time, since there may be millions of runs."""
    is_usable = is_current(read_retired(folder)) & (pc.field("violation") == 0) & pc.is_finite(pc.field("best_value"))

    def ends(rows: pa.Table) -> pd.DataFrame:
        grouped = rows.filter(is_usable).group_by(_PROBLEM)
        return grouped.aggregate([("best_value", "min"), ("best_value", "max")]).to_pandas()

    if not (parts := list(scan(folder, ["run_id", *_PROBLEM, "violation", "best_value"], ends))):
        return []
    found = (
        pd.concat(parts).groupby(_PROBLEM).agg(minimize=("best_value_min", "min"), maximize=("best_value_max", "max"))
    )
    rows = [{"problem": name, "dim": dim, "best": row[direction]} for (name, dim, direction), row in found.iterrows()]
    return sorted(rows, key=lambda row: (natural_order(row["problem"]), row["dim"]))


def _of_metrics(folder: Folder) -> list[dict[str, Any]]:
    from hyperwoa.measures.configurations import configurations_of, stated_cost  # here, since they import SciPy
    from hyperwoa.measures.run_table import RunTable

    run_table = RunTable(folder.location)
    goals, runs = run_table.scenario.goals, run_table.training if len(run_table.training) else run_table.runs
    found = stated_cost(run_table, configurations_of(runs, goals))
    varied, sound = found.varied, found.metrics[found.is_sound]
    if goals.first not in found.metrics:
        return [{"metric": name, "lowest": own.min(), "highest": own.max()} for name, own in found.metrics.items()]
    rows = []
    for name, sign in goals.signs.items() if len(sound) else ():
        best = (sign * sound[name]).idxmin()
        params = {key: value for key, value in json.loads(best).items() if key in varied}
        label = run_table.scenario.label(name)
        rows.append(
            {"metric": label, "best": sound[name][best], "runs": int(found.facts["runs"][best]), "params": params}
        )
    return rows
