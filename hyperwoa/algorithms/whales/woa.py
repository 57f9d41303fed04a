"""WOA (Mirjalili and Lewis, 2016), as the authors' code has it, with DEWCO's options for the start."""

from hyperwoa.compiled.aliases import Record
from hyperwoa.compiled.jit import kernel
from hyperwoa.engine.algorithm import KernelAlgorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import SPIRAL, UNIT, Parameter, choice, later_choice, population
from hyperwoa.engine.population import Swarm, evaluate_start, update_leader
from hyperwoa.operators.chaos import ChaoticMap
from hyperwoa.operators.starts import OPPOSITIONS, ChaosFill, Opposition, OppositionDraw, oppose, place_chaotically
from hyperwoa.operators.whale_moves import move_all

CHAOS_FILL = choice("chaos_fill", ChaosFill.PER_COORDINATE, tuned=False)
OPPOSITION_DRAW = later_choice("opposition_draw", OppositionDraw.PER_COORDINATE)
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
        oppose(ev, swarm, p.opposition, p.opposition_ratio, p.opposition_draw == OppositionDraw.PER_WHALE.value)
        running = next_iteration(ev, swarm.x)
    while running:
        move_all(ev, swarm, p.spiral)
        evaluate(ev, swarm.x, swarm.cost)
        update_leader(swarm)
        running = next_iteration(ev, swarm.x)


WOA = KernelAlgorithm(
    "woa",
    "The original whale optimization algorithm",
    (population(30), SPIRAL, *START_PARAMETERS, OPPOSITION_DRAW),
    _woa,
)
