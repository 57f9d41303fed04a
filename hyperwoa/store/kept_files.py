"""`files/RUN_ID/`: what a command's `keep` has brought back of each run."""

import os
import posixpath
from collections.abc import Mapping
from pathlib import Path

import pyarrow.compute as pc

from hyperwoa.errors import InputError
from hyperwoa.store.folder import Folder
from hyperwoa.store.parts import read_runs

FILES = "files"


def write_kept(folder: Folder, run_id: str, files: Mapping[str, bytes]) -> None:
    """Before the run's row, so that a stored run has all its files. Those of an earlier attempt go."""
    for name in folder.names_under(f"{FILES}/{run_id}") - files.keys():
        folder.delete(f"{FILES}/{run_id}/{name}")
    for name, data in files.items():
        folder.write(f"{FILES}/{run_id}/{name}", data)


def kept_files(folder: Folder, run_id: str, to: str | os.PathLike[str] | None) -> dict[str, str]:
    """Where each is, by its name. `run_id` may be the start of one. With `to`, they are copied there first."""
    rows = read_runs(folder, ["run_id"], pc.starts_with(pc.field("run_id"), str(run_id).strip().lower()))
    if rows.num_rows != 1:
        raise InputError(f"{rows.num_rows:,} runs in {folder.label} have an id that starts with {run_id!r}")
    home = f"{FILES}/{rows['run_id'][0]}"
    if not (names := sorted(folder.names_under(home))):
        raise InputError(f"run {rows['run_id'][0]} kept no files. A command keeps those that match target.keep.")
    if to is None:
        return {name: folder.show(posixpath.join(home, name)) for name in names}
    paths = {name: Path(to, name).expanduser() for name in names if os.pardir not in Path(name).parts}
    for name in (name for name, path in paths.items() if path.exists()):
        if not paths[name].is_file() or paths[name].read_bytes() != folder.read(f"{home}/{name}"):
            raise InputError(f"{paths[name]} exists and is another file, so nothing was copied")
    copies = Folder(to)
    for name in paths:
        copies.write(name, folder.read(f"{home}/{name}"))
    return {name: str(path) for name, path in paths.items()}
