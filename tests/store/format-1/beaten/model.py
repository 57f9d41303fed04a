import numpy as np

import hyperwoa


def bowl(x):
    return x[0] ** 2


def aim(objective, seed, miss=0.5):
    objective([miss * np.random.default_rng(seed).uniform(0.9, 1)])


aimer = hyperwoa.Optimizer(aim, space={"miss": {"low": 0.01, "high": 1.0}})
