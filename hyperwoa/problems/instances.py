"""Instances: a function's optimum moved to a seeded point of its box, and optionally rotated about it."""

from typing import NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.compiled.arrays import clip, dot
from hyperwoa.compiled.intrinsics import call_function
from hyperwoa.compiled.jit import inline, kernel
from hyperwoa.errors import whole_number
from hyperwoa.seeds import derive_seed

MAX_ROTATED_DIM = 2_000
_NONE = np.empty((0, 0))


class Move(NamedTuple):
    """Takes x to z = rotation (x - new optimum) + published optimum. An empty part is skipped."""

    optima: Matrix = _NONE  # rows: new, published
    rotation: Matrix = _NONE
    fence: Matrix = _NONE  # rows: lower, upper; for functions that fall below their optimum outside the box


def seeded_move(name: str, bounds: Matrix, published: Vector, instance: int, rotate: bool, fenced: bool) -> Move:
    dim = len(bounds)
    rng = np.random.default_rng(derive_seed(name, dim, instance))
    lower, upper = bounds.T
    optimum = lower + (0.1 + 0.8 * rng.random(dim)) * (upper - lower)  # in the inner 80% of the box
    rotation = _NONE
    if rotate:
        whole_number("the dimension of a rotated problem", dim, 1, MAX_ROTATED_DIM)
        q, r = np.linalg.qr(rng.standard_normal((dim, dim)))
        rotation = np.ascontiguousarray(q * np.sign(np.diag(r)))  # the signs make it uniform
    return Move(np.array([optimum, published]), rotation, np.array([lower, upper]) if fenced else _NONE)


@inline
def moved_value(address: int, move: Move, x: Vector, spare: Matrix) -> float:
    """The compiled function at `address`, on this instance. `spare` has two rows."""
    if len(move.optima) == 0:
        return call_function(address, (x,))
    z, offset = spare[0], spare[1]
    new, published = move.optima[0], move.optima[1]
    if len(move.rotation) == 0:
        for j in range(len(z)):
            z[j] = (x[j] - new[j]) + published[j]
    else:
        for j in range(len(z)):
            offset[j] = x[j] - new[j]
        for j in range(len(z)):
            z[j] = dot(move.rotation[j], offset) + published[j]
    outside = 0.0
    for j in range(move.fence.shape[1]):
        inside = clip(z[j], move.fence[0, j], move.fence[1, j])
        outside += ((z[j] - inside) / (move.fence[1, j] - move.fence[0, j])) ** 2
        z[j] = inside
    value = call_function(address, (z,))
    return value + outside * (1.0 + abs(value)) if outside > 0.0 else value


@kernel
def value_at(address: int, move: Move, x: Vector, spare: Matrix) -> float:
    return moved_value(address, move, x, spare)
