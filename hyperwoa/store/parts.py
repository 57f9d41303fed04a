"""The Parquet parts under `runs/` or `evaluations/`: written as results arrive, and merged so that they stay few.

A part's name holds the range of writes in it. A merge is written under a name that pandas skips, the old
parts are deleted, and it is renamed. So no reader ever sees a row twice, and ours never miss one.
"""

import contextlib
import re
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from hyperwoa.errors import InputError, StudyError
from hyperwoa.store import upgrade
from hyperwoa.store.folder import Damaged, Folder
from hyperwoa.store.schema import RUNS, SCHEMA, SCHEMAS, to_table, without_unused
from hyperwoa.targets.runs import STOPPED, Result, Run

FLUSH_SECONDS = 1.0
MERGE_PARTS = 24
_BUFFER_BYTES = 48 * 2**20
_FLOOD_BYTES, _FLOOD_PATIENCE = 2 * 2**20, 5  # rows that come faster wait this much longer, to fill a part at once
_SCALAR_BYTES = 600  # of a row in memory, about
_NAME = re.compile(r"(_?)part-(\d+)-(\d+)\.parquet")

IS_TROUBLE = pc.field("status").isin(["failed", "timeout"])

T = TypeVar("T")


class Part(NamedTuple):
    subfolder: str
    first: int
    last: int
    size: int = 0
    pending: bool = False  # a merge that has not been renamed yet

    @property
    def name(self) -> str:
        return f"{self.subfolder}/{'_' if self.pending else ''}part-{self.first:08d}-{self.last:08d}.parquet"


def list_parts(folder: Folder, subfolder: str) -> tuple[list[Part], list[Part]]:
    """The parts that hold each row once, and those that a merge has superseded."""
    found = [
        Part(subfolder, int(match[2]), int(match[3]), size, bool(match[1]))
        for name, size in folder.sizes(subfolder).items()
        if (match := _NAME.fullmatch(name)) and f"{subfolder}/{name}" not in folder.damaged
    ]
    live: list[Part] = []
    stale: list[Part] = []
    for part in sorted(found, key=lambda part: (part.first, -part.last, part.pending)):
        (stale if live and part.last <= live[-1].last else live).append(part)
    return live, stale


def scan(
    folder: Folder,
    columns: list[str] | None,
    take: Callable[[pa.Table], T],
    subfolder: str = RUNS,
    least_rows: int = 0,
    only: tuple[str, Any] | None = None,
    **options: Any,
) -> list[T]:
    """`take` of each part, or of as many as have `least_rows`, with no others in memory. Safe while a study is writing.

    `only` is one of the columns and a condition on it. Of a part where no row meets that, nothing else is read.
    Damaged parts are skipped, and entered in `folder.damaged`.
    """
    while True:
        parts, taken, tables = list_parts(folder, subfolder)[0], [], []
        try:
            for part in parts:
                if not only:
                    tables.append(read_part(folder, part, columns, **options))
                elif len(read_part(folder, part, [only[0]]).filter(only[1])):
                    tables.append(read_part(folder, part, columns, **options).filter(only[1]))
                if tables and (part is parts[-1] or sum(map(len, tables)) >= least_rows):
                    table, tables = pa.concat_tables(tables), []
                    taken.append(take(table))
        except Damaged as error:
            folder.damaged[part.name] = str(error)
        except (OSError, pa.ArrowInvalid) as error:
            if part in list_parts(folder, subfolder)[0]:
                raise InputError(f"cannot read {folder.show(part.name)}: {error}") from None
        else:
            return taken


def read_part(folder: Folder, part: Part, columns: list[str] | None = None, categories: Sequence[str] = ()) -> pa.Table:
    """By default all columns. Those among `categories` come dictionary-encoded."""
    schema, original = SCHEMAS[part.subfolder], upgrade.ORIGINAL_COLUMNS[part.subfolder]
    table = folder.read_table(part.name, columns, part.size, read_dictionary=list(original.intersection(categories)))
    if original.intersection(columns or original) - set(table.column_names):
        raise Damaged(f"{folder.show(part.name)} is damaged: it lacks columns")
    return upgrade.with_columns(table, map(schema.field, columns or schema.names))


def find_damage(folder: Folder) -> list[str]:
    """The names of the damaged parts."""
    scan(folder, ["status"], len, categories=["status"])
    return list(folder.damaged)


def set_aside(folder: Folder) -> list[str]:
    """Move the damaged parts that have been found out of the way. Returns a notice for each."""
    notices = []
    for name, reason in list(folder.damaged.items()):
        kept = f"damaged/{uuid.uuid4().hex[:8]}-{name.partition('/')[2]}.damaged"
        folder.write(kept, folder.read(name))
        folder.delete(name)
        del folder.damaged[name]
        notices.append(
            f"{reason}. It was set aside as {folder.show(kept)}, and its {name.partition('/')[0]} are computed again."
        )
    return notices


def read_runs(folder: Folder, columns: list[str] | None = None, where: Any = None, **options: Any) -> pa.Table:
    tables = scan(folder, columns, lambda table: table if where is None else table.filter(where), **options)
    return pa.concat_tables(tables) if tables else SCHEMA.empty_table().select(columns or SCHEMA.names)


def holds_a_value(folder: Folder, counting_stopped: bool = False) -> bool:
    """Whether any stored run was ok, or got as far as a finite value."""
    statuses = ["ok", STOPPED] if counting_stopped else ["ok"]
    works = pc.field("status").isin(statuses) | pc.is_finite(pc.field("best_value"))
    return any(scan(folder, ["status", "best_value"], lambda rows: rows.filter(works).num_rows, categories=["status"]))


class Parts:
    """Only the holder of the folder's lock may change them."""

    _full_bytes = 24 * 2**20  # a part this large is never merged again

    def __init__(self, folder: Folder, subfolder: str) -> None:
        self.folder, self._subfolder = folder, subfolder
        self._parts, stale = list_parts(folder, subfolder)
        self._tidy(stale)

    def _with_new(self, table: pa.Table) -> list[Part]:
        """Write a part. Until the result is assigned to `_parts`, the next one replaces it.

        The caller drops its rows in that same statement, with no call in it, where Ctrl-C cannot strike.
        """
        number = self._parts[-1].last + 1 if self._parts else 1
        part = Part(self._subfolder, number, number)
        return [*self._parts, part._replace(size=self.folder.write_table(part.name, table))]

    def _bulk(self, part: Part) -> int:
        """The bytes by which a part counts as full."""
        return part.size

    def flush(self) -> None:
        raise NotImplementedError

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """However the block ends, its rows are stored."""
        try:
            yield
        except BaseException:
            with contextlib.suppress(InputError, StudyError):  # the first error is the one to show
                self.flush()
            raise
        self.flush()

    def compact(self, least: int = 2) -> None:
        """Merge the small parts at the end, once there are `least` of them or they fill a part."""
        start = len(self._parts)
        while start and self._bulk(self._parts[start - 1]) < self._full_bytes:
            start -= 1
        small = self._parts[start:]
        if len(small) < 2 or (len(small) < least and sum(map(self._bulk, small)) < self._full_bytes):
            return
        merged = Part(self._subfolder, small[0].first, small[-1].last, pending=True)
        try:
            for part in small:  # again, or the merge would give new damage a good checksum
                self.folder.verify_table(part.name)
            table = pa.concat_tables([read_part(self.folder, part) for part in small], promote_options="default")
        except Damaged as error:
            raise StudyError(f"{error}. The same command sets it aside and goes on.") from None
        self._parts[start:] = [merged._replace(size=self.folder.write_table(merged.name, without_unused(table)))]
        self._tidy(small)

    def _tidy(self, stale: list[Part]) -> None:
        for part in stale:
            self.folder.delete(part.name)
        for position, part in enumerate(self._parts):
            if part.pending:
                self._parts[position] = part._replace(pending=False)
                self.folder.rename(part.name, self._parts[position].name)


class PartWriter(Parts):
    """Of a study's runs."""

    _full_bytes = 4 * 2**20  # small enough that a quick sweep writes each row only once

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder, RUNS)
        self._rows: list[tuple[Run, Result]] = []
        self._tables: list[pa.Table] = []
        self._bytes, self._flushed = 0, time.monotonic()

    def add(self, rows: Sequence[tuple[Run, Result]]) -> None:
        self._rows += rows
        self._bytes += sum(
            len(result.trace) + len(result.curve) + len(result.best_x) + _SCALAR_BYTES for _, result in rows
        )
        self._flush_if_due()

    def add_table(self, table: pa.Table) -> None:
        self._tables.append(table)
        self._bytes += table.nbytes
        self._flush_if_due()

    def _flush_if_due(self) -> None:
        patience = FLUSH_SECONDS * (_FLOOD_PATIENCE if self._bytes > _FLOOD_BYTES else 1)
        if self._bytes and (self._bytes > _BUFFER_BYTES or time.monotonic() - self._flushed > patience):
            self.flush()
            self.compact(MERGE_PARTS)

    def flush(self) -> None:
        if tables := self._tables + ([to_table(self._rows)] if self._rows else []):
            parts = self._with_new(pa.concat_tables(tables, promote_options="default"))
            self._parts, self._rows, self._tables, self._bytes = parts, [], [], 0
        self._flushed = time.monotonic()

    def remove(self, where: Any) -> None:
        """Drop the rows that match an Arrow expression on `status` and `run_id`."""
        for part in self._parts:
            if self.folder.read_table(part.name, ["run_id", "status"], part.size).filter(where).num_rows:
                self.folder.write_table(part.name, self.folder.read_table(part.name).filter(~where))
