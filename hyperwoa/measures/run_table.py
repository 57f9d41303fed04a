"""The stored runs that an analysis reads, each with a configuration's name, a problem's name and a loss."""

import json
import os
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hyperwoa.errors import InputError, match_name
from hyperwoa.store.compact_runs import CompactRuns, is_usable
from hyperwoa.store.description import description_of
from hyperwoa.store.evaluations import is_one_run
from hyperwoa.store.folder import Folder
from hyperwoa.store.labels import configuration_labels, problem_labels
from hyperwoa.store.optima import describe_beaten
from hyperwoa.store.parts import read_runs
from hyperwoa.store.reader import Reader, origin, stored_best, warn_of_damage
from hyperwoa.store.status import looks_finished, read_status
from hyperwoa.text import ROUNDING, natural_order

PRECISION = 1e-8  # in ratios of errors, smaller errors count as this one
CELL = ["problem", "configuration"]

Source: TypeAlias = Reader | str | os.PathLike[str]


def _in_natural_order(labels: pd.Series) -> pd.Categorical:
    return pd.Categorical(labels, sorted(labels.unique(), key=natural_order))


class RunTable:
    """`runs["loss"]` orders the runs on one problem: lower is better, and a run without an answer is last."""

    def __init__(self, source: Source, repeats: int | None = None) -> None:
        """With `repeats`, it has only the first so many."""
        self.repeats = repeats
        self.results = source if isinstance(source, Reader) else Reader(Folder(source))
        self.folder, self.manifest = origin(self.results)
        if is_one_run(self.manifest):
            raise InputError(f"{self.folder.label} holds one run, so there is nothing to compare: see its evaluations")
        self.target: float | None = self.manifest["identity"]["budget.target"]
        self.scenario = description_of(self.manifest)
        metrics = [] if self.scenario.has_traces else ["details"]
        runs = CompactRuns(self.folder, self.manifest, "run_id", "instance", "repeat", *metrics).read(repeats)
        warn_of_damage(self.folder)
        self.status, self.beaten = read_status(self.folder), describe_beaten(runs, self.manifest)
        state = self.status.get("state")
        self.is_finished = state == "finished" if state else looks_finished(self.folder, self.manifest, len(runs))
        # While a search goes on, its search.json is that of an earlier ending.
        self.search = self.results.search if self.is_finished else None
        self.stored, self.not_ok = len(runs), int(runs["status"].isin(["failed", "timeout"]).sum())
        kinds = self.manifest["problem_kinds"]
        runs["function"] = runs["problem"].astype(str)
        runs["movable"] = runs["function"].isin([name for name in kinds if kinds[name] == "function"])
        self.training, runs = runs[runs["stage"] == "train"], runs[runs["stage"] != "train"].reset_index(drop=True)
        runs["configuration"] = _in_natural_order(self._configurations(runs))
        runs["problem"] = problem_names(runs)
        # A sweep's runs need no cost, but one that lacks it cannot rank with others that have one.
        runs["usable"] = is_usable(runs) & (runs["best_value"].notna() | runs["best_value"].isna().all())
        runs["loss"] = self._losses(runs)
        self.runs = runs

    @classmethod
    def of(cls, source: "Source | RunTable") -> "RunTable":
        return source if isinstance(source, RunTable) else cls(source)

    @property
    def configurations(self) -> list[str]:
        return list(self.runs["configuration"].cat.categories)

    @property
    def problems(self) -> list[str]:
        return list(self.runs["problem"].cat.categories)

    def titles(self, problems: list[str]) -> list[str]:
        """Each with its dimension."""
        dims = self.runs.groupby("problem", observed=True)["dim"].first()
        return [name if f" {dims[name]}D" in name else f"{name}, {dims[name]}D" for name in problems]

    def details(self, runs: pd.DataFrame) -> list[dict[str, Any]]:
        """Those of some of its `runs`. They are read only if there are any."""
        if not len(runs):
            return []
        texts = read_runs(self.folder, ["run_id", "details"]).to_pandas().set_index("run_id")["details"]
        return [json.loads(text) for text in texts.reindex(runs["run_id"])]

    @property
    def winner(self) -> str:
        """A target's `params`."""
        return json.dumps(stored_best(self.results), sort_keys=True)

    def configuration(self, name: Any) -> str:
        return match_name("configuration", name, self.configurations)

    def _configurations(self, runs: pd.DataFrame) -> pd.Series:
        best = dict(stored_best(self.results) or {})
        if self.scenario.defaults:
            others = {params: f"candidate {k}" for k, params in enumerate(sorted(runs["params"].unique()), 1)}
            roles = {self.scenario.defaults: "defaults", json.dumps(best, sort_keys=True): "winner"}
            return runs["params"].astype(str).map(others | roles)
        algorithm = best.pop("algorithm", None)
        tuned = (runs["algorithm"] == algorithm) & (runs["params"] == json.dumps(best, sort_keys=True))
        return configuration_labels(runs[~tuned]).reindex(runs.index, fill_value=f"{algorithm} (winner)")

    def _losses(self, runs: pd.DataFrame) -> pd.Series:
        """The error, or else the value to minimise. Among runs that reached the target, the quicker is better."""
        sign = np.where(runs["direction"] == "maximize", -1.0, 1.0)
        known = runs["error"].notna()
        loss = _tied_by_rounding(runs, runs["error"].where(known, sign * runs["best_value"]))
        if self.target is not None:
            share = runs["evaluations_to_target"] / runs["evaluations"].max()
            loss = loss.where(share.isna(), np.where(known, self.target * share, sign * self.target - 1 + share))
        return loss.where(runs["usable"], np.inf)


def _tied_by_rounding(runs: pd.DataFrame, loss: pd.Series) -> pd.Series:
    """Runs on one instance whose values differ only by rounding get one loss."""
    problem, instance, value = runs["problem"].cat.codes, runs["instance"], runs["best_value"].where(runs["usable"])
    order = np.lexsort((value, instance, problem))
    problem, instance, value = (column.to_numpy()[order] for column in (problem, instance, value))
    is_tie = (np.diff(problem) == 0) & (np.diff(instance) == 0) & np.isclose(value[1:], value[:-1], ROUNDING, 0)
    groups = np.zeros(len(runs), dtype=int)
    groups[order[1:]] = np.cumsum(~is_tie)
    return loss.groupby(groups).transform("min")


def problem_names(runs: pd.DataFrame) -> pd.Categorical:
    """Centred and moved instances of a function are different problems."""
    labels, moved = problem_labels(runs), runs["movable"] & (runs["instance"] > 0)
    mixed = moved.groupby(labels).transform("nunique") > 1
    return _in_natural_order(labels.where(~(moved & mixed), labels + " moved"))


def geometric_mean(values: Any) -> float:
    return float(10 ** np.log10(values).mean())
