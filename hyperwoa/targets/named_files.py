"""The files that a command's arguments name. Runs work on copies, so that they neither share nor change the user's."""

import contextlib
import itertools
import os
import re
import shutil
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from hyperwoa.targets.printed import values_in

MOST_COPIED_BYTES, MOST_COPIED_FILES = 2**28, 1_000  # of one file or folder; a larger one is used in place
_BLOCK_BYTES = 2**16  # that are compared at once, or searched for a cost at the end of an old result
_MAY_BE_A_RESULT = re.compile(r"(?i)(?:out(?:put)?|res(?:ult)?)(?![a-z])")

_CHANGED = "{} changed during the run; the program should write only in its {{scratch}} folder"
_STALE = (
    "the cost may come from what {} held before the run. "
    "If it is an output, write {{scratch}}/{}; if it is an input, list it in target.files"
)
_SHARED = "Runs share {} and write to it. If the cost depends on it, use {{scratch}} instead."
_NOT_KEPT = "A run wrote to or beside its copy of {}, which is not kept. To keep it, use an absolute path."

Stamp: TypeAlias = tuple[int, ...] | None
# A run gets a copy of an input, and an empty place for an output. What is fixed, as a program is, is used in place and
# must not change. What the user has chosen to share may change, and they are then told.
Role: TypeAlias = Literal["input", "output", "fixed", "shared"]


class NamedFile(NamedTuple):
    path: str  # relative to the study's folder, or absolute if it lies outside
    role: Role
    is_declared: bool = False  # under `files`, and so surely an input

    @property
    def is_linked(self) -> bool:
        """Whether the scratch folder has it under this name."""
        is_beside_the_study = os.sep not in self.path or (self.is_declared and not self.path.startswith(os.sep))
        return self.role != "shared" and is_beside_the_study and self.path != os.curdir


def _stamp(path: Path) -> Stamp:
    """It differs after any change."""
    with contextlib.suppress(OSError):
        stat = path.stat()
        return stat.st_size, stat.st_mtime_ns, stat.st_ino, stat.st_mode
    return None


def _contents(source: Path) -> list[Path] | None:
    """A file, or a folder and all in it. None if that is too much to copy, or is not on this node."""
    found = list(itertools.islice(itertools.chain([source], source.rglob("*")), MOST_COPIED_FILES + 1))
    return found if source.exists() and _is_small(found) else None


def _is_small(paths: list[Path]) -> bool:
    return (
        len(paths) <= MOST_COPIED_FILES and sum(stamp[0] for stamp in map(_stamp, paths) if stamp) <= MOST_COPIED_BYTES
    )


def _begins_with(file: Path, start: Path) -> bool:
    with file.open("rb") as longer, start.open("rb") as shorter:
        return all(longer.read(len(block)) == block for block in iter(lambda: shorter.read(_BLOCK_BYTES), b""))


def _ends_with(file: Path, cost: float) -> bool:
    with file.open("rb") as stream:
        stream.seek(max(0, file.stat().st_size - _BLOCK_BYTES))
        return [value.number for value in values_in(stream.read().decode(errors="replace"))][-1:] == [cost]


class Copy:
    """A worker's copy of a named file or folder. It serves run after run, and is made anew when one has changed it."""

    def __init__(self, named: NamedFile, root: Path, home: Path) -> None:
        self._named, self._root, self._home = named, root, home
        self._source = self._path = root / named.path
        self._stamps: dict[Path, Stamp] = {}  # of the copy's files and folders, by their originals
        self._source_stamp: Stamp = None
        self._is_ready = named.role in ("fixed", "shared")
        self._written: set[Path] = set()  # the originals whose copy some run has written

    def lend(self) -> Path:
        """The path for the next run."""
        if not self._is_ready:
            self._make()
        self._is_ready, self._source_stamp = not self._stamps, _stamp(self._source)
        return self._path

    def take_back(self, cost: float | None) -> tuple[str, str]:
        """After a run that printed `cost`: why that cannot be trusted, and what the user should know."""
        name, is_shared = self._named.path, self._named.role == "shared"
        if _stamp(self._source) != self._source_stamp:
            if not (is_shared or self._source.is_dir()):
                return _CHANGED.format(name), ""
            if self._source.is_file() if is_shared else not self._stamps:
                return "", _SHARED.format(name)
        changed = {source for source, stamp in self._stamps.items() if _stamp(self._copy_of(source)) != stamp}
        stale = [source for source in self._stamps if self._has_given_old_content(source, source in changed, cost)]
        self._is_ready, self._written = not changed, self._written | changed
        if stale:
            old = os.path.relpath(stale[0], self._root)
            return _STALE.format(old, stale[0].name), ""
        return "", _NOT_KEPT.format(name) if changed and self._named.role == "input" else ""

    def _has_given_old_content(self, source: Path, is_changed: bool, cost: float | None) -> bool:
        """Whether the run has read what an earlier one left there, rather than an input."""
        copy = self._copy_of(source)
        if cost is None or self._named.is_declared or not (copy.is_file() and source.is_file()):
            return False
        stat, size = copy.stat(), source.stat().st_size
        if not (stat.st_atime_ns and size):
            return False
        if is_changed:
            return stat.st_size > size and _begins_with(copy, source)
        os.utime(copy, ns=(0, stat.st_mtime_ns))
        return source in self._written or bool(_MAY_BE_A_RESULT.match(source.name) and _ends_with(source, cost))

    def _copy_of(self, source: Path) -> Path:
        return self._home / source.relative_to(source.anchor)

    def _make(self) -> None:
        shutil.rmtree(self._home, ignore_errors=True)
        is_output = self._named.role == "output"
        contents = [self._source] * self._source.is_dir() if is_output else _contents(self._source)
        if contents is None:
            self._path, self._stamps = self._source, {}
            return
        self._path = self._copy_of(self._source)
        self._path.parent.mkdir(parents=True)
        above = (folder for folder in self._source.parents[1:] if folder.is_relative_to(self._root))
        folders = [self._source.parent, *above]
        # A program may look beside a file for those that it includes, and may write job.out beside job.in.
        neighbours = [] if is_output else [path for folder in folders for path in self._neighbours_in(folder)]
        namesakes = [path for path in neighbours if self._is_a_namesake(path) and path.is_file()]
        contents += namesakes if _is_small([*contents, *namesakes]) else []
        for source in contents:
            self._enter(source)
        for neighbour in neighbours:
            with contextlib.suppress(FileExistsError):
                self._copy_of(neighbour).symlink_to(neighbour)
        made = [source for source in (*contents, *folders) if not self._copy_of(source).is_symlink()]
        for copy in filter(Path.exists, map(self._copy_of, made)):
            # Times long past show any read or write, however soon. A file keeps its age, which `make` would go by.
            os.utime(copy, ns=(0, 0 if copy.is_dir() else copy.stat().st_mtime_ns))
        self._stamps = {source: _stamp(self._copy_of(source)) for source in made}

    def _enter(self, source: Path) -> None:
        copy = self._copy_of(source)
        if source.is_dir() and (source == self._source or not source.is_symlink()):
            copy.mkdir()
        elif source.is_file() and os.access(source, os.R_OK):
            with contextlib.suppress(FileNotFoundError):  # it has gone meanwhile
                shutil.copy2(source, copy)
        else:
            copy.symlink_to(source)

    def _neighbours_in(self, folder: Path) -> list[Path]:
        found = [path for path in folder.glob("*") if path != self._source]
        return found if len(found) <= MOST_COPIED_FILES else list(filter(self._is_a_namesake, found))

    def _is_a_namesake(self, path: Path) -> bool:
        return path.parent == self._source.parent and path.name.startswith(f"{self._source.stem}.")
