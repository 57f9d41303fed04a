"""BFGS within the box, on finite differences. Equation numbers are Nocedal and Wright's (2006).

It is compiled, since each of SciPy's iterations would cost as much as a thousand cheap evaluations. Its vectors
cover the real variables, in units of the box. Where H would not fit, it is applied from its recent updates (L-BFGS).
"""

import math
from typing import NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Indices, Matrix, Vector
from hyperwoa.compiled.arrays import HUGE, TINY, add_scaled, argmin, clip, copy, dot, fill
from hyperwoa.compiled.jit import inline, kernel, operator
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.operators.neighbourhood import Probes, evaluate_probes, variables_at_once
from hyperwoa.operators.precision import WIDEST

_FORWARD, _CENTRAL, _COARSEST = 1e-8, 2e-7, 1e-2  # differences, relative to a variable's size
_COARSENING = 250.0  # the differences widen by this factor where the function is flat
_CLEAR, _WIDENING = (1.5, 10.0), 2.0  # errors that a forward and a central difference should show, or else grow by this
_BIASED = 300.0  # errors; a smaller gain calls for central differences, since wide forward ones are biased
_MOST_NUMBERS = 1_500**2  # in H, or in the updates that stand for it
_MOST_TRIES = 10  # of one line search
_FIRST_STEP, _LONGEST_STEP = 0.1, 0.3  # as shares of the box
_SIZE_AT_ZERO, _RESOLUTION = 0.01, 1e-15  # a variable at 0 has this share of the box as its size; doubles' precision
_LEAST_CURVATURE = 1e-10  # as a cosine; an update with less would make H singular
_NEAR_ENOUGH, _ENOUGH_AT_ONCE = (0.85, 1.2), 8  # a line search ends if the vertex is this near, or with so many workers
_LONGER, _SHORTER = (0.5, 10.0), (0.03, 0.5)  # the limits on a try over the last one, after a success and before any
_ROUNDING, _LEAST_GAIN = 1e-16, 1e-14  # shares of the cost: too small to see, and too small to count as a step
_STALLED, _HOPELESS = 1e-4, 1e-3  # a gain's share of the recent gains, and theirs of the gap to the best so far


class QuasiNewton(NamedTuple):
    reals: Indices
    inverse: Matrix  # H, for the inverse of the Hessian; or empty, and then the next four stand for it
    past_steps: Matrix  # a ring of rows
    past_changes: Matrix
    past_numbers: Matrix  # rows: each update's curvature, and scratch
    memory: Vector  # the number of updates, and the scale of the first H
    gradient: Vector
    change: Vector  # y, of the gradient
    direction: Vector
    step: Vector  # s
    spare: Vector
    widths: Vector  # the least differences


def new_quasi_newton(reals: Indices) -> QuasiNewton:
    n = len(reals)
    rows, kept = (n, 0) if n * n <= _MOST_NUMBERS else (0, _MOST_NUMBERS // (2 * n))
    past = *np.empty((2, kept, n)), np.empty((2, kept)), np.zeros(2)
    return QuasiNewton(reals, np.empty((rows, n)), *past, *np.zeros((6, n)))


@inline
def _place_probes(ev: Evaluator, j: int, x: Vector, size: float, width: float, rows: Matrix) -> None:
    """A step along variable j in the first row, and the opposite one in any second."""
    span = ev.upper[j] - ev.lower[j]
    h = max(size * (min(abs(x[j]), span) + _SIZE_AT_ZERO * span), _RESOLUTION * abs(x[j]), width * span)
    h = h if x[j] + h <= ev.upper[j] else -h
    for side in range(len(rows)):
        copy(x, rows[side])
        rows[side, j] += -h if side else h


@inline
def _read_slope(ev: Evaluator, q: QuasiNewton, k: int, x: Vector, cost: float, rows: Matrix, costs: Vector) -> bool:
    """From the probes along the k-th real variable. Returns whether they showed no change."""
    j = q.reals[k]
    here, high, there, low = rows[0, j], costs[0], x[j], cost
    if not high < math.inf:
        here, high = there, low
    if len(rows) == 2 and costs[1] < math.inf:
        there, low = rows[1, j], costs[1]
    slope = (high - low) / (here - there) * (ev.upper[j] - ev.lower[j]) if here != there else 0.0
    is_blocked = x[j] <= ev.lower[j] if slope > 0.0 else x[j] >= ev.upper[j]
    slope = slope if abs(slope) < HUGE and not is_blocked else 0.0
    q.change[k] = 0.0 if is_blocked else slope - q.gradient[k]
    q.gradient[k] = slope
    return high == low


@operator
def _differentiate(
    ev: Evaluator, q: QuasiNewton, probes: Probes, x: Vector, cost: float, size: float, error: float
) -> int:
    """Forward differences at the finest `size`, else central ones. Returns how many showed no change.

    A difference that hardly rises above the values' `error` is wider the next time.
    """
    sides, flat, most = 1 if size == _FORWARD else 2, 0, variables_at_once(probes)
    for first in range(0, len(q.reals), most):
        count = min(most, len(q.reals) - first)
        for i in range(count):
            _place_probes(ev, q.reals[first + i], x, size, q.widths[first + i], probes.x[sides * i : sides * (i + 1)])
        evaluate_probes(ev, probes, sides * count)
        for i in range(count):
            start, end = sides * i, sides * (i + 1)
            flat += _read_slope(ev, q, first + i, x, cost, probes.x[start:end], probes.cost[start:end])
            change = max(abs(probes.cost[start] - cost), abs(probes.cost[end - 1] - cost))
            if change < _CLEAR[sides - 1] * error and _WIDENING * q.widths[first + i] <= 2 * WIDEST:
                q.widths[first + i] *= _WIDENING
        if ev.state.stop:
            break
    next_iteration(ev, probes.x[: sides * min(most, len(q.reals))])
    return flat


@operator
def _update(q: QuasiNewton, is_first: bool, step_scale: float) -> bool:
    """Eq. 6.17, if the step has shown a positive curvature."""
    curvature = dot(q.step, q.change)
    if not curvature > _LEAST_CURVATURE * math.sqrt(dot(q.step, q.step) * dot(q.change, q.change)):
        return False
    if is_first:  # Eq. 6.20, scaled up: BFGS mends an H that is too large sooner than one that is too small
        q.memory[0], q.memory[1] = 0.0, step_scale * curvature / dot(q.change, q.change)
    if not len(q.inverse):
        slot = int(q.memory[0]) % len(q.past_steps)
        copy(q.step, q.past_steps[slot])
        copy(q.change, q.past_changes[slot])
        q.past_numbers[0, slot] = curvature
        q.memory[0] += 1.0
        return True
    for k in range(len(q.step)):
        if is_first:
            fill(q.inverse[k], 0.0)
            q.inverse[k, k] = q.memory[1]
        q.spare[k] = dot(q.inverse[k], q.change) / curvature
    weight = (1.0 + dot(q.change, q.spare)) / curvature
    for k in range(len(q.step)):
        add_scaled(q.inverse[k], weight * q.step[k] - q.spare[k], q.step)
        add_scaled(q.inverse[k], -q.step[k], q.spare)
    return True


@operator
def _apply_inverse(q: QuasiNewton, out: Vector) -> None:
    """H times the gradient; from the updates by Algorithm 7.4."""
    if len(q.inverse):
        for k in range(len(out)):
            out[k] = dot(q.inverse[k], q.gradient)
        return
    count, kept, curvatures, shares = int(q.memory[0]), len(q.past_steps), q.past_numbers[0], q.past_numbers[1]
    copy(q.gradient, out)
    for number in range(count - 1, max(count - kept, 0) - 1, -1):
        slot = number % kept
        shares[slot] = dot(q.past_steps[slot], out) / curvatures[slot]
        add_scaled(out, -shares[slot], q.past_changes[slot])
    for k in range(len(out)):
        out[k] *= q.memory[1]
    for number in range(max(count - kept, 0), count):
        slot = number % kept
        add_scaled(out, shares[slot] - dot(q.past_changes[slot], out) / curvatures[slot], q.past_steps[slot])


@inline
def _set_direction(ev: Evaluator, q: QuasiNewton, x: Vector, has_model: bool, reach: float) -> float:
    """Returns the slope along the direction."""
    length = math.sqrt(dot(q.gradient, q.gradient)) + TINY
    if has_model:
        _apply_inverse(q, q.spare)
    for k, j in enumerate(q.reals):
        part = -q.spare[k] if has_model else -reach * q.gradient[k] / length
        is_held = (x[j] <= ev.lower[j] or x[j] >= ev.upper[j]) and part * q.gradient[k] >= 0.0
        q.direction[k] = 0.0 if is_held else part
    excess = math.sqrt(dot(q.direction, q.direction) / len(q.direction))
    for k in range(len(q.direction) if excess > _LONGEST_STEP else 0):
        q.direction[k] *= _LONGEST_STEP / excess
    return dot(q.gradient, q.direction)


@inline
def _place(ev: Evaluator, q: QuasiNewton, x: Vector, length: float, out: Vector) -> None:
    copy(x, out)
    for k, j in enumerate(q.reals):
        out[j] = clip(x[j] + length * q.direction[k] * (ev.upper[j] - ev.lower[j]), ev.lower[j], ev.upper[j])


@inline
def _step_factor(worker: int, workers: int) -> float:
    """Further workers try shorter and longer steps in turn, ever further off."""
    return 10.0 ** ((1.0 if worker % 2 == 0 else -1.0) * 2.5 * ((worker + 1) // 2 / (workers // 2 + 1.0)) ** 2)


@operator
def _search_line(
    ev: Evaluator, q: QuasiNewton, probes: Probes, x: Vector, cost: float, slope: float, error: float
) -> float:
    """Search by parabolas (Eq. 3.58), closely, since a gradient costs more. Moves `x`, and returns its cost."""
    best, best_cost, length, size = 0.0, cost, 1.0, probes.workers
    for _ in range(_MOST_TRIES):
        for i in range(size):
            _place(ev, q, x, length * _step_factor(i, size), probes.x[i])
        evaluate(ev, probes.x[:size], probes.cost[:size])
        i = argmin(probes.cost[:size])
        if probes.cost[i] < best_cost:
            best, best_cost = length * _step_factor(i, size), probes.cost[i]
            length = best
        elif best > 0.0:
            break
        else:
            i = 0
        bend = probes.cost[i] - cost - slope * length
        factor = -0.5 * slope * length / bend if bend > 0.0 else math.inf
        if ev.state.stop or (best > 0.0 and (_NEAR_ENOUGH[0] < factor < _NEAR_ENOUGH[1] or size >= _ENOUGH_AT_ONCE)):
            break
        least, most = _LONGER if best > 0.0 else _SHORTER
        length *= clip(factor, least, most)
        if not -slope * length > max(_ROUNDING * abs(cost), error):
            break
    _place(ev, q, x, best, probes.x[0])
    for k, j in enumerate(q.reals):
        q.step[k] = (probes.x[0, j] - x[j]) / (ev.upper[j] - ev.lower[j])
    copy(probes.x[0], x)
    return best_cost


@kernel
def descend(
    ev: Evaluator, q: QuasiNewton, probes: Probes, x: Vector, cost: float, until: int, step_scale: float, error: float
) -> float:
    """Move `x` downhill until it is stuck, has settled above the best so far, or the run has `until` evaluations.

    When a step fails it turns to central differences, then forgets H, and on a plateau takes wider differences.
    """
    size, reach, to_beat, recent = _FORWARD, _FIRST_STEP, ev.state.best_rank, math.inf
    has_model = has_stepped = False
    while abs(cost) < math.inf and ev.state.evaluations < until and not ev.state.stop:
        flat = _differentiate(ev, q, probes, x, cost, size, error)
        has_model |= has_stepped and _update(q, not has_model, step_scale)
        before = cost
        for _ in range(1 if size == _FORWARD else 2):
            slope = _set_direction(ev, q, x, has_model, reach)
            if slope < 0.0 and not ev.state.stop:
                cost = _search_line(ev, q, probes, x, cost, slope, error)
            if cost < before or not has_model or size == _FORWARD:
                break
            has_model = False
        gain = before - cost
        recent = gain if recent == math.inf else 0.5 * (recent + gain)
        has_stepped = gain > max(_LEAST_GAIN * abs(cost), 0.5 * error) and (
            gain > max(_STALLED * recent, _BIASED * error) or size != _FORWARD
        )
        if recent < _HOPELESS * (cost - to_beat):
            break
        if has_stepped:
            reach = min(_LONGEST_STEP, 2.0 * math.sqrt(dot(q.step, q.step)))
        elif size == _FORWARD:
            size = _CENTRAL
        elif flat and size < _COARSEST:
            size *= _COARSENING
        else:
            break
    return cost
