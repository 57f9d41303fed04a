"""A search with several objectives: its training, and the test that measures its front again."""

import collections
from collections.abc import Callable, Sequence
from typing import Any

import moocore
import numpy as np

from hyperwoa.fronts import compromise
from hyperwoa.search.forecast import Forecast
from hyperwoa.search.front import FrontScheduler
from hyperwoa.search.history import History, Observation
from hyperwoa.search.limits import check_constraints, largest_excess, mean_metrics
from hyperwoa.search.scheduler import Proposer
from hyperwoa.stats import ALPHA, t_test
from hyperwoa.studies.search import Search
from hyperwoa.studies.training import Training
from hyperwoa.targets.runs import Configuration
from hyperwoa.text import count, describe_metrics

MOST_TESTED = 30  # configurations, where the test takes runs of its own
ONLY_FOR_THE_TEST = ("finalists", "exact_costs", "defaults_are_feasible")  # of the outcome of training
_LOSSES = {"dominated": "proved to be dominated", "infeasible": "broke a constraint", "failed": "failed"}


class FrontTraining(Training):
    _scheduler: FrontScheduler

    def _new_scheduler(self, proposer: Proposer) -> FrontScheduler:
        plan, outcomes = self._plan, self._losses.outcomes
        assert outcomes
        forecast = Forecast(outcomes, self._place)
        return FrontScheduler(
            plan.rules(), proposer, self.history, outcomes, plan.space.starts, self._stopping, forecast
        )

    def _conclude(self) -> None:
        self._scheduler.judge_all()

    def _show_the_incumbent(self) -> None:
        """A front has none. `status` reads its best values from the rows."""

    def _findings(self) -> dict[str, Any]:
        plan, outcomes = self._plan, self._losses.outcomes
        is_free = not plan.pairs.is_held_out and len(plan.pairs.cases) == 1
        finalists = self._scheduler.finalists(None if is_free else MOST_TESTED)
        return {
            "finalists": [candidate.described() for candidate in finalists],
            "exact_costs": [self._exact_costs(candidate) for candidate in finalists],
            "defaults_are_feasible": bool(outcomes and outcomes.violations().get(plan.defaults) == 0),
            "importance": {},
            "importance_fit": None,
            "ablation": [],
        }

    def _exact_costs(self, candidate: Configuration) -> list[Any]:
        """One run's instance and objectives, which the test compares with its own to see whether seeds matter."""
        run = next(run for run in self.history.of(candidate).values() if run.further)
        return [run.instance, run.cost, *run.further]

    def _shown_score(self, candidate: Configuration) -> float:
        return self.history.trials[candidate].score

    def _fate(self, candidate: Configuration) -> str:
        return self.history.trials[candidate].fate


def sides_of(plan: Search, outcome: dict[str, Any]) -> list[Configuration]:
    """The configurations of the test. The defaults come last, unless they are a finalist."""
    finalists = map(plan.configuration_of, outcome["finalists"] or [outcome["winner"]])
    return list(dict.fromkeys([*finalists, plan.defaults]))


def pairs_to_test(
    plan: Search, outcome: dict[str, Any], measure: Callable[[Sequence[Configuration], int], list[Observation]]
) -> int:
    """Where a new seed gives every finalist what it had in training, further seeds would add nothing."""
    pairs = plan.pairs
    if pairs.has_unseen_cases or outcome["seeds_change_costs"] or not pairs.is_held_out:
        return len(pairs.test)
    sides = sides_of(plan, outcome)
    seen = {(run.job.candidate, run.instance): [run.cost, *run.further] for run in measure(sides, len(pairs.cases))}
    trained = zip(sides, outcome["exact_costs"], strict=False)
    are_alike = all(seen[side, tuple(instance)] == costs for side, (instance, *costs) in trained)
    return len(pairs.cases) if are_alike else len(pairs.test)


def judge_front(plan: Search, outcome: dict[str, Any], tested: History, pairs: int) -> dict[str, Any]:
    """What search.json holds of it: all that were `tested`, of which those on the front are `results.pareto`."""
    goals, sides = plan.target.goals, sides_of(plan, outcome)
    working = {run.job.pair for run in tested.observations if not run.has_failed}
    runs = {side: [run for pair, run in tested.of(side).items() if pair in working] for side in sides}
    checks = {side: check_constraints(goals, runs[side]) for side in sides}
    fates = {side: "infeasible" for side in sides if largest_excess(checks[side]) > 0}
    fates |= {} if outcome["defaults_are_feasible"] or not goals.constraints else {plan.defaults: "infeasible"}
    fates |= {} if outcome["finalists"] else dict.fromkeys(sides, "infeasible" if goals.constraints else "failed")
    fates |= {side: "failed" for side in sides if not runs[side] or any(run.has_failed for run in runs[side])}
    costs = {side: np.array([[run.cost, *run.further] for run in runs[side]]) for side in sides if side not in fates}
    means = np.array([own.mean(axis=0) for own in costs.values()])
    is_on_front = moocore.is_nondominated(means, keep_weakly=True) if costs else ()
    front = [side for side, is_on in zip(costs, is_on_front, strict=True) if is_on]
    fates |= dict.fromkeys(costs, "dominated") | dict.fromkeys(front, "on the front")
    winner = front[compromise(means[is_on_front])] if front else min(sides, key=lambda s: largest_excess(checks[s]))

    is_held_out = plan.pairs.has_unseen_cases or (plan.pairs.is_held_out and pairs == len(plan.pairs.test))
    better, is_clear = [], bool(front)
    if plan.defaults in costs:
        gains = {side: costs[plan.defaults] - costs[side] for side in front}
        better = [side for side, gain in gains.items() if gain.mean(axis=0).min() >= 0 < gain.mean(axis=0).max()]
        groups = [run.instance if plan.pairs.tests_by_instance else run.job.pair for run in runs[plan.defaults]]
        level = ALPHA / (len(sides) * len(goals.objectives))  # Bonferroni's
        is_clear = any(not is_held_out or _least_p_value(gains[side], groups) < level for side in better)
    entries = [
        side.described()
        | {"fate": fates[side], "is_default": side == plan.defaults, "metrics": mean_metrics(runs[side])}
        for side in sides
    ]
    sentences = [
        _describe_the_front(plan, entries, pairs, is_held_out),
        *([_describe_the_defaults(fates[plan.defaults], len(better), is_clear)] if front else []),
    ]
    if len(front) > 1:
        values = describe_metrics({name: mean_metrics(runs[winner])[name] for name in goals.objectives})
        sentences.append(f"There is no one winner; best.json holds a compromise, with {values}.")
    return {
        "winner": winner.described(),
        "verdict": " ".join(filter(None, [*sentences, plan.space.stand_in])),
        "helped": is_clear,
        "is_held_out": is_held_out,
        "is_feasible": bool(front),
        "tested": entries,
        "defaults": {"outcome": "better" if is_clear else "no clear difference", "measure": "value", "pairs": pairs},
        "baselines": [],
    }


def _least_p_value(gains: np.ndarray, groups: list[Any]) -> float:
    """Of the objectives. The pairs of one group are one observation."""
    rows = collections.defaultdict(list)
    for group, row in zip(groups, gains, strict=True):
        rows[group].append(row)
    return min(t_test(column).p_value for column in np.transpose([np.mean(own, axis=0) for own in rows.values()]))


def _describe_the_front(plan: Search, entries: list[dict[str, Any]], pairs: int, is_held_out: bool) -> str:
    fates = collections.Counter(entry["fate"] for entry in entries if not entry["is_default"])
    if not (size := sum(entry["fate"] == "on the front" for entry in entries)):
        need = "kept the constraints" if plan.target.goals.constraints else "worked"
        return f"There is no front: no configuration {need} in both training and the test. best.json holds the nearest."
    lost = [f"{fates[fate]} {words}" for fate, words in _LOSSES.items() if fates[fate]]
    where = f"measured again on {count(pairs, f'held-out {plan.pair_noun}')}"
    if not is_held_out:
        cause = "the target is deterministic" if plan.pairs.is_deterministic else "no objective changed with the seed"
        where = f"measured on what it was trained on, since {cause} and nothing was held out"
    others = f" Of the others that training chose, {' and '.join(lost)}." if lost else ""
    return f"The front has {count(size, 'configuration')}, {where}.{others}"


def _describe_the_defaults(fate: str, better: int, is_clear: bool) -> str:
    if fate in ("infeasible", "failed"):
        return f"Tuning helped: the defaults {_LOSSES[fate]}."
    if fate == "on the front":
        return "The defaults are on it: no other is as good in every objective."
    beats = f"{count(better, 'configuration')} on it can beat the defaults without being worse in any objective"
    return f"Tuning helped: {beats}." if is_clear else f"On average, {beats}, but that may be luck."
