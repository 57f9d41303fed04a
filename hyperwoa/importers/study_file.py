"""Writes an imported scenario as a study file that a person can go on to edit."""

import json
import re
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError
from hyperwoa.importers.draft import Draft
from hyperwoa.text import printable

_WIDTH = 110


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _inline(name)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(name)} = {_inline(item)}" for name, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, str) and re.search(r'["\\]', value) and "'" not in value and value.isprintable():
        return f"'{value}'"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")  # TOML's strings and numbers include JSON's


def _entries(table: dict[str, Any]) -> str:
    lines = []
    for name, value in table.items():
        line = f"{_key(name)} = {_inline(value)}"
        if isinstance(value, list) and len(line) > _WIDTH:
            line = "\n".join([f"{_key(name)} = [", *(f"    {_inline(item)}," for item in value), "]"])
        lines.append(f"{line}\n")
    return "".join(lines)


def write_study(draft: Draft, out: Path) -> None:
    """The notes head the file."""
    tables = {"target": draft.target, "tune": draft.tune, "tune.space": draft.space}
    comments = "".join(f"# {' '.join(printable(note).split())}\n" for note in draft.notes)
    parts = [f"\n[{name}]\n{_entries(table)}" for name, table in tables.items()]
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(comments + _entries(draft.top) + "".join(parts), "utf-8", "backslashreplace")
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
