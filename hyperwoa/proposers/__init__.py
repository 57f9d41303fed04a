"""Proposers suggest points of a space, and learn from their scores. `base` has the contract."""

from typing import Any

from hyperwoa.proposers.base import Proposer
from hyperwoa.proposers.de import SteadyStateDE
from hyperwoa.proposers.random import RandomSearch
from hyperwoa.space import Space

NAMES = ("gp", "de", "tpe", "random")


def make_proposer(kind: Any, space: Space, population: int, seed: int) -> Proposer:
    """`kind` is one of `NAMES` or an Optuna sampler. Only `de` has a population."""
    if kind == "de":
        return SteadyStateDE(space, population, seed)
    if kind == "random":
        return RandomSearch(space, seed)
    if kind == "gp":
        from hyperwoa.proposers.gp import GaussianProcess

        return GaussianProcess(space, seed)
    from hyperwoa.proposers.optuna import OptunaProposer

    return OptunaProposer(space, seed, sampler=None if kind == "tpe" else kind)
