"""The target that is a user's program."""

import functools
import itertools
import math
import re
import shlex
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError
from hyperwoa.fidelity import Curve
from hyperwoa.goals import COST
from hyperwoa.targets import build, template, warden
from hyperwoa.targets.build import BUILD, BUILD_BYTES, Build
from hyperwoa.targets.named_files import NamedFile
from hyperwoa.targets.reading import Reading, Sought, Status, describe_reading
from hyperwoa.targets.runs import Result, Run, run_id_of
from hyperwoa.targets.scratch import Scratch
from hyperwoa.targets.users_target import UsersTarget
from hyperwoa.targets.warden_link import WardenLink, context, describe_end
from hyperwoa.usercode.reference import Reference, relocated

FOLDER = "_study_folder"  # the placeholder that stands before a program in the study's folder
FILE = "_named_file_"  # with its number, the placeholder for a run's path to one of the `named_files`
_SHOWN_LINE = 160  # characters
_GIGABYTE = 2**30  # as Ray counts it
_OWN_CLOCK_SLACK, _OWN_CLOCK_SECONDS = 1.5, 1.0  # a program that is told its limit is killed this much later
_WORTH_STOPPING_SECONDS = 2.0
_NO_FILES = Scratch()
_LATE = (
    "A run had printed all its costs before it could be stopped. If the program buffers its output, let it flush "
    "each line, or start it with `stdbuf -oL`."
)


class _Unrunnable(Exception):
    """With the run's message."""


@dataclass(eq=False, kw_only=True)
class CommandTarget(UsersTarget):
    """It has no `timeout` for the executor, since the warden enforces that."""

    groups: template.Groups
    files: Reference  # its root is the study's folder
    pattern: str | None  # finds the cost in the output; None takes the last number
    exit_codes: list[int] | None  # None takes any
    folder: str | None  # to run in; by default the run's scratch folder
    named_files: Sequence[NamedFile] = ()
    patterns: Mapping[str, str] | None = None  # of the other metrics
    names_its_objectives: bool = False
    scratch: Scratch = _NO_FILES
    env: Mapping[str, str] | None = None
    build: Build | None = None
    status: Status | None = None
    omits_empty: bool = False
    memory_gb: float = 0

    @property
    def keeps_files(self) -> bool:
        return bool(self.scratch.keep)

    @functools.cached_property
    def _sought(self) -> Sought:
        has_another_cost = self.pattern or self.measures_time or self.names_its_objectives
        takes_last_value = not has_another_cost and (self.needs_a_cost or not self.patterns)
        return Sought(self.goals.first, self.pattern, self.patterns or {}, takes_last_value, bool(self.scratch.output))

    @functools.cached_property
    def _warden(self) -> WardenLink:
        self.files.require_unchanged()
        return WardenLink(self.named_files, self._root)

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
        limit, curve = self.wall_limit(run, timeout), curve if curve and curve.continues else None
        values = self._own_values(run, told) | params
        try:
            built = self._build(values) if self.build else {}
            request = self._request(self.groups, values, limit)._replace(
                memory=self.memory_gb * _GIGABYTE,
                pattern=self.pattern,
                prints_cost=bool(self.pattern or self._sought.takes_last_value),
                patterns=dict(self._sought.patterns),
                status=self.status and self.status.pattern,
                curve=curve and (curve.fidelity, curve.thresholds, curve.maximize),
                output=self.scratch.filled_output(values),
                keep_in=f"{self._warden.home}/kept" if self.keeps_files else None,
            )
            answer = self._ask(request) | {"built": built}
        except (_Unrunnable, InputError) as error:
            return self.failed(run, str(error), 0.0)
        result = self._judge_curve(run, answer, limit, curve) if curve else self._judge(run, answer, limit)
        cost = result.best_value if result.status == "ok" and not self.measures_time else None
        remarks = [copy.take_back(cost) for copy in self._warden.copies]
        for flaw in [flaw for flaw, _ in remarks if flaw][:1]:
            result = self.failed(run, context(answer) + flaw, answer["seconds"])
        result = result._replace(notices=(*result.notices, *(notice for _, notice in remarks if notice)))
        return self._with_files(result, Path(request.keep_in), values) if request.keep_in else result

    def failure(self, run: Run, result: Result) -> str:
        """With the last line that it printed, since an exit code says little."""
        cause, earlier = super().failure(run, result), result.message.strip().split("\n")[1:-1]
        return f"{cause}, after printing {earlier[-1][-_SHOWN_LINE:]!r}" if cause and earlier else cause

    def _own_values(self, run: Run, timeout: float | None) -> dict[str, Any]:
        """Those of the placeholders that are no parameters."""
        instance = self.instances[run.case.problem]
        own = {
            "instance": instance.value(),
            "instance_id": instance.number,
            "configuration_id": 1 + int(run_id_of(run.configuration.params), 16) % (2**31 - 1),
            "seed": run.seed,
            "timeout": timeout,
        }
        return own | {template.OWN + name: value for name, value in own.items()} | {FOLDER: str(self._root)}

    def _request(
        self, groups: template.Groups, values: Mapping[str, Any], limit: float, scratch_files: Scratch | None = None
    ) -> warden.Request:
        scratch, paths = warden.new_scratch_name(), [str(copy.lend()) for copy in self._warden.copies]
        own = dict.fromkeys(("scratch", f"{template.OWN}scratch"), scratch)
        values = {**own, **{f"{FILE}{number}": path for number, path in enumerate(paths)}, **values}
        # An argument that stays a word finds its file by one of these.
        links = {file.path: path for file, path in zip(self.named_files, paths, strict=True) if file.is_linked}
        return warden.Request(
            arguments=template.filled(groups, values, self.omits_empty),
            scratch=scratch,
            folder=scratch if self.folder is None else str(self._root / self.folder),
            links=links if self.folder is None else {},
            inputs=(scratch_files or self.scratch).filled_inputs(values),
            env={name: template.filled_text(text, values) for name, text in (self.env or {}).items()},
            limit=None if limit == math.inf else limit,
        )

    def _ask(self, request: warden.Request) -> dict[str, Any]:
        try:
            return self._warden.ask(request)
        except (OSError, ValueError):  # something has killed it; the next run gets another
            for folder in (request.scratch, self._warden.home):
                shutil.rmtree(folder, ignore_errors=True)
            del self._warden
        raise _Unrunnable(f"$ {shlex.join(request.arguments)}\nthe process that watched over it was killed")

    def _build(self, values: dict[str, Any]) -> dict[str, float]:
        """Enters the build's folder in `values`, and returns its metrics. It sees only the values that it names."""
        assert self.build
        groups, names, values[BUILD] = *self.build, str(self.build.folder(values))

        def make() -> None:
            seen = {name: values.get(name) for name in (*names, BUILD, FOLDER)}
            inputs = {n: text for n, text in self.scratch.inputs.items() if template.names_in(n, text) <= seen.keys()}
            limit = max(build.LEAST_SECONDS, self.timeout_seconds or 0)
            answer = self._ask(self._request(groups, seen, limit, Scratch(inputs)))
            for copy in self._warden.copies:
                copy.take_back(None)
            if answer["error"] or answer["stopped"] or answer["code"]:
                cause = answer["error"] or (
                    f"{limit:g} s are up" if answer["stopped"] else describe_end(answer["code"])
                )
                raise _Unrunnable(f"{context(answer)}the build failed: {cause}")

        return {BUILD_BYTES: float(build.built_size(Path(values[BUILD]), make))}

    def _with_files(self, result: Result, folder: Path, values: Mapping[str, Any]) -> Result:
        if not (folder / "scratch").is_dir():  # it could not be started
            return result
        files, notices = self.scratch.kept(folder / "scratch", values)
        for stream in ("stdout", "stderr"):
            files["_" * (f"{stream}.txt" in files) + f"{stream}.txt"] = (folder / stream).read_bytes()
        shutil.rmtree(folder, ignore_errors=True)
        return result._replace(files=files, notices=(*result.notices, *(notices if result.status == "ok" else ())))

    def _as_told(self, seconds: float) -> float:
        return max((template.rounded_up(seconds, form) for form in self._timeout_forms), default=seconds)

    @functools.cached_property
    def _timeout_forms(self) -> list[str]:
        texts = [*itertools.chain(*self.groups), *self.scratch.inputs.values(), *(self.env or {}).values()]
        fields = (field for text in texts for field in template.placeholders(text))
        return [form for name, form in fields if template.own_name(name, self.parameters) == "timeout"]

    def _judge(self, run: Run, answer: dict[str, Any], limit: float) -> Result:
        seconds, before = answer["seconds"], context(answer)
        if answer["stopped"] == "behind":
            return self.cut_short(run, limit, seconds, before)
        if flaw := self._flaw_of_its_end(answer):
            return self.failed(run, before + flaw, seconds)
        if self.status and self.status.is_a_timeout(answer["status"]):
            return self._out_of_time(run, self.limit(run), before)
        reading = self._sought.read(answer["streams"][2:] or answer["streams"], self.parameters)
        if self.infinity_rejects and (cost := reading.infinities.get(self.goals.first)):
            return self.finished(run, {self.goals.first: cost}, seconds)
        first, is_optional = self.goals.first, bool(reading.metrics) and not (self.needs_a_cost or self.pattern)
        needed = [*([] if self.measures_time or is_optional else [first]), *list(self.goals.objectives)[1:]]
        for name in (name for name in needed if name in reading.flaws):
            return self.failed(run, before + reading.flaws[name], seconds)
        if not (reading.metrics or self.measures_time or self.gives_time or first in answer["built"]):
            lack = "; ".join(reading.flaws.values()) or "its output has no whole JSON object with a number in it"
            return self.failed(run, before + lack, seconds)
        result = self.finished(run, answer["built"] | reading.metrics, seconds)
        if result.status == "failed":
            return result._replace(message=before + result.message)
        metrics = self.metrics(result)
        if reading.notices and not self.needs_a_cost and list(metrics.values()).count(metrics.get(COST, math.nan)) > 1:
            del metrics[COST]  # which is stored, but only repeats another that nobody has asked to minimise
        shown = describe_reading(answer["streams"], metrics, reading.texts, self.scratch.output)
        return result._replace(output=shown, notices=self._of(reading))

    def _flaw_of_its_end(self, answer: dict[str, Any]) -> str:
        if answer["error"]:
            return f"it could not be {'started' if answer['code'] is None else 'read'}: {answer['error']}"
        if answer["stopped"]:
            return f"it was killed for using more than resources.memory_gb = {self.memory_gb:g}"
        if self.exit_codes and answer["code"] not in self.exit_codes:
            return f"it ended with {describe_end(answer['code'])}, and exit_codes is {self.exit_codes}"
        if not (answer["is_drained"] or (self.measures_time and not self._needs_metrics)):
            late = f"{warden.DRAIN_SECONDS:g} s after it ended, a process that it left was still passing on its output"
            return f"{late}; let it wait for that process"
        if self.status and (flaw := self.status.flaw(answer["status"])):
            return flaw
        if self.scratch.output and not answer["streams"][2:]:
            return f"it left no file {self.scratch.output} in its scratch folder"
        return ""

    def _judge_curve(self, run: Run, answer: dict[str, Any], limit: float, curve: Curve) -> Result:
        """Enters the costs after its units in `curve`. If it fell behind, it does not matter how it ended."""
        for level, cost in answer["points"]:
            curve.add(cost, level)
        fidelity, units, seconds = curve.fidelity, answer["units"], answer["seconds"]
        if curve.is_behind:
            if math.isnan(cost := curve.points[-1][1]):
                return self.failed(run, f"{context(answer)}its cost is no finite number", seconds)
            is_late = fidelity.level_after(units) == fidelity.high and seconds > _WORTH_STOPPING_SECONDS
            return self.finished(run, {self.goals.first: cost}, seconds)._replace(notices=(_LATE,) if is_late else ())
        result = self._judge(run, answer, limit)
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
