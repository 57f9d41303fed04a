"""Tells which tuner a file is for, and imports it."""

import re
from collections.abc import Mapping
from pathlib import Path

from hyperwoa.errors import InputError, match_name
from hyperwoa.importers.draft import Draft
from hyperwoa.importers.irace.scenario import import_irace
from hyperwoa.importers.smac import pcs
from hyperwoa.importers.smac.scenario import CALLS, import_smac, is_a_scenario
from hyperwoa.importers.smac.space import SERIALISED, import_space
from hyperwoa.importers.study_file import write_study
from hyperwoa.text import first_few
from hyperwoa.textfiles import read_text

_MOST_SHOWN = 30
_IRACE_PARAMETER = re.compile(r'^\s*[\w.]+\s+"[^"\n]*"\s*[coir](,\s*log)?\s*\(', re.MULTILINE)


def import_file(
    file: Path | None, out: Path, options: Mapping[str, str] | None = None, call: str | None = None
) -> list[str]:
    """Write the study, and return a note on each thing that was assumed or not carried over.

    `options` are those of the tuner's own command line, which for irace may stand in place of a `file`.
    """
    if out.exists():
        raise InputError(f"{out} exists, so nothing was written. Move it away, or choose another --out.")
    draft, text, options = Draft(out.parent), read_text(file) if file else "", options or {}
    if file and is_a_scenario(text):
        import_smac(draft, file, options, call and match_name("call", call, CALLS))
    elif call:
        raise InputError("--call goes with a scenario of SMAC, ParamILS or AClib")
    elif file and (file.suffix.lower() in (".pcs", *SERIALISED) or pcs.has_a_parameter(text)):
        if options:
            raise InputError(f"{file} is just a space, so {next(iter(options))} has no place here")
        import_space(draft, file)
    elif _IRACE_PARAMETER.search(text):
        raise InputError(f"{file} has irace's parameters. Name the scenario file, or give it as --parameter-file.")
    else:
        import_irace(draft, file, options)
    if draft.obstacles:
        shown = "\n  ".join([*first_few(draft.obstacles, _MOST_SHOWN), *draft.notes[:_MOST_SHOWN]])
        raise InputError(f"nothing was written, since a study without these would tune something else:\n  {shown}")
    write_study(draft, out)
    return draft.notes
