"""The default folder of a study. Those without a name get results/study, results/study-2 and so on."""

import itertools
import os

from hyperwoa.errors import InputError
from hyperwoa.store import manifest
from hyperwoa.store.evaluations import is_one_run
from hyperwoa.store.folder import Folder
from hyperwoa.store.retired import read_retired
from hyperwoa.store.writer import results_folder
from hyperwoa.studies.identity import SCHEDULE_KEYS, SPACE_KEYS, as_json, compare, has_changed
from hyperwoa.studies.plan import Plan, Sweep
from hyperwoa.studies.stored_runs import find_stored


def folder_for(plan: Plan, out: str | os.PathLike[str] | None, retry_failed: bool) -> Folder:
    name = plan.spec.name
    if out is not None or "name" in plan.spec.model_fields_set:
        return results_folder(out, name)
    folders = (results_folder(None, f"{name}-{number}" if number > 1 else name) for number in itertools.count(1))
    return next(folder for folder in folders if not manifest.exists(folder) or _continues(plan, folder, retry_failed))


def _continues(plan: Plan, folder: Folder, retry_failed: bool) -> bool:
    """Whether the plan is the folder's study, or that study with more in it."""
    try:
        stored = manifest.read_manifest(folder)
    except InputError:  # opening it mends it, or says what is wrong
        return True
    if is_one_run(stored):
        return False
    plan, differences = compare(plan, stored, retry_failed, folder)
    if differences or has_changed(plan, stored, (*SPACE_KEYS, *SCHEDULE_KEYS)):  # with no name, it may be another one
        return False
    if not isinstance(plan, Sweep) or stored["study"] == as_json(plan.spec):
        return True
    found = find_stored(plan, folder)
    return bool(found.is_held.any()) and found.strays <= set(read_retired(folder))
