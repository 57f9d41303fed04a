"""A study while it is being imported, with all that must be said about it."""

import collections
import contextlib
import glob
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hyperwoa.errors import InputError
from hyperwoa.scenarios.target.arguments import IS_A_PATH
from hyperwoa.scenarios.target.instances import MAX_INSTANCES
from hyperwoa.targets import template
from hyperwoa.text import count

DEFAULT_RUNS = 1_000
LONGEST_LINE = 10_000  # characters of a command, a value or an instance
_LARGEST_EXACT = 1e15  # a larger number stays text, since a float might not keep all its digits
_FOR_A_SHELL = re.compile(r"[$`;&|<>()*?]")
_QUOTED_FOR_A_SHELL = re.compile(r"""\\.|'[^']*'|"[^"$`]*\"""")
_LOOKALIKES = re.compile("[\u2018\u2019\u201c\u201d]")


class Line(NamedTuple):
    file: Path | str
    number: int = 0
    text: str = ""

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}" if self.number else str(self.file)


class Listed(NamedTuple):
    """An instance, as the words that the program is given. The first may be the absolute path of a file."""

    words: tuple[str, ...]
    line: Line


def words_of(text: str) -> list[str]:
    """As a shell would split it, provided that it would do no more than that."""
    if len(text) > LONGEST_LINE:
        raise InputError(f"{text[:20]!r}... is longer than the limit of {LONGEST_LINE:,} characters")
    if _FOR_A_SHELL.search(_QUOTED_FOR_A_SHELL.sub("", text)):
        raise InputError(f"{text[:60]!r} has a meaning to a shell, which a study's command never goes through")
    try:
        return shlex.split(text)
    except ValueError as error:
        raise InputError(f"{text[:60]!r} cannot be split into words: {error}") from None


def typed(text: str, form: str = "") -> Any:
    """The text as a number, provided that a placeholder of this `form` would give the program the very same text."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            if abs(number := kind(text)) < _LARGEST_EXACT and template.as_text(number, form) == text:
                return number
    return text


def bare_name(name: str) -> str:
    """The same for `runObj`, `run_obj` and `--run-obj`."""
    return re.sub(r"[-_]", "", name).lower()


def resolved(folder: Path, text: str) -> Path:
    return Path(os.path.normpath(folder / os.path.expanduser(text.replace("\\", "/"))))  # noqa: PTH111  (never raises)


def exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110  (never raises)


class Draft:
    def __init__(self, home: Path) -> None:
        """`home` is the folder of the study file, to which its paths are relative."""
        self.home = home.resolve()
        self.top: dict[str, Any] = {}
        self.target: dict[str, Any] = {}
        self.tune: dict[str, Any] = {}
        self.space: dict[str, Any] = {}
        self.notes: list[str] = []  # the study is sound in spite of these
        self.obstacles: list[str] = []  # the study would tune something else

    def note(self, line: Line, text: str) -> None:
        self.notes.append(f"{line}: {text}")

    def refuse(self, line: Line, text: str) -> None:
        self.obstacles.append(f"{line}: {text}{'. Use straight quotes' if _LOOKALIKES.search(line.text) else ''}")

    @contextlib.contextmanager
    def at(self, line: Line) -> Iterator[None]:
        """An error becomes an obstacle, and reading goes on, so that all are named at once."""
        try:
            yield
        except InputError as error:
            self.refuse(line, str(error))

    def written(self, path: Path) -> str:
        """The path as the study file gives it: relative if it is inside the study's folder, so that this can move."""
        if path == self.home:
            return "."
        return os.path.join(".", path.relative_to(self.home)) if path.is_relative_to(self.home) else str(path)  # noqa: PTH118

    def require(self, line: Line, name: str, path: Path) -> None:
        if not exists(path):
            self.note(line, f"there is no {path} yet, which the study needs as {name}")

    def program(self, line: Line, name: str, path: Path) -> list[str]:
        """The start of a command. The other tuners go through a shell, which runs a text without #! itself."""
        self.require(line, name, path)
        with contextlib.suppress(OSError, ValueError), path.open("rb") as file:
            if not os.access(path, os.X_OK):
                self.note(line, f"{path} is not executable; the study needs chmod +x")
            elif not (start := file.read(80)).startswith(b"#!") and b"\0" not in start:
                return ["sh", template.escaped(self.written(path))]
        return [template.escaped(self.written(path))]

    def own(self, name: str, form: str = "") -> str:
        """The placeholder of the run's seed or the like, even if a parameter has its name."""
        return template.own_placeholder(name, self.space, form)

    def all_in(self, folder: Path) -> str:
        return f"{glob.escape(self.written(folder))}/**"

    def instances(self, listed: Sequence[Listed], folder: Path) -> list[Any]:
        """As a study lists them. `folder` is where the program runs."""
        if len(listed) > MAX_INSTANCES:
            self.refuse(listed[MAX_INSTANCES].line, f"the limit is {MAX_INSTANCES:,} instances")
            return []
        repeats = collections.Counter(entry.words for entry in listed)
        if len(set(repeats.values())) == 1:  # or else some weigh more than others
            listed = list({entry.words: entry for entry in listed}.values())
        lost = [entry for entry in listed if _is_a_path(entry.words[0]) and not exists(folder / entry.words[0])]
        if lost:
            path = os.path.normpath(folder / lost[0].words[0])
            more = f", nor {count(len(lost) - 1, 'more such path')}" if lost[1:] else ""
            self.note(lost[0].line, f"there is no {path}{more}; the program is given the text all the same")
        tables = [self._table(entry.words) for entry in listed]
        if len({entry.words for entry in listed}) == len(listed):
            if all(table.keys() == {"file"} for table in tables):
                return [table["file"] for table in tables]
            if all(len(entry.words) == 1 and self._is_a_label(entry.words[0]) for entry in listed):
                return [entry.words[0] for entry in listed]
        return tables

    def _table(self, words: tuple[str, ...]) -> dict[str, Any]:
        if not (words[0].startswith(os.sep) and os.path.isfile(words[0])):  # noqa: PTH113
            return {"arguments": list(words)}
        return {"file": self.written(Path(os.path.normpath(words[0])))} | (
            {"arguments": list(words[1:])} if words[1:] else {}
        )

    def _is_a_label(self, word: str) -> bool:
        return bool(word) and not re.search(r"[/*?\[~\s]", word) and not exists(self.home / word)

    def forbid(self, *rules: str) -> None:
        for rule in rules:
            self.tune.setdefault("forbidden", []).append(rule)

    def set_tests(self, line: Line, tests: Any) -> None:
        training = self.target.get("instances")
        known = set(map(repr, training)) if isinstance(training, list) else set()
        if tests and (tests == training or (isinstance(tests, list) and known.intersection(map(repr, tests)))):
            self.note(line, "the test instances are not carried over, since a test must be unseen")
        elif tests:
            self.target["test_instances"] = tests
        if training and "test_instances" not in self.target:
            self.note(Line(line.file), "with 8 or more instances, a third are held out for the test")

    def set_budget(self, line: Line, runs: int, seconds: float) -> None:
        if not (runs or seconds > 0):
            self.note(Line(line.file), f"it has no budget, so the study has {DEFAULT_RUNS:,} runs")
        self.tune |= {"solver_seconds": seconds} if seconds > 0 else {}
        self.tune |= {"runs": runs or DEFAULT_RUNS} if runs or seconds <= 0 else {}


def _is_a_path(word: str) -> bool:
    return not word.startswith("-") and bool(IS_A_PATH.search(word))
