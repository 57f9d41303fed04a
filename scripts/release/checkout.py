"""The released commits, taken out of git so that they can run beside the working tree."""

import contextlib
import fcntl
import io
import os
import shutil
import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path

RELEASES = ("7f906dd", "55405de")  # oldest first
ROOT = Path(__file__).resolve().parents[2]
BUILD = (ROOT / "build").resolve()  # worktrees may share it through a link


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Makes other threads and processes wait while `folder` is written."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_name(f"{folder.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def released_tree(commit: str = RELEASES[0]) -> Path:
    """It stays under build/, since numba's cache is tied to the path of the source."""
    tree = BUILD / f"release-{commit}"
    with locked(tree):
        if not tree.is_dir():
            archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
            draft = tree.with_suffix(".draft")
            shutil.rmtree(draft, ignore_errors=True)
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(draft, filter="data")
            draft.rename(tree)
    return tree


def importing_from(*folders: Path) -> dict[str, str]:
    """The environment of a Python that looks for hyperwoa, as for any module, in `folders` first."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders)), "PYTHONSAFEPATH": "1"}
