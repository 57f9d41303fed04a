"""The bubble net: a Gaussian around the prey that learns the landscape's shape as it closes.

It is the matrix adaptation evolution strategy of Beyer and Sendhoff (2017) with negative weights for the
worse half. It needs no matrix decomposition. In many dimensions it learns one scale per variable instead,
so that its cost stays linear.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperwoa.compiled.arrays import add_scaled, argsort, clip, copy, dot, fill
from hyperwoa.compiled.draws import fill_coarse_normal
from hyperwoa.compiled.intrinsics import BLOCK, add_block
from hyperwoa.compiled.jit import Indices, Matrix, Vector, inline, kernel, operator
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration

FULL_SHAPE_DIMS = 64
MOST_DOUBLINGS = 3


class Net(NamedTuple):
    """Directions are in single precision, in rows padded with zeros to whole blocks. Positions are doubles."""

    centre: Vector
    shape: Matrix  # a step is normals @ shape; with a single row, normals * shape
    normals: Matrix  # the row after a generation's samples holds its path
    steps: Matrix
    paths: Matrix  # rows: for the radius, for the shape, scratch
    x: Matrix
    cost: Vector
    weights: Vector  # by rank
    pulls: Vector  # each sample's weight in the shape
    column: Vector
    order: Indices
    spare: Indices


def base_size(dim: int, factor: float) -> int:
    return 2 * max(2, round(factor * (2 + 1.5 * math.log(dim))))


def new_net(dim: int, factor: float) -> Net:
    size, width = base_size(dim, factor) << MOST_DOUBLINGS, -(-dim // BLOCK) * BLOCK
    normals, steps = np.zeros((2, size + 1, width), np.float32)
    shape, paths = (np.zeros((rows, width), np.float32) for rows in (dim if dim <= FULL_SHAPE_DIMS else 1, 3))
    (cost, weights), (pulls, column) = np.zeros((2, size)), np.zeros((2, size + 1), np.float32)
    order, spare = np.zeros((2, size), np.int64)
    x = np.zeros((size, dim))
    return Net(np.zeros(dim), shape, normals, steps, paths, x, cost, weights, pulls, column, order, spare)


@inline
def _add_rows(out: Vector, factors: Vector, rows: Matrix) -> None:
    """out += factors @ rows."""
    for start in range(0, len(out), BLOCK):
        add_block(out, factors, rows, start)


@inline
def _rescale(values: Vector, factor: float | np.float32) -> None:
    for j in range(len(values)):
        values[j] *= factor


@inline
def _shape_step(net: Net, i: int) -> None:
    step, normal = net.steps[i], net.normals[i]
    if len(net.shape) == 1:
        for j in range(len(step)):
            step[j] = net.shape[0, j] * normal[j]
    else:
        fill(step, 0.0)
        _add_rows(step, normal, net.shape)


@operator
def _set_weights(weights: Vector) -> float:
    """Logarithmic weights whose better half sums to 1, and worse half to -1. Returns mu_eff."""
    half = len(weights) // 2
    for rank in range(len(weights)):
        weights[rank] = math.log(half + 0.5) - math.log(rank + 1.0)
    _rescale(weights[:half], 1.0 / weights[:half].sum())
    _rescale(weights[half:], -1.0 / weights[half:].sum())
    return 1.0 / dot(weights[:half], weights[:half])


@operator
def _learn_shape(net: Net, size: int, path_rate: float, rank_rate: float) -> None:
    dim = len(net.centre)
    negative = min(1.0 + path_rate / rank_rate, max(1.0 - path_rate - rank_rate, 0.0) / (dim * rank_rate))
    for rank in range(size):
        i, weight = net.order[rank], net.weights[rank]
        if weight < 0.0:
            weight *= negative * dim / (dot(net.normals[i], net.normals[i]) + 1e-300)
        net.pulls[i] = 0.5 * rank_rate * weight
    net.pulls[size] = 0.5 * path_rate
    copy(net.paths[1], net.normals[size])
    _shape_step(net, size)
    kept = 1.0 - 0.5 * (path_rate + rank_rate * (1.0 - negative))
    for k in range(len(net.shape)):
        row = net.shape[k]
        _rescale(row, np.float32(kept))
        if len(net.shape) == 1:
            for i in range(size + 1):
                for j in range(len(row)):
                    row[j] += net.pulls[i] * net.normals[i, j] * net.steps[i, j]
        else:
            for i in range(size + 1):
                net.column[i] = net.pulls[i] * net.normals[i, k]
            _add_rows(row, net.column, net.steps[: size + 1])


@kernel
def cast_net(ev: Evaluator, net: Net, size: int, radius: float, learning: float) -> None:
    """Close the net from `net.centre` until it stalls or the run ends. `radius` is a share of the box."""
    state, dim, half = ev.state, len(net.centre), size // 2
    effective = _set_weights(net.weights[:size])
    radius_memory = (effective + 2.0) / (dim + effective + 5.0)
    shape_memory = (4.0 + effective / dim) / (dim + 4.0 + 2.0 * effective / dim)
    damping = 1.0 + radius_memory + 2.0 * max(0.0, math.sqrt((effective - 1.0) / (dim + 1.0)) - 1.0)
    normal_length = math.sqrt(dim) * (1.0 - 0.25 / dim + 1.0 / (21.0 * dim * dim))
    if len(net.shape) < dim:
        learning *= (dim + 2.0) / 3.0  # far fewer numbers to learn
    path_rate = min(0.3, learning * 2.0 / ((dim + 1.3) ** 2 + effective))
    rank_rate = min(0.6, learning * 2.0 * (effective - 1.75 + 1.0 / effective) / ((dim + 2.0) ** 2 + effective))
    for k in range(len(net.shape)):
        for j in range(dim):
            net.shape[k, j] = 1.0 if j == k or len(net.shape) == 1 else 0.0
    fill(net.paths[0], 0.0)
    fill(net.paths[1], 0.0)

    best, typical, idle, to_beat = np.inf, np.inf, 0, state.best_rank
    while True:
        for i in range(size):
            fill_coarse_normal(state, net.normals[i, : (dim + 3) // 4 * 4])
            fill(net.normals[i, dim : (dim + 3) // 4 * 4], 0.0)
            _shape_step(net, i)
            x, step = net.x[i], net.steps[i]
            for j in range(dim):
                x[j] = net.centre[j] + radius * (ev.upper[j] - ev.lower[j]) * step[j]
        evaluate(ev, net.x[:size], net.cost[:size])
        if not next_iteration(ev, net.x[:size]):
            return
        argsort(net.cost[:size], net.order, net.spare)

        mean = net.paths[2]
        fill(mean, 0.0)
        for rank in range(size):
            net.column[net.order[rank]] = max(net.weights[rank], 0.0)
        _add_rows(mean, net.column, net.steps[:size])
        for j in range(dim):
            low, high = ev.lower[j], ev.upper[j]
            net.centre[j] = clip(net.centre[j] + radius * (high - low) * mean[j], low, high)
        reach = radius * math.sqrt(dot(net.steps[0], net.steps[0]) + dot(net.steps[1], net.steps[1]))

        fill(mean, 0.0)
        _add_rows(mean, net.column, net.normals[:size])
        for row, memory in enumerate((radius_memory, shape_memory)):
            _rescale(net.paths[row], 1.0 - memory)
            add_scaled(net.paths[row], math.sqrt(effective * memory * (2.0 - memory)), mean)
        _learn_shape(net, size, path_rate, rank_rate)
        path_length = math.sqrt(dot(net.paths[0], net.paths[0]))
        radius *= math.exp(min(1.0, radius_memory / damping * (path_length / normal_length - 1.0)))

        lowest, median = net.cost[net.order[0]], net.cost[net.order[half]]
        idle = 0 if lowest < best or median < typical else idle + 1
        best, typical = min(best, lowest), min(typical, median)
        spread = net.cost[net.order[size - 1]] - lowest
        flat = spread <= 1e-13 * abs(lowest)
        hopeless = spread < 1e-3 * (best - to_beat)
        if flat or hopeless or idle > 30 + 30 * dim // size or not 1e-15 < reach < 1e3:
            return
