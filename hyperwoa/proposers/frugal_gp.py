"""The Gaussian process for a user's target: few runs, and often many choices, of which most are best left alone."""

import numpy as np

from hyperwoa.proposers.gp import GaussianProcess
from hyperwoa.proposers.random import RandomSearch
from hyperwoa.proposers.surrogate import Surrogate, neighbours
from hyperwoa.space import Params, Space, contains
from hyperwoa.space.encoding import column_owners

_CLIMBS = 3
_REFIT_GROWTH = 1.2
_MOST_OPENING = 16
_BOLDNESS = 1.5


class NearDefaults(RandomSearch):
    """Each point draws a share of the parameters, and leaves the others as a program's authors chose them."""

    def __init__(self, space: Space, seed: int, defaults: Params) -> None:
        super().__init__(space, seed)
        self._defaults = {name: value for name, value in defaults.items() if contains(space.domains[name], value)}

    def ask(self, count: int) -> list[Params]:
        space, rng, points = self._space, self._rng, []
        least = min(1.0, 2 / len(space.domains))
        for _ in range(count):
            units, share = space.sample(rng), rng.uniform(least, 1.0)
            near = space.decode(
                np.where(rng.random(len(units)) < share, units, space.encode(self._defaults, rng)).tolist()
            )
            points.append(near if space.allows(near) else space.decode(units.tolist()))
        return points


class FrugalGaussianProcess(GaussianProcess):
    def __init__(self, space: Space, seed: int, defaults: Params | None) -> None:
        super().__init__(space, seed)
        self._opening_size, self._boldness = min(8 + 2 * len(space.domains), _MOST_OPENING), _BOLDNESS
        # Long lengths make the model nearly additive, and a wide prior lets it find the few parameters that matter.
        self._model, self._refit_growth = Surrogate(column_owners(space), length=1, spread=2, steps=30), _REFIT_GROWTH
        if defaults:
            self._opening = NearDefaults(space, seed, defaults)

    def _pool(self, known: np.ndarray) -> np.ndarray:
        """A few steps downhill on the model, by moving the best points and by crossing them."""
        space, rng, parents = self._space, self._rng, self._most_promising(known)
        pools = [rng.random((30, len(space.domains)))]
        for _ in range(_CLIMBS):
            first, second = parents[rng.integers(len(parents), size=(2, 40))]
            crossed = np.where(rng.random(first.shape) < 0.5, first, second)
            pools.append(np.vstack([neighbours(space, parents, 90, rng), crossed]))
            parents = self._most_promising(np.vstack([parents, pools[-1]]))
        return np.vstack(pools)
