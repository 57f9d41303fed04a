"""Settles the algorithm, its parameters, the seed and the first points of one run."""

import secrets
from typing import Any, NamedTuple

import numpy as np

from hyperwoa.algorithms.auto import AUTO
from hyperwoa.algorithms.registry import choose
from hyperwoa.compiled.aliases import Matrix
from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.engine.parameters import REVISION
from hyperwoa.errors import InputError
from hyperwoa.optimize.arguments import first_point, given_population, sampled_population
from hyperwoa.optimize.placement import Placement
from hyperwoa.optimize.request import Request
from hyperwoa.space import Params
from hyperwoa.usercode.fingerprint import fingerprint

IS_DEFAULT = "default algorithm"  # in an identity; spelling out the same parameters makes no other run
_LEAST_POPULATION = 5  # an `init` with fewer points does not set the population's size
SAMPLED_POINTS = 30  # for an optimiser without a population


class RunSettings(NamedTuple):
    algorithm: Algorithm
    params: Params
    seed: int
    start: Matrix | None
    is_default: bool  # the user has named no algorithm and no parameter

    def identity(self) -> dict[str, Any]:
        """What a resume compares, and takes over where the call leaves it open."""
        return {
            "algorithm": self.algorithm.name,
            "params": self.algorithm.stored(self.params),
            "seed": self.seed,
            "x0 and init": None if self.start is None else fingerprint(self.start.astype(np.float32)),
            IS_DEFAULT: self.is_default,
        }


def settle(request: Request, placement: Placement, earlier: dict[str, Any]) -> RunSettings:
    """`earlier` is the identity of the run that is resumed, or empty."""
    problem, init = request.resolved.problem, request.init
    is_default = request.algorithm is None and (request.params is None or request.params == {})
    seed = earlier.get("seed") if request.seed is None else request.seed
    seed = secrets.randbits(63) if seed is None else seed
    start = None if init is None or isinstance(init, str) else given_population(problem, init)
    if is_default and earlier.get(IS_DEFAULT):  # whatever the workers are now
        algorithm, given = choose(earlier["algorithm"], earlier["params"])
    else:
        algorithm, given = choose(AUTO if is_default else request.algorithm, request.params)
        if start is not None and "population" in algorithm.parameters:
            least = getattr(algorithm.parameters["population"].allowed, "low", 0)
            given = {"population": len(start)} | given if len(start) >= max(least, _LEAST_POPULATION) else given
        if is_default and placement.is_parallel:
            given = {"workers": placement.width()}
    if algorithm.is_revised and algorithm.name == earlier.get("algorithm"):
        given = {REVISION: (algorithm.implied | earlier["params"])[REVISION]} | given
    params = algorithm.resolve(given)
    algorithm.check_task(params, problem.dim, request.budget)
    if isinstance(init, str):
        start = sampled_population(problem, init, params.get("population", SAMPLED_POINTS), seed)
    if start is not None and len(start) > params.get("population", len(start)):
        raise InputError(f"init has {len(start):,} points, but the population is {params['population']:,}")
    if request.x0 is not None:  # as in SciPy, it takes the first one's place
        start = np.vstack([first_point(problem, request.x0), *([] if start is None else [start[1:]])])
    return RunSettings(algorithm, params, seed, start, is_default)
