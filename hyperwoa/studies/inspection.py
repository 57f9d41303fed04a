"""Looks into a results folder: how far its study has got, and whether one of its rows reproduces."""

import collections
import json
import math
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from hyperwoa.errors import InputError
from hyperwoa.fidelity import Threshold
from hyperwoa.store import upgrade
from hyperwoa.store.description import description_of
from hyperwoa.store.evaluations import best_of, is_one_run, tally
from hyperwoa.store.folder import Folder
from hyperwoa.store.lock import is_locked
from hyperwoa.store.manifest import read_manifest
from hyperwoa.store.nodes import node_table
from hyperwoa.store.parts import IS_TROUBLE, read_runs, scan
from hyperwoa.store.reader import describe_damage
from hyperwoa.store.retired import describe_retired, is_current, read_retired
from hyperwoa.store.schema import SCHEMA, TRACE_COLUMNS
from hyperwoa.store.status import looks_finished, read_status
from hyperwoa.store.writer import CODE_FILE
from hyperwoa.studies.study import plan_of
from hyperwoa.system import require_posix
from hyperwoa.targets.base import Target
from hyperwoa.targets.runs import CAPPED, STOPPED, Case, Configuration, Result, Run
from hyperwoa.text import last_line
from hyperwoa.usercode.reference import tolerating_changes

_MOST_CAUSES = 10


def status(folder: Folder) -> dict[str, Any]:
    manifest, noted = read_manifest(folder), read_status(folder)
    if is_one_run(manifest):
        found, planned = tally(folder, manifest), manifest["budgets"][-1]["evaluations"]
        counts, state = found.statuses, _state(folder, noted, seems_finished=found.statuses.total() == planned)
        causes = [{"evaluations": n, "status": s, "cause": c} for (s, c), n in found.causes.most_common(_MOST_CAUSES)]
        own = {"withheld": counts["withheld"], "best": best_of(found, manifest)}
    else:
        counts, retired = collections.Counter(), read_retired(folder)
        current = is_current(retired)
        for part in scan(folder, ["run_id", "status"], lambda rows: rows.filter(current)["status"].value_counts()):
            counts.update({entry["values"]: entry["counts"] for entry in part.to_pylist()})
        state = _state(folder, noted, looks_finished(folder, manifest, counts.total()))
        planned = max(counts.total(), noted.get("total", 0 if state == "finished" else manifest["planned_runs"]))
        causes = failures(folder) if counts["failed"] + counts["timeout"] else []
        incumbent = None if state == "finished" else noted.get("leader")
        own = {CAPPED: counts[CAPPED], STOPPED: counts[STOPPED], "retired": len(retired), "leader": incumbent}
        if description_of(manifest).fidelity:
            training = read_runs(folder, ["run_id", "stage", "full_runs"], current & (pc.field("stage") == "train"))
            own["full_runs"] = pc.sum(training["full_runs"].fill_null(1.0), min_count=0).as_py()
            own["budget"] = manifest["study"].get("tune", {}).get("runs")
    return {
        "name": manifest["study"]["name"],
        "state": state,
        "message": noted.get("message", ""),
        "planned": planned,
        "stored": counts.total(),
        **{name: counts[name] for name in ("ok", "failed", "timeout")},
        **own,
        "damaged": list(folder.damaged),
        "notices": describe_damage(folder) + describe_retired(folder),
        "eta_seconds": noted.get("eta_seconds") if state == "running" else None,
        "failures": causes,
        "nodes": node_table(folder),
    }


def _state(folder: Folder, noted: dict[str, Any], seems_finished: bool) -> str:
    """`noted` is what the driver last said, if that is not lost."""
    state = noted.get("state") or ("finished" if seems_finished else "running")
    return "running" if is_locked(folder) else "dead" if state == "running" else state


def failures(folder: Folder) -> list[dict[str, Any]]:
    """The commonest causes, each with the id of one run to replay."""
    failed = IS_TROUBLE & is_current(read_retired(folder))
    table = read_runs(folder, ["run_id", "problem", "status", "message"], failed).to_pandas()
    table["cause"] = table["message"].str.strip().str.rpartition("\n")[2] if len(table) else ""
    causes = table.groupby(["problem", "status", "cause"]).agg(runs=("run_id", "size"), run_id=("run_id", "min"))
    return (
        causes.nlargest(_MOST_CAUSES, "runs")
        .reset_index()[["runs", "status", "problem", "run_id", "cause"]]
        .to_dict("records")
    )


class Replay(NamedTuple):
    row: dict[str, Any]
    result: Result
    matches: bool
    changed_files: list[str]


def _target(folder: Folder, run: Run, study: str | None) -> Target:
    manifest = read_manifest(folder)
    identity, kind = manifest["identity"], manifest["problem_kinds"][run.case.problem]
    if study is not None:
        return plan_of(study).target.for_replay(run.case, identity)
    if kind not in ("own", "instance") and f"optimizer {run.configuration.algorithm}" not in identity:
        from hyperwoa.targets.optimizer_on_problem import Limits, OptimizerOnProblem  # here, since it loads numba

        return OptimizerOnProblem(identity["seed"], Limits()).for_replay(run.case, identity)  # it needs no user's code
    if not folder.exists(CODE_FILE):
        raise InputError(f"{folder.label} does not hold this run's code; name the study file with --study")
    return upgrade.unpickle(folder.read(CODE_FILE))


def _thresholds(row: dict[str, Any], run: Run, target: Target) -> tuple[Threshold, ...]:
    """Those that take a run through the row's levels, and end it there if it was cut short."""
    if not (target.fidelity and (levels := row["curve_levels"])):
        return ()
    is_whole = target.plan(run.configuration, run.case, run.repeat, run.stage).run_id == row["run_id"]
    last = Threshold(levels[-1], math.inf if is_whole else -math.inf)
    thresholds = (*(Threshold(level, math.inf) for level in levels[:-1]), last)
    return tuple(threshold for threshold in thresholds if threshold.level < target.fidelity.high)


def replay(folder: Folder, run_id: str, study: str | None = None) -> Replay:
    """Run a stored row again in this process. `run_id` may be the start of one."""
    if is_one_run(read_manifest(folder)):
        raise InputError(f"{folder.label} holds one run, not a study's rows. The call that made it replays it.")
    columns = [name for name in SCHEMA.names if name not in TRACE_COLUMNS]
    rows = read_runs(folder, columns, pc.starts_with(pc.field("run_id"), run_id.strip().lower()))
    if rows.num_rows != 1:
        raise InputError(f"{rows.num_rows:,} runs in {folder.label} have an id that starts with {run_id!r}")
    (row,) = rows.to_pylist()
    configuration = Configuration(row["algorithm"], row["params"], "")
    run = Run(row["run_id"], configuration, Case.of(row), row["repeat"], row["seed"], row["stage"])
    run = run._replace(cap=json.loads(row["details"])["cap"]) if row["status"] == CAPPED else run
    target = _target(folder, run, study)
    run = run._replace(thresholds=_thresholds(row, run, target))
    if target.runs_user_code:
        require_posix("replaying your code")
    with tolerating_changes() as changed:
        target.prepare(run)
        try:
            result = target.execute(run)
        except Exception as error:
            result = target.raised(run, error)
    end_now, end_then = last_line(result.message), last_line(row["message"])
    same_end = end_now == end_then or end_now.startswith(f"{end_then}, ")  # a hint may have been added since
    now, then = [result.best_value, result.evaluations], [row["best_value"], row["evaluations"]]
    now += [*np.frombuffer(result.best_x), *np.frombuffer(result.curve)[1::2]]
    then += [*row["best_x"], *(row["curve_costs"] or ())]
    if row["best_value"] is None and row["status"] == "ok":  # then its metrics are all that it has
        now, then = (list(json.loads(text).values()) for text in (result.details, row["details"]))
    same_numbers = np.array_equal(np.array(now, dtype=float), np.array(then, dtype=float), equal_nan=True)
    # Where the cost is time, no two runs cost the same.
    matches = result.status == row["status"] and same_end and (same_numbers or target.is_timed)
    return Replay(row, result, matches, changed)
