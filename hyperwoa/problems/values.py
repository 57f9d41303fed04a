"""What users' functions return, as real numbers."""

import math
import numbers
import reprlib
from typing import Any

import numpy as np


def describe(value: Any) -> str:
    shape = f" of shape {value.shape}" if isinstance(value, np.ndarray) else ""
    return "None" if value is None else f"{type(value).__name__}{shape} {reprlib.repr(value)}"


def real_array(value: Any, kinds: str = "fiub") -> np.ndarray | None:
    """`value` as floats, with NaN where it is masked. None unless it is all real numbers of these NumPy kinds."""
    try:
        array = np.asarray(_unmasked(value))
        if array.dtype.kind == "O":  # as decimals, fractions and very large integers are
            array = np.array([_number(item) for item in array.flat]).reshape(array.shape)
        if array.dtype.kind == "c" and not array.imag.any():
            array = array.real
    except (TypeError, ValueError):
        return None
    return array.astype(float) if array.dtype.kind in kinds else None


def _unmasked(value: Any) -> Any:
    """NumPy's own conversions take whatever number lies under a mask."""
    if isinstance(value, list | tuple):
        return [item if isinstance(item, float) else _unmasked(item) for item in value]
    if hasattr(value, "mask") and isinstance(value, np.ma.MaskedArray):
        return np.where(value.mask, np.nan, value.data) if value.mask.any() else value.data
    return value


def _number(item: Any) -> complex:
    if not isinstance(item := _unmasked(item), numbers.Number | np.ndarray):
        raise TypeError
    try:
        return complex(item)  # type: ignore[arg-type]
    except OverflowError:
        return math.inf if item > 0 else -math.inf  # type: ignore[operator]
