"""What the report shows, in order."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from hyperwoa.analysis.comparison import compare, win_tie_loss
from hyperwoa.analysis.descriptive import centre_bias, choices, measures, priority
from hyperwoa.analysis.heuristics import heuristics_by_problem
from hyperwoa.analysis.run_table import CELL, RunTable
from hyperwoa.analysis.traces import sample
from hyperwoa.report.figures import convergence
from hyperwoa.report.figures import search as search_figures
from hyperwoa.report.figures.canvas import COLOURS
from hyperwoa.report.figures.comparison import MOST_RANKED, critical_difference_diagram, responses
from hyperwoa.report.figures.pairs import pairs
from hyperwoa.report.headline import blocks
from hyperwoa.report.tables import cell_text
from hyperwoa.search.ablation import step_columns
from hyperwoa.search.held_out import rival_columns, rival_name
from hyperwoa.store.results import WITHDRAWN
from hyperwoa.store.summary import summarize

HEURISTICS_NOTE = (
    "A turn improves if it finds a new best point. The gain is in the objective's units, so early turns gain most."
)
_MOST_CURVES = 40
_MOST_DIVERSITY = 12
_TROUBLE = ["failed", "timeouts", "infeasible"]


@dataclass
class Section:
    title: str
    note: str = ""
    figure: Figure | None = None
    table: pd.DataFrame | None = None
    folded: bool = False


def _first(shown: int, total: int, what: str) -> str:
    return f" Shown: the first {shown} of {total:,} {what}." if total > shown else ""


def _search(run_table: RunTable) -> Iterator[Section]:
    search, trials = run_table.search or {}, run_table.results.trials
    winner = search["winner"]
    changes = pd.DataFrame([(k, cell_text(v)) for k, v in winner["changes"].items()], columns=["parameter", "value"])
    note = "Chosen from {candidates:,} candidates in {training_runs:,} runs; {stop_reason}.".format(**search)
    if run_table.users_target:
        defaults = json.loads(run_table.users_target["defaults"])
        changes["default"] = [cell_text(defaults.get(name)) for name in changes["parameter"]]
    else:
        note += f" It is {winner['algorithm']} at its defaults{', with these changes' if len(changes) else ''}."
    yield Section("The winner", f"{note} best.json holds it.", table=changes if len(changes) else None)
    rivals = [
        {
            "against": rival_name(test, bool(run_table.users_target)),
            **rival_columns(test),
            **{key: test[key] for key in ("p_value", "wins", "ties", "losses", "outcome")},
        }
        for test in (search["defaults"], *search["baselines"])
    ]
    note, table = "On pairs of instance and seed that training never met.", pd.DataFrame(rivals)
    if "gain" in table:
        note += " The gain is the geometric mean ratio of errors."
        table["gain"] = [float(f"{test['gain']:.3g}") for test in (search["defaults"], *search["baselines"])]
    if run_table.users_target and not len(run_table.runs):
        yield Section("On the training instances", "Nothing was held out.", table=table)
    else:
        yield Section("Held-out test", note, table=table)
    if run_table.users_target and len(run_table.configurations) == 2:
        yield Section(
            "Run by run",
            "Each point is one held-out pair of instance and seed.",
            pairs(run_table, "defaults", "winner"),
        )
    if len(trials):
        note = "Estimates from training, which flatter the leader. Trust the held-out test."
        measure = "error" if "gain" in table else "gap to the best value seen,"
        measure = "smoothed time," if (run_table.users_target or {}).get("is_timed") else measure
        yield Section("Progress", note, search_figures.progress(trials, measure))
        note = "Poor candidates leave after a few pairs, so most runs go to the close contests."
        yield Section("Races", note, search_figures.races(trials))
    if search["importance"]:
        note = "PED-ANOVA: how differently each parameter is spread among the best quarter of the candidates."
        yield Section("Importance", note, search_figures.importance(search["importance"]))
    if search["ablation"]:
        note = "From the defaults to the winner, the most important change first, on training pairs."
        if search["ablation"][0].get("measure") == "value":
            yield Section("Ablation", note, table=pd.DataFrame(map(step_columns, search["ablation"])))
        else:
            yield Section("Ablation", note, search_figures.ablation(search["ablation"]))


def _ranking(run_table: RunTable, ranks: pd.DataFrame) -> Iterator[Section]:
    first = ranks["configuration"].iloc[0]
    note = (
        f"Mean ranks over {blocks(run_table, ranks)}; Friedman's p = {ranks.attrs['friedman_p']:.2g}. The diagram uses "
        f"Nemenyi's critical difference. The table has the sharper signed-rank test of {first} against each row."
    )
    table = ranks.round({"mean_rank": 2, "effect": 2}).rename(columns={"wins": "first_wins", "losses": "first_loses"})
    note += _first(MOST_RANKED, len(ranks), "configurations")
    yield Section("Ranking", note, critical_difference_diagram(ranks), table, folded=len(ranks) > MOST_RANKED)
    if run_table.users_target:  # an instance has too few runs for a test of its own
        return
    tests = compare(run_table, first, rivals=list(ranks["configuration"][:MOST_RANKED]))
    note = f"Problems on which {first} is better, not clearly different or worse, by Holm-corrected rank-sum tests."
    yield Section("Wins, ties and losses", note, table=win_tie_loss(tests).drop(columns="reference"))
    note = f"An effect of +1 means that every run of {first} beat every run of the rival."
    yield Section("Tests by problem", note, table=tests.drop(columns="reference").round({"effect": 2}), folded=True)


def _curves(run_table: RunTable, ranks: pd.DataFrame) -> Iterator[Section]:
    names, problems = list(ranks["configuration"][: len(COLOURS)]), run_table.problems
    traces, chosen = sample(run_table, names), _first(len(names), len(ranks), "configurations by rank")
    note = f"The best so far: the median over the runs, with the middle half shaded.{chosen}"
    figure = convergence.over_time(run_table, traces, problems[:_MOST_CURVES], names, "best")
    yield Section("Convergence", note + _first(_MOST_CURVES, len(problems), "problems"), figure)
    if figure := convergence.targets_reached(run_table, traces, names):
        lowest = max(1e-8, run_table.target or 0)
        note = (
            f"Targets are errors from 100 down to {lowest:g}, five to a decade, on all problems with a known optimum."
        )
        yield Section("Targets reached", note, figure)
    note = "The population's mean distance from its centre: the median, with the middle half shaded."
    figure = convergence.over_time(run_table, traces, problems[:_MOST_DIVERSITY], names, "diversity")
    yield Section("Diversity", note + _first(_MOST_DIVERSITY, len(problems), "problems"), figure)


def _measures(run_table: RunTable) -> Iterator[Section]:
    table = measures(run_table)
    trouble = [name for name in _TROUBLE if table[name].any()]
    columns = [*CELL, "runs", *trouble, "mean", "median", "std", "best", "worst", "seconds"]
    note = "Final values of the objective, over the runs with a feasible point."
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


def _of_a_target(run_table: RunTable, ranks: pd.DataFrame) -> Iterator[Section]:
    if len(ranks) > 1 and run_table.manifest["identity"]["kind"] == "sweep":
        yield from _ranking(run_table, ranks)
        note = "The first two configurations. Each point is one pair of instance and seed."
        yield Section("Run by run", note, pairs(run_table, *ranks["configuration"][1::-1]))
        for title, figure in responses(run_table, ranks):
            yield Section(f"Response of {title}", "Pooled over any other swept parameters.", figure)
    if not len(run_table.runs):
        return
    note = f"The {(run_table.users_target or {})['cost']}, over the runs that have one."
    for title, by in (("Results", CELL[1:]), ("Results by instance", CELL))[: 1 + (len(run_table.problems) > 1)]:
        table = summarize(run_table.runs, by)
        columns = [*by, "runs", *(name for name in _TROUBLE if table[name].any()), "mean", "median", "best", "worst"]
        table = table[columns].rename(columns={"problem": "instance"})
        yield Section(title, note, table=table, folded=len(table) > 40)


def sections(run_table: RunTable, ranks: pd.DataFrame) -> Iterator[Section]:
    if run_table.search and run_table.search["verdict"] != WITHDRAWN:
        yield from _search(run_table)
    if run_table.users_target:
        yield from _of_a_target(run_table, ranks)
        return
    if len(ranks) > 1:
        yield from _ranking(run_table, ranks)
    if len(bias := centre_bias(run_table)):
        note = (
            "Typical errors (floored at 1e-8) with the optimum as published and moved. A ratio far above 1 means "
            "that the configuration owes its results to where the optimum lies."
        )
        yield Section("Centre bias", note, table=bias.assign(ratio=[float(f"{r:.3g}") for r in bias["ratio"]]))
    if len(ranks):
        yield from _curves(run_table, ranks)
    if len(ranks) > 1 and run_table.manifest["identity"]["kind"] == "sweep":
        for title, figure in responses(run_table, ranks):
            yield Section(
                f"Response of {title}", "Pooled over any other swept parameters; lower ranks are better.", figure
            )
    if len(run_table.runs):
        yield from _measures(run_table)
