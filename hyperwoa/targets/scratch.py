"""The files of a run's scratch folder: templates that go in, and what is kept of those that come out."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hyperwoa.errors import InputError
from hyperwoa.targets import template

MOST_KEPT_FILES = 1_000  # of one run
MEGABYTE = 10**6
_LONGEST_NAME, _LONGEST_PATH = 200, 800  # bytes, which leave room for a draft's name and a bucket's prefix
_LINE = re.compile(r".*\n|.+")


class Scratch(NamedTuple):
    """Names and texts have placeholders."""

    inputs: Mapping[str, str] = {}  # texts, by the names of their files
    output: str | None = None
    keep: Sequence[str] = ()  # patterns
    keep_mb: float = 100

    def filled_inputs(self, values: Mapping[str, Any]) -> dict[str, str]:
        """A file or a line that names an inactive parameter is left out, as an argument is."""
        return {
            inside(filled): "".join(template.filled_text(line, values) or "" for line in _LINE.findall(text))
            for name, text in self.inputs.items()
            if (filled := template.filled_text(name, values)) is not None
        }

    def filled_output(self, values: Mapping[str, Any]) -> str | None:
        if self.output and (name := template.filled_text(self.output, values)) is None:
            raise InputError(f"its output, {self.output}, names a parameter that is inactive")
        return self.output and inside(str(name))

    def kept(self, folder: Path, values: Mapping[str, Any]) -> tuple[dict[str, bytes], list[str]]:
        """The files by name, the smallest first as far as the limits allow, and notices."""
        sizes, notices = dict[str, int](), []
        for pattern in self.keep:
            filled = template.filled_text(pattern, values, quote=glob.escape)
            found = _matching(folder, filled) if filled else {}
            notices += [] if found or not filled else [f"Some runs left no file that matches {pattern} to keep."]
            sizes |= found
        files, room = dict[str, bytes](), self.keep_mb * MEGABYTE
        for name in sorted(sizes, key=lambda name: (sizes[name], name))[:MOST_KEPT_FILES]:
            if (room := room - sizes[name]) >= 0 and _can_be_stored(name):
                files[name] = (folder / name).read_bytes()
        if len(files) < len(sizes):
            notices.append(
                f"Some files were not kept. A run keeps its smallest, up to {MOST_KEPT_FILES:,} files and "
                f"keep_mb = {self.keep_mb:g}, if their names are printable and at most {_LONGEST_NAME} bytes long."
            )
        return files, notices


def inside(name: str) -> str:
    """The name in its plain form, if it is that of a file within a folder."""
    plain = os.path.normpath(name)
    if os.path.isabs(plain) or plain == os.curdir or os.pardir in name.split(os.sep) or "\0" in name:  # noqa: PTH117, PTH206
        raise InputError(f"{name!r} is not the name of a file inside the scratch folder")
    return plain


def _matching(folder: Path, pattern: str) -> dict[str, int]:
    """Names and sizes. A folder stands for all in it, and a link counts only if it stays inside."""
    try:
        matches = list(folder.glob(inside(pattern)))
    except ValueError:
        return {}
    paths = [path for match in matches for path in ([] if match.is_symlink() else match.rglob("*"))] + matches
    own = (path for path in paths if path.is_file() and path.resolve().is_relative_to(folder.resolve()))
    return {str(path.relative_to(folder)): path.stat().st_size for path in own if os.access(path, os.R_OK)}


def _can_be_stored(name: str) -> bool:
    lengths = [len(part.encode()) for part in Path(name).parts] if name.isprintable() else [_LONGEST_PATH]
    return max(lengths) <= _LONGEST_NAME and sum(lengths) + len(lengths) <= _LONGEST_PATH
