"""Other libraries' optimisers at their own defaults, through `Optimizer`: the `baselines` extra."""

from typing import Any

import numpy as np

from hyperwoa.algorithms.external import Objective, Optimizer
from hyperwoa.errors import import_extra
from hyperwoa.space import Params


class _Baseline(Optimizer):
    def __init__(self, name: str, module: str, function: Any, **space: Any) -> None:
        super().__init__(function, space=space, name=name)
        self._module = module

    def check(self, params: Params) -> None:
        import_extra(self._module, "baselines", self.name)


def _scipy_de(
    objective: Objective, seed: int, popsize: int = 15, strategy: str = "best1bin", recombination: float = 0.7
) -> None:
    """SciPy's differential_evolution, without its stopping rule or final polish"""
    from scipy.optimize import differential_evolution

    with np.errstate(all="ignore"):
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
        )


def _cma_es(objective: Objective, seed: int, sigma: float = 0.2) -> None:
    """CMA-ES from the cmaes package, restarted with twice the population"""
    from cmaes import CMA

    lower, upper = objective.bounds.T
    rng, size = np.random.default_rng(seed), None
    dim = max(2, len(lower))  # cmaes needs two variables
    while True:
        mean, cube = rng.uniform(0.1, 0.9, dim), np.tile([0.0, 1.0], (dim, 1))
        strategy = CMA(mean, sigma, bounds=cube, seed=int(rng.integers(2**31)), population_size=size)
        while not strategy.should_stop():
            units = np.array([strategy.ask() for _ in range(strategy.population_size)])
            costs = objective(lower + units[:, : len(lower)] * (upper - lower))
            if np.abs(costs).max() > 1e30:  # more than cmaes accepts, and only their order matters
                costs = costs.argsort().argsort()
            strategy.tell(list(zip(units, costs, strict=True)))
        size = 2 * strategy.population_size


def _minion(name: str, kind: str, summary: str, **settings: Any) -> Optimizer:
    def run(objective: Objective, seed: int, population_size: int = 0) -> None:
        import minionpy

        options = {"population_size": population_size, "x_tol": 0.0, **settings}
        getattr(minionpy, kind)(
            lambda points: np.minimum(objective(points), 1e150).tolist(),
            [tuple(pair) for pair in objective.bounds.tolist()],
            maxevals=objective.evaluations_left,
            seed=seed,
            options=options,
        ).optimize()

    run.__doc__ = summary
    return _Baseline(name, "minionpy", run, population_size={"low": 10, "high": 400, "log": True})


def _niapy(name: str, kind: str, summary: str) -> Optimizer:
    def run(objective: Objective, seed: int, population: int = 30) -> None:
        from niapy.algorithms import basic
        from niapy.problems import Problem
        from niapy.task import Task

        class Adapter(Problem):
            def _evaluate(self, x: np.ndarray) -> float:
                return min(objective(x), 1e150)

        left = objective.evaluations_left
        task = Task(
            Adapter(len(objective.bounds), *objective.bounds.T), max_evals=left, max_iters=left // population + 1
        )
        with np.errstate(all="ignore"):
            # `run` would swallow exceptions outside the main process.
            getattr(basic, kind)(population_size=population, seed=seed).run_task(task)

    run.__doc__ = f"{summary}, from niapy"
    return _Baseline(name, "niapy", run, population={"low": 10, "high": 200, "log": True})


ALGORITHMS = (
    _Baseline(
        "scipy-de",
        "scipy",
        _scipy_de,
        popsize={"low": 2, "high": 30, "log": True},
        strategy=["best1bin", "rand1bin", "currenttobest1bin"],
        recombination={"low": 0.0, "high": 1.0},
    ),
    _Baseline("cma-es", "cmaes", _cma_es, sigma={"low": 0.02, "high": 0.5, "log": True}),
    _minion("jade", "JADE", "JADE, from minionpy"),
    _minion("l-shade", "LSHADE", "L-SHADE, from minionpy"),
    _niapy("pso", "ParticleSwarmAlgorithm", "Particle swarm optimisation"),
    _niapy("gwo", "GreyWolfOptimizer", "The grey wolf optimiser"),
    _niapy("sca", "SineCosineAlgorithm", "The sine cosine algorithm"),
    _niapy("abc", "ArtificialBeeColonyAlgorithm", "The artificial bee colony"),
    _niapy("mfo", "MothFlameOptimizer", "Moth-flame optimisation"),
    _niapy("ba", "BatAlgorithm", "The bat algorithm"),
    _niapy("fa", "FireflyAlgorithm", "The firefly algorithm"),
)
