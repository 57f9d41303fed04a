"""What the report shows of configurations by their parameters and metrics."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from hyperwoa.measures import effects
from hyperwoa.measures.configurations import Configurations
from hyperwoa.report import figures
from hyperwoa.report.compared import Compared
from hyperwoa.report.section import Section, first_of
from hyperwoa.store.summary import summarize
from hyperwoa.values import is_mixed

_MOST_METRICS, _MOST_HEAT_MAPS = 24, 4
_MOST_PARAMETERS = 40  # that are looked at for their effects
_SPREAD = ["median", "best", "worst"]


def table_of(study: Compared, found: Configurations, with_facts: bool = True, **leading: pd.Series) -> pd.DataFrame:
    """A row for each: the `leading` columns, the metrics that decide, the parameters that vary, and the rest."""
    scenario, goals = study.scenario, study.scenario.goals
    found = found if with_facts else found._replace(facts=found.facts[[]])
    values = found.values[found.varied or list(found.values)].copy()
    for name in (name for name in values if not is_mixed(values[name])):
        values[name] = values[name].infer_objects()
    deciding = [name for name in found.metrics if name in (*goals.objectives, *goals.constrained)]
    own = {*leading, *found.facts}
    metrics = found.metrics.rename(columns=lambda name: f"detail_{name}" if name in own else name)
    values = values.rename(columns=lambda name: f"param_{name}" if name in own or name in metrics else name)
    first = [name for name in metrics if name in deciding]
    parts = [pd.DataFrame(leading, found.facts.index), metrics[first], values, metrics.drop(columns=first), found.facts]
    table = pd.concat(parts, axis=1).reset_index(drop=True)
    headings = {name: scenario.label(name) for name in metrics}
    table.attrs = {"named_by_user": list(values), "values": list(values), "headings": headings}
    return table


def results(study: Compared) -> Iterator[Section]:
    """Of a target. The export also has each configuration's name and the spread of its cost."""
    goals, found = study.scenario.goals, study.swept.ranked(study.scenario.goals)
    facts, has_cost = found.facts, goals.first in found.metrics
    is_telling = {"runs": facts["runs"].max() > 1, "failed": facts["failed"].any(), "feasible": bool(goals.constraints)}
    facts = facts[[name for name in facts if is_telling[name]]]
    spread = pd.DataFrame(index=facts.index)
    if study.is_whole or is_telling["runs"] or study.scenario.defaults:
        spread = summarize(study.runs, ["params", "configuration"]).set_index("params").loc[facts.index]
    facts = facts.join(spread[_SPREAD]) if has_cost and is_telling["runs"] else facts
    names = {"configuration": spread["configuration"]} if study.scenario.defaults else {}
    table = table_of(study, found._replace(facts=facts), **names)
    further = [name for name in ("configuration", "runs", "mean", *_SPREAD) if name not in table]
    note = "Each configuration, with the means over its runs." if is_telling["runs"] else "Each configuration."
    if has_cost:
        label = study.scenario.label(goals.first)
        note += f" The {'highest' if goals.signs[goals.first] < 0 else 'lowest'} {label} comes first"
        note += "." if found.is_sound.all() else ", and those that are infeasible or failed come last."
        note += f" The last three columns are of its {label} too." if is_telling["runs"] else ""
    exported = spread[further if has_cost else further[:1]].reset_index(drop=True) if study.is_whole else None
    yield Section("Results", note, table=table, exported=exported, is_main=True, most_in_brief=10)


def responses_of(
    study: Compared, title: str, dot: str, found: Configurations, runs: Mapping[str, pd.Series] = {}
) -> Iterator[Section]:
    """`dot` says what one stands for. A metric that has its `runs` is drawn by those."""
    values, metrics = found.values[found.varied[:_MOST_PARAMETERS]], found.metrics.rename(columns=study.scenario.label)
    if values.empty or metrics.empty:
        return
    shown = list(metrics)[:_MOST_METRICS]
    infeasible = ~found.facts["feasible"] if study.scenario.goals.constraints else None

    def draw() -> Any:
        series = {name: runs.get(name, metrics[name]) for name in shown}
        return figures.responses.responses(values, series, effects.shares(values, metrics[shown]), infeasible)

    note = f"Each dot is a {dot}, and the line is their median. Where they are too many, a band has the middle half. "
    note += "A grey cross is infeasible. " if infeasible is not None and infeasible.any() else ""
    note += "The percentage is how much of the metric's variance that parameter explains by itself."
    yield Section(title, note + first_of(len(shown), len(metrics.columns), "metrics"), draw)


def heat_map_of(study: Compared, title: str, found: Configurations) -> Iterator[Section]:
    values, metrics = found.values[found.varied[:_MOST_PARAMETERS]], found.metrics.rename(columns=study.scenario.label)
    if len(values.columns) < 2 or metrics.empty:
        return
    shown = metrics.iloc[:, :_MOST_HEAT_MAPS]

    def draw() -> Any:
        shares = effects.shares(values, shown)
        pairs = {name: effects.strongest_pair(values, shown[name], shares.loc[name]) for name in shown}
        return figures.responses.heat_maps(values, shown, pairs)

    note = "Each metric against the two parameters that explain most of it together. A cell is the mean of those in it."
    yield Section(title, note + first_of(_MOST_HEAT_MAPS, len(metrics.columns), "metrics"), draw)


def responses(study: Compared) -> Iterator[Section]:
    """Of a target's sweep."""
    yield from responses_of(study, "Responses", "configuration", study.swept)
    yield from heat_map_of(study, "Heat map", study.swept)
