"""What becomes of a coordinate that has left the box."""

from enum import IntEnum

from hyperwoa.compiled.aliases import Vector
from hyperwoa.compiled.arrays import clip
from hyperwoa.compiled.draws import uniform
from hyperwoa.compiled.jit import inline
from hyperwoa.engine.evaluator import Evaluator


class Repair(IntEnum):
    CLIP = 0
    REDRAW = 1
    MIDPOINT = 2


@inline
def reflect(ev: Evaluator, whale: Vector) -> None:
    """Mirror stray coordinates in the bound that they crossed."""
    for j in range(len(whale)):
        whale[j] = 2.0 * clip(whale[j], ev.lower[j], ev.upper[j]) - whale[j]


@inline
def repair(ev: Evaluator, whale: Vector, parent: Vector, kind: int) -> None:
    """Bring stray coordinates back. Clipping needs nothing, since the evaluator clips."""
    if kind == Repair.CLIP.value:
        return
    strays = 0
    for j in range(len(whale)):
        strays += (whale[j] < ev.lower[j]) | (whale[j] > ev.upper[j])
    for j in range(len(whale) if strays else 0):
        low, high = ev.lower[j], ev.upper[j]
        if whale[j] < low or whale[j] > high:
            if kind == Repair.REDRAW.value:
                whale[j] = low + uniform(ev.state) * (high - low)  # IWOA, Eq. 9
            else:
                whale[j] = 0.5 * (parent[j] + (low if whale[j] < low else high))
