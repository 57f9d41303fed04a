"""A command's build, which a node makes once for each set of the values that it names."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from hyperwoa.targets import template
from hyperwoa.targets.runs import run_id_of
from hyperwoa.usercode import node_folder

BUILD = "build"  # the placeholder for its folder
BUILD_BYTES = "build_bytes"  # the metric for the size of its files
LEAST_SECONDS = 3600.0  # that it may take, whatever a run's timeout


class Build(NamedTuple):
    groups: template.Groups
    names: Sequence[str]  # the placeholders that it depends on

    def folder(self, values: Mapping[str, Any]) -> Path:
        return node_folder.held() / f"build-{run_id_of(self.groups, [values.get(name) for name in self.names])}"


def built_size(folder: Path, make: Callable[[], None]) -> int:
    """In bytes. Unless the folder is complete, `make` is called to fill it, while the node's other workers wait."""
    mark = folder.with_suffix(".size")
    with filelock.FileLock(folder.with_suffix(".lock")):
        if not (mark.exists() and mark.read_text()):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            make()
            mark.write_text(str(sum(path.lstat().st_size for path in folder.rglob("*") if not path.is_dir())))
        return int(mark.read_text())
