"""The chaotic salp swarm algorithm (Sayed, Khoriba and Haggag, 2018): a chaotic map sets the leaders' steps."""

from hyperwoa.compiled.aliases import Record
from hyperwoa.compiled.draws import pair, take
from hyperwoa.compiled.vecmath import exp
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import UNIT, Parameter, population
from hyperwoa.engine.population import Swarm, begin, update_leader
from hyperwoa.operators.chaos import fill_chaotic, fresh_start
from hyperwoa.operators.starts import MAPS
from hyperwoa.space import Float


@kernel_algorithm(
    "cssa",
    "The chaotic salp swarm algorithm",
    population(60),
    Parameter("chaotic_map", "logistic", MAPS, MAPS),
    Parameter("leading_share", 0.5, UNIT, Float(0.1, 1)),
)
def cssa(ev: Evaluator, swarm: Swarm, p: Record) -> None:
    begin(ev, swarm)
    state, chaos, dim = ev.state, swarm.draws, len(swarm.draws)
    kind = p.chaotic_map + 1  # "none" is no choice here
    value, count = fresh_start(state, kind), 1
    while next_iteration(ev, swarm.x):
        reach, leaders = 2.0 * exp(-((4.0 * state.progress) ** 2)), max(1, round(p.leading_share * len(swarm.x)))
        for i in range(leaders):
            salp, counter = swarm.x[i], take(state, dim)
            value, count = fill_chaotic(state, kind, value, count, chaos), count + dim
            for j in range(dim):
                # The paper's step is a point of the box. Here the box is centred, so that any box works.
                step = reach * (chaos[j] - 0.5) * (ev.upper[j] - ev.lower[j])
                salp[j] = swarm.leader[j] + (step if pair(counter, j)[0] < 0.5 else -step)
        for i in range(leaders, len(swarm.x)):
            salp, ahead = swarm.x[i], swarm.x[i - 1]
            for j in range(dim):
                salp[j] = 0.5 * (salp[j] + ahead[j])
        evaluate(ev, swarm.x, swarm.cost)
        update_leader(swarm)
