"""What the report shows of a study with several objectives."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from hyperwoa.measures.configurations import Configurations, tested_of
from hyperwoa.report import figures
from hyperwoa.report.compared import Compared
from hyperwoa.report.metric_sections import responses_of, table_of
from hyperwoa.report.section import Section

_MOST_IN_BRIEF = 30


def _section(study: Compared, note: str, kinds: dict[str, pd.DataFrame], table: pd.DataFrame) -> Section:
    scenario = study.scenario

    def draw() -> Any:
        signs = scenario.goals.signs
        objectives = {name: figures.fronts.Objective(scenario.label(name), signs[name]) for name in signs}
        return figures.fronts.front(objectives, {kind: own.reindex(columns=list(signs)) for kind, own in kinds.items()})

    note += " results.pareto has every digit."
    return Section("The front", note, draw, table, is_main=True, most_in_brief=_MOST_IN_BRIEF)


def _kinds(found: Configurations, front: list[str]) -> dict[str, pd.DataFrame]:
    others = found.metrics.drop(front)
    is_feasible = found.facts["feasible"][others.index]
    return {
        "on the front": found.metrics.loc[front],
        "dominated": others[is_feasible],
        "infeasible": others[~is_feasible],
    }


def of_a_sweep(study: Compared) -> Iterator[Section]:
    found = study.swept
    if front := found.front(study.scenario.goals):
        note = "The configurations that no other beats in every objective, by their means."
        yield _section(study, note, _kinds(found, front), table_of(study, found.rows(front), with_facts=False))


def of_a_search(study: Compared) -> Iterator[Section]:
    (tested, fates), scenario, defaults = tested_of(study.outcome), study.scenario, str(study.scenario.defaults)
    front = tested.rows(fates.index[fates == "on the front"]).front(scenario.goals)
    kinds = _kinds(tested, front) | {"the defaults": tested.metrics.loc[[defaults]]}
    kinds |= {"the compromise": tested.metrics.loc[[study.winner]]} if len(front) > 1 else {}
    note = "Chosen from {candidates:,} candidates in {training_runs:,} runs; {stop_reason}.".format(**study.outcome)
    if study.outcome["is_held_out"]:
        note += f" The values are means in the held-out test, on {scenario.pairs} that training never met."
    if set(study.runs["function"]) <= set(study.training["function"]):  # or else the two would not compare
        note += " Most grey points are from training." if study.outcome["is_held_out"] else ""
        untested = _kinds(study.trained.rows(study.trained.facts.index.difference(fates.index)), [])
        kinds |= {kind: pd.concat([kinds[kind], untested[kind]]) for kind in ("dominated", "infeasible")}
    shown = list(dict.fromkeys([*front, study.winner, defaults]))
    roles = {study.winner: "best.json", defaults: "defaults, best.json" if defaults == study.winner else "defaults"}
    labels = [
        ", ".join(filter(None, [roles.get(params), "" if params in front else fates[params]])) for params in shown
    ]
    table = table_of(study, tested.rows(shown), with_facts=False, note=pd.Series(labels, shown))
    yield _section(study, note, kinds, table)


def course(study: Compared) -> Iterator[Section]:
    found, goals = study.trained, study.scenario.goals
    spent = study.results.trials.set_index("params")["runs_spent"].sort_values()
    costs = (found.metrics.reindex(columns=list(goals.signs)) * goals.signs)[found.is_sound]
    if len(costs := costs.reindex(spent.index).dropna()):
        note = "How much the candidates so far dominate. If it still rises at the end, more runs would help."
        yield Section("Progress", note, partial(figures.fronts.volume, costs.to_numpy(), spent[costs.index].to_numpy()))
    names = [name for name in found.metrics if name in (*goals.objectives, *goals.constrained)]
    yield from responses_of(study, "Slices", "candidate in training", found._replace(metrics=found.metrics[names]))
