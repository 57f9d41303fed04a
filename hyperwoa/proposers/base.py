"""What a proposer promises."""

from typing import Any, NamedTuple, Protocol, TypeAlias

from hyperwoa.space import Params
from hyperwoa.values import identity

Key: TypeAlias = frozenset[tuple[str, str]]


class Settings(NamedTuple):
    """What a proposer may want to know besides the space and its seed. Each takes what it has a use for."""

    population: int = 12
    runs_are_few: bool = False  # so a model must take over early
    defaults: Params | None = None  # values that someone has chosen with care, around which to start
    sampler: Any = None  # Optuna's
    objectives: int = 1  # with several, a score is a tuple of their costs


class PointProposer(Protocol):
    """Suggests points of a space. The same seed and the same calls give the same points."""

    def ask(self, count: int) -> list[Params]:
        """Allowed points. Earlier ones may still be in flight, with no score yet."""

    def tell(self, point: Params, score: float, pairs: int = 1) -> None:
        """A finite score, as a mean over `pairs` runs; lower is better.

        Scores come in any order. A point may be one that was never asked, and may be told again with a better estimate.
        """


def key_of(point: Params) -> Key:
    return frozenset((name, identity(value)) for name, value in point.items())
