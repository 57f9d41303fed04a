"""Uniform random search."""

import numpy as np

from hyperwoa.space import Params, Space


class RandomSearch:
    def __init__(self, space: Space, seed: int) -> None:
        self._space, self._rng = space, np.random.default_rng(seed)

    def ask(self, count: int) -> list[Params]:
        return [self._space.decode(self._space.sample(self._rng)) for _ in range(count)]

    def tell(self, point: Params, score: float, pairs: int = 1) -> None:
        """Random search learns nothing."""
