"""A target's configurations, each with its parameters and the means of its metrics."""

import json
from typing import NamedTuple

import moocore
import numpy as np
import pandas as pd

from hyperwoa.goals import COST, Goals
from hyperwoa.measures.run_table import RunTable
from hyperwoa.stats import filled_in
from hyperwoa.store.description import description_of
from hyperwoa.store.metrics import beside, metrics_of
from hyperwoa.store.parameter_columns import spread_params
from hyperwoa.store.reader import Reader, origin

_MOST_SORTED = 8  # parameters


class Configurations(NamedTuple):
    """Tables whose index is each configuration's `params`."""

    values: pd.DataFrame  # of the parameters, as objects. NaN stands for inactive
    metrics: pd.DataFrame  # with the objectives first
    facts: pd.DataFrame  # its `runs`, those that `failed`, and whether it is `feasible`

    def rows(self, params: pd.Index | list[str]) -> "Configurations":
        return Configurations(*(table.loc[params] for table in self))

    @property
    def varied(self) -> list[str]:
        return [
            name for name, column in self.values.items() if any(repr(value) != repr(column.iloc[0]) for value in column)
        ]

    @property
    def is_sound(self) -> pd.Series:
        """Feasible, and with no more failures than any other that worked."""
        failed = self.facts["failed"] / self.facts["runs"]
        return self.facts["feasible"] & (failed <= failed[self.facts["feasible"]].min()) & (failed < 1)

    def ranked(self, goals: Goals) -> "Configurations":
        """The sound ones first, each kind by its first objective or else by its parameters."""
        keys = pd.concat([~self.is_sound, ~self.facts["feasible"]], axis=1, ignore_index=True)
        if goals.first in self.metrics:
            keys["cost"] = self.metrics[goals.first] * goals.signs[goals.first]
        else:
            numbers = (pd.to_numeric(own, errors="coerce") for _, own in self.values.iloc[:, :_MOST_SORTED].items())
            keys = pd.concat([keys, *numbers], axis=1, ignore_index=True)
        return self.rows(keys.sort_values(list(keys), kind="stable").index)

    def front(self, goals: Goals) -> list[str]:
        """The `params` of the sound ones that none dominates, by the first objective."""
        costs = (self.metrics.reindex(columns=list(goals.signs)) * goals.signs)[self.is_sound].dropna()
        costs = costs[moocore.is_nondominated(costs.to_numpy(), keep_weakly=True)] if len(costs) else costs
        return list(costs.sort_values(list(costs)).index)


def configurations_of(runs: pd.DataFrame, goals: Goals) -> Configurations:
    """`runs` have their `details`. Where a configuration has no run on an instance, its mean allows for that."""
    params, metrics = runs["params"].astype(str), metrics_of(runs, goals)
    has_worked = metrics.notna().any(axis=1)
    flags = {
        "runs": 1,
        "failed": ~has_worked & runs["status"].isin(["failed", "timeout"]),
        "feasible": runs["violation"] > 0,
    }
    facts = pd.DataFrame(flags).groupby(params).sum()
    facts["feasible"] = (facts["feasible"] == 0) & has_worked.groupby(params).any()
    means = metrics.groupby([params, runs["problem"].astype(str)]).mean()
    if len(means) > len(facts):
        tables = {name: column.unstack().dropna(how="all").dropna(how="all", axis=1) for name, column in means.items()}
        means = pd.DataFrame(
            {name: pd.Series(filled_in(t.to_numpy()).mean(axis=1), t.index) for name, t in tables.items()}
        )
    else:
        means = means.droplevel(1)
    values = pd.DataFrame(list(map(json.loads, facts.index)), facts.index, dtype=object)
    return Configurations(values, means.reindex(facts.index), facts)


def stated_cost(run_table: RunTable, found: Configurations) -> Configurations:
    """Without a `cost` that is only the last of a sweep's several metrics, since nobody has asked to minimise that."""
    target, metrics = run_table.results.study["target"], found.metrics
    is_asked_for = run_table.manifest["identity"]["kind"] == "search" or target["direction"] == "maximize"
    if (
        is_asked_for
        or target.get("cost")
        or target.get("objectives")
        or COST not in metrics
        or len(metrics.columns) < 3
    ):
        return found
    is_a_twin = metrics.columns[-1] != COST and np.array_equal(metrics[COST], metrics.iloc[:, -1], equal_nan=True)
    return found._replace(metrics=metrics.drop(columns=COST)) if is_a_twin else found


def tested_of(search: dict) -> tuple[Configurations, pd.Series]:
    """The finalists of a search with several objectives and its defaults, with the fate of each in the test."""
    entries = search["tested"]
    index = pd.Index([json.dumps(entry["changes"], sort_keys=True) for entry in entries], name="params")
    fates = pd.Series([entry["fate"] for entry in entries], index)
    facts = pd.DataFrame(
        {"runs": search["defaults"]["pairs"], "failed": fates == "failed", "feasible": fates != "infeasible"}
    )
    values, metrics = (
        pd.DataFrame([entry[key] for entry in entries], index, dtype=kind)
        for key, kind in (("changes", object), ("metrics", float))
    )
    return Configurations(values, metrics, facts), fates


def pareto(results: Reader) -> pd.DataFrame:
    manifest = origin(results)[1]
    if not (goals := description_of(manifest).goals).has_a_front:
        return pd.DataFrame()
    if manifest["identity"]["kind"] == "sweep":
        found = configurations_of(RunTable(results).runs, goals)
    elif results.search:
        found, fates = tested_of(results.search)
        found = found.rows(fates.index[fates == "on the front"])
    else:
        return pd.DataFrame()
    front = found.rows(found.front(goals))
    table = spread_params(pd.DataFrame({"algorithm": manifest["identity"]["target.name"], "params": front.facts.index}))
    metrics = front.metrics.reindex(columns=list(dict.fromkeys([*goals.objectives, *front.metrics])))
    table = beside(table, metrics.reset_index(drop=True))
    return table[[*table.columns[2:], "params"]]
