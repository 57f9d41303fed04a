"""A target's metrics in its rows, and how they stand to the study's constraints."""

import contextlib
import json
from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.json

from hyperwoa.goals import Goals

_CELL = ["stage", "params", "problem"]
_BLOCK_BYTES = 2**24


def _parsed(texts: list[str]) -> pd.DataFrame:
    """Arrow is many times as fast, but refuses some names that Python allows."""
    with contextlib.suppress(pa.ArrowException):
        options = pyarrow.json.ReadOptions(use_threads=False, block_size=_BLOCK_BYTES)
        table = pyarrow.json.read_json(pa.BufferReader("\n".join(texts).encode()), options)
        return table.to_pandas().astype(float).reindex(range(len(texts)))
    return pd.DataFrame(list(map(json.loads, texts)), dtype=float)


def metrics_of(runs: pd.DataFrame, goals: Goals) -> pd.DataFrame:
    """A column for each, with the objectives first. It is NaN where a run has no finite value."""
    table = _parsed(runs["details"].where(runs["status"] == "ok", "{}").tolist()).set_axis(runs.index)
    table[goals.first] = runs["best_value"]
    names = [name for name in dict.fromkeys([*goals.objectives, *table]) if name in table]
    return table[names].where(np.isfinite).dropna(axis=1, how="all")


def excesses_of(runs: pd.DataFrame, metrics: pd.DataFrame, goals: Goals) -> pd.DataFrame:
    """How far each run that is ok lies beyond each bound of the constraints; negative if it lies within."""
    is_ok = runs["status"] == "ok"
    named = metrics[[name for name in goals.constrained if name in metrics]]
    names, needs_params = list(named), len(named.columns) < len(goals.constrained)
    params = {text: json.loads(text) for text in runs["params"].unique() if needs_params}
    values = zip(runs["params"][is_ok].tolist(), named[is_ok].to_numpy().tolist(), strict=True)
    rows = (goals.bounds(params.get(text, {}) | dict(zip(names, row, strict=True))) for text, row in values)
    excesses = [[bound.excess for bound in bounds] for bounds in rows]
    return pd.DataFrame(excesses, runs.index[is_ok], range(len(goals.bound_texts)), dtype=float).reindex(runs.index)


def violations_by_instance(runs: pd.DataFrame, excesses: pd.DataFrame) -> pd.Series:
    """For each run, that of its configuration's mean over the seeds of its instance, which is what counts."""
    means = excesses.groupby([runs[name] for name in _CELL], observed=True).transform("mean")
    return means.max(axis=1).clip(lower=0).fillna(0.0).where(runs["status"] == "ok", runs["violation"])


def beside(frame: pd.DataFrame, metrics: pd.DataFrame, reserved: Collection[str | None] = ()) -> pd.DataFrame:
    """`frame` with these further columns. One whose name is taken gets a prefix."""
    renamed = metrics.rename(columns=lambda name: f"detail_{name}" if name in frame or name in reserved else name)
    return pd.concat([frame, renamed], axis=1)
