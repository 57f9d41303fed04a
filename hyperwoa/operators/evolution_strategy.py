"""The matrix adaptation evolution strategy (MA-ES; Beyer and Sendhoff, 2017), with negative weights.

It is CMA-ES that adapts a square root M of the covariance matrix, and so needs no decomposition. Symbols and
equation numbers are those of Hansen's "The CMA Evolution Strategy: A Tutorial" (2016). In many dimensions M is
diagonal, so that the cost stays linear.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Indices, Matrix, Vector
from hyperwoa.compiled.arrays import TINY, add_scaled, argsort, clip, copy, dot, fill
from hyperwoa.compiled.draws import fill_coarse_normal
from hyperwoa.compiled.intrinsics import BLOCK, add_block
from hyperwoa.compiled.jit import inline, kernel, operator
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration

FULL_MATRIX_DIMS = 64  # with more variables, M is diagonal by default
MOST_DOUBLINGS = 3  # restarts double the offspring at most so often
_FLAT, _HOPELESS = 1e-13, 1e-3  # it stops when its costs differ by this share of the best, or of the gap to `to_beat`
_PATIENCE = 30  # generations without a gain, and as many again times dim / offspring
_SHORTEST, _LONGEST = 1e-15, 1e3  # steps, as shares of the box; beyond these it has converged or diverged


class EvolutionStrategy(NamedTuple):
    """Directions are in single precision, in rows padded with zeros to whole blocks. Positions are doubles."""

    mean: Vector  # m
    matrix: Matrix  # M: y = z @ M; with a single row, y = z * M
    z: Matrix  # standard normal samples; the row after a generation's holds the path p_c
    y: Matrix  # the steps that they give
    paths: Matrix  # rows: p_sigma, p_c, scratch
    x: Matrix  # the offspring
    cost: Vector
    weights: Vector  # w, by rank
    update_weights: Vector  # each sample's weight in the update of M
    column: Vector  # scratch, one per sample
    order: Indices  # the samples, best first
    spare: Indices
    stretch: Vector  # a factor on each coordinate's steps; 1 unless it has a floor
    average: Vector  # of the recent means, which evens out noise
    floors: Vector  # the least deviation of each coordinate, or empty


def offspring_count(dim: int, factor: float) -> int:
    """`factor` times lambda (Eq. 48), made even."""
    return 2 * max(2, round(factor * (2 + 1.5 * math.log(dim))))


def new_evolution_strategy(
    dim: int, size: int, floors: Vector | None = None, is_full: bool = False
) -> EvolutionStrategy:
    """Allocate it for up to `size` offspring. `is_full` asks for the whole of M in any number of variables."""
    width = -(-dim // BLOCK) * BLOCK
    return EvolutionStrategy(
        mean=np.zeros(dim),
        matrix=np.zeros((dim if is_full or dim <= FULL_MATRIX_DIMS else 1, width), np.float32),
        z=np.zeros((size + 1, width), np.float32),
        y=np.zeros((size + 1, width), np.float32),
        paths=np.zeros((3, width), np.float32),
        x=np.zeros((size, dim)),
        cost=np.zeros(size),
        weights=np.zeros(size),
        update_weights=np.zeros(size + 1, np.float32),
        column=np.zeros(size + 1, np.float32),
        order=np.zeros(size, np.int64),
        spare=np.zeros(size, np.int64),
        stretch=np.ones(dim),
        average=np.zeros(dim),
        floors=np.empty(0) if floors is None else floors,
    )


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
def _transform(es: EvolutionStrategy, i: int) -> None:
    """Sample i's y from its z (Eq. 39)."""
    y, z = es.y[i], es.z[i]
    if len(es.matrix) == 1:
        for j in range(len(y)):
            y[j] = es.matrix[0, j] * z[j]
    else:
        fill(y, 0.0)
        _add_rows(y, z, es.matrix)


@operator
def _set_weights(weights: Vector) -> float:
    """Eq. 49, scaled so that the better half sums to 1 and the worse half to -1. Returns mu_eff."""
    mu = len(weights) // 2
    for rank in range(len(weights)):
        weights[rank] = math.log(mu + 0.5) - math.log(rank + 1.0)
    _rescale(weights[:mu], 1.0 / weights[:mu].sum())
    _rescale(weights[mu:], -1.0 / weights[mu:].sum())
    return 1.0 / dot(weights[:mu], weights[:mu])


@inline
def _reset(es: EvolutionStrategy) -> None:
    for k in range(len(es.matrix)):
        for j in range(len(es.mean)):
            es.matrix[k, j] = 1.0 if j == k or len(es.matrix) == 1 else 0.0
    fill(es.paths[0], 0.0)
    fill(es.paths[1], 0.0)


@inline
def _sample(ev: Evaluator, es: EvolutionStrategy, size: int, sigma: float) -> None:
    """Eqs. 38 to 40."""
    dim = len(es.mean)
    for j in range(len(es.floors)):  # a whole number must keep some chance to change (Marty et al., 2024)
        if es.floors[j] > 0.0:
            variance = TINY
            for k in range(len(es.matrix)):
                variance += es.matrix[k, j] ** 2
            es.stretch[j] = max(1.0, es.floors[j] / (sigma * (ev.upper[j] - ev.lower[j]) * math.sqrt(variance)))
    for i in range(size):
        fill_coarse_normal(ev.state, es.z[i, : (dim + 3) // 4 * 4])
        fill(es.z[i, dim : (dim + 3) // 4 * 4], 0.0)
        _transform(es, i)
        x, y = es.x[i], es.y[i]
        for j in range(dim):
            x[j] = es.mean[j] + sigma * (ev.upper[j] - ev.lower[j]) * es.stretch[j] * y[j]


@inline
def _recombine(es: EvolutionStrategy, samples: Matrix, out: Vector) -> None:
    """The weighted mean of the better half (Eq. 41)."""
    for rank in range(len(samples)):
        es.column[es.order[rank]] = max(es.weights[rank], 0.0)
    fill(out, 0.0)
    _add_rows(out, es.column, samples)


@operator
def _adapt_matrix(es: EvolutionStrategy, size: int, c_1: float, c_mu: float) -> None:
    """Eq. 47 to first order in M, which halves the rates."""
    dim = len(es.mean)
    alpha = min(1.0 + c_1 / c_mu, max(1.0 - c_1 - c_mu, 0.0) / (dim * c_mu))  # Eqs. 50 and 52
    for rank in range(size):
        i, weight = es.order[rank], es.weights[rank]
        if weight < 0.0:
            weight *= alpha * dim / (dot(es.z[i], es.z[i]) + TINY)  # Eq. 46
        es.update_weights[i] = 0.5 * c_mu * weight
    es.update_weights[size] = 0.5 * c_1
    copy(es.paths[1], es.z[size])
    _transform(es, size)
    kept = 1.0 - 0.5 * (c_1 + c_mu * (1.0 - alpha))
    for k in range(len(es.matrix)):
        row = es.matrix[k]
        _rescale(row, np.float32(kept))
        if len(es.matrix) == 1:
            for i in range(size + 1):
                for j in range(len(row)):
                    row[j] += es.update_weights[i] * es.z[i, j] * es.y[i, j]
        else:
            for i in range(size + 1):
                es.column[i] = es.update_weights[i] * es.z[i, k]
            _add_rows(row, es.column, es.y[: size + 1])


@kernel
def evolve(
    ev: Evaluator, es: EvolutionStrategy, size: int, sigma: float, learning: float, to_beat: float, until: int
) -> None:
    """Evolve from `es.mean` with `size` offspring, until it stalls or the run ends.

    The step size `sigma` is a share of the box. `learning` multiplies the rates at which M adapts.
    It gives up once it has settled well above the cost `to_beat`, and at `until` evaluations.
    """
    n = len(es.mean)
    mu_eff = _set_weights(es.weights[:size])
    c_sigma = (mu_eff + 2.0) / (n + mu_eff + 5.0)  # Eq. 55
    d_sigma = 1.0 + c_sigma + 2.0 * max(0.0, math.sqrt((mu_eff - 1.0) / (n + 1.0)) - 1.0)
    c_c = (4.0 + mu_eff / n) / (n + 4.0 + 2.0 * mu_eff / n)  # Eq. 56
    if len(es.matrix) < n:
        learning *= (n + 2.0) / 3.0  # far fewer numbers to learn
    c_1 = min(0.3, learning * 2.0 / ((n + 1.3) ** 2 + mu_eff))  # Eq. 57
    c_mu = min(0.6, learning * 2.0 * (mu_eff - 1.75 + 1.0 / mu_eff) / ((n + 2.0) ** 2 + mu_eff))  # Eq. 58
    chi_n = math.sqrt(n) * (1.0 - 0.25 / n + 1.0 / (21.0 * n * n))  # the expected length of z
    _reset(es)
    copy(es.mean, es.average)

    best, best_median, stagnation, generation = np.inf, np.inf, 0, 0
    while True:
        _sample(ev, es, size, sigma)
        evaluate(ev, es.x[:size], es.cost[:size])
        if not next_iteration(ev, es.x[:size]) or ev.state.evaluations >= until:
            return
        argsort(es.cost[:size], es.order, es.spare)

        # Selection and recombination (Eq. 42)
        y_w = es.paths[2]
        _recombine(es, es.y[:size], y_w)
        for j in range(n):
            low, high = ev.lower[j], ev.upper[j]
            es.mean[j] = clip(es.mean[j] + sigma * (high - low) * es.stretch[j] * y_w[j], low, high)
            es.average[j] += (es.mean[j] - es.average[j]) * 4.0 / (generation + 4.0)
        generation += 1
        step_length = sigma * math.sqrt(dot(es.y[0], es.y[0]) + dot(es.y[1], es.y[1]))

        # The evolution paths (Eqs. 43 and 45), both over z
        z_w = es.paths[2]
        _recombine(es, es.z[:size], z_w)
        for row, c in enumerate((c_sigma, c_c)):
            _rescale(es.paths[row], 1.0 - c)
            add_scaled(es.paths[row], math.sqrt(mu_eff * c * (2.0 - c)), z_w)

        # The matrix, and the step size (Eq. 44)
        _adapt_matrix(es, size, c_1, c_mu)
        path_length = math.sqrt(dot(es.paths[0], es.paths[0]))
        sigma *= math.exp(min(1.0, c_sigma / d_sigma * (path_length / chi_n - 1.0)))

        # Termination
        lowest, median = es.cost[es.order[0]], es.cost[es.order[size // 2]]
        stagnation = 0 if lowest < best or median < best_median else stagnation + 1
        best, best_median = min(best, lowest), min(best_median, median)
        # With floors a few offspring always lie far off, so the median stands in for the worst.
        spread = (median if len(es.floors) else es.cost[es.order[size - 1]]) - lowest
        flat = spread <= _FLAT * abs(lowest)
        hopeless = spread < _HOPELESS * (best - to_beat)
        if flat or hopeless or stagnation > _PATIENCE + _PATIENCE * n // size or not _SHORTEST < step_length < _LONGEST:
            return
