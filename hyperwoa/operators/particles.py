"""The flight of a particle swarm. `swarm.trial` holds the positions, and `swarm.x` each particle's best."""

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Record, Vector
from hyperwoa.compiled.arrays import clip, copy, flat
from hyperwoa.compiled.draws import pair, take
from hyperwoa.compiled.jit import inline, operator
from hyperwoa.engine.evaluator import Evaluator, evaluate
from hyperwoa.engine.parameters import UNIT, Parameter
from hyperwoa.engine.population import Swarm, accept, begin, update_leader
from hyperwoa.space import Float, Params


def new_velocities(params: Params, dim: int) -> tuple[Matrix]:
    return (np.zeros((params["population"], dim)),)


def flight_parameters(first_inertia: float, last_inertia: float, speed_limit: float) -> tuple[Parameter, ...]:
    """The parameters that `fly` reads. Of the two limits on speed, the lower holds."""
    return (
        Parameter("first_inertia", first_inertia, Float(0, 2), UNIT),
        Parameter("last_inertia", last_inertia, Float(0, 2), UNIT),
        Parameter("cognitive", 2.0, Float(0, 10), Float(0.5, 2.5), ("c1",)),
        Parameter("social", 2.0, Float(0, 10), Float(0.5, 2.5), ("c2",)),
        Parameter("speed_limit", speed_limit, UNIT, Float(0.01, 1, log=True)),  # a share of the box
        Parameter("max_speed", 1e100, Float(0, 1e100), aliases=("Vmax",)),  # in the problem's units
    )


@operator
def begin_flight(ev: Evaluator, swarm: Swarm) -> None:
    begin(ev, swarm)
    copy(flat(swarm.x), flat(swarm.trial))


@inline
def advance(ev: Evaluator, position: Vector, velocity: Vector, speed_limit: float, max_speed: float) -> None:
    """Move a particle. It bounces off a bound, since with clipping whole swarms come to rest there."""
    for j in range(len(position)):
        limit = min(speed_limit * (ev.upper[j] - ev.lower[j]), max_speed)
        speed = clip(velocity[j], -limit, limit)
        moved = position[j] + speed
        inside = clip(moved, ev.lower[j], ev.upper[j])
        position[j], velocity[j] = 2.0 * inside - moved, speed if inside == moved else -0.5 * speed


@inline
def fly(ev: Evaluator, p: Record, position: Vector, velocity: Vector, own: Vector, guide: Vector) -> None:
    inertia = p.first_inertia + (p.last_inertia - p.first_inertia) * ev.state.progress
    counter, cognitive, social = take(ev.state, len(position)), p.cognitive, p.social
    for j in range(len(position)):
        first, second = pair(counter, j)
        pull = cognitive * first * (own[j] - position[j]) + social * second * (guide[j] - position[j])
        velocity[j] = inertia * velocity[j] + pull
    advance(ev, position, velocity, p.speed_limit, p.max_speed)


@operator
def fly_all(ev: Evaluator, swarm: Swarm, p: Record, velocities: Matrix, guide: Vector) -> bool:
    """One iteration. Returns whether any particle has bettered its best."""
    for i in range(len(swarm.x)):
        fly(ev, p, swarm.trial[i], velocities[i], swarm.x[i], guide)
    evaluate(ev, swarm.trial, swarm.trial_cost)
    has_gained = False
    for i in range(len(swarm.x)):
        if swarm.trial_cost[i] < swarm.cost[i]:
            accept(swarm, i)
            has_gained = True
    update_leader(swarm)
    return has_gained
