import numpy as np

import hyperwoa


def loss(x):
    return (x[0] - 1) ** 2 + abs(x[1])


def limit(x):
    return x[0] - 0.5


def climb(objective, seed, step=0.3):
    rng = np.random.default_rng(seed)
    x = rng.uniform(*objective.bounds.T)
    cost = objective(x)
    while True:
        if (new := objective(trial := x + step * rng.normal(size=len(x)))) < cost:
            x, cost = trial, new


climber = hyperwoa.Optimizer(climb, space={"step": {"low": 0.01, "high": 1.0}})
