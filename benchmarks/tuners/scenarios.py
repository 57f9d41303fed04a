"""The tuning scenarios, and the held-out score of a configuration."""

import math
from typing import Any, NamedTuple

import numpy as np

import hyperwoa

DIM, EVALUATIONS = 10, 3_000
TRAINING, HELD_OUT = range(1, 6), range(201, 231)


class Scenario(NamedTuple):
    problems: list[str]
    rotate: bool
    space: dict[str, Any]

    def cases(self, instances: range) -> list[hyperwoa.Problem]:
        return [hyperwoa.get_problem(name, DIM, i, rotate=self.rotate) for i in instances for name in self.problems]


POPULATION, UNIT = {"low": 10, "high": 200, "log": True}, {"low": 0.0, "high": 1.0}
COMMON = {"population": POPULATION, "crossover": UNIT, "scale": {"low": 0.1, "high": 1.0}}
SPREAD, SPIRAL = {"low": 0.0, "high": 0.5}, {"low": 0.0, "high": 3.0}
SCENARIOS = {
    "iwoa": Scenario(
        ["sphere", "rosenbrock", "rastrigin", "ackley", "griewank", "schwefel_1_2"],
        False,
        COMMON | {"scale_spread": SPREAD, "spiral": SPIRAL},
    ),
    "mde-woa": Scenario(
        ["schwefel_2_22", "schwefel_2_21", "penalized_1", "levy", "alpine", "elliptic"],
        False,
        COMMON
        | {"lifespan": {"low": 1, "high": 300, "log": True}, "radius": {"low": 1, "high": 4}}
        | {"weight": UNIT, "spiral": SPIRAL},
    ),
    "de": Scenario(
        ["sum_squares", "zakharov", "rosenbrock", "ackley", "salomon", "different_powers"],
        True,
        COMMON
        | {"scale_spread": SPREAD, "strategy": ["rand", "best", "current-to-best", "complementary", "neighbourhood"]}
        | {"leader_update": ["deferred", "immediate"], "repair": ["clip", "redraw", "midpoint"]},
    ),
    # These two only check the search. Choose none of its settings on them.
    "cdewoa": Scenario(
        ["offset_sphere", "quartic", "penalized_2", "levy_montalvo", "styblinski_tang"],
        False,
        COMMON
        | {"spiral": SPIRAL, "window": {"low": 2, "high": 100, "log": True}}
        | {"tolerance": {"low": 0.001, "high": 1.0, "log": True}},
    ),
    "modular": Scenario(
        ["elliptic", "schwefel_2_21", "schwefel_2_22", "alpine", "griewank", "rastrigin", "rosenbrock", "zakharov"],
        True,
        COMMON
        | {"shrink": UNIT, "whale_share": UNIT, "closing_share": UNIT, "repair": ["clip", "redraw", "midpoint"]}
        | {"start": ["uniform", "stratified", "chaotic"], "net_size": {"low": 0.5, "high": 4.0, "log": True}}
        | {"net_radius": {"low": 0.03, "high": 0.4, "log": True}}
        | {"net_learning": {"low": 0.5, "high": 4.0, "log": True}},
    ),
}


def loss(algorithm: str, params: dict[str, Any], problem: hyperwoa.Problem, seed: int) -> float:
    result = hyperwoa.minimize(problem, algorithm=algorithm, params=params, max_evaluations=EVALUATIONS, seed=seed)
    return math.log10(max(result.fun - problem.optimum, 1e-8))


def defaults(algorithm: str) -> dict[str, Any]:
    params = hyperwoa.minimize("sphere", algorithm=algorithm, max_evaluations=1).params
    return {name: params[name] for name in SCENARIOS[algorithm].space}


def study(algorithm: str, runs: int, seed: int, **settings: Any) -> hyperwoa.Study:
    scenario = SCENARIOS[algorithm]
    return hyperwoa.Study(
        seed=seed,
        budget={"evaluations": EVALUATIONS},
        problems=[{"names": scenario.problems, "dims": DIM, "instances": TRAINING, "rotate": scenario.rotate}],
        tune={"algorithm": algorithm, "runs": runs, "space": scenario.space, **settings},
    )


def held_out(algorithm: str, params: dict[str, Any]) -> float:
    cases = SCENARIOS[algorithm].cases(HELD_OUT)
    return float(np.mean([loss(algorithm, params, case, 10**9 + k) for k, case in enumerate(cases)]))
