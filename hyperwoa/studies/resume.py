"""What a results folder records of its study, and whether another may continue there."""

import contextlib
import time
from dataclasses import asdict
from typing import Any, NamedTuple

import pyarrow.compute as pc

from hyperwoa.driver.progress import Progress
from hyperwoa.errors import InputError, StudyError
from hyperwoa.search.history import Job
from hyperwoa.store import manifest, upgrade
from hyperwoa.store.evaluations import is_one_run
from hyperwoa.store.folder import Damaged, Folder
from hyperwoa.store.parts import IS_TROUBLE, PartWriter, find_damage, holds_a_value, set_aside
from hyperwoa.store.retired import is_current, read_retired, write_retired
from hyperwoa.store.schema import FORMAT_VERSION
from hyperwoa.store.status import STATUS_FILE
from hyperwoa.store.workers import WORKERS_FILE
from hyperwoa.studies.identity import as_json, compare, has_the_stored_runs, respelled
from hyperwoa.studies.plan import Plan
from hyperwoa.studies.search import Search
from hyperwoa.studies.search_record import SearchRecord, resume_search
from hyperwoa.usercode.shipping import dumps

CODE_FILE = "code.pickle"
_DERIVED = ("summary.parquet", "trials.parquet", "best.json", "search.json", WORKERS_FILE)
_MAX_CODE_BYTES = 50 * 2**20


class Opened(NamedTuple):
    plan: Plan  # under the names that the folder knows
    writer: PartWriter
    search: tuple[SearchRecord, list[Job]] | None  # what a search goes on from
    notices: list[str]


def open_for_study(folder: Folder, plan: Plan, retry_failed: bool) -> Opened:
    """Check that the folder is this study's, and record the study in it. The caller holds the lock."""
    is_damaged = bool(find_damage(folder))
    stored, notices = _stored_manifest(folder, plan)
    drop_all = False
    if stored and is_one_run(stored):
        raise InputError(f"{folder.label} holds one run of minimize or solve, not a study. Use another folder.")
    if stored:
        plan = respelled(plan, stored)
        # Runs that timed out may be given longer.
        changed = compare(plan, stored, ignored=("budget.timeout_seconds",) * retry_failed)
        # A folder in which nothing ever worked has nothing to mix with, so a mended objective may reuse it.
        drop_all = bool(changed) and not is_damaged and not holds_a_value(folder)
        if changed and not drop_all:
            raise InputError(
                f"{folder.label} holds results of a different study, so nothing was run. What differs:\n  "
                + "\n  ".join(changed)
                + "\nUse another folder, or undo the change."
            )
    earlier = None if drop_all else stored
    record = _record(plan, earlier or {})

    # Before failures are removed, so that those which a search inherits are run again.
    search = resume_search(folder, earlier, plan, retry_failed) if isinstance(plan, Search) else None
    try:
        if drop_all:  # first, or a kill would leave the old study's rows under the new one's name
            PartWriter(folder).remove(pc.field("status") != "ok")
            write_retired(folder, [])
        manifest.write_manifest(folder, record | ({"search": asdict(search[0])} if search else {}))
        notices += set_aside(folder)
        writer = PartWriter(folder)
        if retry_failed:
            writer.remove(IS_TROUBLE & is_current(read_retired(folder)))
        if plan.target.runs_user_code and len(code := dumps(plan.target)) <= _MAX_CODE_BYTES:
            folder.write(CODE_FILE, code)
    except StudyError as error:
        raise InputError(str(error)) from None
    return Opened(plan, writer, search, notices)


def _stored_manifest(folder: Folder, plan: Plan) -> tuple[dict[str, Any] | None, list[str]]:
    """None for a new folder. With a notice, if it has had to be made anew."""
    if not manifest.exists(folder):
        if not (folder.sizes("runs") or any(map(folder.exists, (*_DERIVED, STATUS_FILE, CODE_FILE)))):
            return None, []
        trouble = f"{folder.label} holds files that a study would overwrite, but no {manifest.NAME}"
    else:
        try:
            return manifest.read_manifest(folder), []
        except Damaged:
            trouble = f"{folder.show(manifest.NAME)} is damaged, or was not written by hyperwoa"
    if not has_the_stored_runs(plan, folder):
        raise InputError(f"{trouble}, and no stored runs show that the folder is this study's. Use another folder.")
    return upgrade.manifest(folder, _record(plan, {})), [
        f"{manifest.NAME} was lost or damaged. The stored runs are this study's, so it is written anew."
    ]


def _record(plan: Plan, earlier: dict[str, Any]) -> dict[str, Any]:
    """It remembers the problems and optimisers that the study once had, since their rows are kept."""
    return {
        "format_version": FORMAT_VERSION,
        "study": as_json(plan.spec),
        "identity": earlier.get("identity", {}) | as_json(plan.identity()),
        "code": earlier.get("code", {}) | {key: code.record() for key, code in plan.scenario.codes.items()},
        "problem_kinds": earlier.get("problem_kinds", {}) | plan.scenario.kinds,
        **{
            key: earlier.get(key, {}) | entries
            for key, entries in as_json(plan.scenario.for_readers(plan.defaults)).items()
        },
        "planned_runs": plan.total,
        "notices": plan.scenario.notices,
        "versions": manifest.versions(),
    }


def write_status(folder: Folder, state: str, progress: Progress, message: str = "") -> None:
    status = {"state": state, "stage": progress.stage, "total": progress.total, "eta_seconds": progress.eta()}
    with contextlib.suppress(InputError, StudyError):  # the results' own writes report a full disk
        folder.write_json(
            STATUS_FILE, status | {"leader": progress.incumbent, "message": message, "updated": time.time()}
        )
