"""A row's `params`, as values."""

import json
from typing import TYPE_CHECKING

from hyperwoa.space import Params

if TYPE_CHECKING:
    from hyperwoa.engine.algorithm import Algorithm


def our_algorithm(name: str, params: Params) -> "Algorithm | None":
    """None if the row is a user's. All of ours have `constraint_handling`, so a target's rows need not load numba."""
    if "constraint_handling" not in params:
        return None
    from hyperwoa.algorithms.registry import ALGORITHMS

    return ALGORITHMS.get(name)


def read_stored(algorithm: str, text: str) -> Params:
    """With those that `Algorithm.stored` left out."""
    ours = our_algorithm(algorithm, params := json.loads(text))
    if ours and ours.parameters.keys() <= (whole := ours.implied | params).keys():
        return dict(sorted(whole.items()))
    return params
