"""SciPy's differential evolution."""

import numpy as np

from hyperwoa.algorithms.baseline import Baseline
from hyperwoa.engine.optimizer import Objective


def _scipy_de(
    objective: Objective, seed: int, popsize: int = 15, strategy: str = "best1bin", recombination: float = 0.7
) -> None:
    """SciPy's differential_evolution, without its stopping rule or final polish"""
    from scipy.optimize import differential_evolution

    x0, (lower, upper) = objective.x0, objective.bounds.T
    if x0 is not None:  # SciPy refuses a point on a bound if its own scaling rounds it outwards
        margin = np.minimum(4 * np.spacing(np.abs(lower) + np.abs(upper)), (upper - lower) / 2)
        x0 = np.clip(x0, lower + margin, upper - margin)
    differential_evolution(
        objective,
        objective.bounds,
        strategy=strategy,
        maxiter=objective.evaluations_left,
        popsize=popsize,
        tol=0,
        recombination=recombination,
        rng=seed,
        polish=False,
        x0=x0,
    )


SCIPY_DE = Baseline(
    "scipy-de",
    "scipy",
    _scipy_de,
    one_at_a_time=True,
    popsize={"low": 2, "high": 30, "log": True},
    strategy=["best1bin", "rand1bin", "currenttobest1bin"],
    recombination={"low": 0.0, "high": 1.0},
)
