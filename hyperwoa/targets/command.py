"""The target that is a user's program."""

import functools
import json
import math
import re
import shlex
import shutil
import signal
import socket
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hyperwoa.fidelity import Curve
from hyperwoa.goals import COST
from hyperwoa.targets import template, warden
from hyperwoa.targets.named_files import Copy, NamedFile
from hyperwoa.targets.reading import Reading, Sought
from hyperwoa.targets.runs import Result, Run, run_id_of
from hyperwoa.targets.users_target import UsersTarget
from hyperwoa.text import first_few
from hyperwoa.usercode.reference import Reference, relocated

FOLDER = "_study_folder"  # the placeholder that stands before a program in the study's folder
FILE = "_named_file_"  # with its number, the placeholder for a run's path to one of the `named_files`
_SHOWN_OUTPUT = 2_500  # characters from the end of each stream
_SHOWN_VALUE = 80  # characters
_SHOWN_LINES, _SHOWN_WIDTH = 10, 300  # of each stream of a run that went well
_OWN_CLOCK_SLACK, _OWN_CLOCK_SECONDS = 1.5, 1.0  # a program that is told its limit is killed this much later
_WORTH_STOPPING_SECONDS = 2.0
_LATE = (
    "A run had printed all its costs before it could be stopped. If the program buffers its output, let it flush "
    "each line, or start it with `stdbuf -oL`."
)


class _Warden:
    """The link to this worker's `warden` process, which ends when the link does, and then deletes the `copies`."""

    def __init__(self, named_files: Sequence[NamedFile], root: Path) -> None:
        self.home = warden.new_scratch_name()
        self.copies = [Copy(file, root, Path(self.home, str(number))) for number, file in enumerate(named_files)]
        ours, theirs = socket.socketpair()
        with ours, theirs:
            for end in (ours, theirs):
                end.setblocking(True)
            line = warden.command_line(theirs.fileno(), self.home)
            subprocess.run(
                line, pass_fds=[theirs.fileno()], stdin=subprocess.DEVNULL, start_new_session=True, check=True
            )
            self._link = ours.makefile("rw", encoding="ascii")
        if named_files:
            Path(self.home).mkdir(mode=0o700)

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        try:
            print(json.dumps(request), file=self._link, flush=True)
            return json.loads(self._link.readline())
        except BaseException:
            self._link.close()
            raise


def _context(arguments: list[str], answer: dict[str, Any]) -> str:
    """What comes before the cause in the message of a run that went wrong."""
    ends = [stream["text"][-_SHOWN_OUTPUT:].strip() for stream in answer["streams"]]
    return "".join(f"{text}\n" for text in (f"$ {shlex.join(arguments)}"[:_SHOWN_OUTPUT], *ends) if text)


def _shown(answer: dict[str, Any], metrics: dict[str, float], texts: dict[str, str]) -> str:
    """The last lines that a run printed, and what was read from them."""
    lines = []
    for stream, mark in zip(answer["streams"], ("", "stderr: "), strict=False):
        printed = [line for line in stream["text"].split("\n") if line.strip()]
        lines += [f"{mark}..."] if len(printed) > _SHOWN_LINES else []
        lines += [mark + line[-_SHOWN_WIDTH:] for line in printed[-_SHOWN_LINES:]]
    told = [
        f"Its {name} is {value}{f', read from {texts[name]!r}' if name in texts else ''}."
        for name, value in metrics.items()
    ]
    return "".join(f"  {line}\n" for line in lines) + "\n".join(first_few(told, _SHOWN_LINES))


@dataclass(eq=False, kw_only=True)
class CommandTarget(UsersTarget):
    """It has no `timeout` for the executor, since the warden enforces that."""

    groups: template.Groups
    files: Reference  # its root is the study's folder
    pattern: str | None  # finds the cost in the output; None takes the last number
    exit_codes: list[int]
    folder: str | None  # to run in; by default the run's scratch folder
    named_files: Sequence[NamedFile] = ()
    patterns: Mapping[str, str] | None = None  # of the other metrics
    names_its_objectives: bool = False

    @functools.cached_property
    def _sought(self) -> Sought:
        has_another_cost = self.pattern or self.measures_time or self.names_its_objectives
        takes_last_value = not has_another_cost and (self.needs_a_cost or not self.patterns)
        return Sought(self.goals.first, self.pattern, self.patterns or {}, takes_last_value)

    @functools.cached_property
    def _warden(self) -> _Warden:
        self.files.require_unchanged()
        return _Warden(self.named_files, self._root)

    @functools.cached_property
    def _units(self) -> dict[str, set[str]]:
        """Those that this worker has seen after each metric."""
        return {}

    @property
    def _needs_metrics(self) -> bool:
        return self.goals.has_a_front or bool(self.goals.constraints)

    @property
    def _root(self) -> Path:
        return relocated.get(self.files.root, self.files.root)

    def prepare(self, run: Run) -> None:
        _ = self._warden

    def call(self, run: Run, params: dict[str, Any], curve: Curve | None) -> Result:
        told = self._as_told(self.limit(run)) if self.limit(run) < math.inf else None
        timeout = self.timeout_seconds
        if self._timeout_forms and timeout and not self.measures_time:
            timeout = _OWN_CLOCK_SLACK * self._as_told(timeout) + _OWN_CLOCK_SECONDS
            run = run._replace(cap=run.cap and told)
        limit, request = self.wall_limit(run, timeout), self._request(run, params, told)
        curve = curve if curve and curve.continues else None
        request["curve"] = curve and (curve.fidelity, curve.thresholds, curve.maximize)
        try:
            answer = self._warden.ask(request | {"limit": None if limit == math.inf else limit})
        except (OSError, ValueError):  # something has killed it; the next run gets another
            for folder in (request["scratch"], self._warden.home):
                shutil.rmtree(folder, ignore_errors=True)
            del self._warden
            line = shlex.join(request["arguments"])
            return self.failed(run, f"$ {line}\nthe process that watched over it was killed", 0.0)
        ending = run, request["arguments"], answer, limit
        result = self._judge_curve(*ending, curve) if curve else self._judge(*ending)
        cost = result.best_value if result.status == "ok" and not self.measures_time else None
        remarks = [copy.take_back(cost) for copy in self._warden.copies]
        for flaw in (flaw for flaw, _ in remarks if flaw):
            return self.failed(run, _context(request["arguments"], answer) + flaw, answer["seconds"])
        return result._replace(notices=(*result.notices, *(notice for _, notice in remarks if notice)))

    def failure(self, run: Run, result: Result) -> str:
        """With the last line that it printed, since an exit code says little."""
        cause, earlier = super().failure(run, result), result.message.strip().split("\n")[1:-1]
        return f"{cause}, after printing {earlier[-1][-_SHOWN_VALUE * 2 :]!r}" if cause and earlier else cause

    def _request(self, run: Run, params: dict[str, Any], timeout: float | None) -> dict[str, Any]:
        instance, scratch = self.instances[run.case.problem], warden.new_scratch_name()
        paths = [str(copy.lend()) for copy in self._warden.copies]
        values = {
            "instance": instance.value(),
            "instance_id": instance.number,
            "configuration_id": 1 + int(run_id_of(run.configuration.params), 16) % (2**31 - 1),
            "seed": run.seed,
            "scratch": scratch,
            "timeout": timeout,
            FOLDER: str(self._root),
            **{f"{FILE}{number}": path for number, path in enumerate(paths)},
        }
        # An argument that stays a word finds its file by one of these.
        links = {
            file.path: path for file, path in zip(self.named_files, paths, strict=True) if file.is_beside_the_study
        }
        return {
            "arguments": template.filled(self.groups, values | params),
            "scratch": scratch,
            "folder": scratch if self.folder is None else str(self._root / self.folder),
            "links": links if self.folder is None else {},
            "pattern": self.pattern,
            "patterns": self._sought.patterns,
            "prints_cost": bool(self.pattern or self._sought.takes_last_value),
            "seeks_an_object": not self.patterns,
        }

    def _as_told(self, seconds: float) -> float:
        return max((template.rounded_up(seconds, form) for form in self._timeout_forms), default=seconds)

    @functools.cached_property
    def _timeout_forms(self) -> list[str]:
        fields = (field for group in self.groups for argument in group for field in template.placeholders(argument))
        return [form for name, form in fields if name == "timeout"]

    def _judge(self, run: Run, arguments: list[str], answer: dict[str, Any], limit: float) -> Result:
        seconds, code, context = answer["seconds"], answer["code"], _context(arguments, answer)
        if answer["error"]:
            return self.failed(run, f"{context}it could not be started: {answer['error']}", seconds)
        if answer["stopped"]:
            return self.cut_short(run, limit, seconds, context)
        if code not in self.exit_codes:
            cause = f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"
            return self.failed(run, f"{context}it ended with {cause}, and exit_codes is {self.exit_codes}", seconds)
        if not (answer["is_drained"] or (self.measures_time and not self._needs_metrics)):
            late = f"{warden.DRAIN_SECONDS:g} s after it ended, a process that it left was still passing on its output"
            return self.failed(run, f"{context}{late}; let it wait for that process", seconds)
        reading = self._sought.read(answer["streams"], self.parameters)
        first, is_optional = self.goals.first, bool(reading.metrics) and not (self.needs_a_cost or self.pattern)
        needed = [*([] if self.measures_time or is_optional else [first]), *list(self.goals.objectives)[1:]]
        for name in (name for name in needed if name in reading.flaws):
            return self.failed(run, context + reading.flaws[name], seconds)
        if not (reading.metrics or self.measures_time or self.gives_time):
            lack = "; ".join(reading.flaws.values()) or "its output has no JSON object, and target.metrics no pattern"
            return self.failed(run, context + lack, seconds)
        result = self.finished(run, reading.metrics, seconds)
        if result.status == "failed":
            return result._replace(message=context + result.message)
        return result._replace(output=_shown(answer, self.metrics(result), reading.texts), notices=self._of(reading))

    def _judge_curve(
        self, run: Run, arguments: list[str], answer: dict[str, Any], limit: float, curve: Curve
    ) -> Result:
        """Enters the costs after its units in `curve`. If it fell behind, it does not matter how it ended."""
        for level, cost in answer["points"]:
            curve.add(cost, level)
        fidelity, units, seconds = curve.fidelity, answer["units"], answer["seconds"]
        if curve.is_behind:
            if math.isnan(cost := curve.points[-1][1]):
                return self.failed(run, f"{_context(arguments, answer)}its cost is no finite number", seconds)
            is_late = fidelity.level_after(units) == fidelity.high and seconds > _WORTH_STOPPING_SECONDS
            return self.finished(run, {self.goals.first: cost}, seconds)._replace(notices=(_LATE,) if is_late else ())
        result = self._judge(run, arguments, answer, limit)
        if result.status != "ok" or (curve.is_over and units <= len(curve.points) + 1):  # one may be a summary
            return result
        notice = (
            f"The cost pattern matched on {'more' if curve.is_over else 'fewer'} lines than {fidelity.name} = "
            f"{fidelity.high:g} has units. Each such line counts as one, and the last gives a full run's cost."
        )
        return result._replace(notices=(*result.notices, notice))

    def _of(self, reading: Reading) -> tuple[str, ...]:
        """The notices. One that names no value is told once, however many runs have it."""
        notices = list(reading.notices) if self.needs_a_cost else []
        for name in reading.flaws.keys() & self._sought.patterns.keys():
            notices.append(f"Some runs gave no number for {name}, which is left empty in their rows.")
        for name, text in reading.texts.items():
            self._units.setdefault(name, set()).update(re.findall(r"[^\W\d]+$", text))
            if len(self._units[name]) > 1:
                what, units = "costs" if name == COST else name, " and ".join(map(repr, sorted(self._units[name])))
                notices.append(f"The program prints {what} in {units}, and units are not converted.")
        return tuple(notices)
