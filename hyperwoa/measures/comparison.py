"""Which configuration is better, and how sure that is."""

import numpy as np
import pandas as pd

from hyperwoa.defaults import own_settings
from hyperwoa.errors import match_name
from hyperwoa.measures.run_table import CELL, RunTable, Source
from hyperwoa.stats import ALPHA, critical_difference, friedman, holm, rank_sum, signed_rank, signed_ranks

ENOUGH_PROBLEMS = 8  # with fewer as blocks, hardly any difference could be significant
_PAIR = ["instance", "repeat"]
_EQUAL_WITHIN = 1.01
_PLURALS = {"win": "wins", "tie": "ties", "loss": "losses"}


def _spent(runs: pd.DataFrame) -> pd.Series:
    """Each cell's budget, as shown by the runs that used it up."""
    whole = runs[(runs["status"] == "ok") & runs["evaluations_to_target"].isna()]
    return whole.groupby(CELL, observed=True)["evaluations"].mean()


def evaluation_spread(run_table: RunTable) -> tuple[str, float, float] | None:
    """The problem on which configurations' evaluations differ most, with the least and the most, if they do."""
    if run_table.manifest["identity"].get("budget.seconds"):  # then time is what they share
        return None
    ends = _spent(run_table.runs).groupby("problem", observed=True).agg(["min", "max"])
    ratios = ends["max"] / ends["min"]
    if not (ratios > _EQUAL_WITHIN).any():
        return None
    return ratios.idxmax(), *ends.loc[ratios.idxmax()]


@own_settings()
def ranking(results: Source | RunTable, *, over: str | None = None, reference: str | None = None) -> pd.DataFrame:
    """Configurations by Friedman's mean rank, best first. Those that break a target's constraint come last.

    `p_value`, `p_holm` and `effect` are from a signed-rank test of the first against each other one, on
    their ranks, so that no problem's scale dominates. `wins`, `ties` and `losses` are the first's, over the blocks.
    `attrs` has `friedman_p`, Nemenyi's `critical_difference`, `over` and the number of `blocks`.

    Args:
        over: The blocks. "problems" ranks, on each problem, by the share of runs without an answer and then by
            the median. "runs" ranks the runs that share a problem, instance and seed, which says nothing of other
            problems. By default, "problems" if there are 8 or more. Blocks that lack a configuration are left out.
        reference: A configuration to test against the others, in place of the first.
    """
    run_table = RunTable.of(results)
    if over is None:
        over = "problems" if len(run_table.problems) >= ENOUGH_PROBLEMS else "runs"
    over = match_name("kind of block", over, ("problems", "runs"))
    block = ["problem"] if over == "problems" else ["problem", *_PAIR]
    cells = run_table.runs.groupby([*block, "configuration"], observed=True)
    losses = cells["loss"].median().unstack().dropna()
    if over == "problems" and not run_table.runs["usable"].all():  # a median would hide up to half of the failures
        failures = (1 - cells["usable"].mean().unstack()).loc[losses.index, losses.columns]
        losses = failures.rank(axis=1, method="dense") * len(losses.columns) + losses.rank(axis=1)
    ranks, friedman_p = friedman(losses.to_numpy()) if losses.size else (np.empty((0, 0)), 1.0)
    by_configuration = run_table.runs.groupby("configuration", observed=True)
    is_infeasible = (by_configuration["violation"].max() > 0) & bool(run_table.scenario.goals.constraints)
    order = np.lexsort((ranks.sum(axis=0), is_infeasible[losses.columns])) if losses.size else np.empty(0, dtype=int)
    tested = order[:1]
    if reference is not None and (name := run_table.configuration(reference)) in losses and losses.size:
        tested = np.array([losses.columns.get_loc(name)])
    gains = ranks[:, order] - ranks[:, tested]
    counts = {"wins": (gains > 0).sum(axis=0), "ties": (gains == 0).sum(axis=0), "losses": (gains < 0).sum(axis=0)}
    against = pd.DataFrame(dict(zip(("p_value", "effect"), signed_ranks(gains), strict=True)) | counts)
    table = pd.DataFrame(
        {"configuration": list(losses.columns[order]), "mean_rank": ranks.sum(axis=0)[order] / len(ranks)}
    )
    table = table.join(against[order != tested])
    table = table.astype(dict.fromkeys(("wins", "ties", "losses"), "Int64"))
    p_values = table["p_value"].dropna()
    table.insert(3, "p_holm", pd.Series(holm(p_values), index=p_values.index))
    unusable = by_configuration.size() - by_configuration["usable"].sum()
    table["runs_without_answer"] = unusable.reindex(table["configuration"]).to_numpy()
    difference = critical_difference(len(table), len(losses)) if len(table) > 1 else np.nan
    table.attrs = {"friedman_p": friedman_p, "critical_difference": difference, "over": over, "blocks": len(losses)}
    return table


@own_settings()
def compare(
    results: Source | RunTable,
    reference: str | None = None,
    *,
    rivals: list[str] | None = None,
    test: str = "rank-sum",
    method: str = "asymptotic",
    corrected: bool = True,
) -> pd.DataFrame:
    """A two-sided test of `reference` against each rival, on each problem.

    `p_holm` is corrected over the whole table, and `outcome` is the reference's at 0.05: win, tie or loss.
    `effect` is the rank-biserial correlation, +1 when the reference is always better. A run without a
    feasible point ranks last. `unequal_evaluations` flags budgets that differ by more than 1%.

    Args:
        reference: A configuration's name. By default the first of `ranking`.
        rivals: By default all the others.
        test: "rank-sum", or "signed-rank" on the runs that share an instance and seed.
        method: SciPy's. "asymptotic" is the normal approximation that the papers use; or "exact".
        corrected: False takes `outcome` from `p_value`, as most papers do. With few runs and many tests,
            no `p_holm` can be below 0.05.
    """
    run_table = RunTable.of(results)
    paired = match_name("test", test, ("rank-sum", "signed-rank")) == "signed-rank"
    method = match_name("method", method, ("asymptotic", "exact"))
    if reference is None:
        reference = next(iter([*ranking(run_table)["configuration"], *run_table.configurations]), None)
    else:
        reference = run_table.configuration(reference)
    others = run_table.configurations if rivals is None else [run_table.configuration(name) for name in rivals]
    runs = run_table.runs[run_table.runs["configuration"].isin([reference, *others])]
    spent, rows = _spent(runs), []
    for problem, group in runs.groupby("problem", observed=True):
        losses = group.groupby([*_PAIR, "configuration"], observed=True)["loss"].first().unstack()
        for rival in (name for name in others if name != reference and {name, reference} <= set(losses)):
            both = losses[[reference, rival]].dropna() if paired else losses
            found = (signed_rank if paired else rank_sum)(both[reference].dropna(), both[rival].dropna(), method)
            budgets = [spent.get((problem, name), np.nan) for name in (reference, rival)]
            rows.append((problem, reference, rival, *found, bool(np.max(budgets) > _EQUAL_WITHIN * np.min(budgets))))
    table = pd.DataFrame(rows, columns=["problem", "reference", "rival", "p_value", "effect", "unequal_evaluations"])
    table.insert(4, "p_holm", holm(table["p_value"]))
    table.insert(6, "outcome", outcomes(table["p_holm" if corrected else "p_value"], table["effect"]))
    return table


def outcomes(p_values: pd.Series, effects: pd.Series) -> np.ndarray:
    return np.where(p_values < ALPHA, np.where(effects > 0, "win", "loss"), "tie")


def win_tie_loss(comparison: pd.DataFrame) -> pd.DataFrame:
    """The outcomes of `compare`, counted over the problems for each rival."""
    flags = {plural: comparison["outcome"] == name for name, plural in _PLURALS.items()}
    groups = comparison.assign(**flags).groupby(["reference", "rival"], sort=False)
    return groups.agg(dict.fromkeys(flags, "sum") | {"unequal_evaluations": "any"}).reset_index()
