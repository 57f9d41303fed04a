"""A column for each parameter, in a DataFrame and in a stored table."""

import contextlib
import math
from typing import Any

import pandas as pd
import pyarrow as pa

from hyperwoa.store.params import read_stored
from hyperwoa.store.schema import SCHEMA
from hyperwoa.values import has_twins, identity, is_mixed, spellings


def _parameter_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Those of each row's `params`. A column with twins holds objects, since pandas would make 1.0 of 1."""
    codes, texts = pd.factorize(frame["params"])
    algorithms = frame["algorithm"][~frame["params"].duplicated()].to_numpy()
    params = [read_stored(*row) for row in zip(algorithms, texts, strict=True)]
    table = pd.DataFrame(params)
    for name in table.select_dtypes(float):
        values = pd.Series([own.get(name, math.nan) for own in params], dtype=object)
        if is_mixed(values) and any(has_twins(own) for _, own in values.groupby(algorithms)):
            table[name] = values
    return table.iloc[codes].set_axis(frame.index)


def spread_params(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with a column for each parameter in its `params`."""
    taken = {*frame.columns, *SCHEMA.names}
    values = _parameter_columns(frame).rename(columns=lambda name: f"param_{name}" if name in taken else name)
    return pd.concat([frame, values], axis=1)


def with_own_types(stored: pd.DataFrame) -> pd.DataFrame:
    """A stored table of `spread_params`, with the values back in the columns that `to_arrow` made text of."""
    parameters = _parameter_columns(stored)
    for name, values in parameters.items():
        column = f"param_{name}" if f"param_{name}" in stored and f"param_{name}" not in parameters else name
        if values.dtype == object and column in stored:
            stored[column] = values
    return stored


def to_arrow(frame: pd.DataFrame) -> pa.Table:
    """Columns that mix types, as choices and two algorithms' parameters of one name can, become text."""

    def column(values: pd.Series) -> Any:
        if values.dtype != object or not has_twins(values):
            with contextlib.suppress(pa.ArrowException):
                return pa.array(values, from_pandas=True)
        texts = spellings(values)
        return pa.array(values.map(lambda value: texts[identity(value)], na_action="ignore"), from_pandas=True)

    return pa.table({name: column(frame[name]) for name in frame})
