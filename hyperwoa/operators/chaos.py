"""The ten chaotic maps (DEWCO, Table 1) as sequences in [0, 1]."""

import math
from enum import IntEnum

import numpy as np

from hyperwoa.compiled.aliases import Record, Vector
from hyperwoa.compiled.draws import uniform
from hyperwoa.compiled.jit import inline, operator
from hyperwoa.compiled.vecmath import cos, sin_turns

_STUCK = 1e-12  # a sequence that comes this near to 0, to 1 or to its last value would stay there


class ChaoticMap(IntEnum):
    NONE = 0
    CHEBYSHEV = 1
    CIRCLE = 2
    GAUSS = 3
    ITERATIVE = 4
    LOGISTIC = 5
    PIECEWISE = 6
    SINE = 7
    SINGER = 8
    SINUSOIDAL = 9
    TENT = 10


@inline
def _fraction(x: float) -> float:
    return x - np.floor(x)


@inline
def map_step(kind: int, x: float, k: int) -> float:
    """The k-th step from x. Chebyshev and iterative live on [-1, 1], and are rescaled here."""
    if kind == ChaoticMap.CHEBYSHEV.value:
        return (cos(k * math.acos(2.0 * x - 1.0)) + 1.0) / 2.0
    if kind == ChaoticMap.CIRCLE.value:
        return _fraction(x + 0.2 - 0.5 / math.tau * sin_turns(x))
    if kind == ChaoticMap.GAUSS.value:
        return _fraction(1.0 / x)
    if kind == ChaoticMap.ITERATIVE.value:
        return (sin_turns(0.35 / (2.0 * x - 1.0)) + 1.0) / 2.0
    if kind == ChaoticMap.LOGISTIC.value:
        return 4.0 * x * (1.0 - x)
    if kind == ChaoticMap.PIECEWISE.value:
        folded = min(x, 1.0 - x)
        return folded / 0.4 if folded < 0.4 else (folded - 0.4) / 0.1
    if kind == ChaoticMap.SINE.value:
        return sin_turns(x / 2.0)
    if kind == ChaoticMap.SINGER.value:
        return 1.07 * x * (7.86 + x * (-23.31 + x * (28.75 - 13.302875 * x)))
    if kind == ChaoticMap.SINUSOIDAL.value:
        return 2.3 * x * x * sin_turns(x / 2.0)
    return x / 0.7 if x < 0.7 else 10.0 / 3.0 * (1.0 - x)


@operator
def fresh_start(state: Record, kind: int) -> float:
    if kind == ChaoticMap.SINUSOIDAL.value:
        return 0.45 + 0.47 * uniform(state)  # from outside this range it decays to 0
    return 0.01 + 0.98 * uniform(state)


@inline
def next_chaotic(state: Record, kind: int, x: float, k: int) -> float:
    """One step, or a fresh start where the map has escaped, stuck or collapsed onto 0 or 1."""
    value = map_step(kind, x, k)
    if _STUCK < value < 1.0 - _STUCK and abs(value - x) > _STUCK:
        return value
    return fresh_start(state, kind)


@operator
def fill_chaotic(state: Record, kind: int, x: float, k: int, out: Vector) -> float:
    """Continue the sequence from x, its k-th value, into `out`; return the last value."""
    for j in range(len(out)):
        out[j] = x = next_chaotic(state, kind, x, k + j + 1)
    return x
