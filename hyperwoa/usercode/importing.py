"""Imports a user's file so that what it does to the process holds only while its code runs."""

import contextlib
import functools
import importlib
import os
import sys
import traceback
import types
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hyperwoa.defaults import assign, overridden
from hyperwoa.errors import InputError
from hyperwoa.usercode.settings import Settings, changed_by
from hyperwoa.usercode.sources import imported_files, is_installed_path, is_users_module

_reads: list[list[str]] = []  # while a file is being imported, the paths opened for reading
_PARSERS = ("argparse", "getopt", "optparse", "click")


@dataclass
class ImportContext:
    """What some imports did to the process."""

    settings: Settings = field(default_factory=dict)
    modules: dict[str, types.ModuleType] = field(default_factory=dict)  # the user's own

    def __or__(self, other: "ImportContext") -> "ImportContext":
        settings = self.settings | other.settings
        if "environment" in settings:
            settings["environment"] = self.settings.get("environment", {}) | other.settings.get("environment", {})
        if "path" in self.settings and "path" in other.settings:
            settings["path"] = list(dict.fromkeys(self.settings["path"] + other.settings["path"]))
        return ImportContext(settings, self.modules | other.modules)

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Apply these changes for the length of a block, and then put the process back as it was."""
        with overridden(sys.modules, self.modules), changed_by(self.settings):
            yield

    @contextlib.contextmanager
    def importing(self) -> Iterator[None]:
        """Like `entered`, and what the block imports and changes is added to this context."""
        before, changes = dict(sys.modules), self.settings
        sys.modules.update(self.modules)
        try:
            with changed_by(self.settings) as changes:
                yield
        finally:
            new = {n: module for n, module in list(sys.modules.items()) if before.get(n) is not module}
            self.settings, self.modules = changes, {n: module for n, module in new.items() if _is_own(module)}
            replaced = before.keys() - sys.modules.keys() | self.modules.keys()
            assign(sys.modules, {name: before.get(name) for name in replaced})


def _is_own(module: Any) -> bool:
    if is_users_module(module) or not isinstance(module, types.ModuleType):
        return is_users_module(module)
    # A folder without an __init__.py, whose module holds the user's modules in it.
    folders = [] if vars(module).get("__file__") else getattr(vars(module).get("__path__"), "_path", [])
    return bool(folders) and not any(is_installed_path(f"{folder}{os.sep}") for folder in folders)


@dataclass
class Imported:
    module: types.ModuleType
    import_context: ImportContext
    reads: list[str]
    has_read_arguments: bool


class _Arguments(list[str]):
    """Notes whether the user's code, or a parser, has looked at `sys.argv`."""

    was_read = False

    def _note(self) -> None:
        caller = sys._getframe(2).f_globals
        is_parser = caller.get("__name__", "").partition(".")[0] in _PARSERS
        self.was_read |= is_parser or not is_installed_path(caller.get("__file__") or os.__file__)

    def __getitem__(self, index: Any) -> Any:
        self._note()
        return super().__getitem__(index)

    def __iter__(self) -> Iterator[str]:
        self._note()
        return super().__iter__()

    def __contains__(self, value: object) -> bool:
        self._note()
        return super().__contains__(value)

    def __len__(self) -> int:
        self._note()
        return super().__len__()


def _audit(event: str, args: tuple[Any, ...]) -> None:
    if _reads and event == "open" and not isinstance(args[0], int) and not args[2] & (os.O_WRONLY | os.O_RDWR):
        _reads[-1].append(os.path.abspath(os.fsdecode(args[0])))  # noqa: PTH100  (now, before any chdir)


_start_auditing = functools.cache(lambda: sys.addaudithook(_audit))  # once, since a hook cannot be removed


def _module_name(path: Path) -> str:
    """The file's own name unless that is taken, since the processes of a pool import the module by its name."""
    is_taken = path.stem in sys.stdlib_module_names or path.stem == "__main__"
    is_taken |= path.stem in sys.modules and not is_users_module(sys.modules[path.stem])
    return f"hyperwoa_user_{path.stem}" if is_taken or "." in path.stem else path.stem


def import_file(path: Path) -> Imported:
    """Run the file afresh, and with it the modules beside it that it imports."""
    _start_auditing()
    module, import_context, arguments = types.ModuleType(_module_name(path)), ImportContext(), _Arguments(sys.argv)
    module.__file__ = str(path)
    wrote_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    with import_context.importing():
        _hide_neighbours(path)
        sys.path[:] = [str(path.parent), *(entry for entry in sys.path if entry != str(path.parent))]
        importlib.invalidate_caches()
        sys.modules[module.__name__], plain, sys.argv = module, sys.argv, arguments
        _reads.append([])
        try:
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            trace = "".join(traceback.format_exception(type(error), error, error.__traceback__.tb_next))  # type: ignore[union-attr]
            raise InputError(f"importing {path} failed:\n{trace}") from None
        finally:
            reads, sys.dont_write_bytecode, sys.argv = _reads.pop(), wrote_bytecode, plain
    import_context.settings.setdefault("path", list(sys.path))
    return Imported(module, import_context, reads, arguments.was_read)


def _hide_neighbours(path: Path) -> None:
    """Forget the modules beside `path`, since this process may hold older versions or others of the same name."""
    inside = [s.relative_to(path.parent) for s in imported_files([path], path.parent) if s.is_relative_to(path.parent)]
    neighbours = {source.parts[0].removesuffix(".py") for source in inside[1:]}
    for name in [name for name in sys.modules if name.partition(".")[0] in neighbours]:
        if _is_own(sys.modules[name]):
            del sys.modules[name]
