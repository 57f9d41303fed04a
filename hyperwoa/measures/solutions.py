"""The best points that a study found."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hyperwoa.errors import InputError
from hyperwoa.measures.comparison import ranking
from hyperwoa.measures.run_table import RunTable, problem_names
from hyperwoa.store.compact_runs import is_usable
from hyperwoa.store.evaluations import is_one_run
from hyperwoa.store.parts import read_runs
from hyperwoa.store.reader import Reader, origin, stored_best

COLUMNS = ["problem", "configuration", "best_value", "error", "violation", "best_x"]
COLUMNS += ["algorithm", "params", "dim", "instance", "seed", "run_id"]


def solutions(results: Reader) -> pd.DataFrame:
    _, manifest = origin(results)
    if not is_one_run(manifest):
        return best_points(RunTable(results))
    identity, rows = manifest["identity"], []
    if best := stored_best(results):
        x = best["x"] if isinstance(best["x"], dict) else np.array(best["x"])
        row = {"best_value": best["fun"], "violation": best["constr_violation"], "best_x": x, "seed": identity["seed"]}
        rows.append(row | {"problem": manifest["study"]["name"], "dim": len(manifest["variables"] or x)})
        rows[0] |= dict.fromkeys(("configuration", "algorithm"), identity["algorithm"])
    return pd.DataFrame(rows, columns=COLUMNS)


def best_run_id(results: Reader) -> str:
    """Of a target: that of the winner, or of the first of a sweep's ranking."""
    run_table = RunTable(results)
    runs = pd.concat([run_table.runs, run_table.training], ignore_index=True)
    if run_table.search:
        runs = runs[runs["params"] == run_table.winner]
    elif len(run_table.runs):
        runs = runs[runs["configuration"] == ranking(run_table)["configuration"].iloc[0]]
    if run_table.scenario.goals.has_a_front or not runs["best_value"].notna().any():
        raise InputError("these results have no one best run, so name one by its run_id, which is in results.runs")
    return best_runs(run_table, runs, ["algorithm"])["run_id"].iloc[0]


def best_points(run_table: RunTable) -> pd.DataFrame:
    """Of a search, its training runs count too."""
    runs, training = run_table.runs, run_table.training
    if len(training):
        runs = pd.concat([runs.assign(problem=runs["function"]), training], ignore_index=True)
        runs["problem"] = problem_names(runs)
    best = best_runs(run_table, runs, ["problem"])
    if len(training):  # a training run may be by a configuration that was tested too
        tested = run_table.runs.drop_duplicates("configuration")
        names = dict(zip(zip(tested["algorithm"], tested["params"], strict=True), tested["configuration"], strict=True))
        keys = zip(best["algorithm"], best["params"], strict=True)
        best["configuration"] = [names.get(key, f"{key[0]} (a candidate)") for key in keys]
    return best


def best_runs(run_table: RunTable, runs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """In each group, the feasible run with the least error or the best value; failing that, the least infeasible."""
    value = runs["best_value"] * np.where(runs["direction"] == "maximize", -1.0, 1.0)
    # Instances may differ in their optimum. On one instance, values tell apart what errors round off.
    error = runs["error"].where(runs.groupby("problem", observed=True)["instance"].transform("nunique") > 1)
    groups, is_left = runs.groupby(by, observed=True, dropna=False).ngroup(), pd.Series(True, runs.index)
    for key in (~is_usable(runs), runs["violation"], error, value, runs["repeat"]):  # a sort would take far more memory
        key = key.astype(float).where(is_left)
        least = key.groupby(groups).transform("min")
        is_left &= (key == least) | least.isna()
    best = runs[is_left].sort_values("run_id").drop_duplicates(by).sort_values(by)
    wanted = pc.field("run_id").isin(pa.array(list(best["run_id"]), pa.string()))
    stored = read_runs(run_table.folder, ["run_id", "seed", "details", "best_x"], only=("run_id", wanted)).to_pandas()
    best = best.merge(stored, "left", on="run_id")
    has_point = is_usable(best) | (best["violation"] > 0)
    points = [
        json.loads(row.details).get("x", row.best_x) if row.dim else json.loads(row.params) for row in best.itertuples()
    ]
    best["best_x"] = pd.Series(points, dtype=object).where(has_point, None)
    best["best_value"] = best["best_value"].where(has_point)
    return best[COLUMNS].astype(dict.fromkeys(("problem", "configuration", "algorithm", "params"), str))
