"""A results folder as DataFrames."""

import functools
import json
import math
import warnings
from typing import Any

import pandas as pd
import pyarrow as pa

from hyperwoa.defaults import own_settings
from hyperwoa.space import Choice
from hyperwoa.store import upgrade
from hyperwoa.store.compact_runs import CompactRuns
from hyperwoa.store.curves import curve_table, with_levels
from hyperwoa.store.description import Description, description_of
from hyperwoa.store.evaluations import best_of, column_names, is_one_run, named_variables, read_evaluations, tally
from hyperwoa.store.folder import Damaged, Folder
from hyperwoa.store.manifest import read_manifest
from hyperwoa.store.metrics import beside, excesses_of, metrics_of
from hyperwoa.store.optima import describe_beaten, furthest_beyond, stated_optima
from hyperwoa.store.parameter_columns import spread_params, with_own_types
from hyperwoa.store.parts import read_runs
from hyperwoa.store.schema import FIDELITY_COLUMNS, SCHEMA, TRACE_COLUMNS
from hyperwoa.store.summary import Tally, summary_of, tally_runs
from hyperwoa.values import is_mixed

_ORDER = ["stage", "algorithm", "params", "problem", "dim", "rotated", "instance", "repeat"]
_REMEDY = "Run the study again to mend this."
_KEYS = {
    "best.json": set(),
    "search.json": {"winner", "verdict", "defaults", "baselines", "importance", "ablation", "stop_reason"},
}


class Reader:
    """What a folder holds. Its attributes are those of the public `Results`, which explains them."""

    def __init__(self, folder: Folder, traces: bool = False) -> None:
        self._folder, self._traces = folder, traces
        self._manifest = read_manifest(folder)
        self.study: dict[str, Any] = self._manifest["study"]
        self._best: dict[str, Any] | None = read_derived(folder, "best.json")
        if self._best is not None and not description_of(self._manifest).defaults and "algorithm" not in self._best:
            self._best = None  # it is not a winner
        if is_one_run(self._manifest):
            self._best = best_of(tally(folder, self._manifest), self._manifest)
        self.search: dict[str, Any] | None = read_search(folder, self._manifest)

    @functools.cached_property
    def best(self) -> dict[str, Any] | None:
        return self._best

    @functools.cached_property
    @own_settings()
    def runs(self) -> pd.DataFrame:
        """One row per stored run, as it is stored, with the parameters spread into columns."""
        description = description_of(self._manifest)
        hidden = [*(() if self._traces else TRACE_COLUMNS), *(() if description.fidelity else FIDELITY_COLUMNS)]
        columns = [name for name in SCHEMA.names if name not in hidden]
        table = read_runs(self._folder, columns).sort_by([(name, "ascending") for name in _ORDER])
        warn_of_damage(self._folder)
        runs = table.to_pandas()
        runs = spread_params(runs if description.has_traces else _with_metrics(runs, description))
        return with_levels(runs, description.fidelity) if description.fidelity else runs

    @functools.cached_property
    @own_settings()
    def curves(self) -> pd.DataFrame:
        """One row for each level of the `fidelity` that a run reached, with its `cost` there; empty without one."""
        fidelity = description_of(self._manifest).fidelity
        return curve_table(self.runs, fidelity) if fidelity else pd.DataFrame()

    @functools.cached_property
    @own_settings()
    def summary(self) -> pd.DataFrame:
        """One row per configuration and problem, from the runs of the current study that are stored so far."""
        description = description_of(self._manifest)
        has_metrics = not description.has_traces

        def take(runs: pd.DataFrame) -> tuple[Tally, pd.DataFrame]:
            metrics = metrics_of(runs, description.goals) if has_metrics else None
            return tally_runs(runs, metrics=metrics), furthest_beyond(runs)

        slices = CompactRuns(self._folder, self._manifest, *(["details"] if has_metrics else [])).in_slices(take)
        warn_of_damage(self._folder)
        tallies, beaten = zip(*slices, strict=True)
        self._beaten = describe_beaten(pd.concat(beaten), self._manifest)
        table, metrics = summary_of(tallies)
        return beside(spread_params(table), metrics)

    @functools.cached_property
    @own_settings()
    def trials(self) -> pd.DataFrame:
        """A search's candidates and scores; empty for a sweep."""
        trials = read_derived(self._folder, "trials.parquet")
        return pd.DataFrame() if trials is None else with_own_types(trials.to_pandas())

    @functools.cached_property
    @own_settings()
    def evaluations(self) -> pd.DataFrame:
        """One row per evaluation of a run of `minimize` with `out`, in the order of asking; empty for a study."""
        table = read_evaluations(self._folder)
        warn_of_damage(self._folder)
        return by_name(table, self._manifest) if self._manifest.get("variables") else table.to_pandas()


def by_name(evaluations: pa.Table, manifest: dict[str, Any]) -> pd.DataFrame:
    """With the named variables in place of `x`. Choices of several types are objects, and NaN where inactive."""
    frame, names = evaluations.drop_columns("x").to_pandas(), named_variables(manifest)
    domains = names.domains if names else {}
    mixed = [name for name, domain in domains.items() if isinstance(domain, Choice) and is_mixed(domain.options)]
    if names and mixed:
        points, columns = list(map(names.values_at, evaluations["x"].to_numpy())), column_names(domains)
        for name in mixed:
            frame[columns[name]] = pd.Series([point.get(name, math.nan) for point in points], dtype=object)
    return frame


def _with_metrics(runs: pd.DataFrame, description: Description) -> pd.DataFrame:
    """A target's `cost`, its other metrics, and by how much each run breaks a constraint."""
    goals, fidelity = description.goals, description.fidelity
    if goals.constraints:
        worst = excesses_of(runs, metrics_of(runs, goals), goals).max(axis=1)
        runs["violation"] = worst.clip(lower=0).fillna(runs["violation"])
    details = pd.DataFrame([json.loads(text) for text in runs["details"]], index=runs.index)
    details[goals.first] = runs["best_value"]
    details = details[list(dict.fromkeys([goals.first, *details]))]
    return beside(runs, details, [*TRACE_COLUMNS, fidelity and fidelity.name])


def read_derived(folder: Folder, name: str, warn: bool = True) -> Any:
    """A file that running the study again would write anew. None if it is missing or damaged."""
    try:
        if not folder.exists(name):
            return None
        if name.endswith(".parquet"):
            return folder.read_table(name)
        if not isinstance(found := folder.read_json(name), dict) or not _KEYS[name] <= found.keys():
            raise Damaged(f"{folder.show(name)} is damaged")
    except Damaged as error:
        if warn:
            warnings.warn(f"{error}. {_REMEDY}", stacklevel=4)
        return None
    return found


def describe_damage(folder: Folder) -> list[str]:
    return [
        f"{reason}. Its {name.partition('/')[0]} are left out. {_REMEDY}" for name, reason in folder.damaged.items()
    ]


def warn_of_damage(folder: Folder) -> None:
    for notice in describe_damage(folder):
        warnings.warn(notice, stacklevel=2)


def read_search(folder: Folder, manifest: dict[str, Any], warn: bool = True) -> dict[str, Any] | None:
    def has_beaten_an_optimum() -> bool:
        return bool(stated_optima(manifest)) and bool((CompactRuns(folder, manifest).read()["error"] < 0).any())

    stored = read_derived(folder, "search.json", warn)
    return stored and upgrade.search(stored, has_beaten_an_optimum)


def beaten_optima(results: Reader) -> list[str]:
    """A notice for each."""
    _ = results.summary
    return results._beaten


def stored_best(results: Reader) -> dict[str, Any] | None:
    """`results.best` for our own code, without the warnings that a user may get with it."""
    return results._best


def origin(results: Reader) -> tuple[Folder, dict[str, Any]]:
    """The folder and its study.json. They are no attributes, since those are public."""
    return results._folder, results._manifest
