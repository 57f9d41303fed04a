"""Proposers that work a whole generation at a time, for DEWCO's outer loop. Its seeded results rest on every draw."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from hyperwoa.proposers import make_proposer
from hyperwoa.proposers.base import PointProposer, Settings
from hyperwoa.proposers.de import offspring
from hyperwoa.space import Params, Space


class Generational(Protocol):
    """Its space must have no conditions or forbidden points."""

    def ask(self) -> list[Params]:
        """The next generation."""

    def tell(self, scores: Sequence[float]) -> None:
        """Finite scores for the last generation, in its order. Lower is better."""


def make_generational(kind: str, space: Space, size: int, seed: int) -> Generational:
    if kind == "de":
        return _DifferentialEvolution(space, size, seed)
    if kind == "gp":
        from hyperwoa.algorithms.whales.dewco.gp import GenerationalGP

        return GenerationalGP(space, size, seed)
    return _InGenerations(make_proposer(kind, space, seed, Settings(size)), size)


class _DifferentialEvolution:
    """DEWCO, Eqs. 1 to 4."""

    def __init__(self, space: Space, size: int, seed: int) -> None:
        self._space, self._rng = space, np.random.default_rng(seed)
        self._trials = np.array([space.sample(self._rng) for _ in range(size)])  # Eq. 1
        self._members, self._scores = self._trials.copy(), np.full(size, np.inf)

    def ask(self) -> list[Params]:
        return [self._space.decode(units) for units in self._trials.tolist()]

    def tell(self, scores: Sequence[float]) -> None:
        better = np.asarray(scores) <= self._scores  # Eq. 4
        self._members[better] = self._trials[better]
        self._scores[better] = np.asarray(scores)[better]
        self._trials = offspring(self._members, self._rng)


class _InGenerations:
    def __init__(self, proposer: PointProposer, size: int) -> None:
        self._proposer, self._size = proposer, size

    def ask(self) -> list[Params]:
        self._asked = self._proposer.ask(self._size)
        return self._asked

    def tell(self, scores: Sequence[float]) -> None:
        for point, score in zip(self._asked, scores, strict=True):
            self._proposer.tell(point, score)
