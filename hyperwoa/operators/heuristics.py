"""The low-level heuristics of one run, behind plain calls. Each takes an allowance of evaluations."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.engine.evaluator import FEASIBLE_LIMIT, UNLIMITED, Handling
from hyperwoa.engine.population import new_swarm
from hyperwoa.engine.session import Session
from hyperwoa.engine.task import Task
from hyperwoa.operators.coordinate_search import new_lines, search_coordinates
from hyperwoa.operators.evolution_strategy import EvolutionStrategy, evolve, new_evolution_strategy
from hyperwoa.operators.neighbourhood import Probes, evaluate_round, search_locally
from hyperwoa.operators.precision import Precision
from hyperwoa.operators.quasi_newton import QuasiNewton, descend, new_quasi_newton
from hyperwoa.operators.sqp import Sqp
from hyperwoa.operators.success_rate_de import evolve_differentially, new_populations
from hyperwoa.operators.whale_moves import run_woa
from hyperwoa.problems.problem import definition, names_of
from hyperwoa.space import Choice

_MOST_PROBED_AT_ONCE = 1_500  # variables, since that takes memory that grows with their square
_MOST_COORDINATES, _MOST_MEMBERS = 10_000_000, 2_000  # in one population, and in that of DE
_MOST_LEFT = UNLIMITED // 4  # leaves room to add allowances within 64 bits
_TYPICAL_BATCH, _TYPICAL_BUDGET = 20, 1_000  # guesses, for an iteration and for each variable, until the pace is known
_GUESS_WEIGHT, _PACE_KNOWN = 5, 0.02  # the first counts as so many iterations; the second, up to this share of time
_STEP_EVALUATIONS = 2  # after a gradient
_ON_A_TREAD, _TREADS = 1e-4, 30  # a step that stays on a plateau, as a share of the box; a guess at those in the spread
_MOST_IGNORED = 1e-3  # of the spread, by the coordinate search; on a coarser staircase each step down counts
_FINER = 30  # a descent goes on with finer differences if the values' error has shrunk by this factor
_LARGEST_FLOOR = 0.2  # on a whole number's deviation, in steps, so that most offspring still keep its value


class Abilities(NamedTuple):
    """All in which the revisions of `auto` differ."""

    most_probed: float  # variables, for the coordinate search and for descents
    most_constrained: float  # real variables, for descents under constraints
    full_matrix_from: float  # evaluations for each entry of the strategy's matrix, where it would else be diagonal
    fits_precision: bool  # whether it learns how coarse the values are
    negligible_noise: float  # as a share of the differences that matter
    most_repeats: int  # in search of noise whose draws may tie
    knows_digits: bool  # whether it avoids repeats among named variables of which some are reals, rounded or not
    counts_probes: bool  # whether it leaves out an opening whose probes would use up the budget
    has_models: bool  # whether models choose the points of a small budget


def later_kernels() -> list[tuple[Any, ...]]:
    """See `Algorithm.kernels`. First what a small budget needs too; the run itself compiles the coordinate search."""
    point, indices = np.zeros(1), np.zeros(1, np.int64)
    probes = Probes(np.zeros((1, 1)), point, indices, point, indices, 1)
    return [
        (evaluate_round, probes, 1, True),
        (descend, new_quasi_newton(indices), probes, point, 1.0, 1, 1.0, 0.0),
        (evolve_differentially, new_populations(4, 1), 1, 1),
        (evolve, new_evolution_strategy(1, 4), 1, 1.0, 1.0, 1.0, 1),
        (search_locally, probes, point, 1.0, 1, 1),
        (run_woa, new_swarm(1, 1), 1),
    ]


class Heuristics:
    def __init__(self, session: Session, task: Task, workers: int, abilities: Abilities) -> None:
        self._session, self._workers, self.abilities = session, workers, abilities
        self._ev, self._state = ev, state = session.evaluator, session.state
        self.rng, self.dim = np.random.default_rng(task.seed), len(ev.lower)
        self.low, self.span = ev.lower, ev.upper - ev.lower
        steps, names = definition(task.problem).steps, names_of(task.problem)
        self.steps = steps = np.zeros(self.dim) if steps is None else steps
        is_free = self.span > steps
        self.points_in_all = session.repeats.size if session.repeats else math.inf
        self.may_repeat = not (session.repeats and session.repeats.is_strict)
        is_real = is_free & (steps == 0) & self.may_repeat
        kinds = [type(domain) is Choice for domain in names.domains.values()] if names else np.zeros(self.dim)
        self.free = np.flatnonzero(is_free)
        rows = self.rounded(2 * (self.dim if self.dim <= _MOST_PROBED_AT_ONCE else len(ev.points)) + 3)
        self._probes = Probes(
            np.empty((rows, self.dim)), np.empty(rows), self.free, steps.copy(), np.array(kinds, np.int64), workers
        )
        self._reals, self._stepped = np.flatnonzero(is_real), np.flatnonzero(is_free & ~is_real)
        self.is_constrained = bool(state["constrained"])
        self.discrete_share = 1 - len(self._reals) / max(1, len(self.free)) if is_free.any() else 0.0
        self.can_probe = self.dim <= abilities.most_probed
        most_reals = abilities.most_constrained if self.is_constrained else self.dim
        self.can_descend = self.can_probe and 0 < len(self._reals) <= most_reals
        self.precision = Precision(np.empty((0, 1)))
        self.reserved = 0.0  # the share of the budget that turns must leave
        self._names = names if abilities.knows_digits else None
        self.has_equalities = any(np.any(c.lower == c.upper) for c in session.constraints)

    @property
    def spent(self) -> int:
        return int(self._state["evaluations"])

    @property
    def budget(self) -> int:
        """In evaluations. Under a budget of iterations or seconds this is an estimate."""
        state, budget, spent = self._state, self._session.budget, self.spent
        left = int(state["max_evaluations"]) - spent
        if budget.iterations:
            pace = (spent + _GUESS_WEIGHT * max(_TYPICAL_BATCH, self._workers)) / (state["iterations"] + _GUESS_WEIGHT)
            left = min(left, int(pace * (budget.iterations - state["iterations"])))
        if budget.seconds is not None:
            share, guess = state["time_spent"], spent + _TYPICAL_BUDGET * self.dim
            left = min(left, int(spent * (1 - share) / share) if share > _PACE_KNOWN else guess)
        return spent + max(1, min(left, _MOST_LEFT))

    @property
    def left(self) -> int:
        """The evaluations that remain, but for those that are reserved."""
        budget = self.budget
        return max(1, budget - self.spent - int(self.reserved * budget))

    @property
    def is_over(self) -> bool:
        return bool(self._state["stop"])

    @property
    def best(self) -> Vector:
        return self._ev.best_x.copy()

    @property
    def best_cost(self) -> float:
        return float(self._state["best_rank"])

    @property
    def jitter(self) -> float:
        """A gain in cost that is no larger may be luck."""
        return float(self.precision.jitters[0])

    def can_afford(self, rounds: int) -> bool:
        """Whether the budget has room for probing each variable so often, and for a step after that."""
        left = self._state["max_evaluations"] - self.spent
        return not self.abilities.counts_probes or left > rounds * len(self.free) + _STEP_EVALUATIONS

    def rounded(self, count: float) -> int:
        """`count`, rounded up to a multiple of the workers."""
        return self._workers * math.ceil(count / self._workers)

    def random_point(self) -> Vector:
        return self.low + self.span * self.rng.random(self.dim)

    def is_inside(self, point: Vector) -> bool:
        return bool(((self.low <= point) & (point <= self.low + self.span)).all())

    def small_steps(self) -> Iterator[Vector]:
        """Offsets on the grid: each whole number up and down, and then some pairs of them by one or two."""
        order = self.rng.permutation(self._stepped).tolist()
        singles = [{j: size} for j in order for size in (-1, 1)]
        sizes = list(itertools.product((-1, 1, -2, 2), repeat=2))
        pairs = [{j: a, k: b} for j, k in itertools.pairwise(order) for a, b in sizes]
        for move in (*singles, *(pairs[i] for i in self.rng.permutation(len(pairs))[: len(sizes) + len(order)])):
            offset = np.zeros(self.dim)
            offset[list(move)] = list(move.values())
            yield offset * self.steps

    def costs(self, points: np.ndarray) -> Vector:
        """Evaluate the points as one iteration. They are clipped in place."""
        rows = self.rounded(len(points))
        probes = self._probes._replace(x=np.empty((rows, self.dim)), cost=np.empty(rows))
        probes.x[: len(points)] = points
        self._session.call(evaluate_round, probes, len(points), True)
        points[:] = probes.x[: len(points)]
        return probes.cost[: len(points)]

    def measure(self, points: np.ndarray) -> tuple[Vector, Matrix]:
        """`costs`, and in a row for each point the objective and the user's constraints. NaN where one is unknown."""
        if not self._session.constraints:
            costs = self.costs(points)
            return costs, np.where(np.abs(costs) < FEASIBLE_LIMIT, costs, np.nan)[:, None]
        with self._session.keeping_outputs() as rows:
            costs = self.costs(points)
        outputs = np.full((len(points), max(map(len, rows), default=1)), np.nan)
        for known, row in zip(outputs, rows, strict=False):
            known[: len(row)] = row
        return costs, outputs

    def check_plateau(self) -> None:
        """Values that tie are too few to show their grain. They are a staircase's, or else a penalty's."""
        precision, cost = self.precision, self.best_cost
        if self.can_descend and precision.has_ties and not (precision.grains[0] or self.is_over):
            inwards = np.copysign(_ON_A_TREAD * self.span, self.low + self.span / 2 - self.best)
            if self.costs(np.array([self.best + inwards]))[0] == cost:
                precision.grains[0] = precision.spreads[0] / _TREADS

    @contextlib.contextmanager
    def repeating(self) -> Iterator[None]:
        """Inside, a point that has been evaluated before is not moved."""
        repeats = self._session.repeats if self.may_repeat else None
        if repeats:
            repeats.is_paused = True
        yield
        if repeats:
            repeats.is_paused = False

    def descend(self, start: Vector | None, allowance: float, step_scale: float) -> None:
        """Quasi-Newton steps, or SQP under constraints. None starts from the best point."""
        until, x = self.spent + int(allowance), self.best if start is None else start
        if self.is_constrained:
            self._sqp.descend(np.clip(x, self.low, self.low + self.span), until, step_scale, self._units_at(x))
            return
        cost = self.best_cost
        if start is not None:
            self._probes.x[0] = x
            self._session.call(evaluate_round, self._probes, 1, False)
            x, cost = self._probes.x[0].copy(), float(self._probes.cost[0])
        q, error = self._quasi_newton, math.inf
        while (finer := float(self.precision.errors(cost)[0])) < error / _FINER:
            q.widths[:], error = self.precision.widths(cost, self._units_at(x)), finer
            cost = self._session.call(descend, q, self._probes, x, cost, until, step_scale, error)
            if self.jitter and not self.is_over:  # it may have shrunk with the cost
                with self.repeating():
                    self.precision.add_jitter(np.abs(self.costs(np.array([x])) - cost))

    def _units_at(self, point: Vector) -> Vector:
        """The least change of each real variable that the objective sees, as a share of the box."""
        if not (names := self._names):
            return np.zeros(len(self._reals))
        units = names.units * np.exp(-point, out=np.ones(self.dim), where=names.is_log)
        return units[self._reals] / self.span[self._reals]

    def search_coordinates(self, allowance: float, reach: float) -> None:
        error = float(min(self.precision.errors(self.best_cost)[0], _MOST_IGNORED * self.precision.spreads[0]))
        lines, until = new_lines(self.dim, int(allowance), error), self.spent + int(allowance)
        self._session.call(search_coordinates, lines, self._probes, self.best, self.best_cost, until, reach)

    def search_locally(self, allowance: float, patience: float) -> None:
        until = self.spent + int(allowance)
        self._session.call(search_locally, self._probes, self.best, self.best_cost, until, int(patience))

    def evolve(
        self, start: Vector, offspring: float, sigma: float, learning: float, allowance: float, may_give_up: bool = True
    ) -> EvolutionStrategy:
        """The evolution strategy, until it stalls."""
        to_beat = self.best_cost if may_give_up else math.inf
        unit = math.lcm(2, self._workers)
        size = unit * max(1, round(max(4, min(offspring, _MOST_COORDINATES // self.dim)) / unit), -(-4 // unit))
        floors = None
        if self.discrete_share and self.may_repeat and self.rng.random() < 0.5:  # floors hinder it in narrow valleys
            floors = self.steps * min(_LARGEST_FLOOR, size / 3 / self.dim) * (self.span > self.steps)
        is_full = self.dim**2 <= min(self.budget / self.abilities.full_matrix_from, _MOST_COORDINATES)
        strategy = new_evolution_strategy(self.dim, size, floors, is_full)
        strategy.mean[:] = start
        until = self.spent + int(min(allowance, self.left if self.reserved else _MOST_LEFT))
        self._session.call(evolve, strategy, size, sigma, learning, to_beat, until)
        return strategy

    def evolve_differentially(self, population: float, allowance: float) -> Vector:
        """Run L-SRTDE, and return its best point."""
        size = self.rounded(max(4, min(population, _MOST_MEMBERS, _MOST_COORDINATES // self.dim)))
        populations = new_populations(size, self.dim)
        self._session.call(evolve_differentially, populations, self.spent + int(allowance), self._workers)
        return populations.top[populations.rows[0]]

    def run_woa(self, population: float, allowance: float) -> None:
        self._session.call(run_woa, new_swarm(self.rounded(population), self.dim), self.spent + int(allowance))

    @contextlib.contextmanager
    def penalised(self, factor: float) -> Iterator[None]:
        """Inside, violations cost `factor` times SQP's penalty, so that a population can cross infeasible regions."""
        state, before = self._state, (int(self._state["handling"]), float(self._state["penalty"]))
        if before[0] == Handling.FEASIBILITY and 0 < factor * self._sqp.penalty < math.inf:
            state["handling"], state["penalty"] = Handling.STATIC_PENALTY, factor * self._sqp.penalty
        yield
        state["handling"], state["penalty"] = before

    def finish(self) -> None:
        """Close the last iteration, if the run ended in the middle of one."""
        length = self._state["trace_length"]
        if self.spent > (self._ev.trace[0, length - 1] if length else 0):
            self._probes.x[0] = self._ev.best_x
            self._session.call(evaluate_round, self._probes, 0, True)

    def on_grid(self, point: Vector) -> Vector:
        """The point as the objective sees it, with stepped variables rounded."""
        steps, low = self.steps, self.low
        nearest = np.rint(point / np.where(steps > 0, steps, 1.0)) * steps
        return np.where(steps > 0, np.clip(nearest, low + steps / 2, low + self.span - steps / 2) + 0.0, point)

    @functools.cached_property
    def _quasi_newton(self) -> QuasiNewton:
        return new_quasi_newton(self._reals)

    @functools.cached_property
    def _sqp(self) -> Sqp:
        return Sqp(self._session, self._probes, self._reals, self.precision)
