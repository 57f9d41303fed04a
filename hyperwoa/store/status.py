"""`status.json`: what the driver last said of its study. It is rewritten every few seconds, and nothing rests on it."""

from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from hyperwoa.errors import InputError
from hyperwoa.store.folder import Folder

STATUS_FILE = "status.json"


class _Incumbent(BaseModel, defer_build=True, strict=True):
    algorithm: str
    changes: dict[str, Any]
    gain: float
    pairs: int


class _Shape(BaseModel, defer_build=True, strict=True):
    state: Literal["running", "finished", "interrupted", "stopped"]
    total: int
    eta_seconds: float | None
    message: str
    leader: _Incumbent | None = None


def read_status(folder: Folder) -> dict[str, Any]:
    """Empty if it is missing or damaged."""
    try:
        _Shape.model_validate(status := folder.read_json(STATUS_FILE))
    except (InputError, ValidationError):
        return {}
    return status


def looks_finished(folder: Folder, manifest: dict[str, Any], stored: int) -> bool:
    """For when there is no status to say so."""
    if manifest["identity"]["kind"] == "search":
        return folder.exists("best.json") and bool(manifest["search"]["outcome"])
    return stored >= manifest["planned_runs"]
