"""The held-out test: the winner against the defaults and the baselines, on pairs that training never met."""

from typing import Any

import numpy as np

from hyperwoa.stats import ALPHA, mean_interval, signed_rank
from hyperwoa.text import describe_ratio


def compare(winner_losses: np.ndarray, rival_losses: np.ndarray) -> dict[str, Any]:
    """`gain` is the geometric mean, over the test pairs, of the rival's error divided by the winner's."""
    gains = rival_losses - winner_losses
    low, high = np.clip(mean_interval(gains), -300, 300)
    p_value = signed_rank(winner_losses, rival_losses).p_value
    sure = p_value < ALPHA
    return {
        "outcome": "better" if sure and low > 0 else "worse" if sure and high < 0 else "no clear difference",
        "gain": float(10 ** gains.mean()),
        "gain_interval": [float(10**low), float(10**high)],
        "p_value": p_value,
        "pairs": len(gains),
        "wins": int((gains > 0).sum()),
        "ties": int((gains == 0).sum()),
        "losses": int((gains < 0).sum()),
    }


def verdict(test: dict[str, Any], kept_defaults: bool, unknown_optima: bool) -> str:
    if kept_defaults:
        return "Tuning did not help: no candidate beat the defaults in training, so the defaults are the winner."
    measure = "gap to the best value seen" if unknown_optima else "error"
    gain, low, high = map(describe_ratio, (test["gain"], *test["gain_interval"]))
    evidence = (
        f"on {test['pairs']} held-out pairs of instance and seed (95% confidence interval {low} to {high}; "
        f"paired signed-rank p = {test['p_value']:.2g})"
    )
    if test["outcome"] == "better":
        return f"Tuning helped: the winner's {measure} is {gain} times lower than the defaults' {evidence}."
    finding = "is worse than" if test["outcome"] == "worse" else "is not clearly better than"
    return f"Tuning did not help: the winner {finding} the defaults, with a gain of {gain} {evidence}."


def caveat(baselines: list[dict[str, Any]]) -> str:
    better = dict.fromkeys(test["algorithm"] for test in baselines if test["outcome"] == "worse")
    return f" A baseline beats the winner: {', '.join(better)}." if better else ""
