"""`status.json`: what the driver last said of its study. It is rewritten every few seconds, and nothing rests on it."""

from typing import Any

from hyperwoa.errors import InputError
from hyperwoa.store.folder import Folder

STATUS_FILE = "status.json"


def read_status(folder: Folder) -> dict[str, Any]:
    """Empty if it is missing or damaged."""
    try:
        status = folder.read_json(STATUS_FILE)
    except InputError:
        return {}
    return status if isinstance(status, dict) else {}
