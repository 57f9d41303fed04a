"""Other libraries' optimisers at their defaults, behind our evaluator. One that returns early is started again."""

from typing import Any

import numpy as np
from scipy import optimize

from hyperwoa import Optimizer


def _minion(kind: str) -> Optimizer:
    def run(objective: Any, seed: int) -> None:
        import minionpy

        minionpy.Minimizer(
            lambda points: np.minimum(objective(points), 1e150).tolist(),
            [tuple(pair) for pair in objective.bounds.tolist()],
            algo=kind,
            maxevals=objective.evaluations_left,
            seed=seed,
            options={"x_tol": 0.0} if kind != "BIPOP_aCMAES" else None,
        ).optimize()

    return Optimizer(run, name=kind)


def _biteopt(objective: Any, seed: int) -> None:
    from fcmaes import bitecpp

    bounds, rng = optimize.Bounds(*objective.bounds.T), np.random.default_rng(seed)
    bitecpp.minimize(objective, bounds, max_evaluations=objective.evaluations_left, rg=rng)


def _dual_annealing(objective: Any, seed: int) -> None:
    optimize.dual_annealing(objective, objective.bounds, maxfun=objective.evaluations_left, rng=seed)


def _cobyqa(objective: Any, seed: int) -> None:
    start = np.random.default_rng(seed).uniform(*objective.bounds.T)
    options = {"maxfev": objective.evaluations_left, "scale": True}
    optimize.minimize(objective, start, method="COBYQA", bounds=objective.bounds, options=options)


def _random(objective: Any, seed: int) -> None:
    low, high = objective.bounds.T
    objective(np.random.default_rng(seed).uniform(low, high, (30, len(low))))


PEERS: dict[str, Any] = {
    "ARRDE": _minion("ARRDE"),
    "L-SRTDE": _minion("LSRTDE"),
    "BIPOP-aCMA-ES": _minion("BIPOP_aCMAES"),
    "BiteOpt": Optimizer(_biteopt),
    "dual annealing": Optimizer(_dual_annealing),
    "COBYQA": Optimizer(_cobyqa),
    "random": Optimizer(_random),
}
