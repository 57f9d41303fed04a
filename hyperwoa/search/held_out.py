"""The held-out test: the winner against the defaults and the baselines, on pairs that training never met."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hyperwoa.search.history import Candidate
from hyperwoa.search.losses import Losses, as_ratio
from hyperwoa.stats import ALPHA, mean_interval, signed_rank


class Units(NamedTuple):
    """What a pair's values are in."""

    problem: str
    sign: int = 1  # -1 where they are maximised
    average: str = "median"  # or "mean"
    noun: str = "value"
    adds_up: bool = False  # as times do, so that a worse mean is no gain, however many pairs are won


def compare(
    losses: Losses, winner: Candidate, rival: Candidate, units: Sequence[Units], *others: Candidate
) -> dict[str, Any]:
    """On as many of the first pairs as there are `units`. A run without an answer is worse than all `others` too.

    `gain` is a geometric mean over the pairs, and above 1 if the winner is better. It is a ratio of errors or, if
    `measure` is "value", of the values themselves; None if these differ in sign.
    """
    pairs = range(len(units))
    gains = losses.gains(winner, rival, pairs, *others)
    low, high = mean_interval(gains)
    p_value = signed_rank(np.zeros_like(gains), gains).p_value
    sure, by_value = p_value < ALPHA, losses.has_unknown_optima()
    values = np.array([[losses.history.of(side)[pair].cost for pair in pairs] for side in (winner, rival)])
    is_better = sure and low > 0 and not (units[0].adds_up and values[0].mean() > values[1].mean())
    decades = _decades_between(*values) if by_value else gains
    ratios = [None] * 3 if decades is None else as_ratio([decades.mean(), *mean_interval(decades)])
    return {
        "outcome": "better" if is_better else "worse" if sure and high < 0 else "no clear difference",
        "measure": "value" if by_value else "error",
        "gain": ratios[0],
        "gain_interval": ratios[1:],
        "p_value": p_value,
        "pairs": len(gains),
        "wins": int((gains > 0).sum()),
        "ties": int((gains == 0).sum()),
        "losses": int((gains < 0).sum()),
        "average": f"{units[0].average} {units[0].noun}",
        "values": [_averages(kind, values[:, [unit == kind for unit in units]]) for kind in dict.fromkeys(units)],
        "without_answer": dict(zip(("winner", "rival"), (values == math.inf).sum(axis=1).tolist(), strict=True)),
    }


def _decades_between(own: np.ndarray, other: np.ndarray) -> np.ndarray | None:
    both = np.isfinite(own) & np.isfinite(other)
    own, other = own[both], other[both]
    if not len(own) or (np.sign(own) != np.sign(other)).any():
        return None
    return np.sign(own) * (np.log10(np.abs(other) + (own == 0)) - np.log10(np.abs(own) + (own == 0)))


def _averages(units: Units, values: np.ndarray) -> dict[str, Any]:
    both = np.isfinite(values).all(axis=0)
    # A mean over unlike instances must be over the same ones.
    found = [side[both if units.average == "mean" and both.any() else np.isfinite(side)] for side in values]
    average = np.mean if units.average == "mean" else np.median
    winner, rival = (units.sign * float(average(side)) + 0.0 if len(side) else None for side in found)
    return {"problem": units.problem, "winner": winner, "rival": rival}
