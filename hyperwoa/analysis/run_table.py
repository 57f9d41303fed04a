"""The stored runs that an analysis reads, each with a configuration's name, a problem's name and a loss."""

import json
import os
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hyperwoa.errors import match_name
from hyperwoa.store.folder import Folder
from hyperwoa.store.labels import configuration_labels, natural_order, problem_labels
from hyperwoa.store.results import Results, origin
from hyperwoa.store.summary import is_usable, read_compactly

PRECISION = 1e-8  # in ratios of errors, smaller errors count as this one
CELL = ["problem", "configuration"]

Source: TypeAlias = Results | str | os.PathLike[str]


def _in_natural_order(labels: pd.Series) -> pd.Categorical:
    return pd.Categorical(labels, sorted(labels.unique(), key=natural_order))


class RunTable:
    """`runs["loss"]` orders the runs on one problem: lower is better, and a run without an answer is last."""

    def __init__(self, source: Source) -> None:
        self.results = source if isinstance(source, Results) else Results(Folder(source))
        self.folder, self.manifest = origin(self.results)
        self.target: float | None = self.manifest["identity"]["budget.target"]
        runs = read_compactly(self.folder, "run_id", "instance", "repeat")
        self.stored, self.not_ok = len(runs), int((runs["status"] != "ok").sum())
        runs = runs[runs["stage"] != "train"].reset_index(drop=True)
        kinds = self.manifest["problem_kinds"]
        runs["function"] = runs["problem"].astype(str)
        runs["movable"] = runs["function"].isin([name for name in kinds if kinds[name] == "function"])
        runs["configuration"] = _in_natural_order(self._configurations(runs))
        runs["problem"] = _in_natural_order(_problems(runs))
        runs["usable"] = is_usable(runs)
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

    def configuration(self, name: Any) -> str:
        return match_name("configuration", name, self.configurations)

    def _configurations(self, runs: pd.DataFrame) -> pd.Series:
        best = dict(self.results.best or {})
        algorithm = best.pop("algorithm", None)
        tuned = (runs["algorithm"] == algorithm) & (runs["params"] == json.dumps(best, sort_keys=True))
        return configuration_labels(runs[~tuned]).reindex(runs.index, fill_value=f"{algorithm} (winner)")

    def _losses(self, runs: pd.DataFrame) -> pd.Series:
        """The error, or else the value to minimise. Among runs that reached the target, the quicker is better."""
        sign = np.where(runs["direction"] == "maximize", -1.0, 1.0)
        known = runs["error"].notna()
        loss = runs["error"].where(known, sign * runs["best_value"])
        if self.target is not None:
            share = runs["evaluations_to_target"] / runs["evaluations"].max()
            loss = loss.where(share.isna(), np.where(known, self.target * share, sign * self.target - 1 + share))
        return loss.where(runs["usable"], np.inf)


def _problems(runs: pd.DataFrame) -> pd.Series:
    """Centred and moved instances of a function are different problems."""
    labels, moved = problem_labels(runs), runs["movable"] & (runs["instance"] > 0)
    mixed = moved.groupby(labels).transform("nunique") > 1
    return labels.where(~(moved & mixed), labels + " moved")


def geometric_mean(values: Any) -> float:
    return float(10 ** np.log10(values).mean())
