"""What the report shows of a search."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from hyperwoa.measures.candidates import best_candidates, searched_values, space_of, winner_beside_defaults
from hyperwoa.report import figures
from hyperwoa.report.compared import Compared
from hyperwoa.report.metric_sections import responses_of, table_of
from hyperwoa.report.section import Section, first_of
from hyperwoa.space.domains import LOG_SCALE
from hyperwoa.store.compact_runs import is_usable
from hyperwoa.store.workers import read_timeline
from hyperwoa.studies.verdict import describe_values
from hyperwoa.text import describe_metrics, describe_params, describe_ratio

if TYPE_CHECKING:
    from hyperwoa.report.figures.spaces import Heights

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
    table.attrs["headings"] = {name: name for name in table if "first" in name}  # with the metric's own name
    if not study.outcome["is_held_out"]:
        yield Section(
            f"{'On the training instances' if study.scenario.has_instances else 'In training'}",
            "Nothing was held out.",
            table=table,
            is_main=True,
        )
        return
    note = f"On {study.scenario.pairs} that training never met."
    note += " The gain is the geometric mean ratio of errors." if "gain" in table else ""
    yield Section("Held-out test", note, table=table, is_main=True)


def constraints(study: Compared) -> Iterator[Section]:
    def described(check: dict[str, Any]) -> str:
        where = f" on {check['instance']}" if check["instance"] else ""
        return f"{'holds' if check['holds'] else 'BROKEN'}: {describe_metrics(check['means']) or 'no value'}{where}"

    if checks := study.outcome.get("constraints"):
        table = pd.DataFrame({"constraint": [check["constraint"] for check in checks["winner"]]})
        note = "In the same runs, for the mean over the seeds"
        note += " of the worst instance." if study.scenario.has_instances else "."
        yield Section(
            "Constraints",
            note,
            table=table.assign(**{side: list(map(described, checks[side])) for side in checks}),
            is_main=True,
        )


def candidates(study: Compared) -> Iterator[Section]:
    if len(best := best_candidates(study.results, _means(study), with_every_parameter=study.is_whole)):
        note = "By their training runs, which flatter them."
        note += (
            " A score is 0 for the defaults, and lower is better." if "score" in set(best) - set(_means(study)) else ""
        )
        best.attrs["headings"] = {name: study.scenario.label(name) for name in _means(study)}
        best.attrs["headings"] |= {"pairs": "runs"}
        yield Section("The best candidates", note, table=best)


def candidates_so_far(study: Compared) -> Iterator[Section]:
    """Of a target's search that has yet to end."""
    if not study.outcome and len(study.training):
        note = "The means of their training runs so far, the best first. One with few runs may owe its place to luck."
        yield Section("Candidates so far", note, table=table_of(study, study.trained.ranked(study.scenario.goals)))
        yield from responses_of(study, "Slices", "candidate", study.trained)


def _means(study: Compared) -> pd.DataFrame:
    """Each trial's metrics in the user's units. An optimiser has them only on one problem without a known optimum."""
    trials, training = study.results.trials, study.training
    if study.scenario.pools_costs:
        return study.trained.metrics.reindex(trials["params"]).set_axis(trials.index)
    if study.outcome["defaults"]["measure"] == "error" or len(training[["problem", "dim"]].drop_duplicates()) != 1:
        return pd.DataFrame(index=trials.index)
    medians = (
        training[is_usable(training)]
        .astype({"algorithm": str, "params": str})
        .groupby(["algorithm", "params"])["best_value"]
        .median()
    )
    return (
        medians.reindex(pd.MultiIndex.from_frame(trials[["algorithm", "params"]]))
        .set_axis(trials.index)
        .to_frame("median value")
    )


def _heights(study: Compared) -> "Heights":
    trials, means = study.results.trials, _means(study)
    if len(means.columns):
        name, sign = means.columns[0], -1 if study.training["direction"].iloc[0] == "maximize" else 1
        return figures.spaces.Heights(means[name], study.scenario.label(name), means[name].iloc[0], sign)
    measure = "error" if study.outcome["defaults"]["measure"] == "error" else "gap to the best value seen,"
    measure = "smoothed mean value," if study.manifest["identity"]["tune.aggregate"] else measure
    return figures.spaces.Heights(trials["score"], f"{measure} relative to the defaults")


def run_by_run(study: Compared) -> Iterator[Section]:
    if len(study.configurations) == 2:
        note = f"Each point is one held-out {study.scenario.pair}."
        yield Section("Run by run", note, partial(figures.pairs.pairs, study, "defaults", "winner"))


def course(study: Compared) -> Iterator[Section]:
    if not len(trials := study.results.trials):
        return
    heights = _heights(study)
    note = "Estimates from training, which flatter the leader. Trust the held-out test."
    yield Section(
        "Progress", note if study.outcome["is_held_out"] else "", partial(figures.search.progress, trials, heights)
    )
    note = "Poor candidates leave after a few runs, so most go to the close contests."
    races = partial(figures.search.races, trials, study.scenario.pairs)
    yield Section("Races", note, races, is_on_page=trials["pairs"].max() > 1)
    if (values := searched_values(study.results)).empty or not (has_value := heights.values.notna()).any():
        return
    left_out = "" if has_value.all() else " Those that failed or were cut short have no value, and are left out."
    trials, values, heights = trials[has_value], values[has_value], heights._replace(values=heights.values[has_value])
    on_log_scale = {name for name, text in space_of(study.results).items() if LOG_SCALE in text}
    marks = trials["fate"] == "winner", trials["fate"] == "infeasible"
    dots = "Each dot is a candidate. Later ones are darker, the cross is the winner, and the line the defaults."
    dots += " A hollow one is infeasible." if marks[1].any() else ""
    lines = "Each line is a candidate. Better ones are darker, and the dashed one is the winner."
    for title, note, draw, most in (
        ("Slices", dots, figures.spaces.slices, _MOST_SLICES),
        ("Parallel coordinates", lines, figures.spaces.parallel, _MOST_AXES),
    ):
        drawn = partial(draw, values.iloc[:, :most], on_log_scale, heights, *marks)
        yield Section(title, note + left_out + first_of(most, len(values.columns), "parameters by importance"), drawn)


def importance(study: Compared) -> Iterator[Section]:
    shares, fit = study.outcome["importance"], study.outcome["importance_fit"]
    if shares:
        note = study.outcome.get("importance_note") or (
            f"Each parameter's share in how the {study.scenario.cost} varies over the whole space, alone or together "
            "with others. "
            f"These are Sobol's total effects, on a model that predicts {fit:.0%} of the variance among the candidates."
        )
        largest = ", ".join(f"{name} {share:.0%}" for name, share in list(shares.items())[:_MOST_SHARES])
        yield Section("Importance", f"{largest}. {note}", lambda: figures.search.importance(shares))
    elif fit is not None:
        note = "The candidates' values are mostly noise, so they do not tell which parameters matter."
        yield Section("Importance", note)


def ablation(study: Compared) -> Iterator[Section]:
    def row(step: dict[str, Any]) -> dict[str, str]:
        change = {"ablation path from the defaults": describe_params(step["change"])}
        if step["measure"] == "error":
            return {"training gain": f"{describe_ratio(step['gain'])}x", **change}
        return {"training wins": f"{step['wins']} of {step['pairs']}", step["average"]: describe_values(step), **change}

    if steps := study.outcome["ablation"]:
        note = (
            "From the defaults to the winner, a change at a time, on training runs. A step's size is not an "
            "importance: it is small where the default was already good, and of changes that help only together, "
            "the last gets the credit."
        )
        draw = (lambda: figures.search.ablation(steps)) if steps[0]["measure"] == "error" else None
        table = pd.DataFrame(map(row, steps))
        table.attrs["named_by_user"] = list(table)
        yield Section("Ablation", note, draw, table, folded=draw is not None)


def workers(study: Compared) -> Iterator[Section]:
    if timeline := read_timeline(study.folder):
        busy_seconds = sum(part.seconds * part.busy for part in timeline)
        share = busy_seconds / sum(part.seconds * part.workers for part in timeline)
        note = f"While training, from its first result, the workers were busy {share:.0%} of the time."
        yield Section("Workers", note, partial(figures.search.workers, timeline))
