"""Times the peers for bench_speed.py, in their own environment: a line in names a case, a line out has the seconds."""

import sys
import time
from typing import Any

import numpy as np
import pygmo
from mealpy import WOA, FloatVar

FUNCTIONS = {
    "sphere": (lambda x: x @ x, 100.0),
    "rastrigin": (lambda x: np.sum(x * x - 10 * np.cos(2 * np.pi * x) + 10), 5.12),
}


def mealpy_woa(name: str) -> Any:
    function, edge = FUNCTIONS[name]
    problem = {"obj_func": function, "bounds": FloatVar([-edge] * 30, [edge] * 30), "minmax": "min", "log_to": None}
    return WOA.OriginalWOA(epoch=499, pop_size=30).solve(problem, seed=1)


def pygmo_de(name: str) -> Any:
    population = pygmo.population(getattr(pygmo, name)(30), 30, seed=1)
    population = pygmo.algorithm(pygmo.de(gen=499, ftol=0, xtol=0, seed=1)).evolve(population)
    assert population.problem.get_fevals() == 15_000


if __name__ == "__main__":
    for line in sys.stdin:
        peer, name = line.split()
        began = time.perf_counter()
        {"mealpy": mealpy_woa, "pygmo": pygmo_de}[peer](name)
        print(time.perf_counter() - began, flush=True)
