"""Runs a part of the probe on a tree. What a release does never changes, so that is kept under build/."""

import functools
import hashlib
import importlib.metadata
import json
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding

from release.checkout import BUILD, importing_from, locked, released_tree
from release.parts import PARTS, Part

Observations = dict[str, Any]

_HERE = Path(__file__).resolve().parent
# Results are the same bit for bit only on one kind of CPU, and with one version of each of these.
_LIBRARIES = {"numpy", "scipy", "numba", "optuna", "pandas", "pyarrow", "cloudpickle", "cmaes", "minionpy", "niapy"}


class ProbeError(Exception):
    """The probe itself failed, so there is nothing to compare."""


def _probe(tree: Path, part: Part, step: str, folder: Path) -> Observations:
    line = [sys.executable, "-m", "release.probe", part.name, step, str(tree)]
    done = subprocess.run(line, cwd=folder, env=importing_from(tree, _HERE.parent), capture_output=True, text=True)
    if done.returncode:
        raise ProbeError(f"{part.name}.{step} failed on {tree}:\n{done.stdout}{done.stderr}")
    return json.loads((folder / f"{step}.json").read_text())


def observe(tree: Path, part: Part, folder: Path) -> Observations:
    """Runs the part in `folder`, which starts as a copy of its studies."""
    if (studies := _HERE / "studies" / part.name).is_dir():
        shutil.copytree(studies, folder, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        folder.mkdir(parents=True)
    return _probe(tree, part, "observe", folder)


def revisit(tree: Path, part: Part, release: str, folder: Path) -> Observations:
    """Replays and resumes, in `folder`, a copy of the folders that `release` wrote in this part."""
    observed_by(release, part)
    shutil.copytree(_kept_folder(release, part, "observe"), folder)
    return _probe(tree, part, "revisit", folder)


def observed_by(release: str, part: Part) -> Observations:
    return _kept(release, part, "observe", lambda folder: observe(released_tree(release), part, folder))


def revisited_by(release: str, part: Part) -> Observations:
    return _kept(release, part, "revisit", lambda folder: revisit(released_tree(release), part, release, folder))


def _kept(release: str, part: Part, step: str, make: Callable[[Path], Observations]) -> Observations:
    """It is made in place, since the pickles in it hold the path of its files."""
    with locked(folder := _kept_folder(release, part, step)):
        if (answer := folder / f"{step}.json").is_file():  # the last thing that the probe writes
            return json.loads(answer.read_text())
        shutil.rmtree(folder, ignore_errors=True)
        return make(folder)


def _kept_folder(release: str, part: Part, step: str) -> Path:
    return BUILD / "release-observations" / f"{release}-{part.name}-{_digest(part)}-{step}"


@functools.cache
def _digest(part: Part) -> str:
    """Of all but the release that decides what the part sees. An edit to another part leaves it as it is."""
    others = {other.name for other in PARTS if other != part}
    modules = [path for path in (_HERE / "probe").glob("*.py") if path.stem not in others]
    studies = [path for path in (_HERE / "studies" / part.name).rglob("*") if "__pycache__" not in path.parts]
    files = {str(path.relative_to(_HERE)): path.read_bytes() for path in (*modules, *studies) if path.is_file()}
    return hashlib.sha256(repr((sorted(files.items()), _machine())).encode()).hexdigest()[:12]


@functools.cache
def _machine() -> list[Any]:
    versions = {
        (found.name, found.version) for name in _LIBRARIES for found in importlib.metadata.distributions(name=name)
    }
    return [sys.version, llvmlite.binding.get_host_cpu_name(), sorted(versions)]
