"""What the folder of one run records, and whether another call may go on there."""

import contextlib
import importlib.metadata
import json
import os
import posixpath
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hyperwoa.engine.task import Budget
from hyperwoa.errors import InputError, StudyError
from hyperwoa.optimize.backend import Revision
from hyperwoa.optimize.known_points import KnownPoints, Paid
from hyperwoa.optimize.settings import IS_DEFAULT
from hyperwoa.problems.named import NamedVariables
from hyperwoa.problems.problem import Problem, definition, names_of
from hyperwoa.problems.user import bounds_identity
from hyperwoa.space import Choice
from hyperwoa.store import manifest
from hyperwoa.store.evaluation_log import EvaluationLog
from hyperwoa.store.evaluations import BEST_KNOWN, has_succeeded, named_variables, read_evaluations
from hyperwoa.store.params import read_stored
from hyperwoa.store.parts import list_parts
from hyperwoa.store.schema import EVALUATIONS
from hyperwoa.store.writer import ONE_RUN, Writer, opened, results_folder
from hyperwoa.usercode.changes import Code

_MOST_MEANINGS = 20
_HAS_OPEN_POINTS = "has_open_points"  # a caller of `AskTell` may be evaluating the batch that follows the log
_BUDGET_FIELDS = ("evaluations", "iterations", "target")
_RESTARTED_AFTER = "restarted_after"  # so many evaluations are not replayed: the algorithm starts from them
_KNOWN = "known_points"  # a digest of the history's
_OPTIONAL_LIBRARIES = ("cmaes", "minionpy", "niapy")
_NO_PART_IN_A_RUN = ("ray", "pyarrow")
_USE_AS_HISTORY = "Use another folder, with this one as history."


@contextlib.contextmanager
def open_run_folder(out: Any) -> Iterator["RunFolder"]:
    if not isinstance(out, str | os.PathLike) or not os.fspath(out):
        given = repr(out) if isinstance(out, str | int) else f"a {type(out).__name__}"  # which may hold a secret
        raise InputError(f"out must be a folder or a URI, not {given}")
    with opened(results_folder(out, ""), ONE_RUN) as writer:
        yield RunFolder(writer)


class RunFolder:
    def __init__(self, writer: Writer) -> None:
        self.writer, self._folder, self._stored = writer, writer.folder, writer.read_stored()
        self.earlier: dict[str, Any] = self._stored["identity"] if self._stored else {}  # what a call may leave unsaid
        self._has_open_points = bool(self._stored and self._stored.get(_HAS_OPEN_POINTS))
        self.restarted_after = 0
        # Where every evaluation failed there is nothing to mix with, so a mended objective may start afresh.
        if self._stored and not (self._has_open_points or has_succeeded(self._folder) or self._folder.damaged):
            self._stored, self.earlier = None, self.earlier | {IS_DEFAULT: False}  # and fill other workers

    def begin(
        self, problem: Problem, settings: dict[str, Any], codes: dict[str, Code], budget: Budget, known: str | None
    ) -> tuple[EvaluationLog, list[Revision]]:
        """Check that the folder is this run's, and record the run in it.

        `settings` are further things to compare, and `known` is a digest of the history.
        """
        folder, stored, names = self._folder, self._stored, names_of(problem)
        identity = json.loads(json.dumps(_identity(problem) | settings, default=repr))
        self.writer.require_same(_differences(stored, identity, codes) if stored else [])
        change = self._change(stored, identity, problem, known) if stored else ""
        identity[IS_DEFAULT] |= bool(stored and stored["identity"][IS_DEFAULT])
        with self.writer.setting_up():
            if not stored:
                for part in (part for parts in list_parts(folder, EVALUATIONS) for part in parts):
                    folder.delete(part.name)
            log = self._log = EvaluationLog(folder, names)
            budgets, name = self._budgets(stored, log.last, budget), posixpath.basename(folder.label.rstrip("/"))
            self.restarted_after = log.last if change else (stored or {}).get(_RESTARTED_AFTER, 0)
            self.writer.record(
                versions=stored["versions"] if stored and not change else _versions(),  # those that wrote the log
                study={"name": name, "description": "", "seed": identity["seed"], "repeats": 1},
                identity=identity,
                code=stored["code"] if stored else {key: code.record() for key, code in codes.items()},
                budgets=[{"after": after, **{key: getattr(b, key) for key in _BUDGET_FIELDS}} for after, b in budgets],
                constraint_sizes=stored["constraint_sizes"] if stored else [],  # the log has their values in one list
                variables=names.describe() if names else None,
                space=names.table if names else None,
                problem_kinds={},
                planned_runs=0,
                notices=[],
                **{_HAS_OPEN_POINTS: self._has_open_points, _RESTARTED_AFTER: self.restarted_after, _KNOWN: known},
            )
        if change and log.last:
            log.notices.append(f"{change}. {self._way_on(budget)}")
        return log, budgets

    def _change(self, stored: dict[str, Any], identity: dict[str, Any], problem: Problem, known: str | None) -> str:
        """What rules out a replay, though the stored values still hold. Empty if nothing does."""
        change = "the history has changed" if stored.get(_KNOWN) != known else ""
        if stored["identity"]["bounds"] != identity["bounds"]:
            change = "the bounds have changed"
            points = read_evaluations(self._folder, ["evaluation", "x"])["x"].to_numpy()
            if not _holds_the_stored_points(problem, stored, points):
                raise InputError(
                    f"{self._folder.label} has evaluations that the new bounds leave out, or that they number in "
                    f"another way. {_USE_AS_HISTORY}"
                )
        if change:
            self._require_no_open_points(change)
        return change

    def _require_no_open_points(self, change: str) -> None:
        if self._has_open_points:
            raise InputError(
                f"{change}, so the points that were last asked for in {self._folder.label} cannot be asked for "
                f"again. {_USE_AS_HISTORY}"
            )

    def _way_on(self, budget: Budget) -> str:
        kept = f"the {self.restarted_after:,} evaluations in {self._folder.label}"
        notice = f"The run starts anew from {kept}, which are kept and count towards the budget."
        is_spent = budget.evaluations and budget.evaluations <= self.restarted_after
        return f"{notice} They have spent it: raise it to search further." if is_spent else notice

    def restart(self, evaluation: int, budget: Budget) -> str:
        """Give up a replay that has gone astray at this evaluation. Returns a notice."""
        then, now = self.writer.manifest["versions"], _versions()
        changed = [name for name in now if then.get(name, now[name]) != now[name] and name not in _NO_PART_IN_A_RUN]
        cause = ", ".join(f"{name} has changed from {then[name]} to {now[name]}" for name in changed) or (
            "no library that it records has changed, so the algorithm may draw numbers that do not follow its seed, "
            "or this machine may round differently"
        )
        change = f"the log no longer replays from evaluation {evaluation:,}: {cause}"
        self._require_no_open_points(change)
        self._log.stop_replaying()
        self.restarted_after = self._log.last
        self.writer.record(versions=now, **{_RESTARTED_AFTER: self.restarted_after})
        return f"{change}. {self._way_on(budget)}"

    def kept(self) -> list[Paid]:
        """The evaluations that came before the latest restart."""
        if not self.restarted_after:
            return []
        rows = read_evaluations(self._folder, ["evaluation", "x", "value", "constraints"])
        rows = rows.slice(0, np.searchsorted(rows["evaluation"].to_numpy(), self.restarted_after, side="right"))
        return list(map(Paid, *(rows[name].to_numpy() for name in ("x", "value", "constraints"))))

    def keep_open_points(self) -> None:
        """Make sure that any later process asks for the same points, even if this one is killed."""
        self._log.flush()
        if not self._has_open_points:
            self.writer.record(**{_HAS_OPEN_POINTS: True})
            self._has_open_points = True

    def _budgets(self, stored: dict[str, Any] | None, paid: int, budget: Budget) -> list[Revision]:
        """What was paid or asked for is replayed under the budgets that it had, since schedules follow them."""
        if budget.evaluations and budget.evaluations < paid:
            raise InputError(
                f"{self._folder.label} has got to evaluation {paid:,}, beyond this budget of {budget.evaluations:,}. "
                "Raise the budget, or use another folder."
            )
        entries = stored["budgets"] if stored else []
        earlier = [Revision(entry["after"], Budget(*map(entry.get, _BUDGET_FIELDS))) for entry in entries]
        if earlier and earlier[-1].budget == budget:
            return earlier
        after = paid + self._has_open_points  # a budget changes between batches, so one more covers the open one
        return [*(revision for revision in earlier if revision.after < after), Revision(after, budget)]

    def record_best_known(self, known: KnownPoints, names: NamedVariables | None) -> None:
        """For readers, since the log may have no point as good."""
        point, (value, _, violation, _) = known.points[0], known.outputs[:, 0].tolist()
        if known.costs[0] < np.inf:
            x = names.values_at(point) if names else point.tolist()
            self.writer.record(**{BEST_KNOWN: {"x": x, "fun": value, "constr_violation": violation}})

    def record_result(self, fields: dict[str, Any], is_cut_short: bool) -> None:
        self.writer.ending = "stopped" if is_cut_short else "finished", fields["message"]
        entries = {"details": fields["details"], _HAS_OPEN_POINTS: self._has_open_points and is_cut_short}
        if not is_cut_short:
            entries["versions"] = _versions()
        if "noise" in fields["details"]:  # then the lowest value in the log is not the answer
            x = fields["x"] if isinstance(fields["x"], dict) else fields["x"].tolist()
            entries["answer"] = {"x": x, "fun": fields["fun"], "constr_violation": 0.0}
        with contextlib.suppress(StudyError):
            self.writer.record(**entries)

    def accept_as_unchanged(self, codes: Callable[[], dict[str, Code]]) -> None:
        """After the run: a counter or a cache that it has changed in the user's code does not make that other code."""
        with contextlib.suppress(Exception):  # at worst, a resume in this process is refused
            for key, code in codes().items():
                record, meaning = self.writer.manifest["code"][key], code.record()["meaning"]
                if meaning not in (record["meaning"], *record.get("after_runs", ())):
                    record["after_runs"] = [*record.get("after_runs", ()), meaning][-_MOST_MEANINGS:]
                    self.writer.record()


def _identity(problem: Problem) -> dict[str, Any]:
    objective, steps, constraints, maximize = definition(problem)
    return {
        "kind": "run",
        "budget.target": None,  # readers expect these two
        "budget.timeout_seconds": None,
        "bounds": bounds_identity(problem),
        "integers": [] if steps is None else np.flatnonzero(steps).tolist(),
        "direction": "maximize" if maximize else "minimize",
        "vectorized": getattr(objective, "vectorized", False),
        "equality_tolerance": constraints[-1].tolerance if constraints else None,
    }


def _versions() -> dict[str, str]:
    versions = manifest.versions()
    for name in _OPTIONAL_LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions


def _holds_the_stored_points(problem: Problem, stored: dict[str, Any], points: np.ndarray) -> bool:
    """Whether each lies within the problem's bounds, and its row means there what it meant."""
    names, before, (low, high) = names_of(problem), named_variables(stored), problem.bounds.T
    if not all(len(point) == problem.dim and ((low <= point) & (point <= high)).all() for point in points):
        return False
    if not (names and before):
        return not names and not stored["variables"]
    return _column_types(names) == _column_types(before) and all(
        repr(names.values_at(point)) == repr(before.values_at(point)) for point in points
    )


def _column_types(names: NamedVariables) -> list[Any]:
    return [
        (name, set(map(type, d.options)) if isinstance(d, Choice) else type(d)) for name, d in names.domains.items()
    ]


def code_changes(records: dict[str, Any], codes: dict[str, Code]) -> dict[str, list[str]]:
    """For each role, how its code differs from a folder's record."""
    changes = {}
    for key, code in codes.items():
        record = records.get(key, {"meaning": None, "files": {}})
        meanings = (record["meaning"], *record.get("after_runs", ()))
        changes[key] = min((code.changes(record | {"meaning": meaning}) for meaning in meanings), key=len)
    return changes


def _differences(stored: dict[str, Any], identity: dict[str, Any], codes: dict[str, Code]) -> list[str]:
    lines = [f"{key}: {change}" for key, changes in code_changes(stored["code"], codes).items() for change in changes]
    then, now = dict(stored["identity"]), dict(identity)
    params_then, params_now = (read_stored(run["algorithm"], json.dumps(run.pop("params"))) for run in (then, now))
    if then["algorithm"] == now["algorithm"]:  # a parameter that came later has its default
        then, now = then | params_then, now | {name: params_now.get(name) for name in params_then}
    changed = [key for key, value in now.items() if then.get(key) != value and key not in (IS_DEFAULT, "bounds")]
    return lines + [f"{key}: stored {then.get(key)}, now {now[key]}" for key in changed]
