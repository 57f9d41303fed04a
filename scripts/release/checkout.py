"""The released commit, taken out of git so that it can run beside the working tree."""

import io
import os
import shutil
import subprocess
import tarfile
from pathlib import Path

RELEASE = "7f906dd"
ROOT = Path(__file__).resolve().parents[2]


def released_tree() -> Path:
    """It stays under build/, since numba's cache is tied to the path of the source."""
    tree = ROOT / "build" / f"release-{RELEASE}"
    if not tree.is_dir():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        draft = tree.with_suffix(".draft")
        shutil.rmtree(draft, ignore_errors=True)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(draft, filter="data")
        draft.rename(tree)
    return tree


def importing_from(*folders: Path) -> dict[str, str]:
    """The environment of a Python that looks for hyperwoa, as for any module, in `folders` first."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders)), "PYTHONSAFEPATH": "1"}
