"""Gets work, and the user's code and files with it, to a process that may share no disk with this one."""

import io
import os
import pickle
import sys
import tempfile
import types
import uuid
import zipfile
import zlib
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cloudpickle

from hyperwoa.errors import InputError
from hyperwoa.garbage import rare_full_collections
from hyperwoa.usercode import node_folder, pools
from hyperwoa.usercode.reference import Reference, imported, relocated
from hyperwoa.usercode.sources import is_users, is_users_module

MAX_FOLDER_BYTES = 100 * 2**20
MAX_FOLDER_FILES = 10_000


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, references: Iterable[Reference]) -> None:
        super().__init__(file)
        self._references = {id(reference.load()): reference for reference in references if reference.file}
        self.definitions: list[Any] = []  # the functions and classes that went inside the pickle

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._references:
            return self._references[id(value)].load, ()
        reduced = super().reducer_override(value)
        if reduced is not NotImplemented and isinstance(value, type | types.FunctionType) and is_users(value):
            self.definitions.append(value)
        return reduced


def _pickle(value: Any, references: Iterable[Reference]) -> bytes:
    pickler = _Pickler(file := io.BytesIO(), references)
    pickler.dump(value)
    pickler.dump(list(pickler.definitions))
    return file.getvalue()


def _unpickle(payload: bytes) -> tuple[Any, list[Any]]:
    unpickler = pickle.Unpickler(io.BytesIO(payload))
    return unpickler.load(), unpickler.load()


def dumps(value: Any, references: Sequence[Reference] = ()) -> bytes:
    """Pickle with the user's own modules inside, or else by name, for workers that can import them.

    What `references` stand for is loaded from its file again.
    """
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [m for n, m in list(sys.modules.items()) if is_users_module(m) and m.__name__ == n not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return _pickle(value, references)
    except Exception:
        pass
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return _pickle(value, references)
    except Exception as error:
        raise InputError(
            f"your objective or optimiser cannot be pickled, so it cannot reach a worker: {error}. "
            "Open files, locks and connections inside the function, or name it as 'file.py:function'."
        ) from error


def _folder_files(root: Path, left_out: Set[Path]) -> list[Path]:
    """The folder's files, without hidden ones, environments and results. None at all if they exceed the limits."""
    files, size = [], 0
    for folder, subfolders, names in os.walk(root):
        if Path(folder) != root and {"pyvenv.cfg", "study.json"} & set(names):
            subfolders.clear()
            continue
        subfolders[:] = [name for name in subfolders if not name.startswith((".", "__pycache__"))]
        for path in (Path(folder, name) for name in names if not name.startswith(".")):
            if path not in left_out and path.is_file() and os.access(path, os.R_OK):
                files.append(path)
                size += path.stat().st_size
        if size > MAX_FOLDER_BYTES or len(files) > MAX_FOLDER_FILES:
            return []
    return files


def _archive(root: Path, references: Iterable[Reference], left_out: Set[Path]) -> bytes:
    here = [reference for reference in references if reference.root == root]
    needed = {root / file for reference in here for file, _ in reference.digests}
    if any(reference.file or reference.with_folder for reference in here):
        needed.update(_folder_files(root, left_out))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", strict_timestamps=False) as archive:
        for path in sorted(needed):
            archive.write(path, path.relative_to(root))
    return buffer.getvalue()


def _is_here(root: Path, archive: zipfile.ZipFile) -> bool:
    try:
        return all(zlib.crc32((root / item.filename).read_bytes()) == item.CRC for item in archive.infolist())
    except OSError:
        return False


def forget_unpacked() -> None:
    """Lets go of the user's code that the last shipment brought."""
    relocated.clear()
    imported.clear()
    pools.offer([], list)


@dataclass(frozen=True)
class Shipment:
    key: str
    payload: bytes
    search_path: list[str]
    arguments: list[str]
    working_folder: Path
    archives: dict[Path, bytes]
    copies: dict[Path, Path] = field(default_factory=dict)  # that a worker has made, and shares with its children

    @classmethod
    def pack(
        cls,
        value: Any,
        references: Sequence[Reference] = (),
        with_files: bool = False,
        left_out: Set[Path] = frozenset(),
    ) -> "Shipment":
        """If `with_files`, the folders of `references` are packed too, without the files that are `left_out`."""
        archives = {root: _archive(root, references, left_out) for root in {r.root for r in references if with_files}}
        search_path = [os.path.abspath(entry) for entry in sys.path]  # noqa: PTH100  (links stay links)
        return cls(uuid.uuid4().hex, dumps(value, references), search_path, list(sys.argv), Path.cwd(), archives)

    def unpack(self) -> Any:
        sys.path.extend(entry for entry in self.search_path if entry not in sys.path)
        sys.argv, working_folder = list(self.arguments), self.working_folder
        forget_unpacked()
        node_folder.serve(self.key)
        for root in self.archives:
            if (copy := self._copy_of(root)) is None:
                continue
            relocated[root] = copy
            entries = (Path(entry).resolve() for entry in self.search_path)
            sys.path[:0] = [str(copy / entry.relative_to(root)) for entry in entries if entry.is_relative_to(root)]
            inside = self.working_folder.is_relative_to(root)
            working_folder = copy / self.working_folder.relative_to(root) if inside else copy
        if working_folder.is_dir():
            os.chdir(working_folder)
        with rare_full_collections():
            value, definitions = _unpickle(self.payload)
        pools.offer(definitions, lambda: _unpickle(self.payload)[1])
        return value

    def _copy_of(self, root: Path) -> Path | None:
        """None if this node has the folder itself."""
        if root not in self.copies:
            with zipfile.ZipFile(io.BytesIO(self.archives[root])) as archive:
                if _is_here(root, archive):
                    return None
                copy = Path(tempfile.mkdtemp(prefix="study-", dir=node_folder.held()))
                for item in archive.infolist():  # with their modes, since some are programs
                    Path(archive.extract(item, copy)).chmod(item.external_attr >> 16 & 0o777 | 0o400)
                self.copies[root] = copy
        return self.copies[root]
