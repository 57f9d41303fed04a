"""The study files that ship with the package."""

import os
from pathlib import Path

from hyperwoa.errors import InputError, match_name

_PACKAGE = Path(__file__).parents[1]
# Inside the package in a wheel, beside it in a checkout.
FOLDER = _PACKAGE / "tuning" if (_PACKAGE / "tuning").is_dir() else _PACKAGE.parent / "tuning"


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.rglob("*.toml"))}


def find_study(name: str | os.PathLike[str]) -> Path:
    path = Path(name).expanduser()
    if os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises for an overlong name)
        return path
    if path.suffix or len(path.parts) != 1:
        raise InputError(f"there is no study file {path}")
    studies = bundled_studies()
    return studies[match_name("bundled study", path.name, studies)]
