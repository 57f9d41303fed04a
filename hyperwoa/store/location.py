"""Where results go."""

import os
import re
from pathlib import Path

from hyperwoa.errors import InputError
from hyperwoa.store.folder import Folder, is_uri

_LONGEST_NAME = 80


def results_folder(out: str | os.PathLike[str] | None, name: str) -> Folder:
    slug = re.sub(r"[^\w-]+", "-", name).strip("-")[:_LONGEST_NAME] or "study"
    location = os.fspath(Path("results", slug) if out is None else out)
    # `ray job submit` runs in a copy of the working folder, which Ray deletes when the job ends.
    if not is_uri(location) and "runtime_resources" in Path(location).expanduser().resolve().parts:
        if Path(location).is_absolute() or ".." in Path(location).parts:
            raise InputError(f"{location} is inside a Ray job's temporary folder; choose another --out")
        location = str(Path.home() / location)
    return Folder(location)
