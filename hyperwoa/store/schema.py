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
        "curve_levels": pa.list_(pa.float64()),
        "curve_costs": pa.list_(pa.float64()),
        "full_runs": pa.float64(),
    },
    metadata={"hyperwoa_format": str(FORMAT_VERSION)},
)
TRACE_COLUMNS = ["trace_evaluations", "trace_best", "trace_diversity"]
CURVE_COLUMNS = ["curve_levels", "curve_costs"]
FIDELITY_COLUMNS = [*CURVE_COLUMNS, "full_runs"]
_SCALARS = [name for name in Result._fields if name in SCHEMA.names and name != "best_x"]
RESULT_COLUMNS = [*_SCALARS, *CURVE_COLUMNS]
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


def to_result(row: dict[str, Any]) -> Result:
    """Of a row with the `RESULT_COLUMNS`, so without its best point and its trace."""
    levels, costs = (row[name] for name in CURVE_COLUMNS)
    curve = np.column_stack([levels, costs]).tobytes() if levels else b""
    return Result(**{name: row[name] for name in _SCALARS}, curve=curve)


def to_table(rows: Sequence[tuple[Run, Result]]) -> pa.Table:
    columns = _by_field([run for run, _ in rows]) | _by_field([result for _, result in rows])
    columns |= _by_field(columns["configuration"]) | _by_field(columns["case"])
    (columns["best_x"],) = list_columns(columns["best_x"], 1)
    for field, names in (("trace", TRACE_COLUMNS), ("curve", CURVE_COLUMNS)):
        for name, series in zip(names, list_columns(columns[field], len(names)), strict=True):
            columns[name] = series.cast(SCHEMA.field(name).type)
    return without_unused(pa.table({name: columns[name] for name in SCHEMA.names}, schema=SCHEMA))


def to_batch(rows: Sequence[tuple[Run, Result]]) -> np.ndarray:
    """The bytes of their table in Arrow's stream format."""
    table, sink = to_table(rows), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as stream:
        stream.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def from_batch(batch: np.ndarray, node: str) -> pa.Table:
    """With this name for their node, which only the driver is sure of."""
    table = pa.ipc.open_stream(pa.py_buffer(batch)).read_all()
    return table.set_column(SCHEMA.get_field_index("node"), "node", pa.repeat(pa.scalar(node, pa.string()), len(table)))


def without_unused(table: pa.Table) -> pa.Table:
    """Without a fidelity, a part has just the columns that it had in earlier releases, which can then merge it."""
    is_unused = "full_runs" in table.column_names and table["full_runs"].null_count == len(table)
    return table.drop_columns(FIDELITY_COLUMNS) if is_unused else table
