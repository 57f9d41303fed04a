"""Users' objectives that numba compiles."""

import functools
import pickle
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError

from hyperwoa.compiled.jit import address_of
from hyperwoa.problems.instances import Move
from hyperwoa.problems.problem import Native


@functools.lru_cache(maxsize=64)
def _bind(function: Any, pickled_args: bytes) -> Any:
    """A numba objective with its arguments compiled in, or None if numba cannot do that."""
    args = pickle.loads(pickled_args)
    bound = numba.njit((lambda x: float(function(x, *args))) if args else (lambda x: float(function(x))))
    try:
        address_of(bound)
    except (NumbaError, TypeError, NotImplementedError):
        return None
    return bound if bound.nopython_signatures[0].return_type == numba.float64 else None


def bind(function: Any, args: tuple[Any, ...], dim: int) -> Native | None:
    if not numba.extending.is_jitted(function):
        return None
    try:
        bound = _bind(function, pickle.dumps(args))
    except (pickle.PicklingError, TypeError):
        return None
    # A move by zero hands the function a copy of each point, which it is free to change.
    return bound and Native(address_of(bound), Move(np.zeros((2, dim))))
