"""What the report shows of a search."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from hyperwoa.measures.candidates import best_candidates, searched_values, space_of, winner_beside_defaults
from hyperwoa.report import figures
from hyperwoa.report.compared import Compared
from hyperwoa.report.section import Section, first_of
from hyperwoa.space.domains import LOG_SCALE
from hyperwoa.store.workers import read_timeline
from hyperwoa.studies.verdict import describe_values
from hyperwoa.text import describe_params, describe_ratio

_MOST_SLICES = 16
_MOST_AXES = 10
_MOST_SHARES = 8


def winner(study: Compared) -> Iterator[Section]:
    table = winner_beside_defaults(study.results)
    known = f" and {number:,} from the history" if (number := study.outcome.get("known_runs")) else ""
    note = "Chosen from {candidates:,} candidates in {training_runs:,} runs{}; {stop_reason}.".format(
        known, **study.outcome
    )
    if not study.scenario.defaults:
        note += f" It is {study.outcome['winner']['algorithm']}, and other parameters are at their defaults."
    table.attrs["headings"] = {"value": "winner"}
    yield Section("The winner", f"{note} best.json holds it.", table=table if len(table) else None, is_main=True)


def held_out_test(study: Compared) -> Iterator[Section]:
    def row(test: dict[str, Any]) -> dict[str, Any]:
        name = f"{test['algorithm']} {describe_params(test['changes']) or '(defaults)'}"
        if test["measure"] == "value":
            apart = {f"{test['average']}, the winner's first": describe_values(test)}
        else:
            interval = " to ".join(map(describe_ratio, test["gain_interval"]))
            apart = {"gain": float(f"{test['gain']:.3g}"), "95% interval": interval}  # type: ignore[dict-item]
        counts = {key: test[key] for key in ("p_value", "wins", "ties", "losses", "outcome")}
        return {"against": "the defaults" if study.scenario.defaults else name, **apart, **counts}

    table = pd.DataFrame(map(row, (study.outcome["defaults"], *study.outcome["baselines"])))
    if not study.outcome["is_held_out"]:
        yield Section("On the training instances", "Nothing was held out.", table=table, is_main=True)
        return
    note = "On pairs of instance and seed that training never met."
    note += " The gain is the geometric mean ratio of errors." if "gain" in table else ""
    yield Section("Held-out test", note, table=table, is_main=True)


def candidates(study: Compared) -> Iterator[Section]:
    if len(best := best_candidates(study.results, with_every_parameter=study.is_whole)):
        note = "By their training runs, which flatter them."
        note += " A score is 0 for the defaults, and lower is better." if "score" in best else ""
        yield Section("The best candidates", note, table=best)


def run_by_run(study: Compared) -> Iterator[Section]:
    if len(study.configurations) == 2:
        note = "Each point is one held-out pair of instance and seed."
        yield Section("Run by run", note, partial(figures.pairs.pairs, study, "defaults", "winner"))


def course(study: Compared) -> Iterator[Section]:
    if not len(trials := study.results.trials):
        return
    measure = "error" if study.outcome["defaults"]["measure"] == "error" else "gap to the best value seen,"
    measure = f"{'smoothed time,' if study.scenario.is_timed else measure} relative to the defaults"
    if study.manifest["identity"]["tune.aggregate"]:
        measure = "smoothed mean cost, relative to the defaults"
    note = "Estimates from training, which flatter the leader. Trust the held-out test."
    yield Section("Progress", note, partial(figures.search.progress, trials, measure))
    note = "Poor candidates leave after a few pairs, so most runs go to the close contests."
    yield Section("Races", note, partial(figures.search.races, trials))
    if (values := searched_values(study.results)).empty:
        return
    left_out = " Those that were stopped early have no score, and are left out." if trials["score"].hasnans else ""
    trials = trials.dropna(subset="score")
    values = values.loc[trials.index]
    on_log_scale = {name for name, text in space_of(study.results).items() if LOG_SCALE in text}
    dots = "Each dot is a candidate. Later ones are darker, and the cross is the winner."
    lines = "Each line is a candidate. Better ones are darker, and the dashed one is the winner."
    for title, note, draw, most in (
        ("Slices", dots, figures.spaces.slices, _MOST_SLICES),
        ("Parallel coordinates", lines, figures.spaces.parallel, _MOST_AXES),
    ):
        drawn = partial(draw, values.iloc[:, :most], on_log_scale, trials["score"], trials["fate"] == "winner", measure)
        yield Section(title, note + left_out + first_of(most, len(values.columns), "parameters by importance"), drawn)


def importance(study: Compared) -> Iterator[Section]:
    shares, fit = study.outcome["importance"], study.outcome["importance_fit"]
    if shares:
        note = study.outcome.get("importance_note") or (
            "Each parameter's share in how the score varies over the whole space, alone or together with others. "
            f"These are Sobol's total effects, on a model that predicts {fit:.0%} of the variance among the candidates."
        )
        largest = ", ".join(f"{name} {share:.0%}" for name, share in list(shares.items())[:_MOST_SHARES])
        yield Section("Importance", f"{largest}. {note}", lambda: figures.search.importance(shares))
    elif fit is not None:
        note = "The candidates' scores are mostly noise, so they do not tell which parameters matter."
        yield Section("Importance", note)


def ablation(study: Compared) -> Iterator[Section]:
    def row(step: dict[str, Any]) -> dict[str, str]:
        change = {"ablation path from the defaults": describe_params(step["change"])}
        if step["measure"] == "error":
            return {"training gain": f"{describe_ratio(step['gain'])}x", **change}
        return {"training wins": f"{step['wins']} of {step['pairs']}", step["average"]: describe_values(step), **change}

    if steps := study.outcome["ablation"]:
        note = (
            "From the defaults to the winner, a change at a time, on training pairs. A step's size is not an "
            "importance: it is small where the default was already good, and of changes that help only together, "
            "the last gets the credit."
        )
        draw = (lambda: figures.search.ablation(steps)) if steps[0]["measure"] == "error" else None
        yield Section("Ablation", note, draw, pd.DataFrame(map(row, steps)), folded=draw is not None)


def workers(study: Compared) -> Iterator[Section]:
    if timeline := read_timeline(study.folder):
        busy_seconds = sum(part.seconds * part.busy for part in timeline)
        share = busy_seconds / sum(part.seconds * part.workers for part in timeline)
        note = f"While training, from its first result, the workers were busy {share:.0%} of the time."
        yield Section("Workers", note, partial(figures.search.workers, timeline))
