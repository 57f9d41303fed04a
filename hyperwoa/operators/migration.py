"""Biogeography's linear migration (Simon, 2008): a better habitat gives more, and takes less."""

import math

from hyperwoa.compiled.aliases import Indices
from hyperwoa.compiled.jit import inline


@inline
def immigration_rate(rank: int, size: int) -> float:
    return (rank + 1) / (size + 1)


@inline
def emigrant(order: Indices, draw: float) -> int:
    """A roulette whose slices shrink evenly along `order`, solved for the draw."""
    return order[min(int(len(order) * (1.0 - math.sqrt(draw))), len(order) - 1)]
