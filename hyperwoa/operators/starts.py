"""The papers' ways to make a first population."""

from enum import IntEnum

from hyperwoa.compiled.aliases import Matrix
from hyperwoa.compiled.arrays import fill
from hyperwoa.compiled.draws import fill_permutation, uniform
from hyperwoa.compiled.jit import operator
from hyperwoa.engine.evaluator import Evaluator
from hyperwoa.engine.parameters import options
from hyperwoa.engine.population import Swarm, keep_best_of_union, scatter, stretch_to_box
from hyperwoa.operators.chaos import ChaoticMap, fill_chaotic, fresh_start, next_chaotic
from hyperwoa.space import Choice


class ChaosFill(IntEnum):
    PER_COORDINATE = 0
    PER_WHALE = 1
    UNSCALED = 2  # a value in [0, 1] is the coordinate itself


class OppositionDraw(IntEnum):
    PER_COORDINATE = 0
    PER_WHALE = 1


class Opposition(IntEnum):
    NONE = 0
    STANDARD = 1
    QUASI = 2
    QUASI_REFLECTED = 3
    SUPER = 4


@operator
def place_chaotically(ev: Evaluator, whales: Matrix, kind: int, filling: int) -> None:
    """Positions from one chaotic sequence, or uniform ones if there is no map."""
    if kind == ChaoticMap.NONE.value:
        scatter(ev, whales)
        return
    value = fresh_start(ev.state, kind)
    for i in range(len(whales)):
        whale = whales[i]
        if filling == ChaosFill.PER_WHALE.value:
            value = next_chaotic(ev.state, kind, value, i + 2)
            fill(whale, value)
        else:
            value = fill_chaotic(ev.state, kind, value, i * len(whale) + 1, whale)
        if filling != ChaosFill.UNSCALED.value:
            stretch_to_box(ev, whale)


@operator
def stratify(ev: Evaluator, swarm: Swarm) -> None:
    """Evenly spaced values in each coordinate, dealt out at random (CDEWOA, Eqs. 11 to 13)."""
    count = len(swarm.x)
    for j in range(len(ev.lower)):
        fill_permutation(ev.state, swarm.order)
        for i in range(count):
            swarm.x[i, j] = ev.lower[j] + (swarm.order[i] + 0.5) * (ev.upper[j] - ev.lower[j]) / count


@operator
def oppose(ev: Evaluator, swarm: Swarm, kind: int, ratio: float, per_whale: bool) -> None:
    """Let the opposites of a share of the evaluated whales compete with them all (DEWCO, Eqs. 12 to 15)."""
    count = 0 if kind == Opposition.NONE.value else round(ratio * len(swarm.x))
    for i in range(count):
        shared = uniform(ev.state) if per_whale else 0.0
        for j in range(len(ev.lower)):
            low, high, own = ev.lower[j], ev.upper[j], swarm.x[i, j]
            middle, opposite = (low + high) / 2.0, low + high - own
            if kind == Opposition.STANDARD.value:
                start = end = opposite
            elif kind == Opposition.QUASI.value:
                start, end = middle, opposite
            elif kind == Opposition.QUASI_REFLECTED.value:
                start, end = own, middle
            else:
                start, end = opposite, high if opposite > middle else low
            swarm.trial[i, j] = start + (end - start) * (shared if per_whale else uniform(ev.state))
    keep_best_of_union(ev, swarm, count)


@operator
def disturb_chaotically(ev: Evaluator, swarm: Swarm) -> None:
    """Let each evaluated whale, scaled by a logistic value, compete with them all (CCMWOA, Eqs. 10 and 11)."""
    beta = fresh_start(ev.state, ChaoticMap.LOGISTIC.value)
    for i in range(len(swarm.x)):
        for j in range(len(ev.lower)):
            swarm.trial[i, j] = beta * swarm.x[i, j]
        beta = next_chaotic(ev.state, ChaoticMap.LOGISTIC.value, beta, i)
    keep_best_of_union(ev, swarm, len(swarm.x))


MAPS = Choice(options(ChaoticMap).options[1:])
OPPOSITIONS = Choice(options(Opposition).options[1:])
