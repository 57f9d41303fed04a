"""The firefly algorithm (Yang, 2009), as the author's code has it."""

import math

from hyperwoa.compiled.aliases import Record
from hyperwoa.compiled.arrays import argsort, copy, flat, square_distance
from hyperwoa.compiled.draws import pair, take
from hyperwoa.compiled.vecmath import decay
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, is_cut_short, next_iteration
from hyperwoa.engine.parameters import UNIT, Parameter, population
from hyperwoa.engine.population import Swarm, begin, is_large
from hyperwoa.space import Float


# `cooling` is the share of the randomness that is left at the end.
@kernel_algorithm(
    "fa-compiled",
    "The firefly algorithm",
    population(30),
    Parameter("randomness", 0.5, Float(0, 10), Float(0.01, 1, log=True), ("alpha",)),
    Parameter("cooling", 1e-4, UNIT, Float(1e-8, 1, log=True)),
    Parameter("least_attraction", 0.2, UNIT, UNIT, ("beta_min",)),
    Parameter("absorption", 1.0, Float(0, 1e100), Float(1e-3, 10, log=True), ("gamma",)),
)
def fa(ev: Evaluator, swarm: Swarm, p: Record) -> None:
    begin(ev, swarm)
    while next_iteration(ev, swarm.x):
        argsort(swarm.cost, swarm.order, swarm.spare)
        copy(flat(swarm.x), flat(swarm.trial))  # where the others were seen
        randomness = p.randomness * math.pow(p.cooling, ev.state.progress)
        for rank, i in enumerate(swarm.order):
            if is_cut_short(ev, is_large(swarm)):
                break
            firefly = swarm.x[i]
            for brighter in swarm.order[:rank]:
                other, counter = swarm.trial[brighter], take(ev.state, len(firefly))
                glow = decay(p.absorption * square_distance(firefly, other))
                attraction = p.least_attraction + (1.0 - p.least_attraction) * glow
                for j in range(len(firefly)):
                    step = randomness * (pair(counter, j)[0] - 0.5) * (ev.upper[j] - ev.lower[j])
                    firefly[j] += attraction * (other[j] - firefly[j]) + step
        evaluate(ev, swarm.x, swarm.cost)
