"""Which files a user's code consists of, and their digests."""

import ast
import contextlib
import hashlib
import importlib.machinery
import os
import sys
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

_OURS, _PYTHONS = f"{Path(__file__).parents[1]}{os.sep}", str(Path(os.__file__).parent)
DYNAMIC_IMPORTS = ("import_module", "__import__")


def is_installed_path(path: str) -> bool:
    """Whether a file belongs to Python, to an installed library or to hyperwoa, rather than to the user."""
    return not path.startswith(f"{_OURS}tuning") and (path.startswith((_PYTHONS, _OURS)) or "-packages" in path)


def is_users_module(module: Any) -> bool:
    file = vars(module).get("__file__") if isinstance(module, types.ModuleType) else None
    return isinstance(file, str) and file.endswith(".py") and not is_installed_path(file)


def is_users(value: Any) -> bool:
    """Whether a function or class is the user's own."""
    name = getattr(value, "__module__", None)
    module = sys.modules.get(name or "")
    return name == "__main__" or module is None or is_users_module(module)


def _parsed(path: Path) -> ast.Module | None:
    try:
        return ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return None  # importing it will say so


def _imports(path: Path, dynamic: bool) -> Iterator[tuple[int, str]]:
    """The level and name of all that a file may import, even from inside a function."""
    for node in ast.walk(_parsed(path) or ast.Module([], [])):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(path.parents):
            yield from ((node.level, f"{node.module or ''}.{alias.name}".lstrip(".")) for alias in node.names)
        elif dynamic and isinstance(node, ast.Call) and node.args:
            called, name = getattr(node.func, "attr", getattr(node.func, "id", "")), getattr(node.args[0], "value", 0)
            if called in DYNAMIC_IMPORTS and is_module_name(name):
                yield 0, str(name)


def is_module_name(value: Any) -> bool:
    return isinstance(value, str) and len(value) < 200 and all(part.isidentifier() for part in value.split("."))


def _files_of(name: str, folder: Path) -> Iterator[Path]:
    """A module's file under `folder`, after those of its packages."""
    for part in name.split("."):
        folder /= part
        yield from (file for file in (folder.with_suffix(".py"), folder / "__init__.py") if file.is_file())


def users_files_of(name: str) -> list[Path]:
    """The user's files that importing `name` would run. Nothing is imported."""
    top = name.partition(".")[0]
    spec = getattr(sys.modules.get(top), "__spec__", None) or importlib.machinery.PathFinder.find_spec(top)
    places = [*spec.submodule_search_locations] if spec and spec.submodule_search_locations else []
    places = places or ([spec.origin] if spec and spec.has_location and spec.origin else [])
    own = [Path(place).resolve().parent for place in places if not is_installed_path(f"{place}{os.sep}")]
    return [file for folder in own for file in _files_of(name, folder)]


def imported_files(paths: Iterable[Path], beside: Path | None = None) -> list[Path]:
    """`paths` and what they import: from the folder `beside`, or else all the user's that Python would find."""
    found = list(dict.fromkeys(paths))
    for path in found:  # the list grows meanwhile
        for level, name in _imports(path, dynamic=beside is None):
            folder = path.parents[level - 1] if level else beside
            files = _files_of(name, folder) if folder else users_files_of(name)
            found += [file for file in files if file not in found]
    return found


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        if path.suffix == ".py":  # a checkout with other line ends is the same code
            return hashlib.blake2b(file.read().replace(b"\r\n", b"\n"), digest_size=8).hexdigest()
        return hashlib.file_digest(file, lambda: hashlib.blake2b(digest_size=8)).hexdigest()


def code_digest(path: Path) -> str | None:
    """A digest of a Python file without its comments, docstrings and layout. None for any other file."""
    if path.suffix != ".py" or (tree := _parsed(path)) is None:
        return None
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [
                line for line in body if not (isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant))
            ]
    with contextlib.suppress(RecursionError):
        return hashlib.blake2b(ast.unparse(tree).encode(errors="backslashreplace"), digest_size=8).hexdigest()
    return None
