"""The best configuration for each problem, and what it gains to choose for each."""

import numpy as np
import pandas as pd
from scipy import stats

from hyperwoa.defaults import own_settings
from hyperwoa.measures.run_table import CELL, PRECISION, RunTable, Source, geometric_mean
from hyperwoa.stats import ALPHA, holm
from hyperwoa.store.parameter_columns import spread_params

_COLUMNS = [
    "problem",
    "configuration",
    "median",
    "median_error",
    "runs",
    "tied",
    "held_out",
    "held_out_for_all",
    "gain",
]


@own_settings()
def best_by_problem(results: Source | RunTable) -> pd.DataFrame:
    """One row for each problem: the `configuration` with the best `median` there, and a column for each parameter.

    Fewer runs without an answer come before a better median. `tied` lists the others that a rank-sum test with
    Holm's correction cannot tell from it; with few runs, that is all of them.

    The best of many owes something to luck, so the choice is also made on half of the seeds and scored on the other
    half, both ways round. `held_out` is the median of those runs: an error, or a value where no optimum is known.
    `held_out_for_all` is the same for one configuration that is chosen for all problems, by its mean rank. `gain` is
    their ratio, above 1 if it paid to choose for this problem. `attrs["gain"]` is the geometric mean of these ratios.
    With one seed, the last three columns are empty.
    """
    run_table = RunTable.of(results)
    runs = run_table.runs
    chosen = standings(runs).drop_duplicates("problem")
    rows = runs.merge(chosen[CELL])
    usable = rows.assign(best_value=rows["best_value"].where(rows["usable"])).groupby("problem", observed=True)
    table = usable.agg(
        **{name: (name, "first") for name in ("configuration", "algorithm", "params")},
        median=("best_value", "median"),
        median_error=("error", "median"),
        runs=("loss", "size"),
    )
    problems = runs.groupby("problem", observed=True)
    is_exact = bool(run_table.manifest["identity"].get("target.deterministic"))
    table["tied"] = pd.Series(
        {name: _tied(own, table["configuration"][name], is_exact) for name, own in problems}, dtype=object
    )
    table = table.join(_held_out(run_table)).reset_index()
    table = table.astype(dict.fromkeys(("problem", "configuration", "algorithm", "params"), str))
    table = spread_params(table[[*_COLUMNS, "algorithm", "params"]])
    table.attrs["gain"] = geometric_mean(table["gain"].dropna()) if table["gain"].notna().any() else None
    return table


def standings(runs: pd.DataFrame) -> pd.DataFrame:
    """Each configuration's `place` on each problem, from 1, with the best first."""
    cells = runs.assign(lacking=~runs["usable"]).groupby(CELL, observed=True)
    table = cells.agg(lacking=("lacking", "mean"), loss=("loss", "median")).reset_index()
    table = table.sort_values(["problem", "lacking", "loss"], kind="stable", ignore_index=True)
    keys = table.groupby(["problem", "lacking", "loss"], observed=True, sort=False, dropna=False).ngroup()
    return table.assign(place=keys.groupby(table["problem"], observed=True).rank())


def _tied(runs: pd.DataFrame, best: str, is_exact: bool) -> list[str]:
    """Of one problem, the better first. Configurations with equally many runs are tested at once."""
    runs = runs.assign(rank=runs["loss"].rank()).sort_values("configuration", kind="stable")
    own, others = runs["rank"][runs["configuration"] == best].to_numpy(), runs[runs["configuration"] != best]
    medians = others.groupby("configuration", observed=True)["rank"].median()
    if is_exact:
        return list(medians.index[medians == np.median(own)])
    p_values = pd.Series(1.0, medians.index)
    for size, alike in others.groupby(others.groupby("configuration", observed=True)["rank"].transform("size")):
        ranks = alike["rank"].to_numpy().reshape(-1, size)
        with np.errstate(all="ignore"):
            found = stats.mannwhitneyu(own[None], ranks, axis=1, method="asymptotic").pvalue
        p_values[alike["configuration"].to_numpy()[::size]] = np.nan_to_num(found, nan=1.0)
    return list(medians[holm(p_values) >= ALPHA].sort_values(kind="stable").index)


def _held_out(run_table: RunTable) -> pd.DataFrame:
    runs = run_table.runs
    seeds = runs["repeat"] if runs["repeat"].nunique() > 1 else runs["instance"]  # an instance has a seed of its own
    half = seeds.groupby(runs["problem"], observed=True).rank(method="dense") % 2
    is_error = runs.groupby("problem", observed=True)["error"].transform("count") > 0
    sign = np.where(~is_error & (runs["direction"] == "maximize"), -1, 1)
    scored = runs[CELL].assign(
        cost=(sign * runs["error"].where(is_error, runs["best_value"])).where(runs["usable"], np.inf)
    )
    own, shared = [scored[:0]], [scored[:0]]
    for side in (0, 1) if half.nunique() > 1 else ():
        places, others = standings(runs[half == side]), scored[half != side]
        own.append(others.merge(places.drop_duplicates("problem")[CELL]))
        shared.append(
            others[others["configuration"] == places.groupby("configuration", observed=True)["place"].mean().idxmin()]
        )
    traits = runs[["problem"]].assign(sign=sign, is_error=is_error).groupby("problem", observed=True).first()
    medians = (pd.concat(parts).groupby("problem", observed=True)["cost"].median() for parts in (own, shared))
    mine, theirs = (median.reindex(traits.index).where(np.isfinite) for median in medians)
    floor = np.where(traits["is_error"], max(PRECISION, run_table.target or 0), -np.inf)
    ratios = (theirs.clip(lower=floor) / mine.clip(lower=floor)).mask(mine == theirs, 1.0)
    gains = (ratios ** np.where(mine.clip(lower=floor) < 0, -1, 1)).where((ratios > 0) & np.isfinite(ratios))
    return pd.DataFrame({"held_out": traits["sign"] * mine, "held_out_for_all": traits["sign"] * theirs, "gain": gains})
