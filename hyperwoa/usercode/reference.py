"""`model.py:loss` in a study file: an object in a user's file, with the files that it depends on."""

import ast
import contextlib
import hashlib
import importlib
import os
import sys
import traceback
import types
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError, unknown

# On a worker: where the shipped copy of each of the driver's folders lies.
relocated: dict[Path, Path] = {}

_modules: dict[tuple[Path, str], types.ModuleType] = {}
_reads: list[list[str]] = []  # while a file is being imported, the paths opened for reading
_tolerated: list[list[str]] = []
_auditing = False


def _audit(event: str, args: tuple[Any, ...]) -> None:
    if _reads and event == "open" and not isinstance(args[0], int) and not args[2] & (os.O_WRONLY | os.O_RDWR):
        _reads[-1].append(os.fsdecode(args[0]))


def _imported_files(path: Path, search: Path, found: dict[Path, None]) -> None:
    """Add `path` and the files under `search` that it imports, even from inside a function."""
    if path in found:
        return
    found[path] = None
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return  # importing it will say so
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            base, names = search, [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level <= len(path.parents):
            base = path.parents[node.level - 1] if node.level else search
            names = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
        else:
            continue
        for name in names:
            place = base
            for part in name.split("."):
                place /= part
                for candidate in (place.with_suffix(".py"), place / "__init__.py"):
                    if candidate.is_file():
                        _imported_files(candidate, search, found)


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        if path.suffix == ".py":  # a checkout with other line ends is the same code
            return hashlib.blake2b(file.read().replace(b"\r\n", b"\n"), digest_size=8).hexdigest()
        return hashlib.file_digest(file, lambda: hashlib.blake2b(digest_size=8)).hexdigest()


def _import(path: Path) -> tuple[types.ModuleType, list[str]]:
    """Run the file afresh, with its neighbours. Also returns the paths that this read."""
    global _auditing
    if not _auditing:
        sys.addaudithook(_audit)
        _auditing = True
    # Another study may have had a neighbour of the same name, or this one an older text.
    sources: dict[Path, None] = {}
    _imported_files(path, path.parent, sources)
    inside = [source.relative_to(path.parent) for source in sources if source.is_relative_to(path.parent)]
    neighbours = {source.parts[0].removesuffix(".py") for source in inside[1:]}
    for name in [name for name in sys.modules if name.partition(".")[0] in neighbours]:
        if is_users_module(sys.modules[name]):
            del sys.modules[name]
    sys.path[:] = [str(path.parent), *(entry for entry in sys.path if entry != str(path.parent))]
    importlib.invalidate_caches()

    module = types.ModuleType(f"hyperwoa_user_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    wrote_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    _reads.append([])
    try:
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        trace = "".join(traceback.format_exception(type(error), error, error.__traceback__.tb_next))  # type: ignore[union-attr]
        raise InputError(f"importing {path} failed:\n{trace}") from None
    finally:
        reads = _reads.pop()
        sys.dont_write_bytecode = wrote_bytecode
    return module, reads


@dataclass(frozen=True)
class Reference:
    root: Path  # the folder that travels to workers
    file: str
    name: str
    digests: tuple[tuple[str, str], ...]  # of the code, and of the data that it read on import

    def load(self) -> Any:
        root = relocated.get(self.root, self.root)
        key = (root / self.file, repr(self.digests))
        if key not in _modules:
            for file, digest in self.digests:
                if not (root / file).is_file():
                    raise InputError(f"{root / file} is gone; for a replay, name the study file with --study")
                if file_digest(root / file) != digest:
                    if not _tolerated:
                        raise InputError(f"{root / file} has changed since the study started")
                    _tolerated[-1].append(str(root / file))
            _modules[key] = _import(root / self.file)[0]
        return getattr(_modules[key], self.name)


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


def is_reference(value: Any) -> bool:
    return isinstance(value, str) and ":" in value


class Resolver:
    """Resolves the references of one study, importing each file once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.references: list[Reference] = []
        self._imported: dict[Path, tuple[types.ModuleType, list[str]]] = {}

    def resolve(self, text: Any, files: list[str] | None = None) -> Any:
        """A `Reference` for `file.py:name`, the object for `package.module:name`; anything else as it is."""
        if not isinstance(text, str):
            return text
        location, _, name = (part.strip() for part in text.rpartition(":"))
        if not location or not name.isidentifier():
            raise InputError(f"{text!r} must name a file and a function in it, as in 'model.py:loss'")
        if not location.endswith(".py"):
            try:
                return _member(importlib.import_module(location), location, name)
            except (ImportError, TypeError) as error:
                raise InputError(f"cannot import {location!r} ({error}); a file's name ends in .py") from None
        path = self._existing(location)
        if path not in self._imported:
            self._imported[path] = _import(path)
        module, reads = self._imported[path]
        _member(module, location, name)

        sources: dict[Path, None] = {}
        _imported_files(path, path.parent, sources)
        declared = [self._existing(file) for file in files or ()]
        root = Path(os.path.commonpath([self.folder, *sources, *declared]))
        if not path.is_relative_to(self.folder) and not declared:
            root = path.parent
        data = [p for p in (Path(read).resolve() for read in reads) if p.is_relative_to(root) and _is_own(p, root)]
        digests = {p.relative_to(root).as_posix(): file_digest(p) for p in (*sources, *declared, *data)}
        reference = Reference(root, path.relative_to(root).as_posix(), name, tuple(sorted(digests.items())))
        _modules[path, repr(reference.digests)] = module
        self.references.append(reference)
        return reference

    def _existing(self, file: str) -> Path:
        path = (self.folder / file.replace("\\", "/")).resolve()
        if not path.is_file():
            raise InputError(f"there is no file {path}")
        return path


def _member(module: types.ModuleType, location: str, name: str) -> Any:
    if not hasattr(module, name):
        raise unknown(f"name in {location}", name, [key for key in vars(module) if not key.startswith("_")])
    return getattr(module, name)


def _is_own(path: Path, root: Path) -> bool:
    hidden = any(part.startswith((".", "__pycache__")) for part in path.relative_to(root).parts)
    return path.is_file() and not hidden and not is_installed_path(str(path))


def is_installed_path(path: str) -> bool:
    """Whether a file belongs to Python, to an installed library or to hyperwoa, rather than to the user."""
    ours = Path(__file__).parents[1]
    if path.startswith(str(ours / "tuning")):
        return False
    return path.startswith((str(Path(os.__file__).parent), f"{ours}{os.sep}")) or "-packages" in path


def is_users_module(module: Any) -> bool:
    file = vars(module).get("__file__") if isinstance(module, types.ModuleType) else None
    return isinstance(file, str) and file.endswith(".py") and not is_installed_path(file)
