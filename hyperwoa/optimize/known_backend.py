"""Answers known points at no cost to the budget, and passes the others on."""

import bisect
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.engine.evaluator import Stop
from hyperwoa.engine.task import Budget, Outcome
from hyperwoa.optimize.backend import LoggedBackend
from hyperwoa.optimize.known_points import KnownPoints

_MOST_IN_A_ROW = 10_000  # known points beyond their number, after which the algorithm counts as stuck on them


class KnownBackend:
    """The evaluator counts every point. So its budget grows with each free one, and `nfev` is worked out here."""

    def __init__(self, inner: LoggedBackend, known: KnownPoints, start: Matrix, population: int, kept: int) -> None:
        """Of the evaluations that `inner` has behind it, `kept` are stored, and are among the known points."""
        self.functions, self.served, self.is_stuck = inner.functions, 0, False
        self._inner, self._known, self._kept, self._before = inner, known, kept, inner.asked
        self._iterations_before = max(0, inner.asked // population - 1)  # an estimate; the first population is free
        self._free_at_least = sum(known.place_of(point) is not None for point in start)
        self._free: list[int] = []  # their numbers in the evaluator's count
        self._count = self._in_a_row = 0
        self._places: list[int | None] = []  # of the last batch

    def budget(self) -> Budget:
        budget, free = self._inner.budget(), max(len(self._free), self._free_at_least)
        return budget._replace(
            evaluations=budget.evaluations and budget.evaluations - self._before + free,
            iterations=budget.iterations and max(1, budget.iterations - self._iterations_before),
        )

    def serve(self, points: Matrix, outputs: Matrix, tick: Callable[[Vector], None] | None) -> Stop:
        self._places = places = list(map(self._known.place_of, points))
        free = [row for row, place in enumerate(places) if place is not None]
        paid = [row for row, place in enumerate(places) if place is None]
        outputs[:, free] = self._known.outputs[:, [place for place in places if place is not None]]
        new_points, new_outputs, stop, self._inner.served = points[paid], outputs[:, paid], Stop.RUNNING, 0
        try:
            if self._known.reaches(self._inner.budget().target):
                stop = Stop.TARGET
            elif paid:
                stop = self._inner.serve(new_points, new_outputs, tick)
        finally:
            points[paid], outputs[:, paid] = new_points, new_outputs
            rows = sorted(free + paid[: self._inner.served])
            points[: len(rows)], outputs[:, : len(rows)] = points[rows], outputs[:, rows]
            self._free += [self._count + number for number, row in enumerate(rows, 1) if places[row] is not None]
            self.served, self._count = len(rows), self._count + len(rows)
        self._in_a_row = 0 if paid else self._in_a_row + len(free)
        self.is_stuck = self._in_a_row > len(self._known) + _MOST_IN_A_ROW
        return Stop.EVALUATIONS if self.is_stuck else stop

    def constraint_sizes(self) -> list[int]:
        return self._known.sizes or self._inner.constraint_sizes()

    def constraint_values(self, count: int) -> Matrix:
        places = self._places[:count]
        values = self._known.limits[[place or 0 for place in places]]
        if paid := [row for row, place in enumerate(places) if place is None]:
            found = self._inner.constraint_values(len(paid))
            values[paid] = found if found.size else np.nan
        return values

    def paid_among(self, evaluations: int) -> int:
        """How many count towards the budget, once the evaluator has counted so many."""
        return self._kept + evaluations - bisect.bisect(self._free, evaluations)

    def with_the_best_known(self, outcome: Outcome) -> Outcome:
        """A run may end before it has asked for that point. Under noise, a single value is no rival."""
        known = self._known
        if "noise" in outcome.details or outcome.rank <= known.costs[0]:
            return outcome
        value, _, violation, _ = known.outputs[:, 0].tolist()
        outcome = replace(outcome, x=known.points[0].copy(), value=value, violation=violation, rank=known.costs[0])
        return replace(outcome, evaluations=outcome.evaluations + 1)  # or it might seem that none had a value
