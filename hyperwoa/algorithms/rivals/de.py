"""Differential evolution, in the variants that the papers compare against."""

import math

from hyperwoa.compiled.aliases import Record
from hyperwoa.compiled.draws import uniform
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, is_cut_short, next_iteration
from hyperwoa.engine.parameters import SWITCH, UNIT, Parameter, choice, crossover, population, scale
from hyperwoa.engine.population import (
    LeaderUpdate,
    Swarm,
    begin,
    offer_leader,
    try_all_trials,
    try_trial,
    update_leader,
)
from hyperwoa.operators.mutations import Strategy, check_ring, cross, is_clock_due, mutate
from hyperwoa.operators.repair import Repair, repair
from hyperwoa.space import Choice, Float, Int

_ON_A_RING = {"strategy": Choice(("neighbourhood",))}


@kernel_algorithm(
    "de",
    "Differential evolution; rand/1/bin by default",
    population(60, 4),
    choice("strategy", Strategy.RAND),
    crossover(),
    scale(),
    Parameter("scale_spread", 0.0, UNIT, Float(0, 0.5)),
    Parameter("scale_decay", False, SWITCH),
    Parameter("radius", 3, Int(1, 100_000), Int(1, 4), ("k",), _ON_A_RING),
    Parameter("weight", 0.5, UNIT, UNIT, ("omega",), _ON_A_RING),
    choice("leader_update", LeaderUpdate.DEFERRED),
    choice("repair", Repair.REDRAW),
    check=check_ring,
)
def de(ev: Evaluator, swarm: Swarm, p: Record) -> None:
    state = ev.state
    begin(ev, swarm)
    while next_iteration(ev, swarm.x):
        centre = p.scale
        if p.scale_decay:
            centre *= 2.0 ** math.exp(1.0 - 1.0 / (1.0 - state.progress))  # CDEWOA, Table IV
        for i in range(len(swarm.x)):
            if is_cut_short(ev, is_clock_due(p.radius, i)):
                break
            factor = centre + p.scale_spread * (2.0 * uniform(state) - 1.0)
            mutate(state, swarm, i, p.strategy, factor, p.radius, p.weight)
            cross(state, swarm, i, p.crossover)
            repair(ev, swarm.trial[i], swarm.x[i], p.repair)
            if p.leader_update == LeaderUpdate.IMMEDIATE.value:
                try_trial(ev, swarm, i, True)
                offer_leader(swarm, swarm.x[i], swarm.cost[i])
        if p.leader_update == LeaderUpdate.DEFERRED.value:
            try_all_trials(ev, swarm)
            update_leader(swarm)


ALGORITHMS = (
    de,
    de.preset("cde", "Complementary DE, as in the CDEWOA paper", strategy="complementary", scale_decay=True),
    de.preset(
        "degl",
        "DE with global and local neighbourhoods",
        strategy="neighbourhood",
        scale=0.8,
        leader_update="immediate",
    ),
)
