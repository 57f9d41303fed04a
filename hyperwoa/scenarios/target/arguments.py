"""Finds the files that a command's arguments name, and decides how each reaches a run."""

import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from hyperwoa.targets import template
from hyperwoa.targets.command import FILE
from hyperwoa.targets.named_files import NamedFile, Role

_SCRIPTS = (".py", ".sh", ".r", ".jl", ".pl", ".rb", ".js", ".jar")
_FLAG_AND_TEXT = re.compile(r"(-[^=]*=)?(.*)", re.DOTALL)
IS_A_PATH = re.compile(r"/|\.[^\W\d]\w*$")  # anything else may be just a word
_OUTPUT_NAME = re.compile(r"(?i)out(?:file|dir)?\d*(?:\.\w+)?")
_OUTPUT_FLAG = re.compile(r"--?out(?:put)?(?:[-_]?(?:file|dir|folder|path))?=?")
# Programs that run another, and the arguments that they may have before it.
_LAUNCHER = re.compile(
    r"(?:.*/)?(?:(?:ba|da|k|z)?sh|(?:python|pypy|perl|ruby|lua|php)[\d.]*|Rscript|julia|node|"
    r"env|time|timeout|nice|nohup|stdbuf|taskset|numactl|mpirun|mpiexec|valgrind)"
)
_OF_A_LAUNCHER = re.compile(
    rf"{_LAUNCHER.pattern}|-(?!\w*[cm]$).*|[\d.,-]+[smh]?|\{{timeout.*|(?:SIG)?(?:INT|TERM|KILL)|\w+=.*"
)


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113  (Path's would raise for a long argument)


def _is_a_program(path: Path) -> bool:
    if path.suffix.lower() in _SCRIPTS or not os.access(path, os.R_OK):
        return True
    with path.open("rb") as file:
        return os.access(path, os.X_OK) and file.read(4).startswith((b"#!", b"\x7fELF"))


class Arguments:
    """Rewrites commands, so that each run can be given its own path for a file. A word is left as it is."""

    def __init__(self, root: Path, folder: str | None, declared: Sequence[str], in_scratch: Collection[str]) -> None:
        """`in_scratch` are the names of a run's own files, whatever lies beside the study under those names."""
        self._in_scratch = in_scratch
        self._root, self._folder = root, None if folder is None else self._path(root, folder)
        self._declared = [self._path(root, file) for file in declared]
        self.files: list[NamedFile] = []
        self.fingerprinted: list[Path] = []  # those whose change a resume refuses
        self.notices: list[str] = []

    def rewrite(self, groups: template.Groups) -> None:
        earlier: list[str] = []
        for group in groups:
            for position, argument in enumerate(group):
                if earlier and not list(template.placeholders(argument)):
                    group[position] = self._rewritten(argument, earlier)
                earlier.append(argument)

    def add_the_declared(self) -> None:
        """So that a program finds them in its working folder, where a template may name them."""
        for path in (path for path in self._declared if path.is_relative_to(self._root) and path != self._root):
            self._enter(path, "fixed" if _is_file(path) and _is_a_program(path) else "input")

    @staticmethod
    def _path(folder: Path, text: str) -> Path:
        return Path(os.path.normpath(folder / text))

    def _rewritten(self, argument: str, earlier: list[str]) -> str:
        flag, text = _FLAG_AND_TEXT.fullmatch(argument).groups("")  # type: ignore[union-attr]
        if text and os.path.normpath(text) in self._in_scratch:
            return f"{flag}{{scratch}}/{text}" if self._folder else argument
        if not (path := self._named_by(text)):
            if Path(text).is_absolute() or (self._folder and text[:1] not in "-"):  # the user has chosen to share it
                self._enter(self._path(self._folder or self._root, text), "shared")
            return argument
        is_launched = not flag and _LAUNCHER.fullmatch(earlier[0]) and all(map(_OF_A_LAUNCHER.fullmatch, earlier))
        is_output = _OUTPUT_NAME.fullmatch(path.name) or _OUTPUT_FLAG.fullmatch(flag or earlier[-1])
        is_a_word = not IS_A_PATH.search(text)
        if Path(text).is_absolute() or (is_launched and _is_file(path) and not is_output):
            return flag + self._enter(path, "fixed")
        if is_a_word and self._folder and not self._is_declared(path):
            if self._folder != self._root:
                self.notices.append(f"The argument {text} is passed as a word. For the file, write ./{text}.")
            self._enter(path, "fixed")
            return argument
        if is_output and not self._is_declared(path):
            self.notices.append(
                f"{text} is taken to be an output, so each run starts without it and yours stays as it is. "
                "If it is an input, list it in target.files."
            )
            placeholder = self._enter(path, "output")
        else:
            placeholder = self._enter(path, "fixed" if _is_file(path) and _is_a_program(path) else "input")
        return argument if is_a_word and not self._folder else flag + placeholder

    def _named_by(self, text: str) -> Path | None:
        path = self._path(self._root, text)
        is_a_script = _is_file(path) and (path.suffix.lower() in _SCRIPTS or os.access(path, os.X_OK))
        if Path(text).is_absolute() and not is_a_script:  # it may be where the program writes, as a log is
            return None
        if _is_file(path):
            self.fingerprinted.append(path)
            return path
        if os.sep in text and os.path.isdir(path):  # noqa: PTH112
            return path
        if self._folder and IS_A_PATH.search(text) and _is_file(path := self._path(self._folder, text)):
            return path
        return None

    def _is_declared(self, path: Path) -> bool:
        return any(map(path.is_relative_to, self._declared))

    def _enter(self, path: Path, role: Role) -> str:
        """Returns the placeholder for a run's path to it."""
        name = str(path.relative_to(self._root) if path.is_relative_to(self._root) else path)
        known = [file.path for file in self.files]
        if name not in known:
            self.files.append(NamedFile(name, role, self._is_declared(path)))
        return f"{{{FILE}{[*known, name].index(name)}}}"
