"""`study.json`: the format's version, the resolved study, and what a resume may not change."""

import contextlib
import importlib.metadata
import json
import platform
import zlib
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from hyperwoa.errors import InputError
from hyperwoa.store import upgrade
from hyperwoa.store.folder import Damaged, Folder
from hyperwoa.store.schema import FORMAT_VERSION
from hyperwoa.version import __version__

NAME = "study.json"
_PACKAGES = ("numpy", "numba", "scipy", "ray", "optuna", "pyarrow")
_SPARE = ".study.json"


class _Study(BaseModel, defer_build=True):
    name: str
    description: str
    seed: int
    repeats: int


class _Identity(BaseModel, defer_build=True):
    kind: str
    seed: int
    target: float | None = Field(alias="budget.target")
    timeout: float | None = Field(alias="budget.timeout_seconds")


class _Shape(BaseModel, defer_build=True):
    """What readers rely on."""

    study: _Study
    identity: _Identity
    problem_kinds: dict[str, str]
    planned_runs: int
    notices: list[str]
    versions: dict[str, str]


def versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"hyperwoa": __version__, "python": platform.python_version(), **packages}


def _read(folder: Folder, name: str) -> dict[str, Any]:
    manifest = folder.read_json(name)
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if not isinstance(version, int):
        raise Damaged(f"{folder.show(name)} is damaged, or was not written by hyperwoa")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder.label} is in format {version}, and hyperwoa {__version__} reads up to format "
            f"{FORMAT_VERSION}. Upgrade hyperwoa."
        )
    try:
        _Shape.model_validate(manifest)
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise Damaged(f"{folder.show(name)} is damaged: its {key} is missing or wrong") from None
    return manifest


def _checksum(manifest: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps({key: manifest[key] for key in manifest if key != "checksum"}).encode())


def exists(folder: Folder) -> bool:
    """A spare copy counts only beside rows, since `rm -r folder/*` leaves it behind."""
    return folder.exists(NAME) or (folder.exists(_SPARE) and bool(folder.sizes("runs") or folder.sizes("evaluations")))


def read_manifest(folder: Folder) -> dict[str, Any]:
    return upgrade.manifest(folder, _read_either_copy(folder))


def _read_either_copy(folder: Folder) -> dict[str, Any]:
    """The spare one, if study.json is damaged and that is whole."""
    if not exists(folder):
        raise InputError(f"{folder.label} holds no results: it has no {NAME}")
    try:
        manifest = _read(folder, NAME)
    except Damaged as error:
        if spare := _spare(folder):
            return spare
        remedy = "Run the study there again to write it anew; pandas.read_parquet can read runs/ without it."
        raise Damaged(f"{error}. {remedy}") from None
    is_whole = manifest.get("checksum") == _checksum(manifest)
    return manifest if is_whole or "checksum" not in manifest else _spare(folder) or manifest


def _spare(folder: Folder) -> dict[str, Any] | None:
    with contextlib.suppress(Damaged):
        if (spare := _read(folder, _SPARE)).get("checksum") == _checksum(spare):
            return spare
    return None


def write_manifest(folder: Folder, manifest: dict[str, Any]) -> None:
    for name in (NAME, _SPARE):
        folder.write_json(name, manifest | {"checksum": _checksum(manifest)})
