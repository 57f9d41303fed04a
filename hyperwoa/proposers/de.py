"""DE/rand/1/bin over the unit cube, a whole generation at a time (DEWCO, Eqs. 1 to 4)."""

import itertools
from collections.abc import Sequence

import numpy as np

from hyperwoa.errors import whole_number
from hyperwoa.space import Params, Space


class DifferentialEvolution:
    def __init__(
        self,
        space: Space,
        batch: int,
        seed: int,
        starts: Sequence[Params] = (),
        *,
        scale: float = 0.5,
        crossover: float = 0.9,
    ) -> None:
        whole_number("the de proposer's batch", batch, 4, 10_000)
        self._space, self._scale, self._crossover = space, scale, crossover
        self._rng = np.random.default_rng(seed)
        self._starts = list(starts)
        known = [space.encode(start, self._rng) for start in starts]
        self._trials = np.array(known + [space.sample(self._rng) for _ in range(batch - len(known))])  # Eq. 1
        self._members = self._trials.copy()
        self._scores = np.full(len(self._members), np.inf)

    def ask(self) -> list[Params]:
        # Starting points go out as given: a round trip through the cube would change their last digits.
        starts, self._starts = self._starts, []
        return starts + [self._space.decode(units) for units in self._trials[len(starts) :].tolist()]

    def tell(self, scores: Sequence[float]) -> None:
        better = np.asarray(scores) <= self._scores  # Eq. 4
        self._members[better] = self._trials[better]
        self._scores[better] = np.asarray(scores)[better]
        self._trials = self._offspring()
        for i in range(len(self._trials) if self._space.is_restricted else 0):
            retries = (self._offspring()[i] for _ in range(100))
            allowed = (
                t for t in itertools.chain([self._trials[i]], retries) if self._space.allows(self._space.decode(t))
            )
            found = next(allowed, None)
            self._trials[i] = self._space.sample(self._rng) if found is None else found

    def _offspring(self) -> np.ndarray:
        count, dim = self._members.shape
        parents = np.arange(count)
        others = self._rng.random((count, count - 1)).argsort(axis=1)[:, :3].T
        base, plus, minus = self._members[others + (others >= parents)]
        donors = base + self._scale * (plus - minus)  # Eq. 2
        fresh, draws = self._rng.random((2, count, dim))
        donors = np.where((donors < 0) | (donors > 1), fresh, donors)
        draws[parents, self._rng.integers(dim, size=count)] = 0.0
        return np.where(draws <= self._crossover, donors, self._members)  # Eq. 3
