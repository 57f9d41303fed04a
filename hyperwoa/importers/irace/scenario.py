"""A scenario as the tables of a study."""

import glob
import os
import shlex
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError, real_number, whole_number
from hyperwoa.expressions.expression import Expression
from hyperwoa.importers.irace.files import Line, Remarks, read_parameters, read_scenario, read_table, statements_of
from hyperwoa.importers.irace.parameters import arguments_of, domain_of, require_names, value_of
from hyperwoa.targets import template
from hyperwoa.textfiles import read_text

_FIRST_NUMBER = r"\A\s*(\S+)"  # a runner prints its cost, and may print its time after that
_CHANGES_THE_TASK = {
    "targetEvaluator": "a study gets its cost from the runner alone",
    "repairConfiguration": "a study calls no R function; write forbidden rules instead",
    "aclib": "write the wrapper's arguments in a [target] by hand",
    "batchmode": "Ray takes the place of the batch system, so the runner must do the run itself",
}
_HINTS = {"parallel": "use --workers", "mpi": "use Ray", "targetRunnerRetries": "use --retry-failed"}


class IraceScenario:
    def __init__(self, file: Path, home: Path) -> None:
        """`home` is the folder of the study file, to which its paths are relative."""
        self.remarks, self._file, self._home = Remarks(), file, home.resolve()
        self._settings = read_scenario(file, self.remarks)
        self._lines = {name: line for name, (_, line) in self._settings.items()}

    def study(self) -> dict[str, Any]:
        self._target: dict[str, Any] = {}
        self._tune: dict[str, Any] = {}
        study = {"description": f"From the irace scenario {self._file.name}", "seed": self._whole("seed", 0)}
        self._runner()
        self._instances("train", "instances", "./Instances")
        self._instances("test", "test_instances", "")
        self._budget()
        self._parameters()
        for name, (value, line) in self._settings.items():
            if name in _CHANGES_THE_TASK and value not in ("", 0, None):
                self.remarks.obstacles.append(f"{line}: {name} cannot be carried over: {_CHANGES_THE_TASK[name]}")
            else:
                hint = f"; {_HINTS[name]}" if name in _HINTS else ""
                self.remarks.notes.append(f"{line}: {name} is not carried over{hint}")
        return study | {"target": self._target, "tune": self._tune}

    def _line(self, name: str) -> Line:
        return self._lines.get(name) or Line(self._file, 1, "")

    def _take(self, name: str, default: Any, kinds: Any = str) -> Any:
        value = self._settings.pop(name, (None,))[0]
        if value is not None and not isinstance(value, kinds):
            wanted = "a text" if kinds is str else "a number"
            self.remarks.obstacles.append(f"{self._line(name)}: {name} must be {wanted}; R code is not evaluated")
        return value if isinstance(value, kinds) else default

    def _whole(self, name: str, default: int) -> int:
        with self.remarks.at(self._line(name)):
            return whole_number(name, +self._take(name, default, int | float), 0)
        return default

    def _real(self, name: str, default: float) -> float:
        with self.remarks.at(self._line(name)):
            return real_number(name, +self._take(name, default, int | float))
        return default

    def _path(self, name: str, default: str) -> Path | None:
        text = self._take(name, default)
        return Path(os.path.normpath(self._file.resolve().parent / os.path.expanduser(text))) if text else None  # noqa: PTH111

    def _written(self, path: Path) -> str:
        """The path as the study file gives it: relative if it is inside the study's folder, so that this can move."""
        if path == self._home:
            return "."
        return os.path.join(".", path.relative_to(self._home)) if path.is_relative_to(self._home) else str(path)  # noqa: PTH118

    def _note_if_missing(self, name: str, path: Path) -> None:
        if not os.path.exists(path):  # noqa: PTH110  (never raises)
            place = self._lines.get(name, self._file)
            self.remarks.notes.append(f"{place}: there is no {path} yet, which the study needs as {name}")

    def _runner(self) -> None:
        runner = self._path("targetRunner", "./target-runner") or self._file
        self._note_if_missing("targetRunner", runner)
        command = [template.escaped(self._written(runner))]
        launcher, form = self._take("targetRunnerLauncher", ""), self._take("targetRunnerLauncherArgs", "")
        if launcher:
            with self.remarks.at(self._line("targetRunnerLauncherArgs")):
                *words, last = _words(form or "{targetRunner} {targetRunnerArgs}")
                if last != "{targetRunnerArgs}":
                    raise InputError("{targetRunnerArgs} must come last")
                local = self._file.resolve().parent / launcher
                launcher = self._written(Path(os.path.normpath(local))) if os.sep in launcher else launcher
                command = [launcher, *(word.replace("{targetRunner}", command[0]) for word in words)]
        command += ["{configuration_id}", "{instance_id}", "{seed}", "{instance}"]
        folder = self._path("execDir", ".") or self._file.resolve().parent
        self._note_if_missing("execDir", folder)
        self._target |= {"command": command, "cost": _FIRST_NUMBER, "folder": self._written(folder)}
        self._target["deterministic"] = bool(self._whole("deterministic", 0))
        bound = self._real("boundMax", 0)
        if self._whole("capping", 0):
            if bound <= 0:
                self.remarks.obstacles.append(f"{self._line('capping')}: capping needs a boundMax above 0")
            command.append(f"{{timeout:.{min(self._whole('boundDigits', 0), 9)}f}}")
            self._target |= {"prints_time": True, "timeout_seconds": bound, "penalty": self._real("boundPar", 1)}
        elif bound > 0:
            command.append(template.as_text(bound, template.WORDS))

    def _instances(self, kind: str, key: str, default: str) -> None:
        folder, listing = self._path(f"{kind}InstancesDir", default), self._path(f"{kind}InstancesFile", "")
        if listing is None and folder:
            self._note_if_missing(f"{kind}InstancesDir", folder)
            self._target[key] = f"{glob.escape(self._written(folder))}/**"
        elif listing:
            with self.remarks.at(self._line(f"{kind}InstancesFile")):
                self._target[key] = self._listed(listing, folder)
        elif kind == "train":
            self.remarks.obstacles.append(f"{self._line('trainInstancesDir')}: the scenario has no training instances")
        has_tests = {"testInstancesDir", "testInstancesFile"} & self._settings.keys()
        if kind == "train" and key in self._target and not has_tests:
            note = "it has no test instances, so with 8 or more, a third are held out"
            self.remarks.notes.append(f"{self._file}: {note}")
        training, test = self._target.get("instances"), self._target.get("test_instances")
        if test and (test == training or (isinstance(test, list) and set(test).intersection(training or ()))):
            del self._target[key]
            place = self._line("testInstancesFile" if listing else "testInstancesDir")
            self.remarks.notes.append(f"{place}: the test instances are not carried over, since a test must be unseen")

    def _listed(self, listing: Path, folder: Path | None) -> list[str]:
        instances = []
        for number, text in enumerate(read_text(listing).splitlines(), 1):
            if text := text.partition("#")[0].strip():
                with self.remarks.at(Line(listing, number, text)):
                    if len(words := _words(text)) != 1:
                        raise InputError("an instance with arguments of its own cannot be carried over")
                    # Without a folder, the runner is given the text as it stands, and reads it from execDir.
                    path = Path(f"{folder}/{words[0]}") if folder else self._home / self._target["folder"] / words[0]
                    is_file = folder or os.path.isfile(path)  # noqa: PTH113
                    instances.append(self._written(Path(os.path.normpath(path))) if is_file else words[0])
        return instances

    def _budget(self) -> None:
        runs, seconds = self._whole("maxExperiments", 0), self._real("maxTime", 0)
        if not (runs or seconds > 0):
            self.remarks.notes.append(f"{self._file}: it has no budget, so the study has 1,000 runs")
        self._tune |= {"solver_seconds": seconds} if seconds > 0 else {}
        self._tune |= {"runs": runs or 1_000} if runs or seconds <= 0 else {}
        self._tune |= {"first_test": first} if (first := self._whole("firstTest", 0)) else {}

    def _parameters(self) -> None:
        remarks, digits, parameters = self.remarks, min(self._whole("digits", 4), 15), {}
        with remarks.at(self._line("parameterFile")):
            parameters = read_parameters(self._path("parameterFile", "./parameters.txt") or self._file, remarks)
            if not parameters and not remarks.obstacles:
                raise InputError("there are no parameters")
        space, forbidden, starts = {}, [], []
        for name, parameter in parameters.items():
            with remarks.at(parameter.line):
                space[name], rules = domain_of(parameter, parameters, digits)
                self._target["command"].append(arguments_of(parameter))
                forbidden += rules
        if file := self._path("forbiddenFile", ""):
            with remarks.at(self._line("forbiddenFile")):
                for line in statements_of(file):
                    with remarks.at(line):
                        require_names(Expression(line.text), parameters)
                        forbidden.append(line.text)
        if file := self._path("configurationsFile", ""):
            with remarks.at(self._line("configurationsFile")):
                for row, line in read_table(file, remarks):
                    with remarks.at(line):
                        for name in row.keys() - parameters.keys():
                            raise InputError(f"there is no parameter {name!r}")
                        start = {name: value_of(parameters[name], text) for name, text in row.items()}
                        if any(Expression(rule).holds(start) for rule in forbidden):
                            remarks.notes.append(f"{line}: this configuration is forbidden, so it is not carried over")
                        else:
                            starts.append(start)
        self._target |= {"defaults": starts[0]} if starts else {}
        lists = {"start": starts[1:], "forbidden": forbidden}
        self._tune |= {key: entries for key, entries in lists.items() if entries} | {"space": space}


def _words(text: str) -> list[str]:
    try:
        return shlex.split(text) or [""]
    except ValueError as error:
        raise InputError(f"{text[:60]!r} cannot be split into words: {error}") from None
