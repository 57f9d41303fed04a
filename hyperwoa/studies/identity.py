"""Whether a results folder holds the study that is to run in it."""

import json
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow.compute as pc
from pydantic import BaseModel

from hyperwoa.engine.parameters import REVISION
from hyperwoa.errors import InputError
from hyperwoa.scenarios.optimizer.revisions import REVISION_OF
from hyperwoa.store import upgrade
from hyperwoa.store.folder import Folder
from hyperwoa.store.params import read_stored
from hyperwoa.store.parts import read_runs, scan
from hyperwoa.studies.plan import Plan
from hyperwoa.studies.study import plan_for
from hyperwoa.targets.runs import Case

# These decide which runs a search makes and which may win, and not what any run gives. A folder outlives a change.
SPACE_KEYS = ("tune.space", "tune.start", "target.constraints")
SCHEDULE_KEYS = ("tune.proposer", "tune.race", "tune.batch", "tune.first_test", "tune.width")
# A run's cost does not depend on these, or else its row shows them.
_NOT_OF_A_RUN = ("kind", "seed", "tune.", "problems", "the training instances", REVISION_OF)
_NOT_OF_A_TARGETS_RUN = ("target.name", "target.deterministic", "target.fidelity", "target.constraints")


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return {key: item for key, item in value if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return str(getattr(value, "name", None) or getattr(value, "__name__", None) or type(value).__name__)


def as_json(value: Any) -> Any:
    return json.loads(json.dumps(value, default=_plain, skipkeys=True))


def _stored_revision(folder: Folder, algorithm: str) -> int | None:
    """The rows tell, since study.json may be lost or silent on it."""
    is_its = pc.field("algorithm") == algorithm
    firsts = scan(folder, ["algorithm", "params"], lambda rows: rows.filter(is_its)["params"][:1].to_pylist())
    return next((read_stored(algorithm, text).get(REVISION) for texts in firsts for text in texts), None)


def _as_stored(plan: Plan, stored: dict[str, Any], revisions: dict[str, int]) -> Plan:
    """`./model.py:loss` goes on as the `model.py:loss` that the folder has, and an algorithm in its revision there."""
    names = [name for name, kind in stored["problem_kinds"].items() if kind == "own"]
    own = {name for name, kind in plan.scenario.kinds.items() if kind == "own"}
    is_renamed = set(names) - own and own - set(names)
    is_revised = any(plan.identity()[REVISION_OF + name] != number for name, number in revisions.items())
    return plan_for(plan.spec, plan.folder, names, revisions) if is_renamed or is_revised else plan


def compare(plan: Plan, stored: dict[str, Any], retry_failed: bool, folder: Folder) -> tuple[Plan, list[str]]:
    """The plan with the folder's names, revisions and fingerprints of unchanged code, and each difference."""
    revised = [key.removeprefix(REVISION_OF) for key in plan.identity() if key.startswith(REVISION_OF)]
    revisions = {name: number for name in revised if (number := _stored_revision(folder, name))}
    plan = _as_stored(plan, stored, revisions)
    ignored = ["budget.timeout_seconds"] if retry_failed else []  # runs that timed out may be given longer
    then = {key: value for key, value in stored["identity"].items() if not key.startswith(REVISION_OF)}
    then |= {REVISION_OF + name: number for name, number in revisions.items()}
    plan.scenario.adopt({key: then[key] for key, changes in _code_changes(plan, stored).items() if not changes})
    changes = _differences(plan, stored | {"identity": then})
    return plan, sorted(
        f"{key}: {change}" for key, change in changes if key not in (*ignored, *SPACE_KEYS, *SCHEDULE_KEYS)
    )


def _code_changes(plan: Plan, stored: dict[str, Any]) -> dict[str, list[str]]:
    then, records = stored["identity"], stored["code"]
    return {
        key: code.changes(records[key]) if records.get(key) else upgrade.changes_without_a_record(code, then[key])
        for key, code in plan.scenario.codes.items()
        if key in then
    }


def _differences(plan: Plan, stored: dict[str, Any]) -> list[tuple[str, str]]:
    """Keys of the identity, each with how it has changed."""
    found = [(key, change) for key, changes in _code_changes(plan, stored).items() for change in changes]
    for key, now in as_json(plan.identity()).items():
        if (before := stored["identity"].get(key, now)) != now and key not in plan.scenario.codes:
            found.append((key, "it has changed" if key.startswith("instance ") else f"stored {before}, now {now}"))
    return found


def has_changed(plan: Plan, stored: dict[str, Any], keys: Iterable[str]) -> bool:
    now = as_json(plan.identity())
    return any(stored["identity"].get(key, now[key]) != now[key] for key in keys if key in now)


def differences_of_history(plan: Plan, label: str, stored: dict[str, Any]) -> list[str]:
    """Why that folder's runs may have other costs here. Raises InputError if they are sure to."""
    then, now = stored["identity"], plan.identity()
    if then["kind"] == "run" or ("target" in then) != ("target" in now):
        return ["it holds a run of minimize" if then["kind"] == "run" else "it holds another kind of study"]
    changes = {key: change for key, change in _differences(plan, stored) if not key.startswith(_NOT_OF_A_RUN)}
    is_timed = [identity.get("target.cost") == "time" or identity.get("target.prints_time") for identity in (then, now)]
    for key, change in changes.items():
        is_budget = key.startswith("budget.") and key != "budget.timeout_seconds"
        if is_budget or key.startswith("direction of ") or (key == "target.cost" and is_timed[0] != is_timed[1]):
            raise InputError(
                f"the costs in {label} cannot be compared with this search's. What differs: {key}: {change}"
            )
    return [f"{key}: {change}" for key, change in changes.items() if key not in _NOT_OF_A_TARGETS_RUN]


def has_the_stored_runs(plan: Plan, folder: Folder) -> bool:
    """Without a study.json, the rows must vouch for the study: their ids cover its seed, budget and code."""
    columns, target = ["run_id", "algorithm", "params", *Case._fields, "repeat", "stage"], plan.target
    rows = read_runs(folder, columns).to_pandas().drop_duplicates(["algorithm", "problem", "stage"])
    verdicts = []
    for row in rows[rows["problem"].isin(list(plan.scenario.kinds))].to_dict("records"):
        try:
            configuration = plan.scenario.configuration(row["algorithm"], json.loads(row["params"]))
        except InputError:  # an optimiser that the study no longer has
            continue
        run = target.plan(configuration, Case.of(row), row["repeat"], row["stage"])
        is_same_kind = (row["stage"] == "sweep") == (plan.spec.tune is None)
        verdicts.append(is_same_kind and row["run_id"] in (run.run_id, run.capped_id))
    return bool(verdicts) and all(verdicts)
