"""irace's instances: the files in a folder, the lines of a list, or a vector in the scenario."""

import shlex
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError
from hyperwoa.importers.draft import Draft, Line, Listed, words_of
from hyperwoa.importers.irace.r_values import as_character
from hyperwoa.importers.irace.runner import Runner
from hyperwoa.importers.irace.settings import Settings
from hyperwoa.scenarios.target.instances import MAX_INSTANCES
from hyperwoa.textfiles import read_text


def read_instances(draft: Draft, settings: Settings, runner: Runner, kind: str, usual_folder: str) -> Any:
    """`kind` is "train" or "test". Returns what a study has for them, or None."""
    vector = "instances" if kind == "train" else "testInstances"
    folder, listing = settings.path(f"{kind}InstancesDir", usual_folder), settings.path(f"{kind}InstancesFile")
    lines = [
        settings.line(vector)._replace(text=as_character(value)) for value in settings.vector(vector) if value != ""
    ]
    if lines:
        folder = None
    elif listing:
        with draft.at(settings.line(f"{kind}InstancesFile")):
            if not (lines := _lines(listing)):
                raise InputError(f"{listing} lists no instance")
    elif folder:
        draft.require(settings.line(f"{kind}InstancesDir"), f"{kind}InstancesDir", folder)
        return draft.all_in(folder)
    listed = []
    for line in lines[: MAX_INSTANCES + 1]:
        with draft.at(line):
            listed.append(Listed(_words(line.text, folder, runner.splits_instances), line))
    return draft.instances(listed, runner.folder) if listed else None


def _lines(listing: Path) -> list[Line]:
    texts = (text.partition("#")[0].strip() for text in read_text(listing).split("\n"))
    return [Line(listing, number, text) for number, text in enumerate(texts, 1) if text]


def _words(text: str, folder: Path | None, is_split: bool) -> tuple[str, ...]:
    """irace puts the folder before the line, and leaves the rest to a shell."""
    if "\0" in text:
        raise InputError("it is not text")
    if not is_split:
        return (f"{folder}/{text}" if folder else text,)
    return tuple(words_of(f"{shlex.quote(f'{folder}/')}{text}" if folder else text))
