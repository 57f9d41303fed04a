"""What the report shows of configurations that met the same problems: a sweep's, or those of a search's test."""

import functools
import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from hyperwoa.measures.descriptive import centre_bias, choices, measures, priority
from hyperwoa.measures.heuristics import heuristics_by_problem
from hyperwoa.measures.problem_tests import TALLY, ProblemTests
from hyperwoa.measures.run_table import CELL, RunTable
from hyperwoa.measures.solutions import best_by_problem
from hyperwoa.measures.traces import sample
from hyperwoa.report import figures
from hyperwoa.report.headline import blocks
from hyperwoa.report.section import HEURISTICS_NOTE, Section, first_of
from hyperwoa.report.tables import Table
from hyperwoa.store.summary import summarize
from hyperwoa.text import describe_solution

_MOST_PANELS = 40
_MOST_DIVERSITY = 12
_MOST_COLUMN_FIGURES = 200  # problems
_MOST_COORDINATES = 30
_TROUBLE = ["failed", "timeouts", "infeasible"]


def solutions(run_table: RunTable) -> Iterator[Section]:
    best = best_by_problem(run_table)
    if best.empty:
        return
    columns = ["problem", *["instance"] * bool(best["instance"].any()), "configuration", "best_value"]
    columns += [name for name in ("error", "violation") if best[name].fillna(0).any()]
    shown = best[columns].assign(
        best_value=best["best_value"].map("{:.10g}".format, na_action="ignore"),
        best_x=[describe_solution(x, _MOST_COORDINATES) for x in best["best_x"]],
    )
    shown.attrs["headings"] = {"configuration": "found by"}
    printed = Table.of(shown)
    printed.numeric[columns.index("best_value")] = True
    whole = best.assign(best_x=[json.dumps(x, default=list) for x in best["best_x"]])
    note = "The best point of any run on each problem. results.solutions and the CSV export have every digit."
    note += " A point with a violation is not feasible." * ("violation" in columns)
    is_small = len(best) <= 12 and best["dim"].sum() <= 200
    yield Section("Solutions", note, table=whole, printed=printed, folded=not is_small, is_main=len(best) <= 3)


def ranking(run_table: RunTable, ranks: pd.DataFrame, reference: str) -> Section:
    note = (
        f"Mean ranks over {blocks(run_table, ranks)}; Friedman's p = {ranks.attrs['friedman_p']:.2g}. A bar joins "
        "those within Nemenyi's critical difference (CD). The table has the sharper signed-rank test of "
        f"{reference} against each row."
    )
    table = ranks.round({"mean_rank": 2, "effect": 2}).rename(columns={"wins": "first_wins", "losses": "first_loses"})
    table.attrs = {"headings": {"first_wins": f"{reference} ahead", "first_loses": f"{reference} behind"}}
    note += first_of(figures.ranks.MOST_RANKED, len(ranks), "configurations")
    return Section(
        "Ranking",
        note,
        partial(figures.ranks.critical_difference_diagram, ranks),
        table,
        folded=len(ranks) > figures.ranks.MOST_RANKED,
    )


def tests_by_problem(tests: ProblemTests) -> Iterator[Section]:
    tally, table = tests.tally(), tests.table.drop(columns="reference").round({"effect": 2})
    holm = {name: f"{name} (Holm)" for name in (*TALLY, "outcome")}
    if tests.has_power:
        note = f"Problems on which {tests.reference} is better, not clearly different or worse, by rank-sum tests. "
        note += tests.describe_power() or "Papers print the uncorrected counts; Holm's allow for the number of tests."
        plain = [f"uncorrected_{name}" for name in TALLY]
        shown = tally[["rival", *plain, *TALLY * bool(tests.holm_has_power)]]
        shown.attrs["headings"] = holm
        yield Section("Wins, ties and losses", note, table=tally, printed=Table.of(shown))
    else:
        yield Section("Wins, ties and losses", tests.describe_power(), table=tally)
    table.attrs["headings"] = holm
    note = f"An effect of +1 means that every run of {tests.reference} beat every run of the rival."
    yield Section("Tests by problem", note, table=table, folded=True)


def bias(run_table: RunTable) -> Iterator[Section]:
    if len(table := centre_bias(run_table)):
        note = (
            "Typical errors (floored at 1e-8) with the optimum as published and moved. A ratio far above 1 means "
            "that the configuration owes its results to where the optimum lies."
        )
        yield Section("Centre bias", note, table=table.assign(ratio=[float(f"{r:.3g}") for r in table["ratio"]]))


def curves(run_table: RunTable, names: list[str]) -> Iterator[Section]:
    problems, traces = run_table.problems, functools.cache(partial(sample, run_table, names))
    chosen = first_of(len(names), len(run_table.configurations), "configurations by rank")

    def over_time(shown: list[str], series: str, **options: Any) -> Any:
        return lambda: figures.convergence.over_time(run_table, traces(), shown, names, series, **options)

    runs = "the runs" if run_table.runs["usable"].all() else "the runs that found a feasible point"
    limits = chosen + first_of(_MOST_PANELS, len(problems), "problems")
    note = f"The best so far: the median over {runs}, with the middle half shaded.{limits}"
    yield Section("Convergence", note, over_time(problems[:_MOST_PANELS], "best"), curves=names)
    note = f"Final results of {runs}: the median, the middle half, and whiskers to the best and the worst.{limits}"
    yield Section("Box plots", note, partial(figures.boxes.box_plots, run_table, problems[:_MOST_PANELS], names))
    if run_table.runs["error"].notna().any():
        lowest = max(1e-8, run_table.target or 0)
        note = (
            f"Targets are errors from 100 down to {lowest:g}, five to a decade, on all problems with a known optimum."
        )
        yield Section(
            "Targets reached",
            note,
            lambda: figures.convergence.targets_reached(run_table, traces(), names),
            curves=names,
        )
    note = "The population's mean distance from its centre: the median, with the middle half shaded."
    note += first_of(_MOST_DIVERSITY, len(problems), "problems")
    yield Section("Diversity", note, over_time(problems[:_MOST_DIVERSITY], "diversity"), curves=names)
    for problem in problems[:_MOST_COLUMN_FIGURES]:
        yield Section(f"Convergence: {problem}", draw=over_time([problem], "best", for_a_column=True), is_on_page=False)
        draw = partial(figures.boxes.box_plots, run_table, [problem], names, for_a_column=True)
        yield Section(f"Box plots: {problem}", draw=draw, is_on_page=False)


def swept_parameters(run_table: RunTable, ranks: pd.DataFrame) -> Iterator[Section]:
    for title, draw in figures.responses.responses(run_table, ranks):
        yield Section(f"Response of {title}", "Pooled over any other swept parameters; lower ranks are better.", draw)


def statistics(run_table: RunTable) -> Iterator[Section]:
    table = measures(run_table)
    trouble = [name for name in _TROUBLE if table[name].any()]
    columns = [*CELL, "runs", *trouble, "mean", "median", "std", "best", "worst", "seconds"]
    note = "Final values of the objective, over the runs with a feasible point."
    if (table["median_error"].notna() & (table["median_error"] != table["median"])).any():
        columns.append("median_error")
        note += " Where the optimum is known, the figures show the error: the distance to it."
    yield Section("Results", note, table=table[columns], folded=len(table) > 40 and not trouble)
    speed = ["evaluations", "success_rate", "evaluations_to_target", "expected_running_time", "acceleration_rate"]
    reference = "woa" if "woa" in run_table.configurations else run_table.configurations[0]
    note = (
        f"A success is {'an error within 1e-8' if run_table.target is None else 'reaching the target'}. The "
        f"acceleration rate is relative to {reference}."
    )
    digits = dict.fromkeys(speed, 0) | {"success_rate": 2, "acceleration_rate": 2}
    yield Section("Success and effort", note, table=table[[*CELL, *speed, "diversity"]].round(digits), folded=True)
    if len(run_table.configurations) > 1 and len(run_table.problems) > 1:
        note = "Problems on which each configuration has the best of each measure, and their mean (DEWCO, Eq. 23)."
        yield Section("Priority score", note, table=priority(run_table), folded=True)
    if len(spent := heuristics_by_problem(run_table)):
        yield Section("auto's heuristics", f"Summed over the runs. {HEURISTICS_NOTE}", table=spent, folded=True)
    if len(chosen := choices(run_table)):
        yield Section("DEWCO's choices", "How often each start won.", table=chosen.round({"share": 2}), folded=True)


def costs(run_table: RunTable, by_instance: bool) -> Section:
    """Of a user's target; over all instances, the best comes first."""
    by = CELL if by_instance else CELL[1:]
    table = summarize(run_table.runs, by)
    if not by_instance:
        table = table.sort_values("mean", ascending=table["direction"][0] == "minimize", kind="stable")
    columns = [*by, "runs", *(name for name in _TROUBLE if table[name].any()), "mean", "median", "best", "worst"]
    table = table[columns].rename(columns={"problem": "instance"})
    note = f"The {(run_table.users_target or {})['cost']}, over the runs that have one."
    title = "Results by instance" if by_instance else "Results"
    return Section(title, note, table=table, folded=len(table) > 40, is_main=not by_instance)
