"""Runs in the format of IOHexperimenter's logger, which IOHanalyzer and iohinspector read.

Each configuration has a folder. In it, each function has a JSON file that lists its runs, and a text file for each
dimension with their improvements.
"""

import contextlib
import itertools
import json
import re
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.fs

from hyperwoa.defaults import own_settings
from hyperwoa.errors import InputError
from hyperwoa.measures.run_table import RunTable
from hyperwoa.measures.traces import best_so_far
from hyperwoa.report.section import name_of
from hyperwoa.store.description import description_of
from hyperwoa.store.evaluations import is_one_run, read_evaluations
from hyperwoa.store.folder import Damaged, Folder
from hyperwoa.store.parts import read_runs
from hyperwoa.store.reader import Reader, origin, stored_best
from hyperwoa.text import count

_LEDGER = ".hyperwoa-export"  # lists the files that the last export wrote
_VERSION = "0.3.3"  # of IOHexperimenter, from which readers tell the layout
_NO_ANSWER = 1e300  # JSON has no infinity
_OTHER_IDS = range(1_000, 2**16)  # clear of IOH's own suites, and within what iohinspector reads


@own_settings()
def export_ioh(location: str, out: str | None) -> list[str]:
    """Returns what to tell the user."""
    results = Reader(Folder(location))
    folder, manifest = origin(results)
    if not description_of(manifest).has_traces:
        raise InputError(f"{folder.label} holds a target's costs, which have no course over evaluations to export")
    runs = _of_one_run(results) if is_one_run(manifest) else _of_a_study(RunTable(results))
    if not len(runs):
        raise InputError(f"{folder.label} holds no runs to export yet; of a search, only its test is exported")
    target = folder.subfolder("ioh") if out is None else Folder(out)
    earlier = _earlier_export(target)
    files = dict(_files(runs))
    target.write_json(_LEDGER, sorted({*earlier, *files}))
    for name, text in files.items():
        target.write(name, text.encode())
    for name in earlier - files.keys():
        target.delete(name)
    said = [f"Wrote {count(len(runs), 'run')} to {target.label}"]
    if lacking := int((~runs["usable"]).sum()):
        runs_that = f"{count(lacking, 'run')} failed or found no feasible point"
        said.append(f"{runs_that}, and got the value {_NO_ANSWER:g}, or its negative.")
    return said


def _earlier_export(target: Folder) -> set[str]:
    """The files in `target`. Readers take all that they find there, so none may be someone else's."""
    if target.fs.get_file_info(target.root).is_file:
        raise InputError(f"{target.label} is a file. Give --out a new or an empty folder.")
    entries = target.fs.get_file_info(pyarrow.fs.FileSelector(target.root, allow_not_found=True, recursive=True))
    found = {entry.path.removeprefix(target.root).lstrip("/") for entry in entries if entry.is_file} - {_LEDGER}
    own = None
    with contextlib.suppress(Damaged):
        own = target.read_json(_LEDGER)
    for name in sorted(found.difference(own if isinstance(own, list) else ())):
        raise InputError(
            f"{target.show(name)} is not from an export, so nothing was written. Give --out another folder."
        )
    return found


def _of_a_study(run_table: RunTable) -> pd.DataFrame:
    stored = read_runs(run_table.folder, ["run_id", "best_x", "trace_evaluations", "trace_best"]).to_pandas()
    runs = run_table.runs.merge(stored, on="run_id").sort_values(["instance", "repeat"])
    runs["function"] += np.where(runs["rotated"], " rotated", "")
    is_error = runs.groupby("function")["error"].transform("count") > 0
    courses = [best_so_far(run, as_error) for run, as_error in zip(runs.itertuples(), is_error, strict=True)]
    runs["course"] = pd.Series(courses, index=runs.index, dtype=object)
    return runs.assign(is_maximized=(runs["direction"] == "maximize") & ~is_error)


def _of_one_run(results: Reader) -> pd.DataFrame:
    folder, manifest = origin(results)
    log, identity = read_evaluations(folder, ["evaluation", "value", "violation"]).to_pandas(), manifest["identity"]
    if not (best := stored_best(results)):
        return pd.DataFrame()
    is_maximized, values = identity["direction"] == "maximize", log["value"].where(log["violation"] == 0).to_numpy()
    course, x = (np.fmax if is_maximized else np.fmin).accumulate(values), best["x"]
    run = {"configuration": identity["algorithm"], "params": "", "function": manifest["study"]["name"], "instance": 0}
    run |= {"dim": len(manifest["variables"] or x), "best_x": [] if isinstance(x, dict) else x, "evaluations": len(log)}
    run |= {"trace_evaluations": log["evaluation"].to_numpy(), "course": course, "is_maximized": is_maximized}
    return pd.DataFrame([run | {"usable": bool(np.isfinite(course[-1]))}])


def _function_ids(names: list[str]) -> dict[str, int]:
    """BBOB's own numbers. Any other comes from the name, so that exports of several studies can be read together."""
    ids: dict[str, int] = {}
    for name in sorted(names):
        bbob, start = re.fullmatch(r"bbob:F(\d+)", name), zlib.crc32(name.encode(errors="replace"))
        free = (_OTHER_IDS[k % len(_OTHER_IDS)] for k in itertools.count(start))
        ids[name] = int(bbob[1]) if bbob else next(number for number in free if number not in ids.values())
    return ids


def _files(runs: pd.DataFrame) -> Iterator[tuple[str, str]]:
    ids = _function_ids(list(runs["function"].unique()))
    folders = {name: f"{k}-{name_of(name)}" for k, name in enumerate(sorted(runs["configuration"].unique()), 1)}
    for function, own in runs.groupby("function"):
        stem = f"f{ids[function]}_{name_of(function)}"
        listings: dict[str, dict[str, Any]] = {}
        for dim, alike in own.groupby("dim"):
            start, budget = _worst_start(alike), int(max(alike["evaluations"].max(), 1))
            for configuration, cell in alike.groupby("configuration", observed=True):
                path = f"data_{stem}/IOHprofiler_f{ids[function]}_DIM{dim}.dat"
                texts, entries = zip(*(_run(run, start, budget) for run in cell.itertuples()), strict=True)
                yield f"{folders[configuration]}/{path}", "".join(texts)
                listing = listings.setdefault(configuration, _listing(cell.iloc[0], ids[function]))
                listing["scenarios"].append({"dimension": int(dim), "path": path, "runs": entries})
        for configuration, listing in listings.items():
            yield f"{folders[configuration]}/IOHprofiler_{stem}.json", json.dumps(listing, allow_nan=False)


def _listing(run: pd.Series, function_id: int) -> dict[str, Any]:
    return {
        "version": _VERSION,
        "suite": "hyperwoa" if function_id in _OTHER_IDS else "BBOB",
        "function_id": function_id,
        "function_name": run["function"],
        "maximization": bool(run["is_maximized"]),
        "algorithm": {"name": run["configuration"], "info": run["params"]},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": [],
    }


def _worst_start(runs: pd.DataFrame) -> float:
    """Readers know a run by its first evaluation, whose value is not stored. This stands in, and flatters nobody."""
    firsts = [value for course in runs["course"] for value in course[np.isfinite(course)][:1]]
    return float((min if runs["is_maximized"].iloc[0] else max)(firsts, default=0.0))


def _run(run: Any, start: float, budget: int) -> tuple[str, dict[str, Any]]:
    """Its text and its entry. One without an answer is kept, or success rates would be too high."""
    is_known = np.isfinite(run.course) & run.usable
    points = dict(zip(run.trace_evaluations[is_known].tolist(), run.course[is_known].tolist(), strict=True))
    worst = -_NO_ANSWER if run.is_maximized else _NO_ANSWER
    # iohinspector drops a run that starts where the one before it ended.
    points = {1: start} | points if points else {1: 10 * worst, budget: worst}
    changes = [next(group) for _, group in itertools.groupby(points.items(), key=lambda point: point[1])]
    last = max(points)
    lines = [f"{number} {value!r}\n" for number, value in (dict(changes) | {last: points[last]}).items()]
    x = [value for value in run.best_x if np.isfinite(value)] if run.usable else []
    best = {"evals": changes[-1][0], "y": changes[-1][1], "x": x if len(x) == run.dim else []}
    return "".join(["evaluations raw_y\n", *lines]), {"instance": int(run.instance), "evals": last, "best": best}
