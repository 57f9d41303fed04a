"""IWOA and IWOA+ (Bozorgi and Yazdani, 2019): Algorithms 3 and 4."""

from enum import IntEnum

from hyperwoa.compiled.aliases import Record
from hyperwoa.compiled.draws import below, fill_uniform, uniform
from hyperwoa.compiled.jit import inline
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, is_cut_short, next_iteration
from hyperwoa.engine.parameters import SPIRAL, UNIT, Parameter, choice, crossover, population, scale
from hyperwoa.engine.population import Swarm, begin, offer_leader, restart, try_trial
from hyperwoa.operators.mutations import best_1, draw_crossover
from hyperwoa.operators.repair import Repair, repair
from hyperwoa.operators.whale_moves import draw_coefficients, draw_spiral, encircled
from hyperwoa.space import Float


class Phases(IntEnum):
    BOTH = 0
    EXPLORE = 1
    EXPLOIT = 2


@inline
def _explore(state: Record, swarm: Swarm, i: int, p: Record) -> None:
    """Lines 12 to 18: DE/best/1, mixed by coordinate with the search for prey."""
    step, weight = draw_coefficients(state, state.progress)
    best_1(state, swarm, i, p.scale + p.scale_spread * (2.0 * uniform(state) - 1.0))
    draw_crossover(state, swarm.draws)
    # Listing the coordinates first spares a mispredicted branch on each of them.
    count = 0
    for j in range(len(swarm.draws)):
        searches = swarm.draws[j] > p.crossover
        swarm.draws[count] = j
        count += searches
    for listed in swarm.draws[:count]:
        j = int(listed)
        swarm.trial[i, j] = encircled(swarm.x[i, j], swarm.x[below(state, len(swarm.x)), j], step, weight)


@inline
def _exploit(state: Record, swarm: Swarm, i: int, p: Record) -> None:
    """Lines 20 to 26: each coordinate encircles or spirals."""
    step, weight = draw_coefficients(state, state.progress)
    spiral = draw_spiral(state, p.spiral, -1.0)
    out, whale, leader, draws = swarm.trial[i], swarm.x[i], swarm.leader, swarm.draws
    fill_uniform(state, draws)
    for j in range(len(out)):
        encircles = draws[j] <= 0.5
        out[j] = encircled(whale[j], leader[j], step if encircles else -spiral, weight if encircles else 1.0)


@inline
def _generation(ev: Evaluator, swarm: Swarm, p: Record, explore_share: float) -> None:
    for i in range(len(swarm.x)):
        if is_cut_short(ev, False):
            return
        if uniform(ev.state) < explore_share:
            _explore(ev.state, swarm, i, p)
        else:
            _exploit(ev.state, swarm, i, p)
        repair(ev, swarm.trial[i], swarm.x[i], Repair.REDRAW.value)
        try_trial(ev, swarm, i, True)
        offer_leader(swarm, swarm.x[i], swarm.cost[i])


# F is drawn from scale +/- scale_spread: (0.2, 0.8) in the paper's Table 2.
_SHARED = (population(100, 3), crossover(), scale(), Parameter("scale_spread", 0.3, UNIT, Float(0, 0.5)), SPIRAL)


@kernel_algorithm(
    "iwoa",
    "WOA whose exploration is DE/best/1, with greedy selection",
    *_SHARED,
    choice("phases", Phases.BOTH, tuned=False),
    one_at_a_time=True,
)
def iwoa(ev: Evaluator, swarm: Swarm, p: Record) -> None:
    begin(ev, swarm)
    while next_iteration(ev, swarm.x):
        explore_share = 1.0 - ev.state.progress  # Eq. 8
        if p.phases != Phases.BOTH.value:
            explore_share = 1.0 if p.phases == Phases.EXPLORE.value else 0.0
        _generation(ev, swarm, p, explore_share)


@kernel_algorithm(
    "iwoa-plus",
    "IWOA that changes mode, then restarts, when it stalls",
    *_SHARED,
    Parameter("mode_share", 0.9, UNIT, Float(0.5, 1.0), ("Ps",)),
    Parameter("patience", 0.02, UNIT, Float(0.002, 0.2, log=True)),
    Parameter("kept_share", 0.2, UNIT, Float(0.0, 0.8)),
    counters=("mode_changes", "reinitializations"),
    one_at_a_time=True,
)
def iwoa_plus(ev: Evaluator, swarm: Swarm, p: Record) -> tuple[int, int]:
    begin(ev, swarm)
    iterations = min(ev.state.max_iterations, ev.state.max_evaluations // len(swarm.x))
    threshold = int(p.patience * iterations + 0.5)  # line 5
    exploring, failures, mode_changes, restarts = True, 0, 0, 0
    while next_iteration(ev, swarm.x):
        if ev.state.time_spent > 0.0:  # the number of iterations shows only as the run goes
            threshold = int(p.patience * ev.state.iterations / ev.state.progress + 0.5)
        before = swarm.leader_cost[0]
        _generation(ev, swarm, p, p.mode_share if exploring else 1.0 - p.mode_share)
        failures = 0 if swarm.leader_cost[0] < before else failures + 1  # line 39
        if failures > (threshold if exploring else 2 * threshold) and not ev.state.stop:
            if exploring:
                mode_changes += 1
            else:
                restart(ev, swarm, p.kept_share)
                restarts += 1
            exploring, failures = not exploring, 0
    return mode_changes, restarts


ALGORITHMS = (
    iwoa,
    iwoa_plus,
    iwoa.preset("iwoa1", "IWOA without its exploitation part", phases="explore"),
    iwoa.preset("iwoa2", "IWOA without its exploration part", phases="exploit"),
)
