"""Particle swarm optimisation with a falling inertia (Shi and Eberhart, 1998)."""

from hyperwoa.compiled.aliases import Matrix, Record
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, next_iteration
from hyperwoa.engine.parameters import population
from hyperwoa.engine.population import Swarm
from hyperwoa.operators.particles import begin_flight, flight_parameters, fly_all, new_velocities


@kernel_algorithm(
    "pso-compiled",
    "Particle swarm optimisation",
    population(30),
    *flight_parameters(0.9, 0.2, 0.2),
    workspace=new_velocities,
)
def pso(ev: Evaluator, swarm: Swarm, p: Record, velocities: Matrix) -> None:
    begin_flight(ev, swarm)
    while next_iteration(ev, swarm.trial):
        fly_all(ev, swarm, p, velocities, swarm.leader)
