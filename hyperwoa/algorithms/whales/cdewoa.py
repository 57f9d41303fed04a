"""CDEWOA (Qu, Huang, Wang and Chen, 2020): Algorithm 2."""

import numpy as np

from hyperwoa.compiled.aliases import Record, Vector
from hyperwoa.compiled.arrays import copy
from hyperwoa.compiled.draws import uniform
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, is_cut_short, next_iteration
from hyperwoa.engine.parameters import SPIRAL, SWITCH, Parameter, crossover, later_choice, population, scale
from hyperwoa.engine.population import Swarm, evaluate_start, offer_leader, try_trial
from hyperwoa.operators.mutations import complementary, cross, pull_towards, two_others
from hyperwoa.operators.repair import Repair, repair
from hyperwoa.operators.starts import stratify
from hyperwoa.operators.whale_moves import PREY, whale_move
from hyperwoa.space import Float, Int


@kernel_algorithm(
    "cdewoa",
    "WOA with a stratified start, complementary DE and a jump out of local optima",
    population(30, 4),
    crossover(),
    scale(),
    SPIRAL,
    Parameter("window", 20, Int(1, 1_000_000), Int(2, 100, log=True), ("s",)),
    Parameter("tolerance", 0.1, Float(0, 1e100), Float(1e-8, 1, log=True), ("delta",)),
    Parameter("restart_window", True, SWITCH),
    PREY,
    later_choice("repair", Repair.CLIP),
    counters=("jumps",),
    workspace=lambda params, dim: (np.zeros(params["window"]),),
    one_at_a_time=True,
)
def cdewoa(ev: Evaluator, swarm: Swarm, p: Record, history: Vector) -> tuple[int]:
    """`history` is a ring of the leader's costs over the last `window` iterations."""
    state = ev.state
    stratify(ev, swarm)
    evaluate_start(ev, swarm)
    watched = jumps = 0
    while next_iteration(ev, swarm.x):
        slot = state.iterations % p.window
        stuck = watched >= p.window and not history[slot] - swarm.leader_cost[0] > p.tolerance  # Eq. 27
        history[slot] = swarm.leader_cost[0]
        watched = 1 if stuck and p.restart_window else watched + 1
        jumps += stuck
        for i in range(len(swarm.x)):
            if is_cut_short(ev, False):
                break
            draw, trial = uniform(state), swarm.trial[i]
            differential = draw >= 0.66  # Eq. 26
            if differential:
                complementary(state, swarm, i, p.scale, state.progress)  # Eqs. 22 and 23
                cross(state, swarm, i, p.crossover)
            else:
                copy(swarm.x[i], trial)
                whale_move(state, swarm, trial, draw >= 0.33, p.spiral, state.progress, False, p.prey)
            if stuck:
                first, second = two_others(state, len(swarm.x), i)
                pull_towards(trial, swarm.leader, swarm.x[first], swarm.x[second], p.scale)  # Eq. 28
            repair(ev, trial, swarm.x[i], p.repair)
            try_trial(ev, swarm, i, differential and not stuck)
            offer_leader(swarm, swarm.x[i], swarm.cost[i])
    return (jumps,)
