"""Reads the folder of one run of `minimize`, which has a row for each evaluation."""

import collections
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hyperwoa.problems.named import NamedVariables
from hyperwoa.store.folder import Folder
from hyperwoa.store.parts import scan
from hyperwoa.store.schema import EVALUATION_SCHEMA, EVALUATIONS

BEST_KNOWN = "best_known"  # in study.json: the best point of the history


def is_one_run(manifest: dict[str, Any]) -> bool:
    return manifest["identity"]["kind"] == "run"


def column_names(variables: Iterable[str]) -> dict[str, str]:
    """A named variable's column has its name, with `x_` before one that is taken."""
    columns = {name: name for name in variables}
    for name in columns.keys() & EVALUATION_SCHEMA.names:
        while columns[name] in EVALUATION_SCHEMA.names or list(columns.values()).count(columns[name]) > 1:
            columns[name] = f"x_{columns[name]}"
    return columns


def read_evaluations(folder: Folder, columns: list[str] | None = None) -> pa.Table:
    """In the order in which the algorithm asked for them."""
    tables = scan(folder, columns, lambda table: table, EVALUATIONS)
    tables = tables or [EVALUATION_SCHEMA.empty_table().select(columns or EVALUATION_SCHEMA.names)]
    return pa.concat_tables(tables).sort_by("evaluation")


def best_rows(table: pa.Table, manifest: dict[str, Any], count: int) -> pa.Table:
    """As the evaluator ranks them: feasible first, then by total violation, and the earlier of equals."""
    table = table.filter(~pc.is_nan(pc.field("value")) | (pc.field("status") == "withheld"))
    values, violations = table["value"].to_numpy(), np.nan_to_num(table["total_violation"].to_numpy(), nan=np.inf)
    costs = np.where(violations > 0, 0.0, -values if manifest["identity"]["direction"] == "maximize" else values)
    return table.take(np.lexsort((table["evaluation"].to_numpy(), costs, violations))[:count])


def named_variables(manifest: dict[str, Any]) -> NamedVariables | None:
    """If the folder records them. They give the values at a row's `x` in their own types, which its columns may not."""
    with warnings.catch_warnings(action="ignore"):  # the run has given them
        return NamedVariables(manifest["space"]) if manifest.get("space") else None


def point_of(row: dict[str, Any], manifest: dict[str, Any]) -> Any:
    if names := named_variables(manifest):
        return names.values_at(np.array(row["x"]))
    if not (variables := manifest["variables"]):
        return row["x"]
    values = {name: row[column] for name, column in column_names(variables).items()}
    return {name: value for name, value in values.items() if value is not None or " when " not in variables[name]}


class Tally(NamedTuple):
    statuses: collections.Counter[str]
    causes: collections.Counter[tuple[str, str]]  # of failures: the status and the message
    leaders: pa.Table  # the best rows, best first


def tally(folder: Folder, manifest: dict[str, Any], leaders: int = 1) -> Tally:
    """With one part in memory at a time."""

    def count(table: pa.Table) -> tuple[list[dict[str, Any]], pa.Table]:
        groups = table.group_by(["status", "message"], use_threads=False).aggregate([([], "count_all")])
        return groups.to_pylist(), best_rows(table, manifest, leaders)

    parts = scan(folder, None, count, EVALUATIONS) or [([], EVALUATION_SCHEMA.empty_table())]
    best = best_rows(pa.concat_tables([rows for _, rows in parts]), manifest, leaders)
    found = Tally(collections.Counter(), collections.Counter(), best)
    for group in (group for groups, _ in parts for group in groups):
        found.statuses[group["status"]] += group["count_all"]
        if group["message"]:
            found.causes[group["status"], group["message"]] += group["count_all"]
    return found


def best_of(found: Tally, manifest: dict[str, Any]) -> dict[str, Any] | None:
    """Under the names that `minimize` gives them."""
    if "answer" in manifest:
        return manifest["answer"]
    rows = found.leaders.slice(0, 1).to_pylist()
    rivals = [{"x": point_of(row, manifest), "fun": row["value"], "constr_violation": row["violation"]} for row in rows]
    rivals += [manifest[BEST_KNOWN]] if BEST_KNOWN in manifest else []
    sign = -1 if manifest["identity"]["direction"] == "maximize" else 1
    return min(rivals, key=lambda best: (best["constr_violation"], sign * best["fun"]), default=None)


def has_succeeded(folder: Folder) -> bool:
    """Whether the objective ever returned."""
    return any(scan(folder, ["status"], lambda table: len(table.filter(pc.field("status") == "ok")), EVALUATIONS))
