"""The columns of the parts, and the format's version. A column can be added without a new version."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from hyperwoa.targets.runs import Result, Run

FORMAT_VERSION = 1
RUNS, EVALUATIONS = "runs", "evaluations"  # the subfolders of a study's parts, and of one run's

SCHEMA = pa.schema(
    {
        "run_id": pa.string(),
        "stage": pa.string(),
        "algorithm": pa.string(),
        "params": pa.string(),
        "problem": pa.string(),
        "dim": pa.int64(),
        "instance": pa.int64(),
        "rotated": pa.bool_(),
        "repeat": pa.int64(),
        "seed": pa.int64(),
        "status": pa.string(),
        "message": pa.string(),
        "direction": pa.string(),
        "best_value": pa.float64(),
        "error": pa.float64(),
        "violation": pa.float64(),
        "evaluations": pa.int64(),
        "iterations": pa.int64(),
        "evaluations_to_target": pa.int64(),
        "nan_evaluations": pa.int64(),
        "seconds": pa.float64(),
        "node": pa.string(),
        "details": pa.string(),
        "best_x": pa.list_(pa.float64()),
        "trace_evaluations": pa.list_(pa.int64()),
        "trace_best": pa.list_(pa.float64()),
        "trace_diversity": pa.list_(pa.float32()),
    },
    metadata={"hyperwoa_format": str(FORMAT_VERSION)},
)
TRACE_COLUMNS = ["trace_evaluations", "trace_best", "trace_diversity"]
EVALUATION_SCHEMA = pa.schema(
    {
        "evaluation": pa.int64(),
        "value": pa.float64(),
        "violation": pa.float64(),
        "total_violation": pa.float64(),
        "status": pa.string(),
        "message": pa.string(),
        "seconds": pa.float64(),
        "x": pa.list_(pa.float64()),
        "constraints": pa.list_(pa.float64()),
    },
    metadata={"hyperwoa_format": str(FORMAT_VERSION)},
)
SCHEMAS = {RUNS: SCHEMA, EVALUATIONS: EVALUATION_SCHEMA}


def list_columns(blobs: Sequence[bytes], width: int) -> list[pa.Array]:
    """One list column for each of `width` interleaved series."""
    offsets = np.concatenate([[0], np.cumsum([len(blob) for blob in blobs]) // (8 * width)]).astype(np.int32)
    values = np.frombuffer(b"".join(blobs)).reshape(-1, width)
    return [pa.ListArray.from_arrays(offsets, np.ascontiguousarray(series)) for series in values.T]


def _by_field(records: list[Any]) -> dict[str, Any]:
    values, names = list(itertools.chain.from_iterable(records)), records[0]._fields
    return {name: values[position :: len(names)] for position, name in enumerate(names)}


def to_table(rows: Sequence[tuple[Run, Result]]) -> pa.Table:
    columns = _by_field([run for run, _ in rows]) | _by_field([result for _, result in rows])
    columns |= _by_field(columns["configuration"]) | _by_field(columns["case"])
    (columns["best_x"],) = list_columns(columns["best_x"], 1)
    traces = list_columns(columns["trace"], len(TRACE_COLUMNS))
    for name, trace in zip(TRACE_COLUMNS, traces, strict=True):
        columns[name] = trace.cast(SCHEMA.field(name).type)
    return pa.table({name: columns[name] for name in SCHEMA.names}, schema=SCHEMA)
