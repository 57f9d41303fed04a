"""`study.json`: the format's version, the resolved study, and what a resume may not change."""

import importlib.metadata
import platform
from typing import Any

from hyperwoa.errors import InputError
from hyperwoa.store.folder import Folder
from hyperwoa.store.schema import FORMAT_VERSION
from hyperwoa.version import __version__

NAME = "study.json"
_PACKAGES = ("numpy", "numba", "scipy", "ray", "optuna", "pyarrow")


def versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"hyperwoa": __version__, "python": platform.python_version(), **packages}


def read_manifest(folder: Folder) -> dict[str, Any]:
    manifest = folder.read_json(NAME)
    if manifest is None:
        raise InputError(f"{folder.label} holds no results: it has no {NAME}")
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{folder.show(NAME)} was not written by hyperwoa")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder.label} is in format {version}, and hyperwoa {__version__} reads up to format "
            f"{FORMAT_VERSION}. Upgrade hyperwoa."
        )
    return manifest


def differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """A line for each setting that both have, with different values."""
    return [
        f"{key}: stored {stored[key]}, now {wanted[key]}"
        for key in stored
        if wanted.get(key, stored[key]) != stored[key]
    ]
