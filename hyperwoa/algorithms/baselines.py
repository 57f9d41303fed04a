"""Rival optimisers, through `Optimizer`. Most come from the `baselines` extra."""

from typing import Any

import numpy as np

from hyperwoa.algorithms.external import Objective, Optimizer
from hyperwoa.errors import import_extra
from hyperwoa.space import Params

_POPULATION = {"low": 10, "high": 200, "log": True}
_PSO_SPEEDS = {"w": 0.729, "c1": 1.494, "c2": 1.494, "min_velocity": -0.4, "max_velocity": 0.4}  # Clerc's constriction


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
            if costs.min() == costs.max():  # a plateau, such as a region of NaN
                break
            if np.abs(costs).max() > 1e30:  # more than cmaes accepts, and only their order matters
                costs = costs.argsort().argsort()
            strategy.tell(list(zip(units, costs, strict=True)))
        size = 2 * strategy.population_size


def _minion(name: str, kind: str, summary: str) -> Optimizer:
    def run(objective: Objective, seed: int, population_size: int = 0) -> None:
        import minionpy

        options = {"population_size": population_size, "x_tol": 0.0}
        # Not the class minionpy.JADE, which in 1.9.1 runs L-SHADE.
        minionpy.Minimizer(
            lambda points: np.minimum(objective(points), 1e150).tolist(),
            [tuple(pair) for pair in objective.bounds.tolist()],
            algo=kind,
            maxevals=objective.evaluations_left,
            seed=seed,
            options=options,
        ).optimize()

    run.__doc__ = summary
    return _Baseline(name, "minionpy", run, population_size={"low": 10, "high": 400, "log": True})


def _niapy(name: str, kind: str, summary: str, **settings: Any) -> Optimizer:
    def run(objective: Objective, seed: int, population: int = 30) -> None:
        from niapy.algorithms import basic
        from niapy.problems import Problem
        from niapy.task import Task

        # In a box of [-1, 1], since niapy's speeds and distances do not scale with the problem.
        middle, half = objective.bounds.mean(axis=1), np.ptp(objective.bounds, axis=1) / 2

        class Adapter(Problem):
            def _evaluate(self, x: np.ndarray) -> float:
                return min(objective(middle + half * x), 1e150)

        optimizer = getattr(basic, kind)(population_size=population, seed=seed, **settings)
        with np.errstate(all="ignore"):
            optimizer.run(Task(Adapter(len(middle), -1, 1), max_evals=objective.evaluations_left))
        if optimizer.exception:  # niapy swallows it outside the main process
            raise optimizer.exception

    run.__doc__ = f"{summary}, from niapy"
    return _Baseline(name, "niapy", run, population=_POPULATION)


# These two are written here because niapy 2.7's never improve on their first population of the sphere.
def _sca(objective: Objective, seed: int, population: int = 30) -> None:
    """The sine cosine algorithm (Mirjalili, 2016)"""
    rng, (lower, upper), budget = np.random.default_rng(seed), objective.bounds.T, objective.evaluations_left
    x = rng.uniform(lower, upper, (population, len(lower)))
    best, best_cost = x[0], np.inf
    while True:
        costs = objective(x)
        if costs.min() < best_cost:
            best, best_cost = x[costs.argmin()], costs.min()
        turn, weight = rng.random((2, *x.shape))  # the sine and the cosine of a random turn are alike
        reach = 2 * objective.evaluations_left / budget * np.sin(2 * np.pi * turn)
        x = np.clip(x + reach * np.abs(2 * weight * best - x), lower, upper)


def _mfo(objective: Objective, seed: int, population: int = 30) -> None:
    """Moth-flame optimisation (Mirjalili, 2015)"""
    rng, (lower, upper), budget = np.random.default_rng(seed), objective.bounds.T, objective.evaluations_left
    moths = rng.uniform(lower, upper, (population, len(lower)))
    flames, flame_costs = moths[:0], np.empty(0)
    while True:
        costs = np.concatenate([flame_costs, objective(moths)])
        kept = np.argsort(costs, kind="stable")[:population]
        flames, flame_costs = np.vstack([flames, moths])[kept], costs[kept]
        spent = 1 - objective.evaluations_left / budget
        goals = flames[np.minimum(np.arange(population), round((population - 1) * (1 - spent)))]
        turn = rng.uniform(-1 - spent, 1, moths.shape)
        moths = np.clip(goals + np.abs(flames - moths) * np.exp(turn) * np.cos(2 * np.pi * turn), lower, upper)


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
    # niapy's default limit on the speed wraps around, which turns the flight into a random walk.
    _niapy("pso", "ParticleSwarmAlgorithm", "Particle swarm optimisation", repair=np.clip, **_PSO_SPEEDS),
    _niapy("gwo", "GreyWolfOptimizer", "The grey wolf optimiser"),
    _Baseline("sca", "numpy", _sca, population=_POPULATION),
    _niapy("abc", "ArtificialBeeColonyAlgorithm", "The artificial bee colony"),
    _Baseline("mfo", "numpy", _mfo, population=_POPULATION),
    _niapy("ba", "BatAlgorithm", "The bat algorithm"),
    _niapy("fa", "FireflyAlgorithm", "The firefly algorithm"),
)
