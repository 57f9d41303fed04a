"""The stored runs of a `SearchCV` as its `cv_results_`."""

import json
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import rankdata
from sklearn.model_selection._search import _yield_masked_array_for_each_param
from sklearn.model_selection._validation import _warn_or_raise_about_fit_failures

from hyperwoa.scikit.target import NO_SCORE, SCORE, TIMES
from hyperwoa.search.race_rules import standings


class Fits(NamedTuple):
    """Arrays with a row for each candidate, and a column for each fold."""

    is_made: np.ndarray
    metrics: dict[str, np.ndarray]  # NaN where no fit was made

    @property
    def scorers(self) -> list[str]:
        """Their names, if there are several."""
        return [name.removeprefix("test_") for name in self.metrics if name.startswith("test_")]

    def of(self, candidates: np.ndarray) -> "Fits":
        return Fits(self.is_made[candidates], {name: table[candidates] for name, table in self.metrics.items()})


def read_fits(runs: pd.DataFrame, candidates: list[str], folds: int, error_score: Any) -> Fits:
    """`candidates` are as the column `params` has them. Failures are told as scikit-learn tells them."""
    places = {params: place for place, params in enumerate(candidates)}
    runs = runs[runs["params"].isin(places)]
    is_made, has_failed = np.zeros((2, len(candidates), folds), dtype=bool)
    metrics, errors = {name: np.full(is_made.shape, math.nan) for name in TIMES}, []
    for run in runs[["params", "problem", "status", "message", "details", "seconds"]].itertuples():
        cell, is_fitted = (places[run.params], int(run.problem)), run.status == "ok" or run.message == NO_SCORE
        is_made[cell], has_failed[cell] = True, not is_fitted
        errors.append({"fit_error": None if is_fitted else run.message})
        found = json.loads(run.details) if is_fitted else {"fit_time": run.seconds, "score_time": 0.0}
        for name, value in found.items():
            metrics.setdefault(name, np.full(is_made.shape, math.nan))[cell] = value
    _warn_or_raise_about_fit_failures(errors, error_score)
    if (runs["message"] == NO_SCORE).any():
        warnings.warn("One or more of the test scores are non-finite.", stacklevel=2)
    for name in metrics.keys() - TIMES if has_failed.any() else ():
        metrics[name][has_failed] = error_score
    return Fits(is_made, metrics)


def cv_results(fits: Fits, params: list[dict[str, Any]]) -> dict[str, Any]:
    """A mean over some folds says as much of those folds as of the candidate, so it is NaN."""
    results: dict[str, Any] = {}
    for name in TIMES:
        times = np.ma.masked_invalid(fits.metrics[name])
        results |= {
            f"mean_{name}": times.mean(axis=1).filled(math.nan),
            f"std_{name}": times.std(axis=1).filled(math.nan),
        }
    results |= dict(_yield_masked_array_for_each_param(params))
    results |= {"params": params, "n_splits_fitted": fits.is_made.sum(axis=1)}
    tables = {name: table for name, table in fits.metrics.items() if name not in (SCORE, *TIMES)}
    for name, table in (tables if fits.scorers else {"test_score": fits.metrics[SCORE]} | tables).items():
        results |= {f"split{fold}_{name}": table[:, fold] for fold in range(table.shape[1])}
        with np.errstate(invalid="ignore"):
            results |= {f"mean_{name}": table.mean(axis=1), f"std_{name}": table.std(axis=1)}
        if name.startswith("test_"):
            results[f"rank_{name}"] = _ranks(table, fits.is_made)
    return results


def _ranks(scores: np.ndarray, is_made: np.ndarray) -> np.ndarray:
    """First those with all folds, by their means. Then the others, allowing for how hard their folds were."""
    is_whole, is_sound = is_made.all(axis=1), (np.isfinite(scores) == is_made).all(axis=1)
    merits = np.zeros(len(scores))
    if is_sound.any():
        merits[is_sound] = -standings(-scores[is_sound].T)[0]
    merits = np.where(is_whole & is_sound, scores.mean(axis=1), merits)
    tiers = np.where(is_sound, 1 - is_whole, 2)
    ranks = np.empty(len(scores), dtype=np.int32)
    for tier in np.unique(tiers):
        ranks[tiers == tier] = (tiers < tier).sum() + rankdata(-merits[tiers == tier], method="min")
    return ranks
