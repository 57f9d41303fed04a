"""All that is known of what earlier releases wrote. Readers pass what they read through here, and see today's format.

Nothing here changes a file. Unless a comment says otherwise, the release in question is commit 7f906dd.
"""

import contextlib
import importlib
import io
import pickle
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from hyperwoa.space import Choice
from hyperwoa.space.parser import flattened
from hyperwoa.store.folder import Damaged, Folder
from hyperwoa.store.schema import EVALUATIONS, RUNS
from hyperwoa.store.status import read_status
from hyperwoa.usercode.changes import Code
from hyperwoa.usercode.fingerprint import Reading, fingerprint
from hyperwoa.usercode.released_names import MOVED
from hyperwoa.values import distinct, has_twins

# Every release wrote these, so a part without one is damaged. Any other column is read as null where it is missing.
ORIGINAL_COLUMNS = {
    RUNS: {
        *("run_id", "stage", "algorithm", "params", "problem", "dim", "instance", "rotated", "repeat", "seed"),
        *("status", "message", "direction", "best_value", "error", "violation", "evaluations", "iterations"),
        *("evaluations_to_target", "nan_evaluations", "seconds", "node", "details", "best_x"),
        *("trace_evaluations", "trace_best", "trace_diversity"),
    },
    EVALUATIONS: {
        *("evaluation", "value", "violation", "total_violation", "status", "message", "seconds", "x", "constraints")
    },
}
_RENAMED_CLASSES = {"Runner": "OptimizerOnProblem", "Parcel": "InstanceFile"}
_OUTCOME = ("winner", "training_runs", "candidates", "stop_reason", "importance", "ablation")
_WITHDRAWN = (
    "This search's verdict is withdrawn. Runs beat the stated optimum, and the release that ran it took those for "
    "worse, so best.json may not hold the best candidate. Run the study again to choose afresh from the stored runs."
)
_PED_ANOVA = "By an earlier release's measure, PED-ANOVA, which the search's own path can mislead."


def manifest(folder: Folder, stored: dict[str, Any]) -> dict[str, Any]:
    """study.json had no records of code, of optima or of a search, and its identity lacked some settings."""
    identity = stored["identity"]
    problems = [key.removeprefix("optimum of ") for key in identity if key.startswith("optimum of ")]
    unset = [f"equality_tolerance of {name}" for name in problems]
    unset += ["budget.seconds"] if "budget.evaluations" in identity else []
    unset += ["tune.aggregate"] if identity["kind"] == "search" else []  # 55405de lacked it too
    unset += (
        ["target.fidelity", "target.objectives", "target.constraints"] if "target" in identity else []
    )  # of 55405de
    optima = {name: identity[f"optimum of {name}"] for name in problems} | stored.get("optima", {})
    identity = dict.fromkeys(unset) | identity
    upgraded = {"code": {}} | stored | {"identity": identity, "optima": optima}
    if identity["kind"] == "search" and "search" not in stored:
        upgraded["search"] = _search_record(folder, stored["study"])
    if "target" in identity and (whole := _unmerged_choices(stored["study"], identity.get("tune.space", {}))):
        identity["tune.space"] = identity["tune.space"] | whole
        identity.pop("tune.start", None)  # which was merged too
        upgraded["search"] = {"schedule": {}, "outcome": None}  # so it goes on from its runs, in the whole space
    return upgraded


def _unmerged_choices(study: dict[str, Any], described: dict[str, str]) -> dict[str, str]:
    """55405de searched only the first of choices that are equal, such as 1 and 1.0. This describes them all."""
    whole = {}
    for name, spec in flattened(study.get("tune", {}).get("space") or {}).items():
        options = spec.get("choices") if isinstance(spec, dict) else spec
        if isinstance(options, list) and has_twins(options):
            then, now = str(Choice(tuple(dict.fromkeys(options)))), str(Choice(distinct(options)))
            if not described.get(name, now).startswith(now):
                whole[name] = described[name].replace(then, now, 1)
    return whole


def _search_record(folder: Folder, study: dict[str, Any]) -> dict[str, Any]:
    """No schedule, so that the search inherits its runs. The outcome of a finished one is in search.json."""
    record: dict[str, Any] = {"schedule": {}, "outcome": None}
    with contextlib.suppress(Damaged, KeyError, TypeError):
        if read_status(folder).get("state", "finished") == "finished":
            found, tune = folder.read_json("search.json"), study["tune"]
            repeats = None if tune["race"] else study["repeats"]
            record["outcome"] = {key: found[key] for key in _OUTCOME}
            record["extent"] = {"runs": tune["runs"] or 0, "ablation": tune["ablation"], "repeats": repeats}
    return record


def search(stored: dict[str, Any], has_beaten_an_optimum: Callable[[], bool]) -> dict[str, Any]:
    """search.json measured errors only, as distances, by which a run beyond the optimum was the worse for it."""
    if "measure" not in stored["defaults"] and has_beaten_an_optimum():
        stored |= {"verdict": _WITHDRAWN, "helped": False, "is_withdrawn": True}
    for comparison in (stored["defaults"], *stored["baselines"], *stored["ablation"]):
        comparison.setdefault("measure", "error")
    if "importance_fit" not in stored:
        stored |= {"importance_fit": None, "importance_note": _PED_ANOVA}
    unknown = dict.fromkeys(("default", "searched", "edge", "is_limit"))
    changes = [{"name": name, "winner": value, **unknown} for name, value in stored["winner"]["changes"].items()]
    is_held_out = "nothing was held out" not in stored["verdict"]  # 55405de said so only there
    return {"parameters": changes, "is_held_out": is_held_out} | stored


def mend_statuses(runs: Any) -> None:
    """In a DataFrame of runs. One that never had a finite value was called ok, as was one whose best was infinite."""
    if (has_failed := np.isinf(runs["best_value"]) & (runs["status"] == "ok") & (runs["violation"] == 0)).any():
        runs["status"] = runs["status"].astype(str).mask(has_failed, "failed").astype("category")


def with_columns(table: pa.Table, wanted: Iterable[pa.Field]) -> pa.Table:
    """A part of any release, with nulls in the columns that were added after it was written."""
    for position, field in enumerate(wanted):
        if field.name not in table.column_names:
            table = table.add_column(position, field, pa.nulls(len(table), field.type))
    return table


def changes_without_a_record(code: Code, stored_fingerprint: str) -> list[str]:
    """Of the user's code, only a fingerprint was kept, which covered the state of the global generators."""
    if stored_fingerprint in (code.fingerprint, fingerprint(code.value, Reading.EVERYTHING)):
        return []
    return [f"something in {' or '.join(code.files)} has changed" if code.files else "it has changed"]


def unlisted_exports(folder: Folder) -> list[str]:
    """A report kept no list of its files, so what lies beside its page is taken to be its own."""
    return [*(f"report/{name}" for name in folder.sizes("report")), "figures.csv"]


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name == "subimport" and module.startswith("cloudpickle"):  # how a pickled function names a module
            return lambda wanted: importlib.import_module(MOVED.get(wanted, [wanted])[0])
        name = _RENAMED_CLASSES.get(name, name) if module.startswith("hyperwoa.") else name
        owner = name.partition(".")[0]  # a method is named as in Results.plot
        homes = (home for home in MOVED.get(module, ()) if hasattr(importlib.import_module(home), owner))
        return super().find_class(next(homes, module), name)


def unpickle(data: bytes) -> Any:
    """A code.pickle names our modules and classes as they were called when it was written."""
    return _Unpickler(io.BytesIO(data)).load()
