from typing import Any

import numpy as np

import hyperwoa


def peak(x: Any, top: float) -> Any:
    return top - (x[0] - 1) ** 2 - (x[1] - 0.5) ** 2


def limit(x: Any) -> Any:
    return x[1] - 2


def climb(objective: Any, seed: int, step: float = 0.3) -> None:
    rng = np.random.default_rng(seed)
    x = rng.uniform(*objective.bounds.T)
    cost = objective(x)
    while True:
        if (new := objective(trial := x + step * rng.normal(size=len(x)))) < cost:
            x, cost = trial, new


climber = hyperwoa.Optimizer(climb, space={"step": {"low": 0.01, "high": 1.0}})
