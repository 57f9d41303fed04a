"""CCMWOA (Luo, Chen, Heidari, Xu, Zhang and Li, 2019): Algorithm 1."""

from hyperwoa.compiled.aliases import Record
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import SPIRAL, SWITCH, Parameter, choice, population
from hyperwoa.engine.population import Swarm, begin, update_leader
from hyperwoa.operators.chaos import ChaoticMap, fresh_start
from hyperwoa.operators.gaussian_mutation import Gaussian, mutate_gaussian
from hyperwoa.operators.local_search import SHRINK_RATE, search_chaotically
from hyperwoa.operators.starts import disturb_chaotically
from hyperwoa.operators.whale_moves import move_all
from hyperwoa.space import Int


@kernel_algorithm(
    "ccmwoa",
    "WOA with a chaotic start, Gaussian mutation and chaotic local search",
    population(30),
    SPIRAL,
    Parameter("chaotic_start", True, SWITCH, SWITCH),
    choice("gaussian", Gaussian.PER_WHALE),
    Parameter("local_steps", 1, Int(0, 10_000), Int(0, 10)),
    SHRINK_RATE,
)
def ccmwoa(ev: Evaluator, swarm: Swarm, p: Record) -> None:
    begin(ev, swarm)
    if p.chaotic_start:
        disturb_chaotically(ev, swarm)
    beta = fresh_start(ev.state, ChaoticMap.LOGISTIC.value)
    while next_iteration(ev, swarm.x):
        move_all(ev, swarm, p.spiral)
        evaluate(ev, swarm.x, swarm.cost)
        mutate_gaussian(ev, swarm, p.gaussian)
        update_leader(swarm)
        beta = search_chaotically(ev, swarm, beta, p.local_steps, p.shrink_rate)


ALGORITHMS = (
    ccmwoa,
    ccmwoa.preset("cwoa", "WOA with CCMWOA's chaotic start alone", gaussian="none", local_steps=0),
    ccmwoa.preset("gwoa", "WOA with CCMWOA's Gaussian mutation alone", chaotic_start=False, local_steps=0),
    ccmwoa.preset("clswoa", "WOA with CCMWOA's local search alone", chaotic_start=False, gaussian="none"),
)
