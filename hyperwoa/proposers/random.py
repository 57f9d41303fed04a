"""Random search, over the whole space, spread out, or around a program's defaults."""

import numpy as np

from hyperwoa.proposers.base import Settings
from hyperwoa.space import Params, Space, contains
from hyperwoa.space.encoding import features
from hyperwoa.space.sampling import Sampler

_DRAWS, _REMEMBERED = 4, 50


class RandomSearch:
    def __init__(self, space: Space, seed: int, settings: Settings | None = None) -> None:
        self._space, self._rng = space, np.random.default_rng(seed)
        self.sampler = Sampler(space, self._rng)

    def ask(self, count: int) -> list[Params]:
        return [self.sampler.draw().point for _ in range(count)]

    def tell(self, point: Params, score: float, pairs: int = 1) -> None:
        """Random search learns nothing."""


class SpreadOut(RandomSearch):
    """Of a few random points, each is the one that lies furthest from those before it and from the middle."""

    def __init__(self, space: Space, seed: int) -> None:
        super().__init__(space, seed)
        self._taken = features(space, space.encode(space.middle, self._rng)[None])

    def ask(self, count: int) -> list[Params]:
        points = []
        for _ in range(count):
            draws = [self.sampler.draw() for _ in range(1 if self.sampler.is_tight else _DRAWS)]
            x = features(self._space, np.array([drawn.units for drawn in draws]))
            furthest = np.abs(x[:, None] - self._taken).sum(axis=2).min(axis=1).argmax()
            self._taken = np.vstack([self._taken[-_REMEMBERED:], x[furthest]])
            points.append(draws[furthest].point)
        return points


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
