"""A target's instances: files, found by pattern or listed, or plain labels."""

import glob
import os
from pathlib import Path
from typing import Any

import numpy as np

from hyperwoa.errors import InputError
from hyperwoa.scenarios.spec import as_list
from hyperwoa.targets.users_target import Instance
from hyperwoa.usercode.instance_files import InstanceFile

MAX_INSTANCES = 100_000
LEAST_TO_SPLIT = 8
_MOST_HELD_OUT = 200


def _files(entry: str, folder: Path) -> list[Path]:
    """A file, all those in a folder, or those that match a pattern."""
    path = Path(os.path.normpath(folder / os.path.expanduser(entry)))  # noqa: PTH111  (never raises)
    if os.path.isfile(path):  # noqa: PTH113  (likewise)
        return [path]
    pattern = f"{glob.escape(entry)}/**" if os.path.isdir(path) and entry else os.path.expanduser(entry)  # noqa: PTH111, PTH112
    found = (Path(os.path.normpath(folder / name)) for name in glob.iglob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207
    return sorted(file for file in found if file.is_file())


def read_instances(given: Any, folder: Path, known: dict[str, Instance]) -> list[str]:
    """Their names. Those that `known` lacks are entered there."""
    entries = [os.fspath(entry) if isinstance(entry, os.PathLike) else entry for entry in as_list(given)]
    if not entries:
        raise InputError("the list is empty")
    is_list, labels = not isinstance(given, str | os.PathLike), {}
    files: dict[str, Path] = {}
    for entry in entries:
        if isinstance(entry, bool) or not isinstance(entry, str | int | float) or "\0" in str(entry):
            raise InputError(f"an instance is a file, a pattern or a label, not {entry!r}")
        # In a list, a word is a label even if a folder has that name.
        is_label = not isinstance(entry, str) or (is_list and os.sep not in entry and os.path.isdir(folder / entry))  # noqa: PTH112
        if found := [] if is_label else _files(str(entry), folder):
            files |= {_name(file, str(entry), folder): file for file in found}
        elif isinstance(entry, str) and (not is_list or "*" in entry):
            raise InputError(f"no file matches {entry!r} in {folder}. For plain labels, give a list.")
        else:
            labels[str(entry)] = entry
    for label in labels:
        if files or _looks_like_a_file(label, folder):
            raise InputError(f"there is no file {folder / label}")
    if len(known) + len(files) + len(labels) > MAX_INSTANCES:
        raise InputError(f"the limit is {MAX_INSTANCES:,} instances")
    for name in (*files, *labels):
        if name not in known:
            known[name] = Instance(len(known) + 1, labels.get(name), InstanceFile.of(files[name]) if files else None)
    return [*files, *labels]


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
