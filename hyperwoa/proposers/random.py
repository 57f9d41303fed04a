"""Random search, over the whole space or around a program's defaults."""

import numpy as np

from hyperwoa.proposers.base import Settings
from hyperwoa.space import Params, Space, contains
from hyperwoa.space.sampling import Sampler


class RandomSearch:
    def __init__(self, space: Space, seed: int, settings: Settings | None = None) -> None:
        self._space, self._rng = space, np.random.default_rng(seed)
        self.sampler = Sampler(space, self._rng)

    def ask(self, count: int) -> list[Params]:
        return [self.sampler.draw().point for _ in range(count)]

    def tell(self, point: Params, score: float, pairs: int = 1) -> None:
        """Random search learns nothing."""


class NearDefaults(RandomSearch):
    """Each point draws a share of the parameters, and leaves the others as a program's authors chose them."""

    def __init__(self, space: Space, seed: int, defaults: Params) -> None:
        super().__init__(space, seed)
        self._defaults = {name: value for name, value in defaults.items() if contains(space.domains[name], value)}

    def ask(self, count: int) -> list[Params]:
        space, rng, points = self._space, self._rng, []
        least = min(1.0, 2 / len(space.domains))  # two parameters, on average
        for _ in range(count):
            (point, units), share = self.sampler.draw(), rng.uniform(least, 1.0)
            is_drawn = rng.random(len(units)) < share
            near = space.decode(np.where(is_drawn, units, space.encode(self._defaults, rng)).tolist())
            points.append(near if space.allows(near) else point)
        return points
