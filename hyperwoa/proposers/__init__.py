"""Proposers suggest points of a space, and learn from their scores. `base` has the contract."""

import importlib
from typing import Any

from hyperwoa.proposers.base import PointProposer, Settings
from hyperwoa.space import Space

# Each one's module and class. They are imported on first use, since SciPy and Optuna take a second.
_REGISTRY = {
    "gp": ("gp", "GaussianProcess"),
    "de": ("de", "SteadyStateDE"),
    "tpe": ("optuna", "OptunaProposer"),
    "random": ("random", "RandomSearch"),
}
_FOR_FEW_RUNS = ("bayes", "BayesianOptimization")  # in place of "gp"
NAMES = tuple(_REGISTRY)


def make_proposer(kind: Any, space: Space, seed: int, settings: Settings) -> PointProposer:
    """`kind` is one of `NAMES`, or an Optuna sampler."""
    if kind not in NAMES:
        kind, settings = "tpe", settings._replace(sampler=kind)
    module, name = _FOR_FEW_RUNS if kind == "gp" and settings.runs_are_few else _REGISTRY[kind]
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)(space, seed, settings)
