"""A random walk through a space, which never steps to where more rules are broken.

From an allowed point it is a Metropolis chain: a move is as likely as its reverse, so in time it covers the allowed
region evenly. From a forbidden point it is a search for an allowed one.
"""

import contextlib
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperwoa.errors import InputError
from hyperwoa.space.domains import Choice, Int, Params, contains
from hyperwoa.values import is_same

if TYPE_CHECKING:
    from hyperwoa.space.space import Space

_FINEST_STEP = 1e-6  # as a share of a range
_PAIRED_SHARE = 0.4  # of the moves, which change several parameters: no other can keep a sum, or values equal
_FACTORS = (2, 2, 3, 5)  # by which a move may divide one whole number and multiply another


class Walk:
    def __init__(self, space: "Space", start: Params, rng: np.random.Generator) -> None:
        """Where `start` has no value within the space, the middle stands in."""
        self._space, self._rng, self._names = space, rng, list(space.domains)
        self._values = space.rounded(space.middle | self._inside(start))  # of inactive parameters too
        self.broken = space.count_broken(self.point)

    @property
    def point(self) -> Params:
        return self._space.active(self._values)

    def go(self, steps: int, until_allowed: bool = False) -> "Walk":
        space = self._space
        for _ in range(steps):
            if until_allowed and not self.broken:
                break
            change = self._move()
            if len(inside := self._inside(change)) == len(change):
                values = space.rounded(self._values | inside)
                if (broken := space.count_broken(space.active(values))) <= self.broken:
                    self._values, self.broken = values, broken
        return self

    def _inside(self, values: Params) -> Params:
        """Those that the space has, in its types."""
        inside = {}
        for name, value in values.items():
            if (domain := self._space.domains.get(name)) and contains(domain, value):
                with contextlib.suppress(InputError):  # a fraction for a whole number, or a boolean for any
                    inside[name] = domain.check(name, value)
        return inside

    def _pick(self, options: Any) -> Any:
        return options[int(self._rng.random() * len(options))]

    def _move(self) -> Params:
        """New values, which may lie outside the space."""
        first, second = self._pick(self._names), self._pick(self._names)
        step = {first: self._step(first)}
        if first == second or self._rng.random() > _PAIRED_SHARE:
            return step
        a, b = self._values[first], self._values[second]
        kinds = {type(self._space.domains[name]) for name in (first, second)}
        alike = (name for name, value in self._values.items() if is_same(value, a))
        moves = [step | {second: self._step(second)}, dict.fromkeys(alike, step[first])]
        if len(kinds) == 1 and not isinstance(self._space.domains[first], Choice):
            shift = step[first] - a
            moves += [{first: b, second: a}, step | {second: b + shift}, step | {second: b - shift}]
        if kinds == {Int} and not a % (factor := self._pick(_FACTORS)):
            moves.append({first: a // factor, second: b * factor})
        return self._pick(moves)

    def _step(self, name: str) -> Any:
        """Steps come in all sizes, since that of the allowed region is not known. One past a bound is reflected."""
        domain, rng = self._space.domains[name], self._rng
        if isinstance(domain, Choice):
            return self._pick(domain.options)
        unit, finest = domain.encode(self._values[name]), _FINEST_STEP
        if isinstance(domain, Int):  # from anywhere in the stretch that rounds to its value
            unit = domain.encode(self._values[name] + rng.random() - 0.5)
            finest = 1 / (domain.high - domain.low + 1)
        unit += finest ** rng.random() * rng.normal()
        return domain.decode(abs((unit + 1) % 2 - 1))
