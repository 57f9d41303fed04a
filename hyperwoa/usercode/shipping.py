"""Gets work, and the user's code and files with it, to a process that may share no disk with this one."""

import atexit
import io
import os
import pickle
import shutil
import sys
import tempfile
import uuid
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from hyperwoa.errors import InputError
from hyperwoa.usercode.reference import Reference, is_users_module, relocated

MAX_FOLDER_BYTES = 100 * 2**20
MAX_FOLDER_FILES = 10_000


def dumps(value: Any) -> bytes:
    """Pickle with the user's own modules inside, or else by name, for workers that can import them."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [m for n, m in list(sys.modules.items()) if is_users_module(m) and m.__name__ == n not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    except Exception:
        pass
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(
            f"your objective or optimiser cannot be pickled, so it cannot reach a worker: {error}. "
            "Open files, locks and connections inside the function, or name it as 'file.py:function'."
        ) from error


def _folder_files(root: Path) -> list[Path]:
    """All but hidden files, environments and results; nothing if that is too much."""
    files, size = [], 0
    for folder, subfolders, names in os.walk(root):
        if Path(folder) != root and {"pyvenv.cfg", "study.json"} & set(names):
            subfolders.clear()
            continue
        subfolders[:] = [name for name in subfolders if not name.startswith((".", "__pycache__"))]
        for path in (Path(folder, name) for name in names if not name.startswith(".")):
            if path.is_file() and os.access(path, os.R_OK):
                files.append(path)
                size += path.stat().st_size
        if size > MAX_FOLDER_BYTES or len(files) > MAX_FOLDER_FILES:
            return []
    return files


def _archive(root: Path, references: Iterable[Reference]) -> bytes:
    needed = {root / file for reference in references if reference.root == root for file, _ in reference.digests}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", strict_timestamps=False) as archive:
        for path in sorted(needed.union(_folder_files(root))):
            archive.write(path, path.relative_to(root))
    return buffer.getvalue()


def _is_here(root: Path, archive: zipfile.ZipFile) -> bool:
    try:
        return all(zlib.crc32((root / item.filename).read_bytes()) == item.CRC for item in archive.infolist())
    except OSError:
        return False


@dataclass(frozen=True)
class Shipment:
    key: str
    payload: bytes
    search_path: list[str]
    working_folder: Path
    archives: dict[Path, bytes]

    @classmethod
    def pack(cls, value: Any, references: Iterable[Reference] = ()) -> "Shipment":
        """The folders of `references` travel too."""
        references = list(references)
        archives = {root: _archive(root, references) for root in {reference.root for reference in references}}
        return cls(uuid.uuid4().hex, dumps(value), list(sys.path), Path.cwd(), archives)

    def unpack(self) -> Any:
        sys.path.extend(entry for entry in self.search_path if entry not in sys.path)
        working_folder = self.working_folder
        relocated.clear()
        for root, data in self.archives.items():
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if _is_here(root, archive):
                    continue
                relocated[root] = copy = Path(tempfile.mkdtemp(prefix="hyperwoa-"))
                atexit.register(shutil.rmtree, copy, ignore_errors=True)
                archive.extractall(copy)
                inside = self.working_folder.is_relative_to(root)
                working_folder = copy / self.working_folder.relative_to(root) if inside else copy
        if working_folder.is_dir():
            os.chdir(working_folder)
        return pickle.loads(self.payload)
