"""WOA (Mirjalili and Lewis, 2016), as the authors' code has it, with DEWCO's options for the start."""

from hyperwoa.algorithms.base import SPIRAL, UNIT, KernelAlgorithm, Parameter, choice, options, population
from hyperwoa.algorithms.chaos import ChaoticMap
from hyperwoa.algorithms.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.algorithms.moves import move_all
from hyperwoa.algorithms.starts import ChaosFill, Opposition, oppose, place_chaotically
from hyperwoa.algorithms.swarm import Swarm, evaluate_start, update_leader
from hyperwoa.compiled.jit import Record, kernel
from hyperwoa.space import Choice

MAPS = Choice(options(ChaoticMap).options[1:])
OPPOSITIONS = Choice(options(Opposition).options[1:])
CHAOS_FILL = choice("chaos_fill", ChaosFill.PER_COORDINATE, tuned=False)
START_PARAMETERS = (
    choice("chaotic_map", ChaoticMap.NONE),
    CHAOS_FILL,
    choice("opposition", Opposition.NONE),
    Parameter("opposition_ratio", 1.0, UNIT, UNIT, when={"opposition": OPPOSITIONS}),
)


@kernel
def _woa(ev: Evaluator, swarm: Swarm, p: Record) -> None:
    # DEWCO's test stage brings a population that is already evaluated.
    running = True
    if ev.state.evaluations == 0:
        place_chaotically(ev, swarm.x, p.chaotic_map, p.chaos_fill)
        evaluate_start(ev, swarm)
        oppose(ev, swarm, p.opposition, p.opposition_ratio)
        running = next_iteration(ev, swarm.x)
    while running:
        move_all(ev, swarm, p.spiral)
        evaluate(ev, swarm.x, swarm.cost)
        update_leader(swarm)
        running = next_iteration(ev, swarm.x)


WOA = KernelAlgorithm(
    "woa", "The original whale optimization algorithm", (population(30), SPIRAL, *START_PARAMETERS), _woa
)
