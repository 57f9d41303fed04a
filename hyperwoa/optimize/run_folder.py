"""What the folder of one run records, and whether another call may go on there."""

import contextlib
import json
import os
import posixpath
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hyperwoa.engine.task import Budget
from hyperwoa.errors import InputError, StudyError
from hyperwoa.optimize.backend import Revision
from hyperwoa.problems.problem import Problem, definition, names_of
from hyperwoa.problems.user import bounds_identity
from hyperwoa.store import manifest
from hyperwoa.store.evaluation_log import EvaluationLog
from hyperwoa.store.evaluations import ONE_RUN, has_succeeded, is_one_run
from hyperwoa.store.folder import Damaged, Folder
from hyperwoa.store.location import results_folder
from hyperwoa.store.lock import locked
from hyperwoa.store.parts import list_parts
from hyperwoa.store.schema import EVALUATIONS, FORMAT_VERSION
from hyperwoa.store.status import STATUS_FILE
from hyperwoa.usercode.changes import Code

_MOST_MEANINGS = 20
_BUDGET_FIELDS = ("evaluations", "iterations", "target")


@contextlib.contextmanager
def opened(out: Any) -> Iterator["RunFolder"]:
    if not isinstance(out, str | os.PathLike) or not os.fspath(out):
        raise InputError(f"out must be a folder or a URI, not {out!r}")
    folder = results_folder(out, "")
    with locked(folder):
        yield RunFolder(folder)


class RunFolder:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._stored = self._read_manifest()
        # Where every evaluation failed there is nothing to mix with, so a mended objective may start afresh.
        if self._stored and not has_succeeded(folder) and not folder.damaged:
            self._stored = None
        self.constraint_sizes: list[int] = self._stored["constraint_sizes"] if self._stored else []
        self.earlier: dict[str, Any] = self._stored["identity"] if self._stored else {}

    def _read_manifest(self) -> dict[str, Any] | None:
        folder = self._folder
        if not manifest.exists(folder):
            if folder.sizes(EVALUATIONS) or folder.sizes("runs") or folder.exists(STATUS_FILE):
                raise InputError(
                    f"{folder.label} holds files that a run would overwrite, but no {manifest.NAME}. Use another."
                )
            return None
        try:
            stored = manifest.read_manifest(folder)
        except Damaged:
            raise InputError(
                f"{folder.show(manifest.NAME)} is damaged, or was not written by hyperwoa. Use another folder; "
                f"pandas.read_parquet can read {EVALUATIONS}/ without it."
            ) from None
        if not is_one_run(stored):
            raise InputError(f"{folder.label} holds a study, not one run. Use another folder.")
        return stored

    def begin(
        self, problem: Problem, settings: dict[str, Any], codes: Callable[[], dict[str, Code]], budget: Budget
    ) -> tuple[EvaluationLog, list[Revision]]:
        """Check that the folder is this run's, and record the run in it. `settings` are further things to compare."""
        folder, stored, now = self._folder, self._stored, codes()
        identity = json.loads(json.dumps(_identity(problem) | settings, default=repr))
        changed = _differences(stored, identity, now) if stored else []
        if changed:
            raise InputError(
                f"{folder.label} holds a different run, so nothing was evaluated. What differs:\n  "
                + "\n  ".join(changed)
                + "\nUse another folder, or undo the change."
            )
        self._codes, names = codes, names_of(problem)
        try:
            if not stored:
                for part in (part for parts in list_parts(folder, EVALUATIONS) for part in parts):
                    folder.delete(part.name)
            log = EvaluationLog(folder, names)
            budgets = self._budgets(stored, log.last, budget)
            name = posixpath.basename(folder.label.rstrip("/"))
            self._record = {
                "format_version": FORMAT_VERSION,
                "study": {"name": name, "description": "", "seed": identity["seed"], "repeats": 1},
                "identity": identity,
                "code": stored["code"] if stored else {key: code.record() for key, code in now.items()},
                "budgets": [
                    {"after": after, **{key: getattr(b, key) for key in _BUDGET_FIELDS}} for after, b in budgets
                ],
                "constraint_sizes": self.constraint_sizes,
                "variables": names.describe() if names else None,
                "problem_kinds": {},
                "planned_runs": 0,
                "notices": [],
                "versions": manifest.versions(),
            }
            manifest.write_manifest(folder, self._record)
        except StudyError as error:
            raise InputError(str(error)) from None
        self._total = budget.evaluations or 0
        self.write_status("running")
        return log, budgets

    def _budgets(self, stored: dict[str, Any] | None, paid: int, budget: Budget) -> list[Revision]:
        """What was paid for is replayed under the budgets that it had, since schedules follow them."""
        if budget.evaluations and budget.evaluations < paid:
            raise InputError(
                f"{self._folder.label} has got to evaluation {paid:,}, beyond this budget of {budget.evaluations:,}. "
                "Raise the budget, or use another folder."
            )
        entries = stored["budgets"] if stored else []
        earlier = [Revision(entry["after"], Budget(*map(entry.get, _BUDGET_FIELDS))) for entry in entries]
        if earlier and earlier[-1].budget == budget:
            return earlier
        return [*(revision for revision in earlier if revision.after < paid), Revision(paid, budget)]

    def note_constraint_sizes(self, sizes: list[int]) -> None:
        """The log holds all constraints' values in one list."""
        self._record["constraint_sizes"] = sizes
        manifest.write_manifest(self._folder, self._record)

    def write_status(self, state: str, message: str = "", eta: float | None = None) -> None:
        status = {"state": state, "total": self._total, "eta_seconds": eta, "message": message, "updated": time.time()}
        with contextlib.suppress(InputError, StudyError):  # the log's own writes report a full disk
            self._folder.write_json(STATUS_FILE, status)

    def end(self, state: str, message: str, fields: dict[str, Any] | None = None) -> None:
        """With the `fields` of the result, if the run returned."""
        self.write_status(state, message)
        if fields:
            self._record["details"] = fields["details"]
            if "noise" in fields["details"]:  # then the lowest value in the log is not the answer
                x = fields["x"] if isinstance(fields["x"], dict) else fields["x"].tolist()
                self._record["answer"] = {"x": x, "fun": fields["fun"], "constr_violation": 0.0}
            with contextlib.suppress(StudyError):
                manifest.write_manifest(self._folder, self._record)
        # A counter or a cache that the run itself has changed does not make its code another's.
        with contextlib.suppress(Exception):  # at worst, a resume in this process is refused
            for key, code in self._codes().items():
                record, meaning = self._record["code"][key], code.record()["meaning"]
                if meaning not in (record["meaning"], *record.get("after_runs", ())):
                    record["after_runs"] = [*record.get("after_runs", ()), meaning][-_MOST_MEANINGS:]
                    manifest.write_manifest(self._folder, self._record)


def _identity(problem: Problem) -> dict[str, Any]:
    objective, steps, constraints, maximize = definition(problem)
    return {
        "kind": ONE_RUN,
        "budget.target": None,  # readers expect these two
        "budget.timeout_seconds": None,
        "bounds": bounds_identity(problem),
        "integers": [] if steps is None else np.flatnonzero(steps).tolist(),
        "direction": "maximize" if maximize else "minimize",
        "vectorized": getattr(objective, "vectorized", False),
        "equality_tolerance": constraints[-1].tolerance if constraints else None,
    }


def _differences(stored: dict[str, Any], identity: dict[str, Any], codes: dict[str, Code]) -> list[str]:
    lines = []
    for key, code in codes.items():
        record = stored["code"].get(key, {"meaning": None, "files": {}})
        meanings = (record["meaning"], *record.get("after_runs", ()))
        changes = min((code.changes(record | {"meaning": meaning}) for meaning in meanings), key=len)
        lines += [f"{key}: {change}" for change in changes]
    then, now = dict(stored["identity"]), dict(identity)
    params_then, params_now = then.pop("params"), now.pop("params")
    if then["algorithm"] == now["algorithm"]:  # a parameter that came later has its default
        then, now = then | params_then, now | {name: params_now.get(name) for name in params_then}
    return lines + [
        f"{key}: stored {then.get(key)}, now {value}" for key, value in now.items() if then.get(key) != value
    ]
