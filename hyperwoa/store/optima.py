"""Works errors out from values, so that they order runs as the values do, even beyond a stated optimum."""

from typing import Any

import numpy as np
import pandas as pd

from hyperwoa.targets.runs import signed_error


def stated_optima(manifest: dict[str, Any]) -> dict[str, float]:
    """Of the user's own problems."""
    return {name: value for name, value in manifest["optima"].items() if value is not None}


def _minimum_of(design: str) -> Any:
    from hyperwoa.problems.catalog import BUILT_IN  # here, since it loads numba

    return BUILT_IN[design].minimum


def correct_errors(runs: pd.DataFrame, manifest: dict[str, Any]) -> None:
    """A user's optimum that is beaten gives a negative error. A design's is only rounded, and gives 0."""
    designs = {name: _minimum_of(name) for name, kind in manifest["problem_kinds"].items() if kind == "design"}
    if not (optima := stated_optima(manifest) | designs):
        return
    optimum = runs["problem"].map(optima).astype(float)
    errors = signed_error(runs["best_value"], optimum, runs["direction"] == "maximize")
    errors = np.where(runs["problem"].isin(designs), np.maximum(errors, 0.0), errors)
    runs["error"] = runs["error"].mask(runs["problem"].isin(optima) & runs["error"].notna(), errors)


def furthest_beyond(runs: pd.DataFrame) -> pd.DataFrame:
    """For each problem whose optimum was beaten, the best run. `runs` have corrected errors."""
    beaten = runs.loc[runs["error"] < 0, ["problem", "best_value", "error"]]
    return beaten.sort_values("error").drop_duplicates("problem")


def describe_beaten(runs: pd.DataFrame, manifest: dict[str, Any]) -> list[str]:
    optima, best = stated_optima(manifest), furthest_beyond(runs)
    return [
        f"The stated optimum of {row.problem}, {optima[row.problem]:.12g}, was beaten: the best value is "
        f"{row.best_value:.12g}. Errors beyond it are negative, and better values still rank first."
        for row in best.itertuples()
    ]
