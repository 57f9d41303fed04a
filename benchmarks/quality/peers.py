"""Other libraries' optimisers at their defaults, behind our evaluator. One that returns early is started again."""

import functools
import json
import os
import subprocess
import sys
from pathlib import Path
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


def _cobyqa_from_the_centre(objective: Any, seed: int) -> None:
    _cobyqa_from(objective.bounds.mean(axis=1), objective)
    while True:
        _cobyqa(objective, seed := seed + 1)


def _cobyqa(objective: Any, seed: int) -> None:
    _cobyqa_from(np.random.default_rng(seed).uniform(*objective.bounds.T), objective)


def _cobyqa_from(start: np.ndarray, objective: Any) -> None:
    options = {"maxfev": objective.evaluations_left, "scale": True}
    optimize.minimize(objective, start, method="COBYQA", bounds=objective.bounds, options=options)


@functools.cache
def _optuna_process() -> subprocess.Popen[str]:
    """One serves all runs, since torch is slow to import. It ends with its input."""
    command = [os.environ.get("PEERS_PYTHON", sys.executable), str(Path(__file__).with_name("optuna_gp.py"))]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _optuna_gp(objective: Any, seed: int) -> None:
    process = _optuna_process()
    assert process.stdout
    print(json.dumps([objective.bounds.tolist(), seed]), file=process.stdin, flush=True)
    try:
        while True:
            value = objective(np.array(json.loads(process.stdout.readline())))
            print(value, file=process.stdin, flush=True)
    finally:
        print(file=process.stdin, flush=True)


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
    "COBYQA from the centre": Optimizer(_cobyqa_from_the_centre),
    "Optuna GP": Optimizer(_optuna_gp),
    "random": Optimizer(_random),
}
