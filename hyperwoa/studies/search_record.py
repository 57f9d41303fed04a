"""What a folder records of its search, under `search` in study.json, and what the search goes on from.

A reproducible search is replayed: the same calls find their results in the store. Any other starts afresh with the
stored runs as its inheritance: one by arrival, and one whose schedule, space or history has changed.
"""

import functools
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import pyarrow.compute as pc

from hyperwoa.errors import InputError
from hyperwoa.scenarios.pairs import Pair
from hyperwoa.search.history import Job
from hyperwoa.store.folder import Folder
from hyperwoa.store.parts import IS_TROUBLE, read_runs
from hyperwoa.store.reader import read_derived, read_search
from hyperwoa.studies.identity import SCHEDULE_KEYS, SPACE_KEYS, has_changed
from hyperwoa.studies.known_runs import KnownRuns
from hyperwoa.studies.search import Search
from hyperwoa.targets.runs import Case, Configuration, run_id_of
from hyperwoa.text import count, describe_params, printable

_NEARLY_ALL = 0.8  # of a budget, since a search leaves some for its ablation
_Row: TypeAlias = dict[str, Any]
# Raise it with any change to what a reproducible search issues, so that folders in progress inherit their runs.
SCHEDULER_VERSION = 5


@dataclass
class SearchRecord:
    schedule: dict[str, Any]  # what decides the order of runs, besides the study's identity
    inherited: list[str] = field(default_factory=list)  # the ids of the runs that a reproducible search started from
    extent: dict[str, Any] | None = None  # how far training was asked to go, once it has got there
    outcome: dict[str, Any] | None = None  # and what it found
    space: str | None = None  # a digest, since the identity has rounded bounds; None in a release's folder
    known: str | None = None  # likewise of the history's runs, if there are any
    latest_change: list[str] = field(default_factory=list)  # notices of what it did to the stored runs


class StoredJob(NamedTuple):
    is_whole: bool  # whether one of its rows is. The others were cut short
    charge: float  # of them all, in full runs


class Inheritance(NamedTuple):
    """What a search goes on from."""

    record: SearchRecord
    jobs: dict[Job, StoredJob]  # of the folder's own runs, which count towards the budget
    known: KnownRuns  # the history's, which do not
    has_rows_outside: bool = False
    has_new_space: bool = False
    cautions: Sequence[str] = ()  # notices that must not be missed


def extent_of(plan: Search) -> dict[str, Any]:
    tune = plan.tune
    extent = {"runs": plan.most_runs, "ablation": tune.ablation, "repeats": None if tune.race else plan.spec.repeats}
    return extent | ({"solver_seconds": tune.solver_seconds} if tune.solver_seconds else {})


def resume_search(
    folder: Folder, stored: dict[str, Any] | None, plan: Search, known: KnownRuns, retry_failed: bool
) -> Inheritance:
    """`stored` is the folder's study.json."""
    tune = plan.tune
    schedule = {"version": SCHEDULER_VERSION, "reproducible": tune.reproducible, "parallel": tune.parallel}
    space = run_id_of([(name, *vars(domain).values()) for name, domain in plan.space.points.domains.items()])
    costs = [(job, run.seen.cost) for job, run in known.training.items()]
    known_digest = run_id_of(costs) if costs else None
    if stored is None:
        return Inheritance(SearchRecord(schedule, space=space, known=known_digest), {}, known)
    record = SearchRecord(**stored["search"])
    has_new_space = has_changed(plan, stored, SPACE_KEYS) or record.space not in (None, space)
    has_new_ground = has_new_space or record.known != known_digest
    has_new_schedule = record.schedule != schedule or has_changed(plan, stored, SCHEDULE_KEYS)
    replays = tune.reproducible and not (has_new_schedule or has_new_ground)
    columns = ["run_id", "stage", "status", "algorithm", "params", *Case._fields, "repeat", "seconds", "full_runs"]
    rows = read_runs(folder, columns, pc.field("stage") == "train")

    wanted = extent_of(plan)
    if record.extent and not (replays and not record.inherited):  # there is no shorter search to go back to
        wanted |= {"runs": max(plan.most_runs, record.extent["runs"]), "ablation": record.extent["ablation"]}
        if "solver_seconds" in wanted.keys() & record.extent.keys():
            wanted["solver_seconds"] = max(wanted["solver_seconds"], record.extent["solver_seconds"])
    if has_new_ground or record.extent != wanted or (retry_failed and rows.filter(IS_TROUBLE).num_rows):
        record.extent = record.outcome = None
    if record.outcome and not _still_stands(folder, stored, record.outcome["winner"], plan):
        record.extent = record.outcome = None

    ordered = rows.to_pylist()
    if replays:
        by_id = {row["run_id"]: row for row in ordered}
        ordered = [by_id[run_id] for run_id in record.inherited if run_id in by_id]
    elif tune.reproducible:
        ordered = _as_proposed(folder, ordered)
    record.inherited = [row["run_id"] for row in ordered] if tune.reproducible else []
    record.schedule, record.space, record.known = schedule, space, known_digest
    jobs, inside, outside = _jobs(plan, [] if record.outcome else ordered)
    found = Inheritance(record, jobs, known, bool(outside), has_new_space)
    if not has_new_space:
        return found
    spent = {"runs": sum(job.charge for job in jobs.values()), "solver_seconds": sum(r["seconds"] or 0 for r in inside)}
    what = "constraints" if has_changed(plan, stored, ["target.constraints"]) else "space or its starts"
    record.latest_change = _describe_the_change(what, inside, outside)
    return found._replace(cautions=_if_spent(plan, spent))


def _as_proposed(folder: Folder, rows: list[_Row]) -> list[_Row]:
    """If the search has finished. They are stored as they arrived, which depends on the workers."""
    if (trials := read_derived(folder, "trials.parquet", warn=False)) is None:
        return rows
    candidates = zip(trials["algorithm"].to_pylist(), trials["params"].to_pylist(), strict=True)
    numbers = {candidate: number for number, candidate in enumerate(candidates)}
    return sorted(rows, key=lambda r: (numbers.get((r["algorithm"], r["params"]), math.inf), r["repeat"], r["run_id"]))


def _still_stands(folder: Folder, stored: dict[str, Any], winner: dict[str, Any], plan: Search) -> bool:
    """Not if some of what it rests on is lost, or if the winner was chosen wrongly."""
    if folder.damaged or read_derived(folder, "trials.parquet", warn=False) is None:
        return False
    is_withdrawn = (read_search(folder, stored, warn=False) or {}).get("is_withdrawn")
    return plan.space.allows(plan.configuration_of(winner)) and not is_withdrawn


def _jobs(plan: Search, rows: list[_Row]) -> tuple[dict[Job, StoredJob], list[_Row], list[_Row]]:
    """With the rows that lie in the space, and those that do not."""

    @functools.cache
    def admitted(algorithm: str, params: str) -> Configuration | None:
        try:
            configuration = plan.scenario.configuration(algorithm, json.loads(params))
        except InputError:  # an optimiser that the study no longer has
            return None
        return configuration if plan.space.admits(configuration) else None

    numbers = plan.pairs.numbers(max((row["repeat"] for row in rows), default=-1))
    jobs, inside, outside = dict[Job, StoredJob](), [], []
    for row in rows:
        if not (configuration := admitted(row["algorithm"], row["params"])):
            outside.append(row)
        elif (pair := Pair(Case.of(row), row["repeat"])) in numbers:
            job = Job(configuration, numbers[pair])
            before, is_whole = jobs.get(job, StoredJob(False, 0.0)), row["run_id"] == plan.training_run(job).run_id
            charge = 1.0 if row["full_runs"] is None else before.charge + row["full_runs"]
            jobs[job] = StoredJob(before.is_whole or is_whole, charge)
            inside.append(row)
    return jobs, inside, outside


def _describe_the_change(what: str, inside: list[_Row], outside: list[_Row]) -> list[str]:
    notices = [
        f"The {what} have changed, and the search has taken over {count(len(inside), 'stored run')}, "
        "counted towards its budget."
    ]
    if outside:
        example = printable(describe_params(json.loads(outside[0]["params"]), most=6))
        notices.append(
            f"Left out {count(len(outside), 'stored run')} outside the space, such as {example}. Such runs cannot "
            "win and take none of the budget. They stay in the folder, and count again if the space takes them back."
        )
    return notices


def _if_spent(plan: Search, spending: dict[str, float]) -> list[str]:
    for key, spent in spending.items():
        if (budget := getattr(plan.tune, key)) and spent >= _NEARLY_ALL * budget:
            return [
                f"The stored runs have used {spent:,.0f} of tune.{key} = {budget:,.0f}, so the new space is hardly "
                f"searched. Raise tune.{key}, and run the study again in the same folder."
            ]
    return []
