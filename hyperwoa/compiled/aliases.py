"""The types of arrays, for annotations. They are apart from `jit`, so that a worker can do without numba."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.floating[Any]]
Matrix: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.int64]
Record: TypeAlias = Any  # a NumPy structured scalar, whose fields compiled code reads as attributes
