"""Writes one run's evaluations to Parquet as they arrive, and hands them back to a resume."""

import contextlib
import itertools
import threading
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hyperwoa.problems.named import NamedVariables
from hyperwoa.space import Choice, Domain, Int
from hyperwoa.store.evaluations import column_names
from hyperwoa.store.folder import Folder
from hyperwoa.store.parts import MERGE_PARTS, Part, Parts, read_part, scan, set_aside
from hyperwoa.store.schema import EVALUATION_SCHEMA, EVALUATIONS, list_columns
from hyperwoa.values import has_twins, identity, spellings

_DUE_SECONDS = 0.4
_BUFFER_BYTES = 4 * 2**20
_SCALAR_BYTES = 60  # of a row
_WINDOW_ROWS = 1_000  # that a resume turns into Python's objects at a time


class Evaluation(NamedTuple):
    """A row; docs/results.md explains the columns. `x` and `constraints` are the bytes of float64 arrays."""

    evaluation: int
    value: float
    violation: float
    total_violation: float
    status: str
    message: str
    seconds: float
    x: bytes
    constraints: bytes


def _column(domain: Domain, values: list[Any]) -> pa.Array:
    if not isinstance(domain, Choice):
        return pa.array(values, pa.int64() if isinstance(domain, Int) else pa.float64())
    if not has_twins(domain.options):
        with contextlib.suppress(pa.ArrowException, OverflowError):
            return pa.array(values, pa.array(domain.options).type)
    texts = spellings(domain.options)
    return pa.array([None if value is None else texts[identity(value)] for value in values], pa.string())


def _to_table(rows: list[Evaluation], names: NamedVariables | None) -> pa.Table:
    columns: dict[str, Any] = dict(zip(EVALUATION_SCHEMA.names, zip(*rows, strict=True), strict=True))
    for name in ("x", "constraints"):
        (columns[name],) = list_columns(columns[name], 1)
    table = pa.table(columns, schema=EVALUATION_SCHEMA)
    if names:
        values = [names.values_at(np.frombuffer(row.x)) for row in rows]
        for name, column in column_names(names.domains).items():
            table = table.append_column(column, _column(names.domains[name], [found.get(name) for found in values]))
    return table


def _bytes_of(column: pa.ChunkedArray) -> list[bytes]:
    lists = column.combine_chunks()
    data, offsets = lists.values.to_numpy().tobytes(), (8 * lists.offsets.to_numpy().astype(np.int64)).tolist()
    return [data[start:end] for start, end in itertools.pairwise(offsets)]


class EvaluationLog(Parts):
    """Only the holder of the folder's lock may have one. Rows are added inside `writing`."""

    def __init__(self, folder: Folder, names: NamedVariables | None) -> None:
        scan(folder, ["evaluation"], len, EVALUATIONS)
        self.notices = set_aside(folder)
        super().__init__(folder, EVALUATIONS)
        self._names = names
        numbers = (folder.read_table(part.name, ["evaluation"], part.size)[0].to_numpy() for part in self._parts)
        self._rows_before: dict[int, int] = {}  # each write
        self._row_count, self._row_bytes, spans = 0, 0, []
        for part, found in zip(self._parts, numbers, strict=True):
            spans.append((int(found.min()), int(found.max())))
            self._count(part, len(found))
        self.last = max((last for _, last in spans), default=0)  # the highest number that is stored
        self._unread = sorted(zip(spans, self._parts, strict=True), reverse=True)
        self._open: list[tuple[pa.Table, np.ndarray]] = []  # parts with their numbers, both in order
        self._window: dict[int, Evaluation] = {}
        self._window_end = 0
        self._rows: list[Evaluation] = []
        self._most_rows, self._since = 0, 0.0
        self._mutex = threading.Lock()
        self._error: Exception | None = None

    def _count(self, part: Part, rows: int) -> None:
        self._rows_before[part.first] = self._row_count
        self._rows_before[part.last + 1] = self._row_count = self._row_count + rows

    def _bulk(self, part: Part) -> int:
        """In memory, since the points of a run that has converged take almost no room on disk."""
        rows = self._rows_before[part.last + 1] - self._rows_before[part.first]
        return max(part.size, rows * self._row_bytes)

    def stored(self, number: int) -> Evaluation | None:
        """Numbers must be asked for in rising order. A part or two are in memory at a time."""
        if self._window_end < number <= self.last:
            self._read_window(number)
        return self._window.pop(number, None)

    def _read_window(self, first: int) -> None:
        self._window_end = last = first + _WINDOW_ROWS
        self._open = [(table, numbers) for table, numbers in self._open if numbers[-1] >= first]
        while self._unread and self._unread[-1][0][0] <= last:
            part = self._unread[-1][1]
            table = read_part(self.folder, part, EVALUATION_SCHEMA.names).sort_by("evaluation")
            self._open.append((table, table["evaluation"].to_numpy()))
            self._unread.pop()
        for table, numbers in self._open:
            start, end = np.searchsorted(numbers, [first, last + 1])
            if end > start:
                rows = table.slice(start, end - start)
                columns = (_bytes_of(c) if pa.types.is_list(c.type) else c.to_pylist() for c in rows.columns)
                self._window.update((row[0], Evaluation(*row)) for row in zip(*columns, strict=True))
        if last >= self.last:
            self._open = []

    def stop_replaying(self) -> None:
        """Store all rows, and hand none back from now on."""
        self.flush()
        with self._mutex:
            self._unread, self._open, self._window, self._window_end = [], [], {}, self.last

    def add(self, *fields: Any) -> None:
        """The fields of an `Evaluation`."""
        row = Evaluation._make(fields)
        if not self._rows:
            self._since = time.monotonic() - row.seconds
            self._row_bytes = _SCALAR_BYTES + len(row.x) + len(row.constraints)
            self._most_rows = _BUFFER_BYTES // self._row_bytes
        self._rows.append(row)
        if len(self._rows) > self._most_rows or self._error:
            self.flush()

    def flush_if_due(self) -> None:
        """For a caller whose next evaluation may keep the writing thread from running."""
        if self._rows and time.monotonic() - self._since > _DUE_SECONDS:
            self.flush()

    def flush(self) -> None:
        with self._mutex:
            self._error = None
            if count := len(self._rows):
                began = time.monotonic()
                parts = self._with_new(_to_table(self._rows[:count], self._names))
                self._count(parts[-1], count)
                self._parts, self._rows[:count], self._since = parts, [], began
                if not self._unread:  # a merge would take them away
                    self.compact(MERGE_PARTS)

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Meanwhile a thread stores the rows, and at the end all are stored."""
        ended = threading.Event()

        def keep_writing() -> None:
            while not ended.wait(_DUE_SECONDS):
                try:
                    self.flush()
                except Exception as error:  # the next row tries again, and raises it
                    self._error = error

        thread = threading.Thread(target=keep_writing, daemon=True)
        thread.start()
        with super().writing():
            try:
                yield
            finally:
                ended.set()
                thread.join()
        if self._row_bytes:  # or else nothing was added
            self.compact()
