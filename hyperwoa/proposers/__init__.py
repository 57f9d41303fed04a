"""Proposers suggest points of a space, a batch at a time, and learn from the scores."""

from collections.abc import Sequence
from typing import Any, Protocol

from hyperwoa.proposers.de import DifferentialEvolution
from hyperwoa.proposers.random import RandomSearch
from hyperwoa.space import Params, Space

NAMES = ("gp", "de", "tpe", "random")


class Proposer(Protocol):
    """The same seed and the same scores give the same proposals."""

    def ask(self) -> list[Params]:
        """The next batch of allowed points. The first one begins with the starting points."""

    def tell(self, scores: Sequence[float]) -> None:
        """Finite scores for the last batch, in its order. Lower is better."""


def make_proposer(kind: Any, space: Space, batch: int, seed: int, starts: Sequence[Params] = ()) -> Proposer:
    """`kind` is one of `NAMES` or an Optuna sampler."""
    if kind == "de":
        return DifferentialEvolution(space, batch, seed, starts)
    if kind == "random":
        return RandomSearch(space, batch, seed, starts)
    if kind == "gp":
        from hyperwoa.proposers.gp import GaussianProcess

        return GaussianProcess(space, batch, seed, starts)
    from hyperwoa.proposers.optuna import OptunaProposer

    return OptunaProposer(space, batch, seed, starts, sampler=None if kind == "tpe" else kind)
