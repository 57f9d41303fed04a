"""`hyperwoa import`."""

import shlex
from pathlib import Path

from hyperwoa.cli.text import say
from hyperwoa.errors import InputError
from hyperwoa.importers.importing import import_file

_OF_THE_FILE = ("-s", "--scenario", "--scenario-file", "--scenario_file", "--scenarioFile")
_USUAL_FILE = "scenario.txt"  # irace's


def _split(arguments: list[str]) -> tuple[list[str], dict[str, str]]:
    """The files, and the options with their values."""
    files, options, words = [], {}, iter(arguments)
    for word in words:
        option, equals, value = word.partition("=")
        if not word.startswith("-"):
            files.append(word)
        elif not equals and (value := next(words, "--")).startswith("--"):
            raise InputError(f"{option} needs a value")
        elif option in _OF_THE_FILE:
            files.append(value)
        else:
            options[option] = value
    return files, options


def import_and_print(arguments: list[str], out: str | None, call: str | None) -> None:
    files, options = _split(arguments)
    if len(files := files or ([] if options and not Path(_USUAL_FILE).exists() else [_USUAL_FILE])) > 1:
        raise InputError(f"it imports one file at a time, not {' and '.join(files[:2])}")
    file = Path(files[0]).expanduser() if files else None
    study = Path(out).expanduser() if out is not None else (file.parent if file else Path()) / "study.toml"
    for note in import_file(file, study, options, call):
        say(f"note: {note}")
    say(f"Wrote {study}. To tune: hyperwoa run {shlex.quote(str(study))}")
