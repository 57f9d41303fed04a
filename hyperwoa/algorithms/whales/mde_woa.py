"""MDE-WOA (Luo and Shi, 2019): Fig. 4."""

from enum import IntEnum

from hyperwoa.compiled.aliases import Record
from hyperwoa.compiled.arrays import copy
from hyperwoa.compiled.draws import uniform
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, is_cut_short, next_iteration
from hyperwoa.engine.parameters import SPIRAL, SWITCH, UNIT, Parameter, choice, crossover, population, scale
from hyperwoa.engine.population import LeaderUpdate, Swarm, begin, offer_leader, try_trial, update_leader
from hyperwoa.operators.mutations import check_ring, cross, is_clock_due, neighbourhood, rand_1
from hyperwoa.operators.whale_moves import PREY, whale_move
from hyperwoa.space import Int


class Mutation(IntEnum):
    NONE = 0
    RAND = 1
    NEIGHBOURHOOD = 2


@kernel_algorithm(
    "mde-woa",
    "WOA that turns into a neighbourhood DE once its leader has aged",
    population(60, 4),
    Parameter("lifespan", 120, Int(0, 10**9), Int(1, 300, log=True), ("S",)),
    crossover(),
    scale(0.8),
    Parameter("radius", 3, Int(1, 100_000), Int(1, 4), ("k",)),
    Parameter("weight", 0.5, UNIT, UNIT, ("omega",)),
    Parameter("disturbance", 1e-4, UNIT, aliases=("lambda",)),
    SPIRAL,
    Parameter("keep_spiral", False, SWITCH),
    PREY,
    choice("mutation", Mutation.NEIGHBOURHOOD, tuned=False),
    choice("leader_update", LeaderUpdate.IMMEDIATE, tuned=False),
    counters=("de_iterations",),
    check=check_ring,
    one_at_a_time=True,
)
def mde_woa(ev: Evaluator, swarm: Swarm, p: Record) -> tuple[int]:
    state = ev.state
    begin(ev, swarm)
    age = aged_iterations = 0
    while next_iteration(ev, swarm.x):
        before = swarm.leader_cost[0]
        aged = age >= p.lifespan and p.mutation != Mutation.NONE.value
        aged_iterations += aged
        for i in range(len(swarm.x)):
            if is_cut_short(ev, is_clock_due(p.radius, i)):
                break
            spirals = uniform(state) >= 0.5
            differential = aged and not (spirals and p.keep_spiral != 0)
            if not differential:
                copy(swarm.x[i], swarm.trial[i])
                whale_move(state, swarm, swarm.trial[i], spirals, p.spiral, state.progress, False, p.prey)
            else:
                if p.mutation == Mutation.RAND.value:
                    rand_1(state, swarm, i, p.scale)
                else:
                    neighbourhood(state, swarm, i, swarm.leader, p.scale, p.radius, p.weight, p.disturbance)
                cross(state, swarm, i, p.crossover)  # Eq. 10
            try_trial(ev, swarm, i, differential)  # Eq. 11
            if p.leader_update == LeaderUpdate.IMMEDIATE.value:
                offer_leader(swarm, swarm.x[i], swarm.cost[i])
        update_leader(swarm)
        age += not swarm.leader_cost[0] < before  # Eq. 6
    return (aged_iterations,)


ALGORITHMS = (
    mde_woa,
    mde_woa.preset("woa1", "WOA with basic DE after the lifespan", mutation="rand", leader_update="deferred"),
    mde_woa.preset("woa2", "WOA with MDE-WOA's modified DE alone", leader_update="deferred"),
    mde_woa.preset("woa3", "WOA with MDE-WOA's immediate leader update alone", mutation="none"),
)
