"""`model.py:loss` in a study file: an object in a user's file, with the files that it depends on."""

import contextlib
import importlib
import os
import types
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError, unknown
from hyperwoa.usercode.importing import ImportContext, Imported, import_file
from hyperwoa.usercode.inner_imports import inner_imports
from hyperwoa.usercode.settings import changed_by
from hyperwoa.usercode.sources import code_digest, file_digest, imported_files, is_installed_path, users_files_of

# On a worker: where the shipped copy of each of the driver's folders lies.
relocated: dict[Path, Path] = {}
imported: dict[tuple[Path, str], Imported] = {}

_tolerated: list[list[str]] = []


@dataclass(frozen=True)
class Reference:
    """An object in a user's file. Without a `file` and `name`, it stands for the files that a callable needs."""

    root: Path  # the folder that travels to workers
    file: str
    name: str
    digests: tuple[tuple[str, str], ...]  # of the code beside it, the data that it read on import, and `files`
    code_digests: tuple[tuple[str, str | None], ...] = ()  # of those that are code, which comments do not change
    further: tuple[Path, ...] = ()  # the user's modules that it finds elsewhere, as through `sys.path`
    with_folder: bool = False  # all of `root` travels even without a `file`, as for a command's scripts

    def load(self) -> Any:
        return getattr(self.imported().module, self.name)

    def imported(self) -> Imported:
        root = relocated.get(self.root, self.root)
        key = (root / self.file, repr(self.digests))
        if key not in imported:
            self.require_unchanged()
            imported[key] = import_file(root / self.file)
        return imported[key]

    def require_unchanged(self) -> None:
        root = relocated.get(self.root, self.root)
        for file, digest in self.digests:
            if not (root / file).is_file():
                raise InputError(f"{root / file} is gone; for a replay, name the study file with --study")
            code = dict(self.code_digests).get(file)
            if file_digest(root / file) != digest and not (code and code == code_digest(root / file)):
                if not _tolerated:
                    raise InputError(f"{root / file} has changed since the study started")
                _tolerated[-1].append(str(root / file))


@contextlib.contextmanager
def tolerating_changes() -> Iterator[list[str]]:
    """Let references load files that have changed, as debugging needs. Yields the list of those files."""
    _tolerated.append([])
    try:
        yield _tolerated[-1]
    finally:
        _tolerated.pop()


def loaded(value: Any) -> Any:
    return value.load() if isinstance(value, Reference) else value


def import_context_of(values: Iterable[Any]) -> ImportContext:
    """What importing the references among `values` did to the process."""
    found = ImportContext()
    for value in values:
        if isinstance(value, Reference) and value.file:
            found |= value.imported().import_context
    return found


def is_reference(value: Any) -> bool:
    return isinstance(value, str) and ":" in value


class Resolver:
    """Resolves the references of one study, importing each file once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.references: list[Reference] = []
        self._imported: dict[Path, Imported] = {}

    def resolve(self, text: Any, files: Iterable[str] = ()) -> Any:
        """A `Reference` for `file.py:name`, the object for `package.module:name`; anything else as it is."""
        if not isinstance(text, str):
            return text
        location, _, name = (part.strip() for part in text.rpartition(":"))
        if not location or not name.isidentifier():
            raise InputError(f"{text!r} must name a file and a function in it, as in 'model.py:loss'")
        if not location.endswith(".py"):
            try:
                with self._searched():
                    return _member(importlib.import_module(location), location, name)
            except (ImportError, TypeError) as error:
                raise InputError(f"cannot import {location!r} ({error}); a file's name ends in .py") from None
        path = self._existing(location)
        if path not in self._imported:
            self._imported[path] = import_file(path)
        found = self._imported[path]
        _member(found.module, location, name)

        sources, declared = imported_files([path], path.parent), self._declared(files)
        root = Path(os.path.commonpath([self.folder, *sources, *declared]))
        if not path.is_relative_to(self.folder) and not declared:
            root = path.parent
        reads = (Path(read).resolve() for read in found.reads)
        covered = [*sources, *declared, *(read for read in reads if read.is_relative_to(root) and _is_own(read, root))]
        with found.import_context.entered():
            further = tuple(source for source in imported_files(sources) if source not in covered)
        reference = Reference(root, path.relative_to(root).as_posix(), name, *_digests(root, covered), further)
        imported[path, repr(reference.digests)] = found
        self.references.append(reference)
        return reference

    def files_for(self, value: Any, files: Iterable[str] = ()) -> Reference | None:
        """The `files` of a callable, and the user's modules that it imports only when it is called."""
        modules = imported_files(file for name in inner_imports(value) for file in users_files_of(name))
        if not (paths := [*modules, *self._declared(files)]):
            return None
        root = Path(os.path.commonpath([self.folder, *paths]))
        self.references.append(Reference(root, "", "", *_digests(root, paths)))
        return self.references[-1]

    def files_of_command(self, named: list[Path], files: Iterable[str], with_folder: bool) -> Reference:
        """The files of a command. Those outside the study's folder are not sent, and must be on every node."""
        paths = [*named, *self._declared(files)]
        paths += [file for path in paths if path.suffix == ".py" for file in imported_files([path], path.parent)]
        inside = [path for path in paths if path.is_relative_to(self.folder)]
        outside = tuple(dict.fromkeys(path for path in paths if path not in inside))
        with_folder = with_folder or bool(inside)
        self.references.append(Reference(self.folder, "", "", *_digests(self.folder, inside), outside, with_folder))
        return self.references[-1]

    def canonical(self, text: str) -> str:
        """One spelling for all the ways to write a reference."""
        location, _, name = (part.strip() for part in text.rpartition(":"))
        return f"{self._path(location)}:{name}" if location.endswith(".py") else text

    def _searched(self) -> contextlib.AbstractContextManager[Any]:
        """A module may lie beside a file that the study has named."""
        paths = [found.import_context.settings["path"] for found in self._imported.values()]
        return changed_by({"path": paths[-1]} if paths else {})

    def _path(self, file: str) -> Path:
        return (self.folder / file.replace("\\", "/")).resolve()

    def _declared(self, files: Iterable[str]) -> list[Path]:
        """The paths of `files`, where a folder stands for all the files in it that are not hidden."""
        found = []
        for file in files:
            inside = sorted(path for path in self._path(file).rglob("*") if _is_own(path, self._path(file)))
            found += inside or [self._existing(file)]
        return found

    def _existing(self, file: str) -> Path:
        if not (path := self._path(file)).is_file():
            raise InputError(f"there is no file {path}")
        return path


def _digests(root: Path, paths: list[Path]) -> tuple[tuple[tuple[str, str], ...], tuple[tuple[str, str | None], ...]]:
    files = sorted({path.relative_to(root).as_posix() for path in paths})
    code = tuple((file, code_digest(root / file)) for file in files if file.endswith(".py"))
    return tuple((file, file_digest(root / file)) for file in files), code


def _member(module: types.ModuleType, location: str, name: str) -> Any:
    if not hasattr(module, name):
        raise unknown(f"name in {location}", name, [key for key in vars(module) if not key.startswith("_")])
    return getattr(module, name)


def _is_own(path: Path, root: Path) -> bool:
    hidden = any(part.startswith((".", "__pycache__")) for part in path.relative_to(root).parts)
    return path.is_file() and not hidden and not is_installed_path(str(path))
