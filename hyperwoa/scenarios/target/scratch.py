"""Checks a command's `inputs`, `output` and `keep`, and reads its templates."""

import os
from pathlib import Path

from hyperwoa.errors import InputError, at_key
from hyperwoa.scenarios.spec import TargetSpec
from hyperwoa.targets import template
from hyperwoa.targets.scratch import MEGABYTE, Scratch, inside

_MOST_MEGABYTES = 16  # of a template, which travels with the study
_WIDE_MARKS = (b"\xff\xfe", b"\xfe\xff")


def read_scratch(table: TargetSpec, folder: Path) -> Scratch:
    inputs = {}
    for name, source in table.inputs.items():
        with at_key(f"target.inputs.{name}"):
            if not _has_placeholders(folder / source) and _has_placeholders(folder / name):  # the other way round
                name, source = source, name
            inputs[_relative(name)] = _read(folder / source)
    with at_key("target.output"):
        output = None if table.output is None else _relative(table.output)
    with at_key("target.keep"):
        keep = list(map(_relative, table.keep))
    return Scratch(inputs, output, keep, table.keep_mb)


def _relative(name: str) -> str:
    return inside(name.removeprefix("{scratch}/"))


def _has_placeholders(path: Path) -> bool:
    return os.path.isfile(path) and any(template.placeholders(_read(path)))  # noqa: PTH113  (never raises)


def _read(path: Path) -> str:
    """Such that every byte is written again as it was, in any encoding that extends ASCII."""
    try:
        if path.stat().st_size > _MOST_MEGABYTES * MEGABYTE:
            raise InputError(f"{path} is over the {_MOST_MEGABYTES} MB of a template. List plain data in target.files.")
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"cannot read the template {path}: {getattr(error, 'strerror', error)}") from None
    if data.startswith(_WIDE_MARKS):
        raise InputError(f"the template {path} is in UTF-16. Save it as UTF-8.")
    return data.decode("utf-8-sig", "surrogateescape")
