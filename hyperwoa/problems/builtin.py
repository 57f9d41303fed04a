"""Builds problems from the catalog."""

from dataclasses import dataclass

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.compiled.jit import VECTOR, address_of
from hyperwoa.problems.catalog import BUILT_IN, PAPER_BOXES, Design, Function
from hyperwoa.problems.instances import Move, seeded_move, value_at
from hyperwoa.problems.problem import Native, Problem


@dataclass(frozen=True, eq=False)
class BuiltIn:
    """Holds the name, not the compiled function, so that a pickled copy uses the worker's cache."""

    key: str
    move: Move

    def native(self, dim: int) -> Native:
        entry = BUILT_IN[self.key]
        if isinstance(entry, Design):
            limits = address_of(entry.limits, (VECTOR, VECTOR))
            return Native(address_of(entry.formula), self.move, False, limits, entry.limit_count)
        return Native(address_of(entry.formula), self.move, entry.noisy)

    def fill(self, points: Matrix, out: Vector) -> None:
        native = self.native(points.shape[1])
        spare = np.empty((2, points.shape[1]))
        for i, point in enumerate(points):
            noise = np.random.default_rng().random() if native.noisy else 0.0
            out[i] = value_at(native.address, self.move, point, spare) + noise

    def limits(self, points: Matrix) -> Matrix:
        entry = BUILT_IN[self.key]
        if not isinstance(entry, Design):
            return np.empty((len(points), 0))
        values = np.empty((len(points), entry.limit_count))
        for point, row in zip(points, values, strict=True):
            entry.limits(point, row)
        return values


def design_problem(name: str, design: Design) -> Problem:
    steps = None if design.steps is None else np.array(design.steps, dtype=float)
    bounds = np.array(design.bounds, dtype=float)
    return Problem(name, bounds, BuiltIn(name, Move()), design.minimum, np.array(design.at), _steps=steps)


def function_problem(name: str, key: str, entry: Function, dim: int, instance: int, rotate: bool) -> Problem:
    bounds = np.tile(np.array(PAPER_BOXES.get(name, entry.box), dtype=float), (dim, 1))
    optimum = None if entry.minimum is None else entry.minimum * (1 if entry.dim else dim)
    x_optimum = None if entry.at is None else np.full(dim, entry.at, dtype=float)
    move = Move()
    if instance:
        # With no known optimum, it is the centre of the box that moves.
        published = bounds.mean(axis=1) if x_optimum is None else x_optimum
        move = seeded_move(key, bounds, published, instance, rotate, entry.fenced)
        x_optimum = None if x_optimum is None else move.optima[0].copy()
    return Problem(name, bounds, BuiltIn(key, move), optimum, x_optimum, instance)
