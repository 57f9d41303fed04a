"""The report's words: the answer in a sentence, and what a reader must know before trusting it."""

import numpy as np
import pandas as pd

from hyperwoa import cautions
from hyperwoa.measures.comparison import evaluation_spread
from hyperwoa.measures.problem_tests import ProblemTests
from hyperwoa.measures.run_table import CELL, PRECISION, RunTable, geometric_mean
from hyperwoa.stats import ALPHA, least_blocks, paired_costs, paired_test
from hyperwoa.store.reader import describe_damage
from hyperwoa.store.retired import describe_retired
from hyperwoa.text import count, describe_apart, describe_incumbent, describe_ratio

_SAME_RATIO = 0.005  # nearer than this to 1, a ratio would be printed as 1
_MOST_CHECKED = 10  # of the best configurations, for whether the first leads on each instance


def blocks(run_table: RunTable, ranks: pd.DataFrame) -> str:
    return count(ranks.attrs["blocks"], run_table.scenario.case if ranks.attrs["over"] == "problems" else "paired run")


def _margin(run_table: RunTable, first: str, second: str) -> str:
    """By how much, in the problems' own terms."""
    runs = run_table.runs[run_table.runs["configuration"].isin([first, second])]
    if run_table.scenario.pools_costs:
        costs = runs[runs["usable"]].groupby([*CELL, "repeat"], observed=True)["best_value"].first()
        means = costs.unstack("configuration").reindex(columns=[first, second]).dropna().mean()
        noun = run_table.scenario.cost
        if means.isna().any():
            return ""
        own, other = means * (-1 if runs["direction"].iloc[0] == "maximize" else 1)
        though = ", which is worse" if own > other else ""
        return "a mean {} of {} against {}{}".format(noun, *describe_apart(*means), though)
    medians = runs[runs["usable"]].groupby(CELL, observed=True)[["error", "best_value"]].median()
    errors, values = (medians[name].unstack().reindex(columns=[first, second]).dropna() for name in medians)
    if len(run_table.problems) == len(values) == 1:
        name, table = ("error", errors) if len(errors) and not run_table.beaten else ("value", values)
        return "a median {} of {} against {}".format(name, *describe_apart(*table.iloc[0]))
    errors = errors[np.isfinite(errors).all(axis=1)].clip(lower=max(PRECISION, run_table.target or 0))
    if errors.empty or run_table.beaten:
        return ""
    ratio = geometric_mean(errors[second]) / geometric_mean(errors[first])
    if abs(ratio - 1) < _SAME_RATIO:
        return "the same typical error"
    return f"a typical error {describe_ratio(max(ratio, 1 / ratio))} times {'lower' if ratio > 1 else 'higher, though'}"


def answer(run_table: RunTable, ranks: pd.DataFrame) -> str:
    if run_table.search:
        return str(run_table.search["verdict"])
    if leader := run_table.status.get("leader"):
        runs = count(leader["pairs"], "run")
        return f"There is no winner yet. So far, after {runs} of its own, the {describe_incumbent(leader)}."
    if ranks.empty:
        return "There is nothing to compare yet: the study has not got far enough."
    if not run_table.runs["usable"].any():
        return run_table.scenario.all_lacking
    return _ranked(run_table, ranks) + _troubles(run_table, ranks)


def _troubles(run_table: RunTable, ranks: pd.DataFrame) -> str:
    """Those of the first configuration."""
    name = ranks["configuration"].iloc[0]
    runs = run_table.runs[run_table.runs["configuration"] == name]
    kinds = {"failed": runs["status"] == "failed", "timed out": runs["status"] == "timeout"}
    kinds["found no feasible point" if run_table.scenario.has_traces else "broke a constraint"] = (
        runs["violation"] > 0
    ) & (runs["status"] == "ok")
    found = [f"{kind} in {rows.sum():,} ({rows.mean():.0%})" for kind, rows in kinds.items() if rows.any()]
    return f" But of its {count(len(runs), 'run')}, {name} {' and '.join(found)}." if found else ""


def _ranked(run_table: RunTable, ranks: pd.DataFrame) -> str:
    first = ranks.iloc[0]
    if len(ranks) == 1:
        scope = count(len(run_table.runs), "run")
        scope += (
            f" on {count(len(run_table.problems), run_table.scenario.case)}" if run_table.scenario.has_instances else ""
        )
        return f"{first.configuration} is the only configuration, with {scope}, so there is nothing to rank."
    second = ranks.iloc[1]
    margins = [f"a mean rank of {first.mean_rank:.2f} against {second.mean_rank:.2f} over {blocks(run_table, ranks)}"]
    margins += filter(None, [_margin(run_table, first.configuration, second.configuration)])
    weakest = ranks["p_holm"].max()
    standing = f"{first.configuration} ranks first and {second.configuration} second, with {' and '.join(margins)}"
    if first.runs_without_answer > ranks["runs_without_answer"].min():
        return f"There is no clear winner: {standing}, and another is more reliable."
    if ranks.attrs["blocks"] < (needed := least_blocks(len(ranks) - 1)):
        return f"There is no clear winner: {standing}; that is too few for any test, which takes {needed}."
    if weakest < ALPHA <= (friedman_p := ranks.attrs["friedman_p"]):
        return f"There is no clear winner: {standing}; Friedman's test finds no difference (p = {friedman_p:.2g})."
    if weakest < ALPHA and (doubt := _doubt_of_repeats(run_table, ranks)):
        return f"There is no clear winner: {standing}; {doubt}."
    if weakest < ALPHA:
        tests = f"signed-rank tests, Holm's p \u2264 {weakest:.2g}"
        sureness = f"taken together, these put it ahead of every other ({tests})"
        lead = f"{first.configuration} won, ahead of {second.configuration}, with {' and '.join(margins)}"
        return f"{lead}; {sureness}.{_by_problem(run_table, first.configuration, second.configuration)}"
    close = count(int((ranks["p_holm"] >= ALPHA).sum()), "configuration")
    return (
        f"There is no clear winner: {standing}; {close} cannot be told from the first (Holm's p up to {weakest:.2g})."
    )


def _doubt_of_repeats(run_table: RunTable, ranks: pd.DataFrame) -> str:
    """The runs on one instance share its luck, and may be mere copies, so a lead must also hold by instance."""
    if not run_table.scenario.pools_costs or ranks.attrs["blocks"] == len(run_table.problems):
        return ""
    first, *rivals = ranks["configuration"].head(_MOST_CHECKED)
    runs = run_table.runs[run_table.runs["configuration"].isin([first, *rivals])]
    if len(run_table.problems) == 1:
        are_copies = runs.groupby(CELL, observed=True)["loss"].nunique().max() == 1
        return (
            "no cost changed with the seed, so the repeats count as one run, too few for any test" if are_copies else ""
        )
    losses = runs.groupby([*CELL, "repeat"], observed=True)["loss"].first().unstack("configuration")
    for rival in rivals:
        by_instance = losses[[first, rival]].dropna().groupby("problem", observed=True)
        costs = paired_costs([both.to_numpy().T for _, both in by_instance])
        _, test = paired_test(np.sign(costs[1] - costs[0]), costs)
        if test.p_value >= ALPHA or test.effect <= 0:
            instances = count(len(run_table.problems), "instance")
            return f"{instances} are too few to tell whether its lead over {rival} holds on others"
    return ""


def _by_problem(run_table: RunTable, first: str, second: str) -> str:
    """A win over all problems may hide losses on some."""
    if run_table.scenario.pools_costs or len(run_table.problems) < 2:
        return ""
    tests = ProblemTests(run_table, first, [second])
    if not tests.has_power:
        return " There are too few runs to say so of any one problem."
    counts = tests.tally().iloc[0]
    return (
        f" Problem by problem, uncorrected, it beats {second} on {counts.uncorrected_wins}, "
        f"ties on {counts.uncorrected_ties} and loses on {counts.uncorrected_losses}."
    )


def describe_edges(run_table: RunTable) -> list[str]:
    """Notices of a search's parameters whose winning value lies at an end of their range."""
    search = run_table.search or {}
    return [*cautions.describe_edges(search), *cautions.describe_edges(search, at_limits=True)]


def notices(run_table: RunTable) -> list[str]:
    runs, found = run_table.runs, list(run_table.manifest["notices"])
    found += describe_edges(run_table)
    found += run_table.beaten + describe_damage(run_table.folder) + describe_retired(run_table.folder)
    if not run_table.is_finished:
        found.append(f"The study has not finished: {count(run_table.stored, 'run')} are stored so far.")
    if run_table.not_ok:
        found.append(f"{run_table.not_ok:,} of {count(run_table.stored, 'run')} failed or timed out.")
    if run_table.scenario.has_traces and (infeasible := int((runs["violation"] > 0).sum())):
        found.append(f"{count(infeasible, 'run')} found no feasible point.")
    if not (runs["usable"] | (runs["violation"] > 0) & run_table.scenario.pools_costs).all():
        found.append(f"Runs {run_table.scenario.lacking} rank last in every test, and are left out of means.")
    if spread := evaluation_spread(run_table):
        found.append(
            "The comparison is at unequal evaluation counts: on {}, from {:,.0f} to {:,.0f} a run. "
            "A budget of evaluations would be fair.".format(*spread)
        )
    functions = runs[runs["movable"]]
    if len(functions) and not functions["instance"].any():
        found.append(
            "The built-in functions were run only on centred instances, with most optima at or near the origin. "
            "Whale algorithms are drawn there, so this may not carry over to real problems. Add instances from 1 up."
        )
    return found
