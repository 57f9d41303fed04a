"""CCMWOA's chaotic local search. Equation numbers are that paper's."""

import math
from dataclasses import replace

from hyperwoa.compiled.jit import inline, operator
from hyperwoa.engine.evaluator import Evaluator, evaluate
from hyperwoa.engine.parameters import Parameter
from hyperwoa.engine.population import Swarm, offer_leader
from hyperwoa.operators.chaos import ChaoticMap, next_chaotic
from hyperwoa.space import Float, Int


@inline
def reach_of(evaluations: int, shrink_rate: float) -> float:
    return 1.0 - math.pow(1.0 - 1.0 / evaluations, shrink_rate)  # Eq. 15


@inline
def steps_for(dim: int, share: float) -> int:
    return math.ceil(share * dim)


@operator
def search_chaotically(ev: Evaluator, swarm: Swarm, beta: float, steps: int, shrink_rate: float) -> float:
    """Eqs. 14 and 15, greedily around the leader. Returns where the logistic sequence got to."""
    out = swarm.trial[0]
    for step in range(steps):
        beta = next_chaotic(ev.state, ChaoticMap.LOGISTIC.value, beta, step)
        reach = reach_of(ev.state.evaluations, shrink_rate)
        for j in range(len(out)):
            out[j] = (1.0 - reach) * swarm.leader[j] + reach * (ev.lower[j] + beta * (ev.upper[j] - ev.lower[j]))
        evaluate(ev, swarm.trial[:1], swarm.trial_cost[:1])
        offer_leader(swarm, out, swarm.trial_cost[0])
    return beta


SHRINK_RATE = Parameter(
    "shrink_rate", 1500.0, Float(0, 1e9), Float(10, 10_000, log=True), ("m",), {"local_steps": Int(1, 10_000)}
)
SHRINK_RATE_ALWAYS = replace(SHRINK_RATE, when={})
LOCAL_SHARE = Parameter("local_share", 0.2, Float(0, 10), Float(0, 1))  # steps in an iteration, for each variable
