"""Numbers the distinct rows of some columns, with no Python for each row."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa


class Groups(NamedTuple):
    numbers: np.ndarray  # each row's, in the order in which the groups first come
    keys: list[tuple[Any, ...]]  # each group's values


def groups_of(table: pa.Table, columns: Sequence[str]) -> Groups:
    """The columns have no nulls."""
    numbers = np.zeros(len(table), dtype=np.int64)
    for name in columns:
        encoded = table[name].combine_chunks().dictionary_encode()
        if len(encoded.dictionary) > 1:
            numbers = pd.factorize(numbers * len(encoded.dictionary) + encoded.indices.to_numpy())[0]
    samples = np.empty(numbers.max(initial=-1) + 1, dtype=np.int64)
    samples[numbers] = np.arange(len(table))
    return Groups(numbers, list(zip(*(table[name].take(samples).to_pylist() for name in columns), strict=True)))
