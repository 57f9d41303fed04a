"""Random draws for compiled code, from the counter in a record's `random` field.

The generator is SplitMix64. Each output depends only on the counter, so filling an array vectorises
and gives the very numbers that single draws would.
"""

import math
import statistics

import numpy as np

from hyperwoa.compiled.aliases import Indices, Record, Vector
from hyperwoa.compiled.intrinsics import from_bits, to_bits
from hyperwoa.compiled.jit import inline, operator
from hyperwoa.compiled.vecmath import cos_turns, log, sin_turns

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_QUANTILES = np.array([statistics.NormalDist().inv_cdf((k + 0.5) / 4096) for k in range(4096)], dtype=np.float32)


@inline
def _mix(counter: np.uint64) -> np.uint64:
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def _output(counter: np.uint64) -> float:
    return from_bits((_mix(counter) >> np.uint64(12)) | to_bits(1.0)) - 1.0


@inline
def uniform(state: Record) -> float:
    """A draw from [0, 1)."""
    state.random += _GAMMA
    return _output(state.random)


@inline
def skip(counter: np.uint64, draws: int) -> np.uint64:
    return counter + np.uint64(draws) * _GAMMA


@inline
def take(state: Record, draws: int) -> np.uint64:
    """Reserve so many draws, and return the counter for them. A loop that reads them with `pair` vectorises."""
    counter = state.random
    state.random = skip(counter, draws)
    return counter


@inline
def pair(counter: np.uint64, index: int) -> tuple[float, float]:
    """Two uniform numbers of 32 bits from the draw at `index`, counted from 0."""
    bits = _mix(counter + np.uint64(index + 1) * _GAMMA)
    high, low = (bits >> np.uint64(32)) << np.uint64(20), (bits << np.uint64(32)) >> np.uint64(12)
    return from_bits(high | to_bits(1.0)) - 1.0, from_bits(low | to_bits(1.0)) - 1.0


@inline
def below(state: Record, count: int) -> int:
    return int(uniform(state) * count)


@inline
def other_than(state: Record, count: int, first: int, second: int, third: int) -> int:
    """An index below `count` that is none of the three given."""
    while True:
        index = below(state, count)
        if index != first and index != second and index != third:
            return index


@operator
def normal(state: Record) -> float:
    return math.sqrt(-2.0 * log(1.0 - uniform(state))) * cos_turns(uniform(state))


@operator
def fill_uniform(state: Record, out: Vector) -> None:
    counter = state.random
    for j in range(len(out)):
        counter += _GAMMA
        out[j] = _output(counter)
    state.random = counter


@operator
def fill_normal(state: Record, out: Vector) -> None:
    """Box and Muller's transform, two values from each pair of draws."""
    half = len(out) // 2
    first, second = out[:half], out[half : 2 * half]
    fill_uniform(state, out)
    for j in range(half):
        first[j] = math.sqrt(-2.0 * log(1.0 - first[j]))
    for j in range(half):
        radius, turns = first[j], second[j]
        first[j] = radius * cos_turns(turns)
        second[j] = radius * sin_turns(turns)
    if len(out) % 2:
        out[-1] = normal(state)


@inline
def fill_coarse_normal(state: Record, out: Vector) -> None:
    """Normal draws on 4,096 levels, four from each output. The length must be a multiple of four."""
    counter = state.random
    for four in range(len(out) // 4):
        counter += _GAMMA
        bits = _mix(counter)
        for k in range(4):
            out[4 * four + k] = _QUANTILES[(bits >> np.uint64(16 * k)) & np.uint64(4095)]
    state.random = counter


@operator
def fill_permutation(state: Record, out: Indices) -> None:
    for i in range(len(out)):
        j = below(state, i + 1)
        out[i] = out[j]
        out[j] = i
