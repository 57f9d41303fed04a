"""Sequential quadratic programming on finite differences: SciPy's SLSQP, through the evaluator.

It works in units of the box, with the objective and each constraint scaled by its gradient. An equality is the two
inequalities of its tolerance. In many variables, `spectral_sqp` takes SLSQP's place.
"""

import contextlib
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Indices, Matrix, Vector
from hyperwoa.compiled.arrays import HUGE, TINY
from hyperwoa.engine.session import Session
from hyperwoa.operators.neighbourhood import Probes, evaluate_round
from hyperwoa.operators.precision import Precision
from hyperwoa.operators.spectral_sqp import minimize_spectrally
from hyperwoa.problems.constraints import EQUALITY_TOLERANCE

_FORWARD, _CENTRAL = 1e-8, 1e-6  # differences, relative to a variable's size
_CENTRAL_WIDTHS = 3.0  # for coarse values, a central difference over a forward one
_ON_THE_LIMIT = 1e-3  # errors; a rounded value that equals its limit may be outside by a last bit
_TOLERANCE = 1e-10  # of the scaled objective and constraints
_NO_VALUE = 1e8  # what SLSQP is told in place of NaN
_MOST_FOR_SLSQP = 500  # variables; its time grows with their cube
_MOST_PASSES = 4  # of SLSQP in one descent
_NEARLY_FEASIBLE = 1e-3  # a violation that Newton's steps are expected to remove
_LEAST_GAIN, _WITHIN_REACH = 1e-12, 1e-3  # shares of the cost: a pass must gain this, and end this near the best so far
_MARGINS = 10.0 ** np.arange(-15, -6, 1.5)  # from the precision of a double up to where the optimum would suffer
_ACTIVE, _NEAR, _ON_A_BOUND = 1e-7, 1e-5, 1e-12  # distances from a constraint's limit, and from a face of the box
_SIZE_AT_ZERO, _RESOLUTION = 0.01, 1e-12  # a variable at 0 has this share of the box as its size; the least difference
SPARE_EVALUATIONS = 8  # that it may take beyond its allowance, to end on a feasible point


class _Spent(Exception):
    """The allowance is spent, or the run has ended."""


class _Settled(Exception):
    """The steps have become too short to change a coarse value."""


class _Limits(NamedTuple):
    """Each inequality is sign * (a component - bound) >= 0."""

    components: Indices
    signs: Vector
    bounds: Vector
    room: Vector  # the most that may be kept as a margin


def _slsqp(
    values: Callable[[Vector], Vector],
    jacobian: Callable[[Vector], Matrix],
    start: Vector,
    tolerance: float,
    steps: int,
) -> Vector:
    from scipy.optimize import minimize

    return minimize(
        lambda at: values(at)[0],
        start,
        jac=lambda at: jacobian(at)[0],
        bounds=[(0.0, 1.0)] * len(start),
        constraints={"type": "ineq", "fun": lambda at: values(at)[1:], "jac": lambda at: jacobian(at)[1:]},
        method="SLSQP",
        options={"ftol": tolerance, "maxiter": steps},
    ).x


class Sqp:
    def __init__(self, session: Session, probes: Probes, reals: Indices, precision: Precision) -> None:
        self._session, self._probes, self._reals, self._precision = session, probes, reals, precision
        ev = session.evaluator
        if session.state["has_checkpoints"]:  # compiled, so the evaluator may cut a batch anywhere
            self._probes = probes._replace(workers=1)
        self._low, self._span = ev.lower[reals], (ev.upper - ev.lower)[reals]
        self._limits: _Limits | None = None
        self.penalty = 0.0  # an estimate of the penalty per unit of violation that keeps the optimum in place

    def descend(self, start: Vector, until: int, step_scale: float, least_steps: Vector) -> None:
        """Passes follow each other, each scaled anew, while they gain and might beat the best so far.

        `step_scale` is the length of the first scaled gradient. SLSQP mends long steps sooner than short ones.
        `least_steps` are those of rounded variables.
        """
        self._start, self._until, to_beat = start.copy(), until, float(self._session.state["best_rank"])
        self._known: tuple[bytes, Vector] = (b"", np.empty(0))
        self._best, self._least_steps = np.inf, least_steps
        units: Vector = np.clip((start[self._reals] - self._low) / self._span, 0, 1)
        with contextlib.suppress(_Spent), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside")
            for number in range(_MOST_PASSES):
                before = self._best
                is_central = number >= (1 if self._is_coarse else 2)  # wide forward differences are biased
                units = self._solve(units, _CENTRAL if is_central else _FORWARD, step_scale)
                values = self._at(units)
                reached = min(self._best, values[0]) if values[1:].min(initial=0) > -_NEARLY_FEASIBLE else np.inf
                has_stalled = not self._best < before - _LEAST_GAIN * abs(self._best)
                if number and (has_stalled or not reached < to_beat + _WITHIN_REACH * abs(to_beat)):
                    break

    def _solve(self, units: Vector, size: float, step_scale: float) -> Vector:
        if not np.isfinite(self._at(units)[1:]).all():
            raise _Spent
        iterate, slopes = units, self._differentiate(units, size)
        if self._widens(units, slopes):
            slopes = self._differentiate(units, size)
        norms = np.linalg.norm(slopes, axis=1)
        scales = 1 / np.where(norms > 0, norms, np.maximum(np.abs(np.nan_to_num(self._at(units))), 1.0))
        scales[0] *= step_scale
        fallback = np.r_[_NO_VALUE, np.full(len(scales) - 1, -_NO_VALUE)]

        def values(at: Vector) -> Vector:
            if 0 < np.abs(at - iterate).max() < self._unseen:
                raise _Settled
            found = self._at(at) * scales
            return np.where(np.isfinite(found), found, fallback) - offsets

        def jacobian(at: Vector) -> Matrix:
            nonlocal iterate, slopes
            if not np.array_equal(at := np.clip(at, 0, 1), iterate):
                iterate = at
                slopes = self._differentiate(at, size)
            return slopes * scales[:, None]

        self._unseen = self._precision.width(self._at(units)[0]) ** 2  # a step that changes no value
        tolerance = max(_TOLERANCE, (self._errors(units) * scales).max())
        offsets = np.zeros(len(scales))
        offsets[0] = np.nan_to_num(self._at(units)[0] * scales[0], posinf=0.0, neginf=0.0)
        solve = _slsqp if len(units) <= _MOST_FOR_SLSQP else minimize_spectrally
        try:
            found = solve(values, jacobian, units, tolerance, 50 + 6 * len(units))
        except _Settled:
            found = iterate
        except _Spent:  # its progress counts only once it is feasible
            self._until += SPARE_EVALUATIONS
            self._step_inside(iterate, slopes, np.inf)
            raise
        furthest = np.inf if self._is_coarse else _NEARLY_FEASIBLE  # coarse values stop it further off
        return self._step_inside(np.clip(np.nan_to_num(found), 0, 1), slopes, furthest)

    def _step_inside(self, units: Vector, slopes: Matrix, furthest: float) -> Vector:
        """SLSQP ends just outside the feasible region, so take Newton's steps inwards, with a growing margin."""
        assert self._limits
        norms = np.maximum(np.linalg.norm(slopes[1:], axis=1), TINY)
        errors = self._errors(units)[1:] + np.abs(slopes[1:]) @ self._least_steps / 2
        for attempt, margin in enumerate(_MARGINS):
            blur = attempt * np.maximum(errors, self._unseen * norms)
            slack = self._at(units)[1:] - _ON_THE_LIMIT * errors
            wanted = np.minimum(np.maximum(margin * norms, blur), self._limits.room)
            is_active = slack < np.minimum(np.maximum(_ACTIVE * norms, blur + errors), self._limits.room)
            if (is_near := slack < np.maximum(_NEAR * norms, errors)).any():
                self.penalty = float(np.linalg.norm(slopes[0]) / np.median(norms[is_near]))
            is_free = (units > _ON_A_BOUND) & (units < 1 - _ON_A_BOUND)
            if not (-furthest < (slack / norms).min(initial=0) < 0 and is_free.any()):
                break
            rows, lack = slopes[1:][is_active][:, is_free], np.maximum(wanted - slack, 0)[is_active]
            units = units.copy()
            units[is_free] += np.linalg.lstsq(rows / norms[is_active, None], lack / norms[is_active], rcond=1e-8)[0]
            units = np.clip(units, 0, 1)
        return units

    @property
    def _is_coarse(self) -> bool:
        return bool(self._precision.widths(0.0, self._least_steps).any())

    def _widths(self, units: Vector, factor: float = 1.0) -> Vector:
        return self._precision.widths(self._at(units)[0], self._least_steps, factor)

    def _errors(self, units: Vector) -> Vector:
        """For the objective and each inequality."""
        return self._precision.errors(self._at(units)[0])[self._outputs]

    def _widens(self, units: Vector, slopes: Matrix) -> bool:
        """Look into the rows that have shown no slope, and say whether that calls for other differences."""
        centre, before = self._at(units), self._widths(units)
        direction = np.where(units < 0.5, 1.0, -1.0) * np.linspace(1.0, 0.5, len(units))  # uneven, so as not to cancel
        flat = np.flatnonzero(~slopes.any(axis=1) & np.isfinite(centre) & (centre != 0))  # as max(0, g) is

        def changes(width: float) -> Vector:
            return np.abs(self._read(units + width * direction, None, False)[0] - centre)[flat]

        has_integers = len(units) < len(self._probes.free)
        self._precision.measure_grains(self._outputs[flat], changes, may_be_constant=has_integers)
        return not np.array_equal(self._widths(units), before)

    def _at(self, units: Vector) -> Vector:
        if units.tobytes() != self._known[0]:
            self._known = units.tobytes(), self._read(units, None, False)[0]
        return self._known[1]

    def _differentiate(self, units: Vector, size: float) -> Matrix:
        """A row for the objective and each inequality. Where one side has no value, the other is used."""
        centre, from_zero = self._at(units), np.abs(self._low / self._span + units)
        steps = np.maximum(size * (np.minimum(from_zero, 1.0) + _SIZE_AT_ZERO), _RESOLUTION * from_zero)
        steps = np.maximum(steps, self._widths(units, 1.0 if size == _FORWARD else _CENTRAL_WIDTHS))
        steps = np.where(units + steps > 1, -steps, steps)
        ahead = (self._read(units, steps, True) - centre).T / steps
        if size != _FORWARD or (np.isfinite(centre[0]) and not np.isfinite(ahead).all()):
            back = np.clip(units - steps, 0, 1) - units
            behind = (self._read(units, back, False) - centre).T / back
            behind[:, np.abs(back) < 0.5 * np.abs(steps)] = np.nan
            both = np.where(np.isfinite(behind), (ahead + behind) / 2, ahead)
            ahead = np.where(np.isfinite(ahead), both, behind)
        return np.ascontiguousarray(np.where(np.abs(ahead) < HUGE, ahead, 0.0))  # SLSQP misreads a strided row

    def _read(self, units: Vector, steps: Vector | None, is_iteration: bool) -> Matrix:
        """The objective, to be minimised, and each inequality's slack: at `units`, or a step along each variable."""
        session, probes, rows = self._session, self._probes, []
        ev, state, total = session.evaluator, session.state, 1 if steps is None else len(steps)
        if state["stop"] or state["evaluations"] + total > self._until:
            raise _Spent
        most = 1 if state["has_checkpoints"] else len(ev.points)  # what the evaluator takes in one piece
        for first in range(0, total, most):
            count = min(most, total - first)
            chunk = units if steps is None else units + np.eye(count, total, first) * steps
            probes.x[:count] = self._start
            probes.x[:count, self._reals] = self._low + self._span * chunk
            session.call(evaluate_round, probes, count, is_iteration and first + most >= total)
            if state["stop"]:
                raise _Spent
            self._best = min(self._best, probes.cost[:count].min())
            rows.append(self._slacks(session.constraint_values(-(-count // probes.workers) * probes.workers), count))
        return np.vstack(rows)

    def _slacks(self, values: Matrix, count: int) -> Matrix:
        limits = self._limits = self._limits or self._find_limits(values.shape[1])
        if values.shape[1] <= limits.components.max(initial=-1):  # every evaluation failed
            return np.full((count, 1 + len(limits.components)), np.nan)
        objective = self._session.state["sign"] * self._session.evaluator.outputs[0, :count]
        return np.column_stack([objective, limits.signs * (values[:count, limits.components] - limits.bounds)])

    def _find_limits(self, width: int) -> _Limits:
        own = len(self._session.evaluator.limit_values)
        if width == own and self._session.constraints:
            raise _Spent
        parts: list[tuple[Vector, ...]] = [(np.full(own, -np.inf), np.zeros(own), np.zeros(own))]
        for constraint, size in zip(self._session.constraints, self._session.constraint_sizes(), strict=True):
            tolerance = EQUALITY_TOLERANCE if constraint.tolerance is None else constraint.tolerance
            given = (constraint.lower, constraint.upper, tolerance * np.equal(constraint.lower, constraint.upper))
            parts.append(tuple(np.broadcast_to(np.ravel(part), size) for part in given))
        lower, upper, tolerance = (np.concatenate(column) for column in zip(*parts, strict=True))
        bounds, room = np.r_[lower - tolerance, upper + tolerance], np.tile((upper - lower) / 2 + tolerance, 2)
        kept = np.flatnonzero(np.isfinite(bounds))
        self._outputs = np.r_[0, 1 + kept % len(lower)]  # that the objective and each inequality are made of
        self._precision.cover(1 + len(lower))
        return _Limits(kept % len(lower), np.where(kept < len(lower), 1.0, -1.0), bounds[kept], room[kept] / 2)
