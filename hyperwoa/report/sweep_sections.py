"""What the report shows of configurations that met the same problems: a sweep's, or those of a search's test."""

import functools
import json
from collections.abc import Iterator
from functools import partial
from typing import Any

from hyperwoa.measures import comparison
from hyperwoa.measures.descriptive import centre_bias, choices, measures, priority, summary_by_cell
from hyperwoa.measures.heuristics import heuristics_by_problem
from hyperwoa.measures.problem_tests import TALLY
from hyperwoa.measures.run_table import CELL, PRECISION
from hyperwoa.measures.solutions import best_points
from hyperwoa.measures.traces import sample
from hyperwoa.report import figures
from hyperwoa.report.compared import Compared
from hyperwoa.report.headline import blocks
from hyperwoa.report.parameter_sections import in_rank
from hyperwoa.report.section import HEURISTICS_NOTE, MOST_UNFOLDED, Section, first_of
from hyperwoa.report.tables import Table
from hyperwoa.store.summary import summarize
from hyperwoa.text import describe_solution

_MOST_PANELS = 40
_MOST_DIVERSITY = 12
_MOST_COLUMN_FIGURES = 200  # problems
_MOST_COORDINATES = 30
_MOST_IN_BRIEF, _FIRST_COORDINATES = 8, 3  # on the terminal, a longer point is shown by its first few
_MOST_SOLUTIONS, _MOST_NUMBERS = 12, 200  # a table of solutions with more is folded
_FEW_SOLUTIONS = 3  # so many are shown in a notebook
_MOST_ROWS_IN_BRIEF, _BEST_IN_BRIEF = 40, 3  # of the results; and of each problem, if there are more
_TROUBLE = ["failed", "timeouts", "infeasible"]


def solutions(study: Compared) -> Iterator[Section]:
    if (best := best_points(study)).empty:
        return

    def describe(x: Any, violation: float) -> str:
        is_cut = study.is_brief and x is not None and len(x) > _MOST_IN_BRIEF
        point = describe_solution(x, _FIRST_COORDINATES if is_cut else _MOST_COORDINATES)
        if violation > 0:
            return f"none is feasible; the nearest violates a constraint by {violation:.3g}, at {point}"
        return point

    shown = best[["problem", *(name for name in ("instance", "error") if best[name].fillna(0).any())]].assign(
        best_value=best["best_value"].where(best["violation"] == 0).map("{:.10g}".format, na_action="ignore"),
        configuration=best["configuration"],
        best_x=list(map(describe, best["best_x"], best["violation"])),
    )
    if len(study.ranked) > 1 and not study.search:  # one lucky run does not make its configuration the best
        shown = shown.drop(columns="configuration")
    shown.attrs["headings"] = {"best_value": "best value", "configuration": "found by"}
    whole = best.assign(best_x=[json.dumps(x, default=list) for x in best["best_x"]])
    note = "The best point of any run on each problem. results.solutions and the CSV export have every digit."
    is_long = len(best) > _MOST_SOLUTIONS or best["dim"].sum() > _MOST_NUMBERS
    is_main = len(best) <= _FEW_SOLUTIONS
    yield Section("Solutions", note, table=whole, printed=Table.of(shown), folded=is_long, is_main=is_main)


def ranking(study: Compared) -> Iterator[Section]:
    reference, most = study.reference, figures.ranks.MOST_RANKED
    ranks = study.ranks if reference == study.ranked[0] else comparison.ranking(study, reference=reference)
    note = (
        f"Mean ranks over {blocks(study, ranks)}; Friedman's p = {ranks.attrs['friedman_p']:.2g}. A bar joins "
        "those within Nemenyi's critical difference (CD). The table has the sharper signed-rank test of "
        f"{reference} against each row.{first_of(most, len(ranks), 'configurations')}"
    )
    table = ranks.round({"mean_rank": 2, "effect": 2}).rename(columns={"wins": "first_wins", "losses": "first_loses"})
    table.attrs = {"headings": {"first_wins": f"{reference} ahead", "first_loses": f"{reference} behind"}}
    draw = partial(figures.ranks.critical_difference_diagram, ranks)
    yield Section("Ranking", note, draw, table, folded=len(ranks) > most, is_on_page=_has_repeats(study))


def run_by_run(study: Compared) -> Iterator[Section]:
    draw = partial(figures.pairs.pairs, study, *reversed(study.leading(2)))
    yield Section("Run by run", f"Each point is one {study.scenario.pair}.", draw, is_on_page=_has_repeats(study))


def _has_repeats(study: Compared) -> bool:
    """Ranks of single runs only repeat their table."""
    return study.ranks.attrs["blocks"] > 1 or study.scenario.has_traces


def tests_by_problem(study: Compared) -> Iterator[Section]:
    if not (tests := study.tests):
        return
    tally, table = tests.tally(), tests.table.drop(columns="reference").round({"effect": 2})
    holm = {name: f"{name} (Holm)" for name in (*TALLY, "outcome")}
    if tests.has_power:
        note = f"Problems on which {tests.reference} is better, not clearly different or worse, by rank-sum tests. "
        note += tests.describe_power() or "Papers print the uncorrected counts; Holm's allow for the number of tests."
        plain = [f"uncorrected_{name}" for name in TALLY]
        shown = tally[["rival", *plain, *(TALLY if tests.holm_has_power else [])]]
        shown.attrs["headings"] = holm
        note += first_of(len(study.leading()), len(study.ranked), "configurations by rank")
        yield Section("Wins, ties and losses", note, table=tally, printed=Table.of(shown))
    else:
        yield Section("Wins, ties and losses", tests.describe_power(), table=tally)
    table.attrs["headings"] = holm
    note = f"An effect of +1 means that every run of {tests.reference} beat every run of the rival."
    yield Section("Tests by problem", note, table=table, folded=True)


def bias(study: Compared) -> Iterator[Section]:
    if len(table := centre_bias(study)):
        note = (
            "Typical errors (floored at 1e-8) with the optimum as published and moved. A ratio far above 1 means "
            "that the configuration owes its results to where the optimum lies."
        )
        yield Section("Centre bias", note, table=table.assign(ratio=[float(f"{r:.3g}") for r in table["ratio"]]))


def curves(study: Compared) -> Iterator[Section]:
    names = study.leading(len(figures.canvas.COLOURS))
    problems, traces = study.problems, functools.cache(partial(sample, study, names))
    chosen = first_of(len(names), len(study.configurations), "configurations by rank")

    def over_time(shown: list[str], series: str, **options: Any) -> Any:
        return lambda: figures.convergence.over_time(study, traces(), shown, names, series, **options)

    runs = "the runs" if study.runs["usable"].all() else "the runs that found a feasible point"
    limits = chosen + first_of(_MOST_PANELS, len(problems), "problems")
    note = f"The best so far: the median over {runs}, with the middle half shaded.{limits}"
    yield Section("Convergence", note, over_time(problems[:_MOST_PANELS], "best"), curves=names)
    note = f"Final results of {runs}: the median, the middle half, and whiskers to the best and the worst.{limits}"
    yield Section("Box plots", note, partial(figures.boxes.box_plots, study, problems[:_MOST_PANELS], names))
    if study.runs["error"].notna().any():
        lowest = max(PRECISION, study.target or 0)
        note = (
            f"Targets are errors from 100 down to {lowest:g}, five to a decade, on all problems with a known optimum."
        )
        yield Section(
            "Targets reached", note, lambda: figures.convergence.targets_reached(study, traces(), names), curves=names
        )
    note = "The population's mean distance from its centre: the median, with the middle half shaded."
    note += first_of(_MOST_DIVERSITY, len(problems), "problems")
    yield Section("Diversity", note, over_time(problems[:_MOST_DIVERSITY], "diversity"), curves=names)
    for problem in problems[:_MOST_COLUMN_FIGURES]:
        yield Section(f"Convergence: {problem}", draw=over_time([problem], "best", for_a_column=True), is_on_page=False)
        draw = partial(figures.boxes.box_plots, study, [problem], names, for_a_column=True)
        yield Section(f"Box plots: {problem}", draw=draw, is_on_page=False)


def final_values(study: Compared) -> Iterator[Section]:
    table = summary_by_cell(study.runs)
    trouble = [name for name in _TROUBLE if table[name].any()]
    columns = [*CELL, "runs", *trouble, "mean", "median", "std", "best", "worst", "seconds"]
    note = "Final values of the objective, over the runs with a feasible point."
    if (table["median_error"].notna() & (table["median_error"] != table["median"])).any():
        columns.append("median_error")
        note += " Where the optimum is known, the figures show the error: the distance to it."
    if study.is_brief:
        most = _MOST_ROWS_IN_BRIEF if len(table) <= _MOST_ROWS_IN_BRIEF else _BEST_IN_BRIEF
        columns.sort(key=lambda name: name not in (*CELL, "runs", *trouble, "median", "median_error"))
        note += first_of(most, len(study.configurations), "configurations on each problem, by the median")
        yield Section("Results", note, table=in_rank(study, table[columns], most))
        return
    yield Section("Results", note, table=table[columns], folded=len(table) > MOST_UNFOLDED and not trouble)


def further_measures(study: Compared) -> Iterator[Section]:
    table = measures(study)
    speed = ["evaluations", "success_rate", "evaluations_to_target", "expected_running_time", "acceleration_rate"]
    reference = "woa" if "woa" in study.configurations else study.configurations[0]
    note = (
        f"A success is {'an error within 1e-8' if study.target is None else 'reaching the target'}. The "
        f"acceleration rate is relative to {reference}."
    )
    digits = dict.fromkeys(speed, 0) | {"success_rate": 2, "acceleration_rate": 2}
    yield Section("Success and effort", note, table=table[[*CELL, *speed, "diversity"]].round(digits), folded=True)
    if len(study.configurations) > 1 and len(study.problems) > 1:
        note = "Problems on which each configuration has the best of each measure, and their mean (DEWCO, Eq. 23)."
        yield Section("Priority score", note, table=priority(study), folded=True)
    if len(spent := heuristics_by_problem(study)):
        yield Section("auto's heuristics", f"Summed over the runs. {HEURISTICS_NOTE}", table=spent, folded=True)
    if len(chosen := choices(study, by_problem=True)):
        yield Section(
            "DEWCO's choices",
            "How often each start won, on each problem.",
            table=chosen.round({"share": 2}),
            folded=True,
        )


def costs_by_instance(study: Compared) -> Iterator[Section]:
    if len(study.problems) > 1:
        table = summarize(study.runs, CELL)
        columns = [*CELL, "runs", *(name for name in _TROUBLE if table[name].any()), "mean", "median", "best", "worst"]
        note = f"The {study.scenario.cost}, over the runs that have one."
        table = table[columns].rename(columns={"problem": "instance"})
        yield Section("Results by instance", note, table=table, folded=len(table) > MOST_UNFOLDED)
