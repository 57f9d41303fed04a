"""What the report shows of a search."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from hyperwoa.measures.candidates import best_candidates, searched_values, space_of, winner_beside_defaults
from hyperwoa.measures.run_table import RunTable
from hyperwoa.report import figures
from hyperwoa.report.section import Section, first_of
from hyperwoa.search.ablation import step_columns
from hyperwoa.search.held_out import rival_columns, rival_name
from hyperwoa.store.workers import read_timeline

_MOST_SLICES = 16
_MOST_AXES = 10


def outcome(run_table: RunTable, search: dict[str, Any]) -> Iterator[Section]:
    winner, table = search["winner"], winner_beside_defaults(run_table.results)
    note = "Chosen from {candidates:,} candidates in {training_runs:,} runs; {stop_reason}.".format(**search)
    if not run_table.users_target:
        note += f" It is {winner['algorithm']}, and other parameters are at their defaults."
    table.attrs["headings"] = {"value": "winner"}
    yield Section("The winner", f"{note} best.json holds it.", table=table if len(table) else None, is_main=True)
    yield _held_out_test(run_table, search)
    if len(best := best_candidates(run_table.results)):
        note = "By their training runs, which flatter them. "
        note += "A score is 0 for the defaults, and lower is better." * ("score" in best)
        yield Section("The best candidates", note.strip(), table=best)


def _held_out_test(run_table: RunTable, search: dict[str, Any]) -> Section:
    tests = (search["defaults"], *search["baselines"])
    table = pd.DataFrame(
        {
            "against": rival_name(test, bool(run_table.users_target)),
            **rival_columns(test),
            **{key: test[key] for key in ("p_value", "wins", "ties", "losses", "outcome")},
        }
        for test in tests
    )
    note = "On pairs of instance and seed that training never met."
    if "gain" in table:
        note += " The gain is the geometric mean ratio of errors."
        table["gain"] = [float(f"{test['gain']:.3g}") for test in tests]
    if run_table.users_target and not len(run_table.runs):
        return Section("On the training instances", "Nothing was held out.", table=table, is_main=True)
    return Section("Held-out test", note, table=table, is_main=True)


def course(run_table: RunTable, search: dict[str, Any]) -> Iterator[Section]:
    trials = run_table.results.trials
    if run_table.users_target and len(run_table.configurations) == 2:
        note = "Each point is one held-out pair of instance and seed."
        yield Section("Run by run", note, partial(figures.pairs.pairs, run_table, "defaults", "winner"))
    measure = "error" if search["defaults"]["measure"] == "error" else "gap to the best value seen,"
    measure = "smoothed time," if (run_table.users_target or {}).get("is_timed") else measure
    measure += " relative to the defaults"
    if len(trials):
        note = "Estimates from training, which flatter the leader. Trust the held-out test."
        yield Section("Progress", note, partial(figures.search.progress, trials, measure))
        note = "Poor candidates leave after a few pairs, so most runs go to the close contests."
        yield Section("Races", note, partial(figures.search.races, trials))
        yield from _in_the_space(run_table, measure)
    yield from _explanation(search)
    if timeline := read_timeline(run_table.folder):
        seconds, workers, busy = zip(*timeline, strict=True)
        offered, used = (sum(s * n for s, n in zip(seconds, counts, strict=True)) for counts in (workers, busy))
        note = f"While training, from its first result, the workers were busy {used / offered:.0%} of the time."
        yield Section("Workers", note, partial(figures.search.workers, timeline))


def _in_the_space(run_table: RunTable, measure: str) -> Iterator[Section]:
    trials, values = run_table.results.trials, searched_values(run_table.results)
    if values.empty:
        return
    on_log_scale = {name for name, text in space_of(run_table.results).items() if " (log)" in text}
    winner, count = trials["fate"] == "winner", len(values.columns)
    note = "Each dot is a candidate. Later ones are darker, and the cross is the winner."
    draw = partial(figures.spaces.slices, values.iloc[:, :_MOST_SLICES], on_log_scale, trials["score"], winner, measure)
    yield Section("Slices", note + first_of(_MOST_SLICES, count, "parameters by importance"), draw)
    note = "Each line is a candidate. Better ones are darker, and the dashed one is the winner."
    draw = partial(figures.spaces.parallel, values.iloc[:, :_MOST_AXES], on_log_scale, trials["score"], winner, measure)
    yield Section("Parallel coordinates", note + first_of(_MOST_AXES, count, "parameters by importance"), draw)


def _explanation(search: dict[str, Any]) -> Iterator[Section]:
    fit = search["importance_fit"]
    if search["importance"]:
        note = search.get("importance_note") or (
            "Each parameter's share in how the score varies over the whole space, alone or together with others. "
            f"These are Sobol's total effects, on a model that predicts {fit:.0%} of the variance among the candidates."
        )
        yield Section("Importance", note, partial(figures.search.importance, search["importance"]))
    elif fit is not None:
        yield Section(
            "Importance", "The candidates' scores are mostly noise, so they do not tell which parameters matter."
        )
    if steps := search["ablation"]:
        note = (
            "From the defaults to the winner, a change at a time, on training pairs. A step's size is not an "
            "importance: it is small where the default was already good, and of changes that help only together, "
            "the last gets the credit."
        )
        if steps[0]["measure"] == "value":
            yield Section("Ablation", note, table=pd.DataFrame(map(step_columns, steps)))
        else:
            yield Section("Ablation", note, partial(figures.search.ablation, steps))
