"""A target's instances: files, found by pattern or listed, or plain labels; and such with arguments."""

import contextlib
import glob
import itertools
import os
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hyperwoa.errors import InputError, unknown
from hyperwoa.scenarios.spec import as_list
from hyperwoa.targets import template
from hyperwoa.targets.users_target import Instance
from hyperwoa.usercode.instance_files import InstanceFile

MAX_INSTANCES = 100_000
LEAST_TO_SPLIT = 8
_MOST_HELD_OUT = 200
_WITH_ARGUMENTS = 'Write one with arguments as { file = "a.tsp", arguments = ["--salesmen", 5] }.'


def _files(entry: str, folder: Path) -> list[Path]:
    """A file, all those in a folder, or those that match a pattern."""
    path = Path(os.path.normpath(folder / os.path.expanduser(entry)))  # noqa: PTH111  (never raises)
    if os.path.isfile(path):  # noqa: PTH113  (likewise)
        return [path]
    pattern = f"{glob.escape(entry)}/**" if os.path.isdir(path) and entry else os.path.expanduser(entry)  # noqa: PTH111, PTH112
    found = (Path(os.path.normpath(folder / name)) for name in glob.iglob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207
    return sorted(file for file in found if file.is_file())


def read_instances(given: Any, folder: Path, known: dict[str, Instance], splits_texts: bool) -> list[str]:
    """Their names. Those that `known` lacks are entered there.

    With `splits_texts`, a text whose first word is a file stands for that file and its arguments.
    """
    entries = [os.fspath(entry) if isinstance(entry, os.PathLike) else entry for entry in as_list(given)]
    if not entries:
        raise InputError("the list is empty")
    is_list, labels = not isinstance(given, str | os.PathLike), {}
    files: dict[str, tuple[Path | None, tuple[str, ...]]] = {}  # each with its arguments
    for entry in entries:
        if isinstance(entry, Mapping):
            _enter_a_table(entry, folder, files)
            continue
        if isinstance(entry, bool) or not isinstance(entry, str | int | float) or "\0" in str(entry):
            raise InputError(f"an instance is a file, a pattern, a label or a table, not {entry!r}")
        # In a list, a word is a label even if a folder has that name.
        is_label = not isinstance(entry, str) or (is_list and os.sep not in entry and os.path.isdir(folder / entry))  # noqa: PTH112
        if found := [] if is_label else _files(str(entry), folder):
            files |= {_name(file, str(entry), folder): (file, ()) for file in found}
        elif splits_texts and not is_label and (table := _as_a_table(str(entry), folder)):
            _enter_a_table(table, folder, files)
        elif isinstance(entry, str) and (not is_list or "*" in entry):
            raise InputError(f"no file matches {entry!r} in {folder}. For plain labels, give a list.")
        else:
            labels[str(entry)] = entry
    for label in labels:
        if files or _looks_like_a_file(label, folder):
            raise InputError(f"there is no file {folder / label}{f'. {_WITH_ARGUMENTS}' if ' ' in label else ''}")
    if len(known) + len(files) + len(labels) > MAX_INSTANCES:
        raise InputError(f"the limit is {MAX_INSTANCES:,} instances")
    for name in (name for name in (*files, *labels) if name not in known):
        file, arguments = files.get(name, (None, ()))
        known[name] = Instance(len(known) + 1, labels.get(name), InstanceFile.of(file) if file else None, arguments)
    return [*files, *labels]


def _as_a_table(text: str, folder: Path) -> dict[str, Any] | None:
    with contextlib.suppress(ValueError):
        file, *arguments = shlex.split(text)
        if arguments and os.path.isfile(folder / file):  # noqa: PTH113
            return {"file": file, "arguments": arguments}
    return None


def _enter_a_table(table: Mapping[str, Any], folder: Path, files: dict[str, Any]) -> None:
    """One that comes again is another instance, so that it weighs more."""
    for key in table.keys() - {"file", "arguments"}:
        raise unknown("key of an instance", key, ("file", "arguments"))
    arguments = tuple(itertools.chain(*template.grouped([as_list(table.get("arguments", []))])))
    file, names = None, list[str]()
    if isinstance(given := table.get("file"), str | os.PathLike):
        file = Path(os.path.normpath(folder / os.path.expanduser(given)))  # noqa: PTH111
        if not os.path.isfile(file):  # noqa: PTH113
            raise InputError(f"there is no file {file}")
        names = [_name(file, os.fspath(given), folder)]
    elif given is not None or not arguments:
        raise InputError(f"{dict(table)!r:.80} is no instance. {_WITH_ARGUMENTS}")
    name = shlex.join([*names, *arguments]) if arguments else names[0]
    again = (f"{name} ({number})" for number in itertools.count(2))
    files[next(text for text in itertools.chain([name], again) if text not in files)] = file, arguments


def _name(file: Path, entry: str, folder: Path) -> str:
    """One that stays the same when the study's folder moves."""
    is_elsewhere = entry.startswith((os.sep, "~")) and not file.is_relative_to(folder)
    return (str(file) if is_elsewhere else os.path.relpath(file, folder)).encode(errors="backslashreplace").decode()


def _looks_like_a_file(label: str, folder: Path) -> bool:
    parent, name = os.path.split(label)
    return bool(parent) and "." in name and os.path.isdir(folder / parent)  # noqa: PTH112


def split(names: list[str], seed: int) -> tuple[list[str], list[str]]:
    """For training and for the test. A third is held out, unless there are too few."""
    count = min(max(3, len(names) // 3), _MOST_HELD_OUT) if len(names) >= LEAST_TO_SPLIT else 0
    held_out = set(np.random.default_rng(seed).permutation(len(names))[:count].tolist())
    return [name for n, name in enumerate(names) if n not in held_out], [names[n] for n in sorted(held_out)]
