"""Random points of a space that are allowed, however few those are."""

import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hyperwoa.errors import InputError
from hyperwoa.space.domains import Params
from hyperwoa.space.walk import Walk

if TYPE_CHECKING:
    from hyperwoa.space.space import Space

_MOST_DRAWS = 10_000  # in a row that are forbidden, after which the space counts as tight
_DRAWS_WHEN_TIGHT = 100  # for each point; they may hit a part that no walk reaches
_MOST_KEPT = 16  # of the points that draws have hit, for walks to start from
_STEPS_APART, _STEPS_NEAR, _MOST_STEPS = 60, 3, 1_000  # of a walk: for each parameter, and in all
_SMALLEST_SHARE = 1e-3  # of a range, in draws on a log scale: rules often limit or fix a product or a sum
_SEARCHES = (*[30] * 20, 2_000)  # the steps of each walk in search of an allowed point: close by, and then far


class Drawn(NamedTuple):
    point: Params
    units: np.ndarray  # its place in the unit cube, which decodes to it but for rounding


class Sampler:
    """Draws from the whole space until a point is allowed. Once that fails, walks among allowed points take over."""

    def __init__(self, space: "Space", rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self._hits: list[Params] = []
        self._walks: Iterator[Walk] | None = None

    @property
    def is_tight(self) -> bool:
        """Whether nearly all of the space has turned out to be forbidden."""
        return self._walks is not None

    def draw(self) -> Drawn:
        space, rng = self._space, self._rng
        count = _DRAWS_WHEN_TIGHT if self.is_tight else _MOST_DRAWS
        if hit := _first_hit(space, (rng.random(len(space.domains)) for _ in range(count))):
            self._hits += [hit.point] if len(self._hits) < _MOST_KEPT else []
            return hit
        if self._walks is None:
            if not (starts := [*_allowed_points(space), *self._hits]):
                raise _nothing_allowed()
            self._walks = itertools.cycle([Walk(space, start, rng) for start in starts])
        return self._after(next(self._walks), _STEPS_APART)

    def near(self, point: Params) -> Drawn:
        """An allowed point a few steps from this one."""
        walk = Walk(self._space, point, self._rng)
        return self.draw() if walk.broken else self._after(walk, _STEPS_NEAR)

    def _after(self, walk: Walk, steps_each: int) -> Drawn:
        point = walk.go(min(steps_each * len(self._space.domains), _MOST_STEPS)).point
        return Drawn(point, self._space.encode(point, self._rng))


def require_an_allowed_point(space: "Space") -> None:
    """If this passes, no `Sampler` of the space will fail."""
    if next(_allowed_points(space), None) is None:
        raise _nothing_allowed()


def _nothing_allowed() -> InputError:
    return InputError(
        "no allowed point was found: all that were tried are forbidden or invalid. If there is one, give it as "
        "tune.start."
    )


def _first_hit(space: "Space", draws: Iterable[np.ndarray]) -> Drawn | None:
    for units in draws:
        if space.allows(point := space.decode(units.tolist())):
            return Drawn(point, units)
    return None


def _allowed_points(space: "Space") -> Iterator[Params]:
    """A few, the same each time: the space's hints, random ones, and some from where rules often allow one."""
    rng, dim = np.random.default_rng(0), len(space.domains)
    hints = [Walk(space, hint, rng) for hint in space.hints]
    yield from (walk.point for walk in hints if not walk.broken)
    even = (rng.random(dim) for _ in range(_MOST_DRAWS))
    mostly_small = (_SMALLEST_SHARE ** rng.random(dim) for _ in range(3 * _MOST_DRAWS))
    yield from (hit.point for draws in (even, mostly_small) if (hit := _first_hit(space, draws)))
    rising = (np.arange(dim) + 0.5) / dim
    places = map(space.decode, (np.zeros(dim), np.ones(dim), np.full(dim, 0.5), rising, rising[::-1]))
    for start in (*(walk.point for walk in hints if walk.broken), *places):
        walks = (Walk(space, start, rng).go(steps, until_allowed=True) for steps in _SEARCHES)
        yield from itertools.islice((walk.point for walk in walks if not walk.broken), 1)
