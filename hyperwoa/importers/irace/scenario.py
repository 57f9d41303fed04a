"""An irace scenario as a study."""

import contextlib
import re
from collections.abc import Mapping
from pathlib import Path

from hyperwoa.errors import InputError
from hyperwoa.expressions.expression import Expression
from hyperwoa.importers.draft import Draft
from hyperwoa.importers.irace import files
from hyperwoa.importers.irace.files import ParameterFile
from hyperwoa.importers.irace.instances import read_instances
from hyperwoa.importers.irace.parameters import arguments_of, domain_of, require_names, value_of
from hyperwoa.importers.irace.runner import Runner
from hyperwoa.importers.irace.settings import ONLY_IN_3, ONLY_IN_4, Settings
from hyperwoa.space.parser import MOST_DIGITS

_OLD_FOLDER = "./Instances"  # irace 3.5's default for trainInstancesDir; irace 4 has none
_USUAL_DIGITS, _USUAL_FIRST_TEST = 4, 5


def import_irace(draft: Draft, file: Path | None, options: Mapping[str, str]) -> None:
    settings = Settings(draft, file, options)
    draft.top = {"description": f"From the irace scenario {file.name if file else 'on a command line'}"}
    draft.top["seed"], is_aclib = settings.whole("seed"), bool(settings.whole("aclib"))
    read = ParameterFile({}, [], None, False)
    with draft.at(settings.line("parameterFile")):
        known = len(draft.obstacles)
        read = files.read_parameter_file(settings.path("parameterFile", "./parameters.txt") or settings.folder, draft)
        if not read.parameters and len(draft.obstacles) == known:
            raise InputError("there are no parameters")
    arguments = _space(draft, settings, read, is_aclib)
    runner, seconds = Runner(draft, settings, is_aclib), settings.number("maxTime")
    is_old = _is_for_irace_3(draft, settings, read, caps_by_default=bool(seconds and runner.bound))
    is_capping = bool(settings.whole("capping", bool(seconds and runner.bound and not is_old)))
    runner.call_with(arguments, is_capping, counts_time=bool(seconds))
    usual_folder = _OLD_FOLDER if is_old or "trainInstancesFile" not in settings else ""
    if training := read_instances(draft, settings, runner, "train", usual_folder):
        draft.target["instances"] = training
    elif not draft.obstacles:
        draft.refuse(settings.line("trainInstancesDir"), "the scenario has no training instances")
    tests_line = settings.line("testInstancesFile" if "testInstancesFile" in settings else "testInstancesDir")
    draft.set_tests(tests_line, read_instances(draft, settings, runner, "test", ""))
    draft.set_budget(settings.file, max(settings.whole("maxExperiments"), settings.whole("minExperiments")), seconds)
    _race(draft, settings, is_capping)
    _forbidden(draft, settings, read)
    _starts(draft, settings, read)
    settings.account_for_the_rest()


def _is_for_irace_3(draft: Draft, settings: Settings, read: ParameterFile, caps_by_default: bool) -> bool:
    """Says what it assumes, where the two versions would differ."""
    newer = [name for name in ONLY_IN_4 if name in settings] + ["a section in its parameter file"] * read.has_sections
    older = [name for name in ONLY_IN_3 if name in settings]
    lacks_a_folder = not ("trainInstancesDir" in settings or "instances" in settings)
    has_a_list = "trainInstancesFile" in settings
    if newer or older:
        is_old, why = not newer, f"it has {(newer or older)[0]}"
    elif lacks_a_folder and not has_a_list:
        is_old, why = True, "it names no instances"
    elif lacks_a_folder and _lists_files_in(settings.folder / _OLD_FOLDER, settings):
        is_old, why = True, "it lists files of that version's usual folder"
    else:
        is_old, why = False, "nothing in it says otherwise"
    effects = []
    if lacks_a_folder:
        as_they_are = "the instance list's lines are passed as they are"
        effects += [as_they_are if has_a_list and not is_old else f"instances are in {_OLD_FOLDER}"]
    if caps_by_default and "capping" not in settings:
        effects += [f"capping is {'off' if is_old else 'on'}"]
    if effects:
        draft.note(settings.file, f"assumed irace {'3.5' if is_old else '4'}, since {why}: {', and '.join(effects)}")
    return is_old


def _lists_files_in(folder: Path, settings: Settings) -> bool:
    with contextlib.suppress(InputError, OSError, ValueError):
        lines = files.lines_of(settings.named_path("trainInstancesFile"))
        return any((folder / line.text.split()[0]).is_file() for line in lines)
    return False


def _space(draft: Draft, settings: Settings, read: ParameterFile, is_aclib: bool) -> list[object]:
    """Returns the arguments of the parameters."""
    digits = min(settings.whole("digits", MOST_DIGITS if is_aclib else _USUAL_DIGITS), MOST_DIGITS)
    digits = read.digits or digits
    arguments = []
    for name, parameter in read.parameters.items():
        with draft.at(parameter.line):
            draft.space[name], rules = domain_of(parameter, read.parameters, digits)
            if (used := draft.space[name].get("digits", digits)) != digits:
                draft.note(parameter.line, f"{name} gets {used} digits, since its range is too small for {digits}")
            arguments.append(arguments_of(parameter, f"-{parameter.switch} " if is_aclib else parameter.switch))
            draft.forbid(*rules)
    return arguments


def _race(draft: Draft, settings: Settings, is_capping: bool) -> None:
    """A t-test compares means, where Friedman's compares ranks."""
    if (test := settings.text("testType").lower()).startswith("t") or (is_capping and not test):
        draft.tune["aggregate"] = "mean"
    block, first = settings.whole("blockSize", 1), settings.whole("firstTest")
    if first or block > 1:
        draft.tune["first_test"] = (first or _USUAL_FIRST_TEST) * max(block, 1)


def _forbidden(draft: Draft, settings: Settings, read: ParameterFile) -> None:
    lines = list(read.forbidden)
    with draft.at(settings.line("forbiddenFile")):
        if file := settings.path("forbiddenFile"):
            lines += files.statements(files.lines_of(file))
    with draft.at(line := settings.line("forbiddenExps")):
        lines += [line._replace(text=text) for text in _expressions(settings.code("forbiddenExps"))]
    for line in lines:
        with draft.at(line):
            require_names(Expression(line.text), read.parameters)
            draft.forbid(line.text)


def _expressions(code: str) -> list[str]:
    if code in ("", "NULL", '""'):
        return []
    if call := re.fullmatch(r"(expression|quote|c|list)\s*\((.*)\)", code):
        parts = files.split_outside_brackets(call[2], ",")
        return parts if call[1] in ("expression", "quote") else [text for part in parts for text in _expressions(part)]
    quoted = re.sub(r"^parse\s*\(\s*text\s*=\s*(.*?)\s*\)$", r"\1", code)
    if (text := files.unquoted(quoted)) != quoted:
        return [text]
    raise InputError("forbiddenExps must be of the form expression(a > b, ...)")


def _starts(draft: Draft, settings: Settings, read: ParameterFile) -> None:
    starts, rules = [], [Expression(rule) for rule in draft.tune.get("forbidden", ())]
    with draft.at(settings.line("configurationsFile")):
        file = settings.path("configurationsFile")
        for row, line in files.read_table(file, draft) if file else ():
            with draft.at(line):
                for name in row.keys() - read.parameters.keys():
                    raise InputError(f"there is no parameter {name!r}")
                start = {name: value_of(read.parameters[name], text) for name, text in row.items()}
                if any(rule.holds(start) for rule in rules):
                    draft.note(line, "this configuration is forbidden, so it is not carried over")
                else:
                    starts.append(start)
    draft.target |= {"defaults": starts[0]} if starts else {}
    draft.tune |= {"start": starts[1:]} if starts[1:] else {}
