"""What a results folder records of its study, and whether another may continue there."""

import contextlib
import json
import os
import time
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc
from pydantic import BaseModel

from hyperwoa.driver.progress import Progress
from hyperwoa.errors import InputError, StudyError
from hyperwoa.search.losses import Job
from hyperwoa.store import manifest
from hyperwoa.store.folder import Folder
from hyperwoa.store.parts import PartWriter, holds_a_value
from hyperwoa.store.schema import FORMAT_VERSION
from hyperwoa.store.status import STATUS_FILE
from hyperwoa.studies.plan import Plan
from hyperwoa.studies.search_plan import SearchPlan
from hyperwoa.studies.search_record import SearchRecord, resume_search
from hyperwoa.usercode.shipping import dumps

RUNNER_FILE = "code.pickle"
_DERIVED = ("summary.parquet", "trials.parquet", "best.json", "search.json")
_MAX_RUNNER_BYTES = 50 * 2**20


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return {key: item for key, item in value if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return str(getattr(value, "name", None) or getattr(value, "__name__", None) or type(value).__name__)


def _as_json(value: Any) -> Any:
    return json.loads(json.dumps(value, default=_plain, skipkeys=True))


class Opened(NamedTuple):
    writer: PartWriter
    search: tuple[SearchRecord, list[Job]] | None  # what a search goes on from


def open_for_study(folder: Folder, plan: Plan, retry_failed: bool) -> Opened:
    """Check that the folder is this study's, and record the study in it. The caller holds the lock."""
    identity, kinds = _as_json(plan.identity()), plan.problem_sets.kinds
    stored, drop_all = None, False
    if folder.exists(manifest.NAME):
        stored = manifest.read_manifest(folder)
        if retry_failed:  # runs that timed out may be given longer
            stored["identity"].pop("budget.timeout_seconds")
        changed = manifest.differences(stored["identity"], identity)
        # A folder in which nothing ever worked has nothing to mix with, so a mended objective may reuse it.
        drop_all = bool(changed) and not holds_a_value(folder)
        if changed and not drop_all:
            raise InputError(
                f"{folder.label} holds results of a different study, so nothing was run. What differs:\n  "
                + "\n  ".join(changed)
                + "\nUse another folder, or undo the change."
            )
        if not drop_all:
            identity, kinds = stored["identity"] | identity, stored["problem_kinds"] | kinds
    elif folder.sizes("runs") or any(map(folder.exists, (*_DERIVED, STATUS_FILE, RUNNER_FILE))):
        raise InputError(f"{folder.label} holds files that a study would overwrite, but no {manifest.NAME}")

    # Before failures are removed, so that those which a search inherits are run again.
    search = (
        resume_search(folder, None if drop_all else stored, plan, retry_failed)
        if isinstance(plan, SearchPlan)
        else None
    )
    try:
        writer = PartWriter(folder)
        if retry_failed or drop_all:
            writer.remove(pc.field("status") != "ok")
        record = {
            "format_version": FORMAT_VERSION,
            "study": _as_json(plan.spec),
            "identity": identity,
            "problem_kinds": kinds,
            "planned_runs": plan.total,
            "notices": plan.notices,
            "versions": manifest.versions(),
        }
        folder.write_json(manifest.NAME, record | ({"search": asdict(search[0])} if search else {}))
        if plan.runner.runs_user_code and len(code := dumps(plan.runner)) <= _MAX_RUNNER_BYTES:
            folder.write(RUNNER_FILE, code)
    except StudyError as error:
        raise InputError(str(error)) from None
    return Opened(writer, search)


def write_status(folder: Folder, state: str, progress: Progress, message: str = "") -> None:
    status = {"state": state, "stage": progress.stage, "total": progress.total, "eta_seconds": progress.eta()}
    with contextlib.suppress(StudyError):  # the results' own writes report a full disk
        folder.write_json(STATUS_FILE, status | {"leader": progress.leader, "message": message, "updated": time.time()})
