"""What the searches tune. Each is a pure function of its arguments, the times too."""

import math
import random
from typing import Any

import numpy as np

import hyperwoa

Params = dict[str, Any]


def ridge(x: Any) -> Any:
    return 4 - (x[0] - 1) ** 2 - 10 * (x[1] - x[0]) ** 2


def limit(x: Any) -> Any:
    return x[0] + x[1] - 1


def climb(objective: Any, seed: int, step: float = 0.5, law: str = "normal", tail: int = 3) -> None:
    rng = np.random.default_rng(seed)
    x = rng.uniform(*objective.bounds.T)
    cost = objective(x)
    while True:
        move = rng.normal(size=len(x)) if law == "normal" else rng.standard_t(tail, size=len(x))
        if (new := objective(trial := x + step * move)) < cost:
            x, cost = trial, new


_SPACE = {
    "step": {"low": 0.01, "high": 30.0, "log": True},
    "law": ["normal", "student"],
    "tail": {"low": 1, "high": 9, "when": {"law": "student"}},
}
climber = hyperwoa.Optimizer(climb, space=_SPACE)


def smooth(params: Params, instance: Any, seed: int) -> float:
    size = instance or 1
    bowl = math.log10(params["rate"] * size / 0.05) ** 2 + (params.get("depth", 4) - 6) ** 2 / 20
    extras = {"luby": 0.0, "never": 0.5}.get(params.get("restarts", ""), 0.2) + abs(params.get("factor", 2) - 1.5) / 4
    return size * (bowl + extras + 0.1 * (params.get("level") == "low"))


def noisy(params: Params, instance: Any, seed: int) -> dict[str, float]:
    cost = smooth(params, instance, seed) + random.Random(seed).gauss(0, 0.3) * (1 + params["rate"])
    return {"cost": cost, "epochs": 1 / params["rate"]}


def score(params: Params, instance: Any, seed: int) -> float:
    return 3 - noisy(params, instance, seed)["cost"]


def fragile(params: Params, instance: Any, seed: int) -> float:
    if params["rate"] > 0.1:
        raise ValueError("it diverged")
    return math.nan if params["depth"] == 7 else noisy(params, instance, seed)["cost"]


def time_taken(params: Params, instance: Any, seed: int) -> float:
    """In thousands of seconds, so that the real clock never reaches a cap."""
    return 1000 * (1 + smooth(params, instance, seed)) * random.Random(seed).uniform(0.8, 1.25)
