"""IPOP-CMA-ES, over the cmaes package."""

import numpy as np

from hyperwoa.algorithms.baseline import Baseline, x0_in_unit_cube
from hyperwoa.engine.optimizer import Objective


def _cma_es(objective: Objective, seed: int, sigma: float = 0.2) -> None:
    """CMA-ES from the cmaes package, restarted with twice the population"""
    from cmaes import CMA

    lower, upper = objective.bounds.T
    rng, size = np.random.default_rng(seed), None
    dim = max(2, len(lower))  # cmaes needs two variables
    while True:
        mean, cube = rng.uniform(0.1, 0.9, dim), np.tile([0.0, 1.0], (dim, 1))
        if size is None and (start := x0_in_unit_cube(objective)) is not None:
            mean[: len(start)] = start
        strategy = CMA(mean, sigma, bounds=cube, seed=int(rng.integers(2**31)), population_size=size)
        while not strategy.should_stop():
            units = np.array([strategy.ask() for _ in range(strategy.population_size)])
            costs = objective(lower + units[:, : len(lower)] * (upper - lower))
            if costs.min() == costs.max():  # a plateau, such as a region of NaN
                break
            if np.abs(costs).max() > 1e30:  # more than cmaes accepts, and only their order matters
                costs = costs.argsort().argsort()
            strategy.tell(list(zip(units, costs, strict=True)))
        size = 2 * strategy.population_size


CMA_ES = Baseline("cma-es", "cmaes", _cma_es, sigma={"low": 0.02, "high": 0.5, "log": True})
