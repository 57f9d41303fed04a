"""The one place where points are evaluated. It owns the budget, the best point, NaN, constraints and the trace.

Algorithms see one number per point, its cost: lower is better, and it is never NaN.
"""

import functools
import math
from enum import IntEnum
from typing import Any, NamedTuple

import numba
import numpy as np

from hyperwoa.compiled.aliases import Matrix, Record, Vector
from hyperwoa.compiled.arrays import add_scaled, argmin, clip, copy, fill, flat
from hyperwoa.compiled.draws import uniform
from hyperwoa.compiled.intrinsics import add, call_function, call_hook, call_procedure, stash, unstasher
from hyperwoa.compiled.jit import MATRIX, VECTOR, address_of, inline, kernel
from hyperwoa.problems.instances import Move, moved_value


class Stop(IntEnum):
    RUNNING = 0
    EVALUATIONS = 1
    ITERATIONS = 2
    TARGET = 3
    CALLBACK = 4
    # The rest may come in the middle of an iteration, and the algorithm may then drop what it is doing.
    TIME = 5  # the budget of seconds
    TIMEOUT = 6
    ERROR = 7
    EXHAUSTED = 8  # every point of a discrete space has been evaluated


class Handling(IntEnum):
    FEASIBILITY = 0
    STATIC_PENALTY = 1
    DEATH_PENALTY = 2


class Message(IntEnum):
    """What compiled code tells the Python hook. Any positive number asks for the values of that many points."""

    POLL = 0
    ITERATION_DONE = -1
    CHECK_CLOCK = -2  # from long work between evaluations; unlike a poll, it does not adapt the stride


UNLIMITED = 2**62
TRACE_LENGTH = 96
_LARGEST = float(np.finfo(np.float64).max)
# One number ranks feasible points first: their costs end at 1e100, and any violation costs more than that.
FEASIBLE_LIMIT = 1e100
_PER_VIOLATION, _LEAST_VIOLATION, _MOST_VIOLATION = 1e125, 1e-24, 1e24
# The trace's points lie ever further apart, so that a run that ends early still has a curve. Gaps are in progress.
_TRACE_GROWTH, _LEAST_TRACE_GAP, _MOST_TRACE_GAP = 0.3, 1e-6, 0.025

STATE = np.dtype(
    [
        ("random", np.uint64),  # the counter of the random generator
        # Addresses
        ("stashed", np.int64),  # of a copy of the evaluator; see `link`
        ("evaluate_one", np.int64),  # of this file's kernels
        ("evaluate_many", np.int64),
        ("compute_many", np.int64),
        ("close_iteration", np.int64),
        ("objective", np.int64),  # of a compiled objective, or 0
        ("limits", np.int64),  # of compiled constraints, or 0
        ("hook", np.int64),  # of the Python side, which takes the messages above
        # The run so far, and its budget
        ("handling", np.int64),  # a `Handling`
        ("stop", np.int64),  # a `Stop`
        ("evaluations", np.int64),
        ("max_evaluations", np.int64),
        ("iterations", np.int64),
        ("max_iterations", np.int64),
        ("inherited_evaluations", np.int64),  # spent by an earlier stage; they do not count as progress
        ("evaluations_to_target", np.int64),  # 0 until the target is reached
        ("nan_evaluations", np.int64),
        ("infinite_evaluations", np.int64),
        ("served", np.int64),  # the points of its last batch that Python got through before the run was stopped
        ("next_poll", np.int64),  # the count of evaluations at which Python gets its next turn
        ("trace_length", np.int64),
        ("sign", np.float64),  # -1 to maximise
        ("penalty", np.float64),  # for each unit of violation, under a static penalty
        ("target", np.float64),  # times `sign`; NaN for none
        ("best_rank", np.float64),  # orders points whatever the handling: feasible first, NaN last
        ("best_value", np.float64),  # in the objective's own sign
        ("best_violation", np.float64),  # the largest at the best point
        ("progress", np.float64),  # the share of the budget that is spent, which schedules follow
        ("time_spent", np.float64),  # the share of a budget of seconds, as of the last poll
        ("next_trace", np.float64),  # the progress at which the trace gets its next point
        # What the problem needs
        ("in_python", np.bool_),  # the objective or a constraint is served by the hook
        ("has_checkpoints", np.bool_),  # see `_next_checkpoint`
        ("constrained", np.bool_),
        ("is_cube", np.bool_),  # all variables have the same bounds
        ("stepped", np.bool_),  # some variables lie on a grid, as integers do
        ("avoids_repeats", np.bool_),  # Python moves a point that has been evaluated before
        ("noisy", np.bool_),  # a uniform draw is added to each value
        ("reports_iterations", np.bool_),  # there is a callback
    ],
    align=True,
)


class Evaluator(NamedTuple):
    state: Record  # of dtype STATE
    lower: Vector  # the box that algorithms search; half a step wider than the problem's for stepped variables
    upper: Vector
    grid: Matrix  # rows: step, lowest and highest value on the grid
    start: Matrix  # the points that the user gave to start from
    best_x: Vector
    points: Matrix  # what the objective sees
    outputs: Matrix  # rows: value, total violation, largest violation, 1 if `keep_feasible` withheld the point
    move: Move
    spare: Matrix
    limit_values: Vector
    trace: Matrix  # rows: evaluations, best value, diversity


_VECTOR, _MATRIX = np.empty(0), np.empty((0, 0))
BLANK = Evaluator(
    state=np.zeros(1, STATE)[0],
    move=Move(),
    **dict.fromkeys(("lower", "upper", "best_x", "limit_values"), _VECTOR),
    **dict.fromkeys(("grid", "start", "points", "outputs", "spare", "trace"), _MATRIX),
)
_KIND = numba.typeof(BLANK)
_unstash = unstasher(_KIND)


@inline
def _stage(ev: Evaluator, whales: Matrix, count: Any) -> None:
    state = ev.state
    if state.is_cube:  # one long loop is quicker than many short ones
        given, staged, low, high = flat(whales), flat(ev.points), ev.lower[0], ev.upper[0]
        for k in range(count * len(ev.lower)):
            given[k] = staged[k] = clip(given[k], low, high)
    else:
        for i in range(count):
            whale, point = whales[i], ev.points[i]
            for j in range(len(point)):
                whale[j] = point[j] = clip(whale[j], ev.lower[j], ev.upper[j])
    for i in range(count if state.stepped else 0):
        for j in range(len(ev.lower)):
            step = ev.grid[0, j]
            if step > 0.0:
                ev.points[i, j] = clip(np.rint(ev.points[i, j] / step) * step, ev.grid[1, j], ev.grid[2, j]) + 0.0
    for i in range(count if state.constrained else 0):
        ev.outputs[1, i] = ev.outputs[2, i] = 0.0


@inline
def _compute(ev: Evaluator, i: Any) -> None:
    """The compiled objective and constraints, at staged point i."""
    state = ev.state
    value = moved_value(state.objective, ev.move, ev.points[i], ev.spare)
    ev.outputs[0, i] = value + uniform(state) if state.noisy else value
    if state.limits:
        call_procedure(state.limits, (ev.points[i], ev.limit_values))
        total = largest = 0.0
        for excess in ev.limit_values:
            if not excess <= 0.0:
                total += excess
                largest = max(largest, excess)
        ev.outputs[1, i], ev.outputs[2, i] = total, largest


@kernel
def _compute_many(stashed: int, count: int) -> None:
    """A kernel of its own, so that a run with a Python objective need not compile it."""
    ev = _unstash(stashed)
    if ev.state.noisy or ev.state.limits or len(ev.move.optima):
        for i in range(count):
            _compute(ev, i)
    else:
        objective, points, values = ev.state.objective, ev.points, ev.outputs[0]
        for i in range(count):
            values[i] = call_function(objective, (points[i],))


@inline
def _record(ev: Evaluator, i: int) -> float:
    """Count point i, keep it if it is the best so far, and return its cost."""
    state = ev.state
    state.evaluations += 1
    value = state.sign * ev.outputs[0, i]
    rank = cost = min(value, _LARGEST)
    violation = 0.0
    if state.constrained:
        total, violation = ev.outputs[1, i], ev.outputs[2, i]
        rank = cost = min(value, FEASIBLE_LIMIT)
        if total != total:
            total = violation = np.inf
        if total > 0.0:
            rank = cost = _PER_VIOLATION * clip(total, _LEAST_VIOLATION, _MOST_VIOLATION)
            if state.handling == Handling.STATIC_PENALTY.value:
                cost = clip(value + state.penalty * total, -_LARGEST, _LARGEST)  # MDE-WOA, Eq. 13
            elif state.handling == Handling.DEATH_PENALTY.value:
                cost = _PER_VIOLATION
    if not abs(value) <= _LARGEST:
        if ev.outputs[3, i]:
            cost = _PER_VIOLATION if state.handling == Handling.DEATH_PENALTY.value else rank
        elif value != value:
            state.nan_evaluations += 1
            rank = cost = np.inf
        else:
            state.infinite_evaluations += 1
    if rank < state.best_rank or state.evaluations == 1:
        state.best_rank, state.best_value, state.best_violation = rank, ev.outputs[0, i], violation
        copy(ev.points[i], ev.best_x)
        if violation == 0.0 and value <= state.target and state.evaluations_to_target == 0:
            state.evaluations_to_target = state.evaluations
    return cost


def rank_of(values: Vector, total_violations: Vector, withheld: Vector) -> Vector:
    """As `_record` ranks points, for those that no evaluator has seen. `values` are to be minimised."""
    totals = np.nan_to_num(total_violations, nan=np.inf)
    infeasible = _PER_VIOLATION * np.clip(totals, _LEAST_VIOLATION, _MOST_VIOLATION)
    ranks = np.where(totals > 0, infeasible, np.minimum(values, FEASIBLE_LIMIT if totals.any() else _LARGEST))
    return np.where(np.isnan(values) & (withheld == 0), np.inf, ranks)


@inline
def _record_plain(ev: Evaluator, costs: Vector, count: int) -> bool:
    """`_record` for a whole batch, without a branch for each point. Returns False if `_record` itself is needed."""
    state, values, sign = ev.state, ev.outputs[0], ev.state.sign
    if count < 4 or state.constrained or state.target == state.target or not state.evaluations:
        return False
    are_finite = True
    for i in range(count):
        costs[i] = sign * values[i]
        are_finite &= abs(values[i]) <= _LARGEST
    if are_finite:
        state.evaluations += count
        best = argmin(costs[:count])
        if costs[best] < state.best_rank:
            state.best_rank, state.best_value = costs[best], values[best]
            copy(ev.points[best], ev.best_x)
    return are_finite


@inline
def _finish_batch(ev: Evaluator, whales: Matrix, costs: Vector, count: Any) -> int:
    """Get Python's values and record the batch. Returns how many points count: fewer after an error or a timeout."""
    state = ev.state
    if state.in_python:
        call_hook(state.hook, count)
    if state.stop:
        count = state.served
    for i in range(count if state.avoids_repeats else 0):
        for j in range(len(ev.lower)):
            if abs(whales[i, j] - ev.points[i, j]) > 0.5 * ev.grid[0, j]:
                whales[i, j] = ev.points[i, j]
    if not _record_plain(ev, costs, count):
        for i in range(count):
            costs[i] = _record(ev, i)
    if state.evaluations >= state.next_poll:
        # Python's turn: it handles Ctrl-C, checks the deadline and sets the next poll.
        call_hook(state.hook, Message.POLL.value)
    return count


@inline
def _check_budget(state: Record) -> None:
    if state.evaluations_to_target and not state.stop:
        state.stop = Stop.TARGET.value
    elif state.evaluations >= state.max_evaluations and not state.stop:
        state.stop = Stop.EVALUATIONS.value


@inline
def _next_checkpoint(evaluations: int) -> int:
    """Compiled objectives also look at the target after 1, 9, 73, ... evaluations; their seeded results rest on it."""
    checkpoint = 1
    while checkpoint <= evaluations:
        checkpoint = 8 * checkpoint + 1
    return checkpoint


@kernel
def _evaluate_many(stashed: int, whales: Matrix, costs: Vector) -> None:
    ev = _unstash(stashed)
    state, done = ev.state, 0
    while done < len(whales) and not state.stop:
        count = min(len(whales) - done, len(ev.points), state.max_evaluations - state.evaluations)
        if state.has_checkpoints:
            count = min(count, _next_checkpoint(state.evaluations) - state.evaluations)
        end = done + count
        while done < end and not state.stop:  # polls follow the clock, so they must not decide where a run ends
            count = end - done if state.in_python else min(end - done, state.next_poll - state.evaluations)
            _stage(ev, whales[done:], count)
            if state.objective:
                call_procedure(state.compute_many, (stashed, count))
            done += _finish_batch(ev, whales[done:], costs[done:], count)
        _check_budget(state)
    fill(costs[done : len(whales)], np.inf)


@kernel
def _evaluate_one(stashed: int, whales: Matrix, costs: Vector) -> None:
    """Evaluate one point of a compiled objective, which may take less time than setting up the loops would."""
    ev = _unstash(stashed)
    one, costs[0] = np.int64(1), np.inf  # numba would compile the callees again for a literal
    if not ev.state.stop:
        _stage(ev, whales, one)
        _compute(ev, one - 1)
        _finish_batch(ev, whales, costs, one)
    _check_budget(ev.state)


@inline
def _diversity(whales: Matrix, centre: Vector) -> float:
    """The mean distance from the centre (DEWCO, Eq. 21)."""
    fill(centre, 0.0)
    for i in range(len(whales)):
        add_scaled(centre, 1.0 / len(whales), whales[i])
    total = 0.0
    for i in range(len(whales)):
        whale, square = whales[i], 0.0
        for j in range(len(centre)):
            square = add(square, (whale[j] - centre[j]) ** 2)
        total += math.sqrt(square)
    return total / len(whales)


@kernel
def _close_iteration(stashed: int, whales: Matrix) -> None:
    ev = _unstash(stashed)
    state = ev.state
    state.iterations += 1
    before = state.inherited_evaluations
    spent = (state.evaluations - before) / (state.max_evaluations - before)
    state.progress = max(spent, state.iterations / state.max_iterations, state.time_spent)
    if state.reports_iterations and state.stop != Stop.ERROR.value:
        call_hook(state.hook, Message.ITERATION_DONE.value)
    if not state.stop and state.iterations >= state.max_iterations:
        state.stop = Stop.ITERATIONS.value
    if state.stop or state.progress >= state.next_trace:
        state.next_trace = state.progress + clip(_TRACE_GROWTH * state.progress, _LEAST_TRACE_GAP, _MOST_TRACE_GAP)
        slot = state.trace_length
        if slot == TRACE_LENGTH or (slot > 0 and ev.trace[0, slot - 1] == state.evaluations):
            slot -= 1
        ev.trace[0, slot] = state.evaluations
        ev.trace[1, slot] = state.best_value if state.best_violation == 0.0 else np.nan
        ev.trace[2, slot] = _diversity(whales, ev.spare[0])
        state.trace_length = slot + 1


# Algorithms call the kernels above by address, or numba would compile them again into every caller.
# They pass the address of a copy of the evaluator: passing its arrays costs more than a cheap objective.


@kernel
def _stash(ev: Evaluator, memory: Vector) -> None:
    ev.state.stashed, ev.state.is_cube = memory.ctypes.data, True
    for j in range(len(ev.lower)):
        ev.best_x[j] = np.nan
        ev.state.is_cube &= (ev.lower[j] == ev.lower[0]) & (ev.upper[j] == ev.upper[0])
    stash(ev.state.stashed, ev)


def link(ev: Evaluator) -> Vector:
    """Copy `ev` to where the kernels find it. It is usable for as long as the returned memory is kept."""
    memory = np.empty(16 * (len(ev) + len(ev.move)))  # an array's header takes at most 9 words
    _stash(ev, memory)
    assert len(_stash.overloads) == 1, "an array of the evaluator has another type"  # type: ignore[attr-defined]
    return memory


@functools.cache
def first_state(is_compiled: bool) -> bytes:
    """A `STATE` before any evaluation, with the addresses of the kernels for a compiled objective or another."""
    states, batch = np.zeros(1, STATE), (numba.int64, MATRIX, VECTOR)
    address_of(_stash, (_KIND, VECTOR))
    states["evaluate_one"] = states["evaluate_many"] = address_of(_evaluate_many, batch)
    states["close_iteration"] = address_of(_close_iteration, batch[:2])
    if is_compiled:
        states["evaluate_one"] = address_of(_evaluate_one, batch)
        states["compute_many"] = address_of(_compute_many, (numba.int64, numba.int64))
    states["best_rank"], states["best_value"], states["sign"], states["has_checkpoints"] = np.inf, np.nan, 1.0, True
    return states.tobytes()


@inline
def evaluate(ev: Evaluator, whales: Matrix, costs: Vector) -> None:
    """Clip `whales` to the box and write their costs. Those beyond the end of the run cost infinity."""
    state = ev.state
    call_procedure(state.evaluate_one if len(whales) == 1 else state.evaluate_many, (state.stashed, whales, costs))


@inline
def is_cut_short(ev: Evaluator, check_clock: bool) -> bool:
    """Whether time or an error has ended the run. Long work between evaluations should set `check_clock`."""
    if check_clock:
        call_hook(ev.state.hook, Message.CHECK_CLOCK.value)
    return ev.state.stop >= Stop.TIME.value


@inline
def next_iteration(ev: Evaluator, whales: Matrix) -> bool:
    """Close an iteration, and say whether another follows. The first population is iteration 1."""
    call_procedure(ev.state.close_iteration, (ev.state.stashed, whales))
    return not ev.state.stop
