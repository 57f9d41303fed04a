"""CCMWOA's Gaussian mutation. Equation numbers are that paper's."""

from enum import IntEnum

from hyperwoa.compiled.arrays import fill
from hyperwoa.compiled.draws import fill_normal, normal
from hyperwoa.compiled.jit import operator
from hyperwoa.engine.evaluator import Evaluator
from hyperwoa.engine.population import Swarm, try_all_trials


class Gaussian(IntEnum):
    NONE = 0
    PER_WHALE = 1
    PER_COORDINATE = 2


@operator
def mutate_gaussian(ev: Evaluator, swarm: Swarm, kind: int) -> None:
    """Eq. 16 for every whale, which keeps the better of its two points (Eq. 17, its sign corrected)."""
    if kind == Gaussian.NONE.value:
        return
    for i in range(len(swarm.x)):
        out, whale = swarm.trial[i], swarm.x[i]
        if kind == Gaussian.PER_WHALE.value:
            fill(out, normal(ev.state))
        else:
            fill_normal(ev.state, out)
        for j in range(len(out)):
            out[j] = whale[j] * (1.0 + out[j])
    try_all_trials(ev, swarm)
