"""Spares Python's collector of garbage the search through all that a process holds."""

import contextlib
import gc
from collections.abc import Iterator

_RARELY = 200  # collections of the younger objects for each full one; Python's own is 10


@contextlib.contextmanager
def rare_full_collections() -> Iterator[None]:
    """For a block or a function that makes many lasting objects, as imports and a search's history do."""
    before = gc.get_threshold()
    gc.set_threshold(*before[:2], max(before[2], _RARELY))
    try:
        yield
    finally:
        gc.set_threshold(*before)
