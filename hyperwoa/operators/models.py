"""The two heuristics that think before each evaluation, and learn from all the points before it.

The global model is the one with which a search proposes candidates. The local one converges, which that one does not.
"""

import functools

import numpy as np

from hyperwoa.compiled.aliases import Indices, Matrix, Vector
from hyperwoa.engine.evaluator import FEASIBLE_LIMIT
from hyperwoa.engine.task import Task
from hyperwoa.operators.heuristics import Heuristics
from hyperwoa.operators.trust_region import FIRST_RADIUS, TrustRegion
from hyperwoa.problems.problem import names_of
from hyperwoa.proposers.base import Settings
from hyperwoa.proposers.bayes import BayesianOptimization
from hyperwoa.proposers.surrogate import one_thread
from hyperwoa.space import Choice, Float, Params, Space

_OFF_CENTRE = (
    0.1  # of the box, at most: a start at the very centre would flatter test functions with their optimum there
)
_EXPLORATION, _FADING_SHARE = 1.2, 0.5  # in deviations; it fades to 0 over this last share of the evaluations
_PROBE_LENGTHS = (0.8, 1.0)  # in first radii
_LEAST_GAIN = 1e-10  # a smaller share of the cost is no success


class Models:
    points: Matrix  # those known before the run, and those evaluated here
    costs: Vector

    def __init__(self, tools: Heuristics, task: Task) -> None:
        self._tools, self._seed, self._names = tools, task.seed, names_of(task.problem)
        self.points, self.costs = task.known or (np.empty((0, tools.dim)), np.empty(0))
        self._known = {point.tobytes() for point in self.points}
        self.measured: list[tuple[Vector, float, Vector]] = []  # this run's points, with what `measure` gave for them
        self._told = 0  # how many of the points the global model knows
        self._asked: list[Params] = []  # its last points

    @property
    def has_feasible_point(self) -> bool:
        return bool((self.costs < FEASIBLE_LIMIT).any())

    def evaluate(self, points: Matrix) -> Vector:
        """Workers that would be idle get random points."""
        tools, count = self._tools, len(points)
        if tools.is_over:
            return np.full(count, np.inf)
        points = np.array([*points, *(tools.random_point() for _ in range(count, tools.rounded(count)))])
        costs, outputs = tools.measure(points)
        self.measured.extend(zip(points, costs, outputs, strict=True))
        self.record(points, costs)
        return costs[:count]

    def record(self, points: Matrix, costs: Vector) -> None:
        if not self.has_feasible_point and (costs < FEASIBLE_LIMIT).any():
            self._told = 0  # violations have stood in for costs
        rows = [row for row, point in enumerate(points) if point.tobytes() not in self._known]
        self.points = np.vstack([self.points, self._tools.on_grid(points[rows])])
        self.costs = np.append(self.costs, costs[rows])

    # The global model

    def middle(self) -> Vector:
        """The point that a search would start from."""
        return self._point_of(self._space.as_used({}))

    def propose_globally(self, count: int) -> Matrix:
        if not count:
            return np.empty((0, self._tools.dim))
        model, is_feasible = self._global_model, self.has_feasible_point
        for values in self._asked:  # they come back as they were evaluated, which may be rounded or moved
            model.reopen(values)
        for point, cost in zip(self.points[self._told :], self.costs[self._told :].tolist(), strict=True):
            score = (cost if cost < FEASIBLE_LIMIT else np.inf) if is_feasible else np.log(cost)
            model.tell(self._values_at(point), score)
        self._told, self._asked = len(self.costs), model.ask(count)
        return self._rounded(np.array([self._point_of(values) for values in self._asked]))

    def search_globally(self, until: int, stops_at_gain: bool) -> None:
        tools, before = self._tools, self._tools.best_cost
        while not tools.is_over and tools.spent < until and not (stops_at_gain and tools.best_cost < before):
            self.evaluate(self.propose_globally(tools.rounded(1)))

    def favourite(self) -> Vector | None:
        """The evaluated point with the lowest expected cost. The lowest value seen may be luck."""
        self.propose_globally(1)  # which brings the model up to date
        values = self._global_model.best() if self.has_feasible_point else None
        return None if values is None else self._point_of(values)

    @functools.cached_property
    def _global_model(self) -> BayesianOptimization:
        return BayesianOptimization(self._space, self._seed, Settings())

    @functools.cached_property
    def _space(self) -> Space:
        """Variables without names are searched as shares of their ranges."""
        return self._names.space if self._names else Space({str(j): Float(0.0, 1.0) for j in self._tools.free})

    def _point_of(self, values: Params) -> Vector:
        if self._names:
            return self._names.point_of("a proposal", values)
        return self._placed(self._tools.low + self._tools.span / 2, self._tools.free, np.array([*values.values()]))[0]

    def _values_at(self, point: Vector) -> Params:
        if self._names:
            return self._names.values_at(point)
        return dict(zip(self._space.domains, self._shares(point, self._tools.free).tolist(), strict=True))

    # The local model

    def near_centre(self) -> Vector:
        tools = self._tools
        return tools.low + tools.span * (0.5 + tools.rng.uniform(-_OFF_CENTRE, _OFF_CENTRE, tools.dim))

    def probe_axes(self) -> None:
        """Two steps from the best point along each axis. The second goes the other way, unless the first gained."""
        tools, size = self._tools, self._tools.rounded(1)
        for first in range(0, len(tools.free), size):
            axes, best, cost = tools.free[first : first + size], self.points[self.costs.argmin()], self.costs.min()
            # Lengths vary, or the values around a round start would look rounded.
            shares, lengths = self._shares(best, axes), FIRST_RADIUS * tools.rng.uniform(*_PROBE_LENGTHS, len(axes))
            steps = tools.rng.choice([-1.0, 1.0], len(axes)) * lengths
            steps[abs(shares + steps - 0.5) > 0.5] *= -1
            gains = self.evaluate(self._placed(best, axes, shares + np.diag(steps))) < cost
            factors = np.where(gains, 2.0, -1.0)
            factors[abs(shares + factors * steps - 0.5) > 0.5 + FIRST_RADIUS / 2] = 0.5  # else it would stay at a bound
            self.evaluate(self._placed(best, axes, np.clip(shares + np.diag(factors * steps), 0, 1)))

    def search_locally(self, until: int) -> None:
        """Move the numbers that are active at the best point, until that stalls. Its choices stay as they are."""
        tools, start = self._tools, self.points[self.costs.argmin()]
        moved, choices = self._numbers_and_choices(start)

        def snap(shares: Matrix) -> Matrix:
            return self._shares(self._rounded(self._placed(start, moved, shares)), moved)

        region = TrustRegion(len(moved), tools.rng, snap)
        while (
            len(moved) and self.has_feasible_point and not (tools.is_over or region.has_stalled) and tools.spent < until
        ):
            rows = (self.points[:, choices] == start[choices]).all(axis=1)
            costs, best = self.costs[rows], self.costs[rows].min()
            costs = np.clip(
                costs, -FEASIBLE_LIMIT, costs[costs < FEASIBLE_LIMIT].max()
            )  # a failure counts as the worst
            exploration = _EXPLORATION * min(1.0, (until - tools.spent - 1) / (_FADING_SHARE * until))
            with one_thread():
                shares = region.propose(self._shares(self.points[rows], moved), costs, tools.rounded(1), exploration)
            if not len(shares):
                return
            found = self.evaluate(self._placed(start, moved, shares))
            region.adapt(int(found.argmin()) if found.min() < best - _LEAST_GAIN * abs(best) else None)

    def _numbers_and_choices(self, point: Vector) -> tuple[Indices, Indices]:
        free = self._tools.free
        if not self._names:
            return free, free[:0]
        active, domains = self._names.values_at(point), self._names.domains
        is_active = np.array([name in active for name in domains])[free]
        is_choice = np.array([isinstance(domain, Choice) for domain in domains.values()])[free]
        return free[is_active & ~is_choice], free[is_active & is_choice]

    def _rounded(self, points: Matrix) -> Matrix:
        """As the objective sees them. The evaluator's grid has no whole numbers on a log scale, and no digits."""
        points = self._tools.on_grid(points)
        return np.array([self._point_of(self._values_at(point)) for point in points]) if self._names else points

    def _shares(self, points: np.ndarray, variables: Indices) -> np.ndarray:
        return (points[..., variables] - self._tools.low[variables]) / self._tools.span[variables]

    def _placed(self, point: Vector, variables: Indices, shares: np.ndarray) -> Matrix:
        """Copies of `point`, in which these variables are at these shares of their ranges."""
        points = np.tile(point, (len(np.atleast_2d(shares)), 1))
        points[:, variables] = self._tools.low[variables] + self._tools.span[variables] * shares
        return points
