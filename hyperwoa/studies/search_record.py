"""What a folder records of its search, under `search` in study.json, and what the search goes on from.

A reproducible search is replayed: the same calls find their results in the store. Any other starts afresh with the
stored runs as its inheritance: one by arrival, one whose schedule has changed, and one that the first release began.
"""

import functools
import json
from dataclasses import asdict, dataclass, field
from typing import Any

import pyarrow.compute as pc

from hyperwoa.search.losses import Job
from hyperwoa.store import manifest
from hyperwoa.store.folder import Folder
from hyperwoa.store.parts import IS_TROUBLE, read_runs
from hyperwoa.store.results import has_beaten_an_optimum, read_derived
from hyperwoa.store.status import read_status
from hyperwoa.studies.schema import TuneSpec
from hyperwoa.studies.search_plan import Pair, SearchPlan
from hyperwoa.targets.runs import Case, Configuration

# Raise it with any change to what a reproducible search issues, so that folders in progress inherit their runs.
SCHEDULER_VERSION = 3
_OUTCOME = ("winner", "training_runs", "candidates", "stop_reason", "importance", "ablation")


@dataclass
class SearchRecord:
    schedule: dict[str, Any]  # what decides the order of runs, besides the study's identity
    inherited: list[str] = field(default_factory=list)  # the ids of the runs that a reproducible search started from
    extent: dict[str, Any] | None = None  # how far training was asked to go, once it has got there
    outcome: dict[str, Any] | None = None  # and what it found

    def save(self, folder: Folder) -> None:
        manifest.write_manifest(folder, manifest.read_manifest(folder) | {"search": asdict(self)})


def _extent(runs: int, ablation: bool, race: bool, repeats: int) -> dict[str, Any]:
    return {"runs": runs, "ablation": ablation, "repeats": None if race else repeats}


def extent_of(plan: SearchPlan) -> dict[str, Any]:
    extent = _extent(plan.most_runs, plan.tune.ablation, plan.tune.race, plan.spec.repeats)
    return extent | ({"solver_seconds": plan.tune.solver_seconds} if plan.tune.solver_seconds else {})


def _schedule(tune: TuneSpec) -> dict[str, Any]:
    return {"version": SCHEDULER_VERSION, "reproducible": tune.reproducible, "parallel": tune.parallel}


def _of_first_release(folder: Folder, stored: dict[str, Any]) -> SearchRecord:
    search, study = read_derived(folder, "search.json", warn=False), stored["study"]
    if not search or read_status(folder).get("state", "finished") != "finished":
        return SearchRecord({})
    tune, outcome = study["tune"], {key: search[key] for key in _OUTCOME}
    return SearchRecord({}, [], _extent(tune["runs"], tune["ablation"], tune["race"], study["repeats"]), outcome)


def resume_search(
    folder: Folder, stored: dict[str, Any] | None, plan: SearchPlan, retry_failed: bool
) -> tuple[SearchRecord, list[Job]]:
    """The record to go on with, and the jobs that it inherits. `stored` is the folder's study.json."""
    tune, schedule = plan.tune, _schedule(plan.tune)
    if stored is None:
        return SearchRecord(schedule), []
    record = SearchRecord(**stored["search"]) if "search" in stored else _of_first_release(folder, stored)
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
    if record.outcome and not _still_stands(folder, stored, record, plan):
        record.extent = record.outcome = None

    if replays:
        rows = rows.filter(pc.field("run_id").isin(record.inherited)) if record.inherited else rows.slice(0, 0)
    record.schedule, record.inherited = schedule, rows["run_id"].to_pylist() if tune.reproducible else []
    return record, [] if record.outcome else _jobs(plan, rows.to_pylist())


def _still_stands(folder: Folder, stored: dict[str, Any], record: SearchRecord, plan: SearchPlan) -> bool:
    """Not if some of what it rests on is lost, or if the first release chose its winner wrongly."""
    if folder.damaged or read_derived(folder, "trials.parquet", warn=False) is None:
        return False
    if record.schedule.get("version") == SCHEDULER_VERSION or not record.outcome:
        return True
    return plan.allows(plan.configuration_of(record.outcome["winner"])) and not has_beaten_an_optimum(folder, stored)


def _jobs(plan: SearchPlan, rows: list[dict[str, Any]]) -> list[Job]:
    numbers = plan.pair_numbers(max((row["repeat"] for row in rows), default=-1))
    configurations: dict[tuple[str, str], Configuration] = {}
    jobs, allows = [], functools.cache(plan.allows)
    for row in rows:
        if (key := (row["algorithm"], row["params"])) not in configurations:
            configurations[key] = plan.configuration_from(key[0], json.loads(key[1]))
        pair = Pair(Case(*(row[name] for name in Case._fields)), row["repeat"])
        if pair in numbers and allows(configurations[key]):
            jobs.append(Job(configurations[key], numbers[pair]))
    return list(dict.fromkeys(jobs))  # one may be stored both capped and whole
