"""The settings of a scenario file, and those of irace's command line, which override them."""

import contextlib
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hyperwoa.errors import InputError, real_number, unknown, whole_number
from hyperwoa.importers.draft import Draft, Line, bare_name, exists, resolved
from hyperwoa.importers.irace.files import lines_of, split_outside_brackets, statements
from hyperwoa.importers.irace.r_values import evaluate

_ASSIGNMENT = re.compile(r"([A-Za-z.][\w.]*)\s*(?:=|<-)\s*(.*)")
_IS_A_PATH = re.compile(r"(File|Dir|Runner|Launcher)$")  # in which Windows has backslashes
ONLY_IN_3 = ("forbiddenFile", "forbiddenExps", "digits", "targetRunnerLauncherArgs")
ONLY_IN_4 = (
    "targetCmdline",
    "minExperiments",
    "targetRunnerTimeout",
    "blockSize",
    "postselection",
    "cappingAfterFirstTest",
)
_CARRIED_OVER = """
    execDir parameterFile configurationsFile instances trainInstancesDir trainInstancesFile testInstances
    testInstancesDir testInstancesFile testType firstTest targetRunner targetRunnerLauncher deterministic maxExperiments
    maxTime seed capping boundMax boundDigits boundPar aclib
"""
_STEERING = """
    scenarioFile logFile recoveryFile sampleInstances testNbElites testIterationElites eachTest targetRunnerRetries
    targetRunnerData budgetEstimation minMeasurableTime parallel loadBalancing mpi quiet debugLevel softRestart
    softRestartThreshold elitist elitistNewInstances elitistLimit cappingType boundType boundAsTimeout nbIterations
    nbExperimentsPerIteration minNbSurvival nbConfigurations mu confidence
"""
_CHANGES_THE_TASK = {
    "targetEvaluator": "a study gets its cost from the runner alone",
    "repairConfiguration": "a study calls no R function; write forbidden rules instead",
    "targetRunnerParallel": "a study calls no R function",
    "batchmode": "Ray takes the place of the batch system, so the runner must do the run itself",
    "parameters": "put them in a parameterFile",
    "initConfigurations": "put them in a configurationsFile",
}
_KNOWN = (*ONLY_IN_3, *ONLY_IN_4, *_CARRIED_OVER.split(), *_STEERING.split(), *_CHANGES_THE_TASK)
_HINTS = {"parallel": "use --workers", "mpi": "use Ray", "targetRunnerRetries": "use --retry-failed"}
# The options that are not just a setting's name with hyphens.
_OPTIONS = {
    **{"p": "parameterFile", "l": "logFile", "q": "quiet", "e": "elitist", "iterations": "nbIterations"},
    **{"testnumelites": "testNbElites", "experimentsperiteration": "nbExperimentsPerIteration"},
    **{"minsurvival": "minNbSurvival", "numconfigurations": "nbConfigurations"},
}


class Setting(NamedTuple):
    values: list[Any] | None  # None for code that is not evaluated
    code: str
    line: Line


class Settings:
    """Each is taken once, so that what is left at the end was not carried over."""

    def __init__(self, draft: Draft, file: Path | None, options: Mapping[str, str]) -> None:
        self._draft, self.file = draft, Line(file or "the command line")
        self.folder = file.resolve().parent if file else Path.cwd()
        self._all = self._read(file) if file else {}
        names = {bare_name(name): name for name in _KNOWN} | _OPTIONS
        for option, text in options.items():
            if (name := names.get(bare_name(option))) is None:
                raise unknown("option", option, ["--out", "--call", *map(_as_an_option, _KNOWN)])
            self._all[name] = Setting([text], text, Line(option))
        self._left = dict(self._all)
        if "parameterFile" in self and not exists(self.named_path("parameterFile")):
            self._look_from_here()

    def _read(self, file: Path) -> dict[str, Setting]:
        found: dict[str, Setting] = {}
        for line in statements(lines_of(file)):
            for text in split_outside_brackets(line.text, ";"):
                if not (match := _ASSIGNMENT.fullmatch(text)):
                    self._draft.refuse(line, f"{text[:60]!r} is not of the form name = value")
                    continue
                values, code = None, re.sub(r"\\+", "/", match[2]) if _IS_A_PATH.search(match[1]) else match[2]
                with contextlib.suppress(InputError):
                    values = evaluate(code, {name: setting.values for name, setting in found.items()})
                found[match[1]] = Setting(values, code, line)
        return found

    def _look_from_here(self) -> None:
        """Older versions of irace did so."""
        beside, self.folder = self.folder, Path.cwd()
        if exists(self.named_path("parameterFile")):
            self._draft.note(self.file, f"its paths are taken from {self.folder}, since the parameter file is there")
        else:
            self.folder = beside

    def __contains__(self, name: str) -> bool:
        return name in self._all

    def line(self, name: str) -> Line:
        return self._all[name].line if name in self._all else self.file

    def code(self, name: str) -> str:
        return setting.code if (setting := self._left.pop(name, None)) else ""

    def vector(self, name: str) -> list[Any]:
        if (setting := self._left.pop(name, None)) and setting.values is None:
            self._draft.refuse(setting.line, f"{name} must be a constant, and not R code such as {setting.code[:40]!r}")
        return (setting and setting.values) or []

    def text(self, name: str, default: str = "") -> str:
        if len(values := self.vector(name) or [default]) > 1 or not isinstance(values[0], str) or "\0" in values[0]:
            self._draft.refuse(self.line(name), f"{name} must be one text")
            return default
        return values[0]

    def number(self, name: str, default: float = 0) -> float:
        """As in irace, it may be in quotes."""
        value, *others = self.vector(name) or [default]
        with contextlib.suppress(ValueError):
            value = {"": default, "TRUE": 1, "FALSE": 0}.get(value, value) if isinstance(value, str) else value
            value = value if others else float(value)
        with self._draft.at(self.line(name)):
            if (number := real_number(name, [value, *others] if others else value)) < 0:
                raise InputError(f"{name} cannot be negative")
            return number
        return default

    def whole(self, name: str, default: int = 0) -> int:
        with self._draft.at(self.line(name)):
            return whole_number(name, self.number(name, default), 0)
        return default

    def path(self, name: str, default: str = "") -> Path | None:
        return resolved(self._base(name), text) if (text := self.text(name, default)) else None

    def named_path(self, name: str) -> Path:
        """Without taking it."""
        return resolved(self._base(name), str((self._all[name].values or [""])[0]))

    def _base(self, name: str) -> Path:
        return Path.cwd() if name in self and not self.line(name).number else self.folder

    def program(self, name: str, default: str = "") -> Path | str | None:
        """A bare name stands for a program on the PATH, unless there is only such a file here."""
        if not (text := self.text(name, default)):
            return None
        path = resolved(self._base(name), text)
        is_on_the_path = shutil.which(text) or (name != "targetRunner" and not exists(path))
        return text if is_on_the_path and not re.search(r"[/\\]", text) else path

    def account_for_the_rest(self) -> None:
        codes = " ".join(setting.code for name, setting in self._all.items() if name in _KNOWN)
        for name, (values, _, line) in self._left.items():
            if name in _CHANGES_THE_TASK and values not in ([], [""], [0], ["0"]):
                self._draft.refuse(line, f"{name} cannot be carried over: {_CHANGES_THE_TASK[name]}")
            elif name in _KNOWN:
                self._draft.note(line, f"{name} is not carried over{f'; {_HINTS[name]}' if name in _HINTS else ''}")
            elif not name.startswith(".") and name not in re.findall(r"[\w.]+", codes):  # irace refuses it too
                self._draft.refuse(line, str(unknown("setting", name, _KNOWN)))


def _as_an_option(name: str) -> str:
    return "--" + re.sub(r"[A-Z]", lambda capital: f"-{capital[0].lower()}", name)
