"""DE/BBO (Gong, Cai and Ling, 2011), with the IWOA paper's DE/best/1: migration decides which coordinates change."""

from hyperwoa.compiled.aliases import Record
from hyperwoa.compiled.arrays import argsort
from hyperwoa.compiled.draws import below, pair, take, uniform
from hyperwoa.compiled.intrinsics import select
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, next_iteration
from hyperwoa.engine.parameters import SWITCH, UNIT, Parameter, crossover, population, scale
from hyperwoa.engine.population import Swarm, begin, try_all_trials, update_leader
from hyperwoa.operators.migration import emigrant, immigration_rate
from hyperwoa.operators.mutations import best_1
from hyperwoa.operators.repair import Repair, repair
from hyperwoa.space import Float


@kernel_algorithm(
    "de-bbo",
    "DE joined with biogeography's migration",
    population(100, 4),
    crossover(),
    scale(),
    Parameter("scale_spread", 0.3, UNIT, Float(0, 0.5)),
    Parameter("best_immigrate", False, SWITCH),
)
def de_bbo(ev: Evaluator, swarm: Swarm, p: Record) -> None:
    begin(ev, swarm)
    state, size, order = ev.state, len(swarm.x), swarm.order
    while next_iteration(ev, swarm.x):
        argsort(swarm.cost, order, swarm.spare)
        for rank, i in enumerate(order):
            habitat, rate = swarm.trial[i], immigration_rate(size - 1 - rank if p.best_immigrate else rank, size)
            best_1(state, swarm, i, p.scale + p.scale_spread * (2.0 * uniform(state) - 1.0))
            counter, forced = take(state, len(habitat)), below(state, len(habitat))
            for j in range(len(habitat)):
                moves, source = pair(counter, j)
                if (moves < rate) & (moves >= rate * p.crossover) & (j != forced):
                    habitat[j] = swarm.x[emigrant(order, source), j]
                habitat[j] = select(moves < rate, habitat[j], swarm.x[i, j])
            repair(ev, habitat, swarm.x[i], Repair.REDRAW.value)
        try_all_trials(ev, swarm)
        update_leader(swarm)
