"""The held-out test: the winner against the defaults and the baselines, on pairs that training never met."""

import collections
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hyperwoa.search.history import Candidate
from hyperwoa.search.losses import Losses, as_ratio
from hyperwoa.stats import ALPHA, mean_interval, paired_costs, paired_test, t_test


class Units(NamedTuple):
    """What a pair's values are in."""

    problem: str
    sign: int = 1  # -1 where they are maximised
    average: str = "median"  # or "mean"
    noun: str = "value"
    adds_up: bool = False  # the mean is the aim, as of times, so a worse mean is no gain however many pairs are won


def compare(
    losses: Losses,
    winner: Candidate,
    rival: Candidate,
    units: Sequence[Units],
    *others: Candidate,
    by_instance: bool = False,
) -> dict[str, Any]:
    """On as many of the first pairs as there are `units`. A run without an answer is worse than all `others` too.

    With `by_instance`, the pairs of one instance are one observation, since they share its luck.

    `gain` is a geometric mean over the observations, and above 1 if the winner is better. It is a ratio of errors or,
    if `measure` is "value", of the values themselves; None if these differ in sign.
    """
    pairs, by_value = range(len(units)), losses.has_unknown_optima() or units[0].adds_up
    gains = losses.gains(winner, rival, pairs, *others)
    values = np.array([[losses.history.of(side)[pair].cost for pair in pairs] for side in (winner, rival)])
    grouped = collections.defaultdict(list)
    for pair in pairs:
        grouped[losses.history.of(winner)[pair].instance if by_instance else pair].append(pair)
    groups = list(grouped.values())
    group_gains = np.array([gains[group].mean() for group in groups])
    costs = paired_costs([values[:, group] for group in groups])
    name, test = paired_test(group_gains, costs if by_value else None)
    direction = np.sign(test.effect) if test.p_value < ALPHA else 0
    lead = np.sign((costs[1] - costs[0]).sum())  # in the mean cost
    if units[0].adds_up and direction != lead:  # the costs themselves decide, and the largest weigh most
        name, test = "t-test", t_test(costs[1] - costs[0])
        direction = lead if test.p_value < ALPHA else 0
    decades = _decades_between(values, groups) if by_value else group_gains
    ratios = [None] * 3 if decades is None else as_ratio([decades.mean(), *mean_interval(decades)])
    is_behind = lead < 0 if units[0].adds_up else group_gains.mean() < 0 or (units[0].average == "mean" and lead < 0)
    return {
        "outcome": "better" if direction > 0 else "worse" if direction < 0 else "no clear difference",
        "is_behind": bool(is_behind),
        "measure": "value" if by_value else "error",
        "gain": ratios[0],
        "gain_interval": ratios[1:],
        "test": name,
        "p_value": test.p_value,
        "observations": len(groups),
        "pairs": len(gains),
        "wins": int((gains > 0).sum()),
        "ties": int((gains == 0).sum()),
        "losses": int((gains < 0).sum()),
        "average": f"{units[0].average} {units[0].noun}",
        "values": [_averages(kind, values[:, [unit == kind for unit in units]]) for kind in dict.fromkeys(units)],
        "without_answer": dict(zip(("winner", "rival"), (values == math.inf).sum(axis=1).tolist(), strict=True)),
    }


def _decades_between(values: np.ndarray, groups: list[list[int]]) -> np.ndarray | None:
    """For each group that has a pair on which both sides have a value."""
    both = np.isfinite(values).all(axis=0)
    own, other = np.where(both, values, 0.0)
    if not both.any() or (np.sign(own) != np.sign(other)).any():
        return None
    decades = np.sign(own) * (np.log10(np.abs(other) + (own == 0)) - np.log10(np.abs(own) + (own == 0)))
    return np.array([decades[group][both[group]].mean() for group in groups if both[group].any()])


def _averages(units: Units, values: np.ndarray) -> dict[str, Any]:
    both = np.isfinite(values).all(axis=0)
    # A mean over unlike instances must be over the same ones.
    found = [side[both if units.average == "mean" and both.any() else np.isfinite(side)] for side in values]
    average = np.mean if units.average == "mean" else np.median
    winner, rival = (units.sign * float(average(side)) + 0.0 if len(side) else None for side in found)
    return {"problem": units.problem, "winner": winner, "rival": rival}
