"""The swarm algorithms that come from niapy."""

from typing import Any

import numpy as np

from hyperwoa.algorithms.baseline import POPULATION, Baseline, x0_in_unit_cube
from hyperwoa.compiled.arrays import HUGE
from hyperwoa.engine.optimizer import Objective, Optimizer

_PSO_SPEEDS = {"w": 0.729, "c1": 1.494, "c2": 1.494, "min_velocity": -0.4, "max_velocity": 0.4}  # Clerc's constriction


def _niapy(name: str, kind: str, summary: str, **settings: Any) -> Optimizer:
    def run(objective: Objective, seed: int, population: int = 30) -> None:
        from niapy.algorithms import basic
        from niapy.problems import Problem
        from niapy.task import Task

        # niapy gets a box of [-1, 1], since its speeds and distances do not scale with the problem.
        middle, half = objective.bounds.mean(axis=1), np.ptp(objective.bounds, axis=1) / 2

        start = x0_in_unit_cube(objective)

        class Adapter(Problem):
            def _evaluate(self, x: np.ndarray) -> float:
                nonlocal start
                if start is not None:  # niapy takes no x0, but hands over its first member itself, not a copy
                    x[:], start = 2 * start - 1, None
                return min(objective(middle + half * x), HUGE)

        optimizer = getattr(basic, kind)(population_size=population, seed=seed, **settings)
        optimizer.run(Task(Adapter(len(middle), -1, 1), max_evals=objective.evaluations_left))
        if optimizer.exception:  # niapy swallows it outside the main process
            raise optimizer.exception

    run.__doc__ = f"{summary}, from niapy"
    return Baseline(name, "niapy", run, one_at_a_time=True, population=POPULATION)


# niapy's default limit on the speed wraps around, which turns the flight into a random walk.
PSO = _niapy("pso", "ParticleSwarmAlgorithm", "Particle swarm optimisation", repair=np.clip, **_PSO_SPEEDS)
GWO = _niapy("gwo", "GreyWolfOptimizer", "The grey wolf optimiser")
ABC = _niapy("abc", "ArtificialBeeColonyAlgorithm", "The artificial bee colony")
BA = _niapy("ba", "BatAlgorithm", "The bat algorithm")
FA = _niapy("fa", "FireflyAlgorithm", "The firefly algorithm")
