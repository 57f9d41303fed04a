"""What a folder records of its search, under `search` in study.json, and what the search goes on from.

A reproducible search is replayed: the same calls find their results in the store. Any other starts afresh with the
stored runs as its inheritance: one by arrival, and one whose schedule has changed.
"""

import functools
import json
from dataclasses import dataclass, field
from typing import Any

import pyarrow.compute as pc

from hyperwoa.scenarios.pairs import Pair
from hyperwoa.search.history import Job
from hyperwoa.store.folder import Folder
from hyperwoa.store.parts import IS_TROUBLE, read_runs
from hyperwoa.store.reader import read_derived, read_search
from hyperwoa.studies.search import Search
from hyperwoa.targets.runs import Case, Configuration

# Raise it with any change to what a reproducible search issues, so that folders in progress inherit their runs.
SCHEDULER_VERSION = 4


@dataclass
class SearchRecord:
    schedule: dict[str, Any]  # what decides the order of runs, besides the study's identity
    inherited: list[str] = field(default_factory=list)  # the ids of the runs that a reproducible search started from
    extent: dict[str, Any] | None = None  # how far training was asked to go, once it has got there
    outcome: dict[str, Any] | None = None  # and what it found


def extent_of(plan: Search) -> dict[str, Any]:
    tune = plan.tune
    extent = {"runs": plan.most_runs, "ablation": tune.ablation, "repeats": None if tune.race else plan.spec.repeats}
    return extent | ({"solver_seconds": tune.solver_seconds} if tune.solver_seconds else {})


def resume_search(
    folder: Folder, stored: dict[str, Any] | None, plan: Search, retry_failed: bool
) -> tuple[SearchRecord, list[Job]]:
    """The record to go on with, and the jobs that it inherits. `stored` is the folder's study.json."""
    tune = plan.tune
    schedule = {"version": SCHEDULER_VERSION, "reproducible": tune.reproducible, "parallel": tune.parallel}
    if stored is None:
        return SearchRecord(schedule), []
    record = SearchRecord(**stored["search"])
    replays = tune.reproducible and record.schedule == schedule
    columns = ["run_id", "stage", "status", "algorithm", "params", *Case._fields, "repeat"]
    rows = read_runs(folder, columns, pc.field("stage") == "train")

    wanted = extent_of(plan)
    if record.extent and not (replays and not record.inherited):  # there is no shorter search to go back to
        wanted |= {"runs": max(plan.most_runs, record.extent["runs"]), "ablation": record.extent["ablation"]}
        if "solver_seconds" in wanted.keys() & record.extent.keys():
            wanted["solver_seconds"] = max(wanted["solver_seconds"], record.extent["solver_seconds"])
    if record.extent != wanted or (retry_failed and rows.filter(IS_TROUBLE).num_rows):
        record.extent = record.outcome = None
    if record.outcome and not _still_stands(folder, stored, record.outcome["winner"], plan):
        record.extent = record.outcome = None

    if replays:
        rows = rows.filter(pc.field("run_id").isin(record.inherited)) if record.inherited else rows.slice(0, 0)
    record.schedule, record.inherited = schedule, rows["run_id"].to_pylist() if tune.reproducible else []
    return record, [] if record.outcome else _jobs(plan, rows.to_pylist())


def _still_stands(folder: Folder, stored: dict[str, Any], winner: dict[str, Any], plan: Search) -> bool:
    """Not if some of what it rests on is lost, or if the winner was chosen wrongly."""
    if folder.damaged or read_derived(folder, "trials.parquet", warn=False) is None:
        return False
    is_withdrawn = (read_search(folder, stored, warn=False) or {}).get("is_withdrawn")
    return plan.space.allows(plan.configuration_of(winner)) and not is_withdrawn


def _jobs(plan: Search, rows: list[dict[str, Any]]) -> list[Job]:
    numbers = plan.pairs.numbers(max((row["repeat"] for row in rows), default=-1))
    configurations: dict[tuple[str, str], Configuration] = {}
    jobs, allows = [], functools.cache(plan.space.allows)
    for row in rows:
        if (key := (row["algorithm"], row["params"])) not in configurations:
            configurations[key] = plan.scenario.configuration(key[0], json.loads(key[1]))
        pair = Pair(Case.of(row), row["repeat"])
        if pair in numbers and allows(configurations[key]):
            jobs.append(Job(configurations[key], numbers[pair]))
    return list(dict.fromkeys(jobs))  # one may be stored both capped and whole
