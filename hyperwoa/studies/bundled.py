"""The study files that ship with the package."""

import os
from pathlib import Path

from hyperwoa.errors import InputError, match_name

_PACKAGE = Path(__file__).parents[1]
# A wheel has them all in one folder, inside the package. A checkout has two folders, beside it.
_IS_WHEEL = (_PACKAGE / "tuning").is_dir()
FOLDER = (_PACKAGE if _IS_WHEEL else _PACKAGE.parent) / "tuning"
FOLDERS = [FOLDER] if _IS_WHEEL else [FOLDER.with_name("examples"), FOLDER]


def bundled_studies() -> dict[str, Path]:
    """By name. An example is found in examples/, not through its link in tuning/."""
    studies: dict[str, Path] = {}
    for folder in FOLDERS:
        for path in sorted(folder.rglob("*.toml")):
            studies.setdefault(path.stem, path)
    return studies


def find_study(name: str | os.PathLike[str]) -> Path:
    path = Path(name).expanduser()
    if os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises for an overlong name)
        return path
    if path.suffix or len(path.parts) != 1:
        raise InputError(f"there is no study file {path}")
    studies = bundled_studies()
    return studies[match_name("bundled study", path.name, studies)]
