"""The held-out test: the winner against the defaults and the baselines, on pairs that training never met."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hyperwoa.search.history import Candidate
from hyperwoa.search.losses import Losses, as_ratio
from hyperwoa.stats import ALPHA, mean_interval, signed_rank
from hyperwoa.text import describe_apart, describe_params, describe_ratio

_MOST_NAMED = 3  # problems whose values a verdict gives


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


def describe_values(test: dict[str, Any]) -> str:
    """The winner's average values against the rival's."""
    values = test["values"]
    texts = [" against ".join(describe_apart(entry["winner"], entry["rival"])) for entry in values[:_MOST_NAMED]]
    if len(values) == 1:
        return texts[0]
    named = ", ".join(f"{text} on {entry['problem']}" for text, entry in zip(texts, values, strict=False))
    return named + f", and {len(values) - _MOST_NAMED} more in search.json" * (len(values) > _MOST_NAMED)


def rival_name(test: dict[str, Any], of_a_target: bool) -> str:
    return "the defaults" if of_a_target else f"{test['algorithm']} {describe_params(test['changes']) or '(defaults)'}"


def rival_columns(test: dict[str, Any]) -> dict[str, Any]:
    """How far apart the two are, for a table."""
    if test["measure"] == "value":
        return {f"{test['average']}, the winner's first": describe_values(test)}
    return {
        "gain": describe_ratio(test["gain"]) + "x",
        "95% interval": " to ".join(map(describe_ratio, test["gain_interval"])),
    }


def training_verdict(test: dict[str, Any]) -> str:
    """For a deterministic target without instances to hold out."""
    instances = f"the {test['pairs']} training instances" if test["pairs"] > 1 else "its one run"
    return (
        f"Tuning {'helped' if test['outcome'] == 'better' else 'did not help'} on {instances}: the winner's "
        f"{test['average']} against the defaults' is {describe_values(test)}. The target is deterministic and "
        "nothing was held out, so this says nothing of other instances."
    )


def verdict(test: dict[str, Any], kept_defaults: bool, with_values: bool) -> str:
    """`with_values` adds the values and the wins to a verdict that is in errors."""
    if kept_defaults:
        return "Tuning did not help: no candidate beat the defaults in training, so the defaults are the winner."
    pairs, p_value = (
        f"{test['pairs']} held-out pairs of instance and seed",
        f"paired signed-rank p = {test['p_value']:.2g}",
    )
    finding = "is worse than" if test["outcome"] == "worse" else "is not clearly better than"
    tally = "wins {wins}, ties {ties} and loses {losses}".format(**test)
    values = f"{test['average']} against the defaults' is {describe_values(test)}, and it {tally}"
    if test["measure"] == "value":
        if test["outcome"] == "better":
            return f"Tuning helped: the winner's {values} of {pairs} ({p_value})."
        return f"Tuning did not help: the winner {finding} the defaults. Its {values} of {pairs} ({p_value})."
    gain, low, high = map(describe_ratio, (test["gain"], *test["gain_interval"]))
    evidence = f"on {pairs} (95% confidence interval {low} to {high}; {p_value})." + f" Its {values}." * with_values
    if test["outcome"] == "better":
        return f"Tuning helped: the winner's error is {gain} times lower than the defaults' {evidence}"
    return f"Tuning did not help: the winner {finding} the defaults, with a gain of {gain} {evidence}"


def mean_caveat(test: dict[str, Any], sign: int) -> str:
    own, other = test["values"][0]["winner"], test["values"][0]["rival"]
    is_worse = test["average"].startswith("mean") and None not in (own, other) and sign * own > sign * other
    return " Each instance counts alike here; the mean is worse because of the few with large costs." * (
        is_worse and test["outcome"] == "better"
    )


def caveats(defaults: dict[str, Any], baselines: list[dict[str, Any]]) -> str:
    better = dict.fromkeys(test["algorithm"] for test in baselines if test["outcome"] == "worse")
    own, other = defaults["without_answer"].values()
    failures = (
        f" The winner failed, or found no feasible point, in {own} of its {defaults['pairs']} held-out runs; "
        f"the defaults in {other}."
    )
    return failures * bool(own) + f" A baseline beats the winner: {', '.join(better)}." * bool(better)
