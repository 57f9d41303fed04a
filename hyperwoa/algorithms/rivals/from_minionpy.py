"""The adaptive differential evolutions JADE and L-SHADE, from minionpy."""

import numpy as np

from hyperwoa.algorithms.baseline import Baseline
from hyperwoa.compiled.arrays import HUGE
from hyperwoa.engine.optimizer import Objective, Optimizer


def _minion(name: str, kind: str, summary: str) -> Optimizer:
    def run(objective: Objective, seed: int, population_size: int = 0) -> None:
        import minionpy

        lower, upper = objective.bounds.T
        # minionpy refuses a fixed variable, so it gets a range, which the objective clips away.
        bounds = np.column_stack([lower, np.where(upper > lower, upper, lower + 1 + np.abs(lower))])
        options = {"population_size": population_size, "x_tol": 0.0}
        # Not the class minionpy.JADE, which in 1.9.1 runs L-SHADE.
        minionpy.Minimizer(
            lambda points: np.minimum(objective(points), HUGE).tolist(),
            [tuple(pair) for pair in bounds.tolist()],
            x0=None if objective.x0 is None else [objective.x0.tolist()],
            algo=kind,
            maxevals=objective.evaluations_left,
            seed=seed,
            options=options,
        ).optimize()

    run.__doc__ = summary
    return Baseline(name, "minionpy", run, population_size={"low": 10, "high": 400, "log": True})


JADE = _minion("jade", "JADE", "JADE, from minionpy")
L_SHADE = _minion("l-shade", "LSHADE", "L-SHADE, from minionpy")
