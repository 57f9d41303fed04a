"""Uniform random search."""

from collections.abc import Sequence

import numpy as np

from hyperwoa.space import Params, Space


class RandomSearch:
    def __init__(self, space: Space, batch: int, seed: int, starts: Sequence[Params] = ()) -> None:
        self._space, self._batch, self._starts = space, batch, list(starts)
        self._rng = np.random.default_rng(seed)

    def ask(self) -> list[Params]:
        points, self._starts = self._starts, []
        while len(points) < self._batch:
            points.append(self._space.decode(self._space.sample(self._rng)))
        return points

    def tell(self, scores: Sequence[float]) -> None:
        """Random search learns nothing."""
