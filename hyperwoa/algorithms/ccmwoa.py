"""CCMWOA (Luo, Chen, Heidari, Xu, Zhang and Li, 2019): Algorithm 1."""

import math
from enum import IntEnum

from hyperwoa.algorithms.base import SPIRAL, SWITCH, KernelAlgorithm, Parameter, choice, population
from hyperwoa.algorithms.chaos import ChaoticMap, fresh_start, next_chaotic
from hyperwoa.algorithms.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.algorithms.moves import move_all
from hyperwoa.algorithms.starts import disturb_chaotically
from hyperwoa.algorithms.swarm import Swarm, evaluate_start, offer_leader, scatter, try_all_trials, update_leader
from hyperwoa.compiled.arrays import fill
from hyperwoa.compiled.draws import fill_normal, normal
from hyperwoa.compiled.jit import Record, kernel, operator
from hyperwoa.space import Float, Int


class Gaussian(IntEnum):
    NONE = 0
    PER_WHALE = 1
    PER_COORDINATE = 2


@operator
def mutate_gaussian(ev: Evaluator, swarm: Swarm, kind: int) -> None:
    """Eq. 16 for every whale, which keeps the better of its two points (Eq. 17, its sign corrected)."""
    if kind == Gaussian.NONE.value:
        return
    for i in range(len(swarm.x)):
        out, whale = swarm.trial[i], swarm.x[i]
        if kind == Gaussian.PER_WHALE.value:
            fill(out, normal(ev.state))
        else:
            fill_normal(ev.state, out)
        for j in range(len(out)):
            out[j] = whale[j] * (1.0 + out[j])
    try_all_trials(ev, swarm)


@operator
def search_chaotically(ev: Evaluator, swarm: Swarm, beta: float, steps: int, shrink_rate: float) -> float:
    """Eqs. 14 and 15, greedily around the leader. Returns where the logistic sequence got to."""
    out = swarm.trial[0]
    for step in range(steps):
        beta = next_chaotic(ev.state, ChaoticMap.LOGISTIC.value, beta, step)
        reach = 1.0 - math.pow(1.0 - 1.0 / ev.state.evaluations, shrink_rate)
        for j in range(len(out)):
            out[j] = (1.0 - reach) * swarm.leader[j] + reach * (ev.lower[j] + beta * (ev.upper[j] - ev.lower[j]))
        evaluate(ev, swarm.trial[:1], swarm.trial_cost[:1])
        offer_leader(swarm, out, swarm.trial_cost[0])
    return beta


@kernel
def _ccmwoa(ev: Evaluator, swarm: Swarm, p: Record) -> None:
    scatter(ev, swarm.x)
    evaluate_start(ev, swarm)
    if p.chaotic_start:
        disturb_chaotically(ev, swarm)
    beta = fresh_start(ev.state, ChaoticMap.LOGISTIC.value)
    while next_iteration(ev, swarm.x):
        move_all(ev, swarm, p.spiral)
        evaluate(ev, swarm.x, swarm.cost)
        mutate_gaussian(ev, swarm, p.gaussian)
        update_leader(swarm)
        beta = search_chaotically(ev, swarm, beta, p.local_steps, p.shrink_rate)


SHRINK_RATE = Parameter(
    "shrink_rate", 1500.0, Float(0, 1e9), Float(10, 10_000, log=True), ("m",), {"local_steps": Int(1, 10_000)}
)

CCMWOA = KernelAlgorithm(
    "ccmwoa",
    "WOA with a chaotic start, Gaussian mutation and chaotic local search",
    (
        population(30),
        SPIRAL,
        Parameter("chaotic_start", True, SWITCH, SWITCH),
        choice("gaussian", Gaussian.PER_WHALE),
        Parameter("local_steps", 1, Int(0, 10_000), Int(0, 10)),
        SHRINK_RATE,
    ),
    _ccmwoa,
)
ALGORITHMS = (
    CCMWOA,
    CCMWOA.preset("cwoa", "WOA with CCMWOA's chaotic start alone", gaussian="none", local_steps=0),
    CCMWOA.preset("gwoa", "WOA with CCMWOA's Gaussian mutation alone", chaotic_start=False, local_steps=0),
    CCMWOA.preset("clswoa", "WOA with CCMWOA's local search alone", chaotic_start=False, gaussian="none"),
)
