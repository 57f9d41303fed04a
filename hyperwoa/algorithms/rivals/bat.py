"""The bat algorithm (Yang, 2010), with the constant loudness and pulse rate of the CCMWOA paper."""

from hyperwoa.compiled.aliases import Matrix, Record
from hyperwoa.compiled.draws import pair, take, uniform
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import UNIT, Parameter, population
from hyperwoa.engine.population import Swarm, accept, begin, offer_leader
from hyperwoa.operators.particles import new_velocities
from hyperwoa.space import Float


@kernel_algorithm(
    "ba-compiled",
    "The bat algorithm",
    population(30),
    Parameter("frequency", 2.0, Float(0, 100), Float(0, 4), ("Q",)),
    Parameter("loudness", 0.5, UNIT, Float(0.05, 1), ("A",)),
    Parameter("pulse_rate", 0.5, UNIT, UNIT, ("r",)),
    Parameter("walk", 1.0, Float(0, 1e100), Float(1e-3, 10, log=True)),
    workspace=new_velocities,
    one_at_a_time=True,
)
def ba(ev: Evaluator, swarm: Swarm, p: Record, velocities: Matrix) -> None:
    begin(ev, swarm)
    state = ev.state
    while next_iteration(ev, swarm.x):
        for i in range(len(swarm.x)):
            bat, velocity, trial, frequency = swarm.x[i], velocities[i], swarm.trial[i], p.frequency * uniform(state)
            for j in range(len(bat)):
                velocity[j] += frequency * (bat[j] - swarm.leader[j])
                trial[j] = bat[j] + velocity[j]
            if uniform(state) > p.pulse_rate:  # a walk around the best, in the problem's units
                counter, step = take(state, len(bat)), p.walk * p.loudness
                for j in range(len(bat)):
                    trial[j] = swarm.leader[j] + step * (2.0 * pair(counter, j)[0] - 1.0)
            evaluate(ev, swarm.trial[i : i + 1], swarm.trial_cost[i : i + 1])
            offer_leader(swarm, trial, swarm.trial_cost[i])
            if swarm.trial_cost[i] <= swarm.cost[i] and uniform(state) < p.loudness:
                accept(swarm, i)
