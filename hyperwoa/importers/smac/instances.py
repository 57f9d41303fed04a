"""The instance files of SMAC and ParamILS."""

import os
import re
from pathlib import Path

from hyperwoa.errors import InputError
from hyperwoa.importers.draft import Draft, Line, Listed
from hyperwoa.textfiles import read_text


def read_instances(draft: Draft, path: Path, suffix: str) -> list[Listed]:
    """Each has its name and perhaps its specifics, but no seed. Of a folder, the files with this `suffix`."""
    if os.path.isdir(path):  # noqa: PTH112  (never raises)
        found = (file for file in path.rglob("[!.]*") if file.is_file() and file.name.endswith(suffix))
        listed = [Listed((str(file),), Line(path)) for file in sorted(found)]
    else:
        lines = (Line(path, number, text.strip()) for number, text in enumerate(read_text(path).split("\n"), 1))
        listed = [Listed(_cells(line.text), line) for line in lines if line.text and not line.text.startswith("#")]
    if not listed:
        raise InputError(f"{path} has no instance")
    if all(_begins_with_a_seed(entry.words) for entry in listed):
        draft.note(Line(path), "its seeds are not carried over")
        listed = list({entry.words[1:]: entry._replace(words=entry.words[1:]) for entry in listed}.values())
    return [entry._replace(words=(entry.words[0], *filter(None, [" ".join(entry.words[1:])]))) for entry in listed]


def _cells(text: str) -> tuple[str, ...]:
    """They stand between spaces, or are quoted and stand between commas."""
    if re.fullmatch(r'"[^"]+"(?:\s*+,?\s*+"[^"]*")*', text):
        return tuple(re.findall(r'"([^"]*)"', text))
    return tuple(text.split())


def _begins_with_a_seed(words: tuple[str, ...]) -> bool:
    return len(words) > 1 and words[0].lstrip("-").isdigit() and not words[1].isdigit()
