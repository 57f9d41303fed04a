"""How irace calls the target runner, and what it reads of its output."""

import re
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError
from hyperwoa.importers import result_line
from hyperwoa.importers.draft import Draft, words_of
from hyperwoa.importers.irace.settings import Settings
from hyperwoa.targets import template

_USUAL_LINE = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"
_ACLIB_LINE = "--instance {instance} --seed {seed} --config {targetRunnerArgs}"
_OWN = {"configurationID": "configuration_id", "instanceID": "instance_id", "seed": "seed", "instance": "instance"}
_FIELD = re.compile(rf"\{{({'|'.join(_OWN)}|bound|targetRunner)}}")
# A runner prints its cost, and may print its time after that. With capping, a lone number is both.
_COST, _TIME, _TIME_OR_COST = r"\A\s*(\S+)", r"\A\s*\S+\s+(\S+)", r"\A\s*(?:\S+\s+)?(\S+)"
_MOST_BOUND_DIGITS = 9


class Runner:
    """Fills in the draft's target, but for its instances."""

    def __init__(self, draft: Draft, settings: Settings, is_aclib: bool) -> None:
        self._draft, self._settings, self._is_aclib = draft, settings, is_aclib
        self.folder = settings.path("execDir", ".") or settings.folder
        draft.require(settings.line("execDir"), "execDir", self.folder)
        self.splits_instances = True  # unless the command line has them in quotes
        self.bound = settings.number("boundMax")

    def call_with(self, arguments: list[Any], is_capping: bool, counts_time: bool) -> None:
        draft, settings, target = self._draft, self._settings, self._draft.target
        bound = template.as_text(self.bound, template.WORDS) if self.bound else ""
        if is_capping:
            bound = draft.own("timeout", f".{min(settings.whole('boundDigits'), _MOST_BOUND_DIGITS)}f")
        with draft.at(settings.line("targetCmdline" if "targetCmdline" in settings else "targetRunnerLauncherArgs")):
            target["command"] = self._command(arguments, bound)
        time = _TIME_OR_COST if is_capping else _TIME
        if self._is_aclib:
            target["status"], time = result_line.status_for("quality", False), result_line.pattern_of("runtime")
        target["cost"] = result_line.pattern_of("quality") if self._is_aclib else _COST
        target |= {"metrics": {"time": time}} if is_capping or counts_time else {}
        target |= {"infinity_rejects": True, "folder": draft.written(self.folder)}
        target["deterministic"] = bool(settings.whole("deterministic"))
        self._limit(is_capping)

    def _limit(self, is_capping: bool) -> None:
        draft, settings = self._draft, self._settings
        timeout = settings.number("targetRunnerTimeout")
        if not is_capping:
            draft.target |= {"timeout_seconds": timeout} if timeout else {}
            return
        if not self.bound:
            draft.refuse(settings.line("capping"), "capping needs a boundMax above 0")
        elif timeout and timeout < self.bound:
            draft.refuse(settings.line("targetRunnerTimeout"), "a study has one limit, and boundMax is above this one")
        elif timeout:
            draft.note(settings.line("targetRunnerTimeout"), "a run is killed after 1.5 times boundMax and 1 s instead")
        draft.target["timeout_seconds"], draft.tune["capping"] = self.bound, True
        draft.target |= {"penalty": penalty} if (penalty := settings.number("boundPar", 1)) > 1 else {}

    def _command(self, arguments: list[Any], bound: str) -> list[Any]:
        draft, settings = self._draft, self._settings
        runner = settings.program("targetRunner", "./target-runner") or settings.folder
        launcher, line = settings.program("targetRunnerLauncher"), settings.text("targetCmdline") or _USUAL_LINE
        if self._is_aclib:
            line = f"--cutoff {{bound}} {_ACLIB_LINE}" if bound else _ACLIB_LINE
        if (older := settings.text("targetRunnerLauncherArgs")) and launcher:
            line = older.replace("{targetRunnerArgs}", line)
        if launcher and isinstance(runner, Path):
            draft.require(settings.line("targetRunner"), "targetRunner", runner)
        if launcher and "{targetRunner}" not in line:
            line = f"{{targetRunner}} {line}"
        name, first = ("targetRunnerLauncher", launcher) if launcher else ("targetRunner", runner)
        command: list[Any] = [first] if isinstance(first, str) else draft.program(settings.line(name), name, first)
        if (words := words_of(line)).count("{targetRunnerArgs}") != 1 or line.count("{targetRunnerArgs}") != 1:
            raise InputError("it must have {targetRunnerArgs} once, as a word of its own")
        if len(words_of(line.replace("{targetRunnerArgs}", "a b"))) == len(words):
            raise InputError("a study cannot pass all of {targetRunnerArgs} as one argument, in quotes")
        added = len(words_of(line.replace("{instance}", "a b"))) - len(words)
        if added not in (0, line.count("{instance}")):
            raise InputError("{instance} must be in quotes everywhere or nowhere")
        self.splits_instances = bool(added)
        values = {key: draft.own(own) for key, own in _OWN.items()} | {"bound": bound}
        values["targetRunner"] = template.escaped(runner if isinstance(runner, str) else draft.written(runner))
        for word in (word for word in words if bound or word != "{bound}"):
            parts = enumerate(_FIELD.split(word))
            filled = "".join(values[part] if place % 2 else template.escaped(part) for place, part in parts)
            command += arguments if word == "{targetRunnerArgs}" else [filled]
        return command
