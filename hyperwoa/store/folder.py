"""Whole-file reads and atomic writes at a path or URI."""

import contextlib
import errno
import json
import operator
import os
import posixpath
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.fs
import pyarrow.parquet as pq

from hyperwoa.errors import InputError, StudyError
from hyperwoa.store import checksums
from hyperwoa.store.location import is_uri, label_of

_CANNOT_RENAME = (errno.ENOSYS, errno.ENOTSUP, errno.EXDEV, errno.EPERM)


class Damaged(InputError):
    """A file is there, but is not as it was written."""


def _open(location: str, label: str) -> tuple[pyarrow.fs.FileSystem, str]:
    try:
        if is_uri(location):
            return pyarrow.fs.FileSystem.from_uri(location)
        return pyarrow.fs.LocalFileSystem(), str(Path(location).expanduser().resolve())
    except (OSError, ValueError, ImportError, pa.ArrowException) as error:
        reason = str(error).replace(location, label)
    raise InputError(f"cannot use {label}: {reason}")  # out here, so that its context is not pyarrow's error


class Folder:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = os.fspath(location)
        self.label = label_of(self.location)
        self.fs, self.root = _open(self.location, self.label)
        self.is_local = isinstance(self.fs, pyarrow.fs.LocalFileSystem)
        self._writes_whole_objects = self.fs.type_name in ("s3", "gcs")
        self.before_change: Callable[[], None] = lambda: None  # raises if this driver may no longer change anything
        self.patiently: Callable[[Callable[[], Any]], Any] = operator.call  # a driver waits out a bucket's troubles
        self.damaged: dict[str, str] = {}  # what is wrong with each part that readers have had to skip
        self._verified: set[tuple[str, int | None]] = set()

    def subfolder(self, name: str) -> "Folder":
        base, mark, options = self.location.partition("?") if is_uri(self.location) else (self.location, "", "")
        return Folder(posixpath.join(base, name) + mark + options)

    def path(self, name: str) -> str:
        return posixpath.join(self.root, name)

    def show(self, name: str) -> str:
        return posixpath.join(self.label, name)

    def sizes(self, subfolder: str) -> dict[str, int]:
        """The files in `subfolder`, by name."""
        entries = self._look_up(subfolder, pyarrow.fs.FileSelector(self.path(subfolder), allow_not_found=True))
        return {entry.base_name: entry.size for entry in entries if entry.is_file}

    def names_under(self, subfolder: str) -> set[str]:
        """The paths from there of all files in `subfolder` and below."""
        home = self.path(subfolder)
        entries = self._look_up(subfolder, pyarrow.fs.FileSelector(home, allow_not_found=True, recursive=True))
        return {posixpath.relpath(entry.path, home) for entry in entries if entry.is_file}

    def exists(self, name: str) -> bool:
        return self._look_up(name, self.path(name)).is_file

    def _look_up(self, name: str, query: Any) -> Any:
        try:
            return self.patiently(lambda: self.fs.get_file_info(query))
        except OSError as error:
            raise InputError(f"cannot read {self.show(name)}: {error}") from None

    def read(self, name: str) -> bytes:
        def fetch() -> bytes:
            with self.fs.open_input_stream(self.path(name), compression=None) as stream:
                return stream.read()

        return self.patiently(fetch)

    def read_json(self, name: str) -> Any:
        """None if there is no such file."""
        if not self.exists(name):
            return None
        try:
            return json.loads(self.read(name))
        except FileNotFoundError:  # deleted just now
            return None
        except OSError as error:
            raise InputError(f"cannot read {self.show(name)}: {error}") from None
        except (ValueError, RecursionError) as error:
            raise Damaged(f"{self.show(name)} is damaged: {error}") from None

    def verify_table(self, name: str, size: int | None = None) -> None:
        """Once for each `size`, if that is given. A file that cannot be fetched raises OSError instead."""
        if (name, size) not in self._verified:
            data = self.read(name)
            try:
                checksums.verify(data)
            except (OSError, ValueError, pa.ArrowException) as error:
                reason = str(error).strip().partition("\n")[0].rstrip(".")
                raise Damaged(f"{self.show(name)} is damaged: {reason}") from None
            if size is not None:
                self._verified.add((name, size))

    def read_table(
        self, name: str, columns: list[str] | None = None, size: int | None = None, **options: Any
    ) -> pa.Table:
        def fetch() -> pa.Table:
            with self.fs.open_input_file(self.path(name)) as file:
                return pq.ParquetFile(file, page_checksum_verification=True, **options).read(columns, use_threads=False)

        self.verify_table(name, size)
        return self.patiently(fetch)

    def _change(self, name: str, action: Callable[[], None]) -> None:
        """`action` must bear repeating, even after it has taken effect."""

        def guarded() -> None:
            self.before_change()  # at every try, since another driver may take over during an outage
            action()

        try:
            self.patiently(guarded)
        except OSError as error:
            raise StudyError(f"cannot write {self.show(name)}: {error.strerror or error}") from None

    def write(self, name: str, data: bytes | bytearray) -> None:
        """Readers see the old file or the new one, never a part of it."""
        self._change(name, lambda: self._put(self.path(name), data))

    def _put(self, path: str, data: bytes | bytearray) -> None:
        parent, base = posixpath.split(path)
        draft = posixpath.join(parent, f".{base}.draft")  # pandas skips names that start with a dot
        if self.is_local:
            Path(parent).mkdir(parents=True, exist_ok=True)
            try:
                with Path(draft).open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                self._move(draft, path)
            finally:
                Path(draft).unlink(missing_ok=True)
            return
        if not self._writes_whole_objects:
            self.fs.create_dir(parent)
        target = path if self._writes_whole_objects else draft
        with self.fs.open_output_stream(target, compression=None) as stream:
            stream.write(data)
        if target == draft:
            self._move(draft, path)

    def write_json(self, name: str, value: Any) -> None:
        self.write(name, (json.dumps(value, indent=2) + "\n").encode())

    def write_table(self, name: str, table: pa.Table) -> int:
        """Returns the size in bytes."""
        self.write(name, data := checksums.to_parquet(table))
        self._verified.add((name, len(data)))
        return len(data)

    def rename(self, name: str, new_name: str) -> None:
        def move() -> None:
            source, target = self.fs.get_file_info([self.path(name), self.path(new_name)])
            if source.is_file or not target.is_file:
                self._move(self.path(name), self.path(new_name))

        self._change(new_name, move)

    def _move(self, source: str, target: str) -> None:
        try:
            if self.is_local:
                Path(source).replace(target)
            else:
                self.fs.move(source, target)
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _CANNOT_RENAME:
                raise
            raise StudyError(
                f"the storage at {self.label} cannot rename files ({error}), which is how results are kept whole. "
                "For a mounted bucket, give its URI instead, as in s3://bucket/folder; or else use a disk."
            ) from None

    def delete(self, name: str) -> None:
        def remove() -> None:
            with contextlib.suppress(FileNotFoundError):
                self.fs.delete_file(self.path(name))

        self._change(name, remove)
