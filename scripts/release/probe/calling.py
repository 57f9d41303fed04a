"""Runs the `hyperwoa` command, and notes which flags and study keys that takes."""

import contextlib
import io
import json
import shlex
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from release.probe import USED, Seen
from release.probe.private import call_command
from release.probe.reading import leaves

_TABLES_OF_USERS_KEYS = ("params", "grid", "space", "forbidden", "start", "custom", "defaults", "bounds")


def command(line: str, expected: int | None = 0) -> tuple[Any, str]:
    """Its exit code and its output. A command that a release refuses would otherwise compare as equal."""
    code: Any = "did not exit"
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()) as errors:
        try:
            call_command(shlex.split(line))
        except SystemExit as ended:
            code = "refused" if "No such option" in errors.getvalue() else ended.code or 0
    if expected is not None and code != expected:
        raise AssertionError(f"`{line}` ended with {code}, not {expected}:\n{printed.getvalue()}{errors.getvalue()}")
    return code, printed.getvalue()


def run_commands(lines: dict[str, int]) -> Seen:
    """`lines` has the exit code of each. Of what they print, only JSON is an interface."""
    for line, expected in lines.items():
        code, printed = command(line, expected)
        yield f"`{line}`: exit code", code
        if "--json" in line:
            answer = json.loads(printed)
            yield from leaves(f"`{line}`: params", answer.pop("params", {}))  # a later release may add some
            for key, value in answer.items():  # a status may differ, as a search may
                yield f"`{line}`: {key}", line.startswith("solve") and key != "seconds" and value
    yield USED, sorted({use for line in lines for use in _uses(shlex.split(line))})


def _uses(words: list[str]) -> Iterator[str]:
    name = "" if words[0].startswith("-") else words[0]
    yield from (f"flag {name} {word.partition('=')[0]}" for word in words if word.startswith("--"))
    if name == "run":
        yield from (f"key {key}" for key in _keys_in(tomllib.loads(Path(words[1]).read_text())))


def _keys_in(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        yield prefix + key
        for entry in value if isinstance(value, list) else [value]:
            if isinstance(entry, dict) and key not in _TABLES_OF_USERS_KEYS:
                yield from _keys_in(entry, f"{key}.")


def replays(folder: str, run_ids: Iterable[str], label: str = "replay") -> Seen:
    """A resume writes code.pickle anew, so to read a release's, replay first."""
    for run_id in run_ids:
        yield f"{folder}: {label} of {run_id}", command(f"replay {folder} {run_id}")[0]
