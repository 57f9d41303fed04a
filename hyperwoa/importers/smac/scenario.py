"""A scenario of SMAC, ParamILS or AClib as a study."""

import contextlib
import difflib
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path

from hyperwoa.errors import unknown
from hyperwoa.importers import result_line
from hyperwoa.importers.draft import Draft, Line, Listed, bare_name, resolved, words_of
from hyperwoa.importers.smac.instances import read_instances
from hyperwoa.importers.smac.space import read_space
from hyperwoa.targets import template
from hyperwoa.textfiles import read_text

CALLS = ("smac", "aclib")
# Each setting that is carried over, and its other names in the three tools. Hyphens and case do not matter.
_ALIASES = {
    "algo": "algo-exec ta",
    "execdir": "algo-exec-dir",
    "deterministic": "algo-deterministic",
    "paramfile": "pcs-file pcs-fn",
    "run_obj": "run-objective",
    "overall_obj": "intra-obj intra-instance-obj",
    "par_factor": "",
    "cutoff_time": "cutoff algo-cutoff-time target-run-cputime-limit",
    "cutoff_length": "algo-cutoff-length",
    "tuner_timeout": "cputime-limit tunertime-limit algo-runs-timelimit",
    "wallclock_limit": "runtime-limit",
    "runcount_limit": "total-num-runs-limit num-runs-limit number-of-runs-limit ta-run-limit",
    "instance_file": "instances instance-dir instance-seed-file train-inst-fn i",
    "test_instance_file": "test-instances test-instance-dir test-instance-seed-file test-inst-fn",
    "instance_suffix": "instance-regex",
    "test_instance_suffix": "test-instance-regex",
    "use_instances": "",
    "seed": "num-run",
    "initial_incumbent": "",
    "multi_objectives": "",
}
_NAMES = {bare_name(alias): name for name, others in _ALIASES.items() for alias in (name, *others.split())}
_SETTING = re.compile(r"([A-Za-z][\w-]*)\s*(?:=|\s)\s*(.*)")
_NO_LENGTH, _NO_CUTOFF = "2147483647", "99999999999999"  # what ParamILS and SMAC pass for no limit
_KILL_FACTOR = 10  # of the cutoff, after which SMAC 2 kills a wrapper
_WRAPPER_BYTES = 2**20


def _settings(file: Path, text: str) -> list[tuple[str, str, Line]]:
    """Each with its name as written. A line that is no setting has none."""
    lines = (Line(file, number, line.partition("#")[0].strip()) for number, line in enumerate(text.split("\n"), 1))
    matches = ((_SETTING.fullmatch(line.text), line) for line in lines if line.text)
    return [(*(match.groups() if match else ("", "")), line) for match, line in matches]  # type: ignore[misc]


def is_a_scenario(text: str) -> bool:
    names = {_NAMES.get(bare_name(name)) for name, _, _ in _settings(Path(), text)}
    return len(names & {"algo", "paramfile", "run_obj"}) > 1


def import_smac(draft: Draft, file: Path, options: Mapping[str, str], call: str | None) -> None:
    _Scenario(draft, file, options).fill(call)


class _Scenario:
    def __init__(self, draft: Draft, file: Path, options: Mapping[str, str]) -> None:
        self._draft, self._file, self._given = draft, file, dict[str, tuple[str, Line]]()
        typed = [(option.lstrip("-"), text, Line(option)) for option, text in options.items()]
        for spelling, text, line in (*_settings(file, read_text(file)), *typed):
            if not spelling or "\0" in text:
                draft.refuse(line, f"{line.text[:60]!r} is not of the form name = value")
            elif name := _NAMES.get(bare_name(spelling)):
                self._given[name] = text, line
            elif not line.number or (len(spelling) > 3 and _is_a_slip(spelling)):
                draft.refuse(line, str(unknown("setting", spelling, _ALIASES)))
            else:
                draft.note(line, f"{spelling} is not carried over")
        self._start = self._start_folder()

    def _text(self, name: str, default: str = "") -> str:
        return self._given.get(name, ("",))[0] or default

    def _line(self, name: str) -> Line:
        return self._given[name][1] if name in self._given else Line(self._file)

    def _limit(self, name: str) -> float:
        """0 for none."""
        with contextlib.suppress(ValueError):
            if (number := float(self._text(name, "inf").replace("max", "inf"))) >= 0:
                return number if number < int(_NO_LENGTH) else 0
        self._draft.refuse(self._line(name), f"{name} must be a number, not {self._text(name)!r}")
        return 0

    def _switch(self, name: str, default: str) -> bool:
        if (text := self._text(name, default).lower()) not in ("0", "1", "true", "false"):
            self._draft.refuse(self._line(name), f"{name} must be 0, 1, true or false, not {text!r}")
        return text in ("1", "true")

    def _start_folder(self) -> Path:
        """Paths are relative to where the tuner is started, which is often a folder above the scenario."""
        folders = [Path.cwd(), *self._file.resolve().parents]
        found = next((f for f in folders if os.path.isfile(resolved(f, self._text("paramfile")))), folders[0])  # noqa: PTH113
        if found != folders[0]:
            self._draft.note(Line(self._file), f"its paths are taken from {found}, since the paramfile is there")
        return found

    def fill(self, call: str | None) -> None:
        draft, target, arguments = self._draft, self._draft.target, list[list[str]]()
        draft.top = {"description": f"From the scenario {self._file.name}", "seed": int(self._limit("seed"))}
        target["command"] = []
        for name in (name for name in ("algo", "paramfile", "run_obj") if not self._text(name)):
            draft.refuse(Line(self._file), f"it needs {name}")
            return
        with draft.at(self._line("paramfile")):
            arguments = read_space(draft, resolved(self._start, self._text("paramfile")), for_a_wrapper=True)
        defaults = target.pop("defaults", None)
        with draft.at(self._line("algo")):
            words, folder = self._wrapper()
            is_aclib = self._is_for_aclib(words, folder, call)
            instance = self._instances(folder, with_specifics=not is_aclib)
            cutoff, seed = self._objective(), draft.own("seed")
            own = [*instance, cutoff, self._text("cutoff_length", "max").replace("max", _NO_LENGTH), seed]
            own = ["--instance", instance[0], "--cutoff", cutoff, "--seed", seed, "--config"] if is_aclib else own
            target |= {"command": [*self._command(words, folder), *own, *arguments], "folder": draft.written(folder)}
        target |= {"deterministic": self._switch("deterministic", "0")} | ({"defaults": defaults} if defaults else {})
        seconds = min(filter(None, map(self._limit, ("tuner_timeout", "wallclock_limit"))), default=0)
        draft.set_budget(Line(self._file), int(self._limit("runcount_limit")), seconds)
        if self._text("initial_incumbent", "DEFAULT").upper() not in ("DEFAULT", "RANDOM", "LHD", "SOBOL", "FACTORIAL"):
            draft.refuse(self._line("initial_incumbent"), "make this configuration the defaults in the paramfile")
        if "," in self._text("multi_objectives"):
            draft.refuse(self._line("multi_objectives"), "write several objectives in a [target] by hand")

    def _wrapper(self) -> tuple[list[str], Path]:
        """Its words, and where it runs. SMAC 3 ignores `execdir`, so a scenario may have one that is wrong."""
        words, folder = words_of(self._text("algo")), resolved(self._start, self._text("execdir", "."))
        there, here = (any(os.path.isfile(place / word) for word in words) for place in (folder, self._start))  # noqa: PTH113
        if here and not there:
            self._draft.note(self._line("execdir"), "the wrapper is not in execdir, so that is ignored, as SMAC 3 does")
            return words, self._start
        self._draft.require(self._line("execdir"), "execdir", folder)
        if not there and any(re.search(r"/|\.(py|rb|sh|pl|jar)$", word) for word in words[:3]):
            self._draft.note(self._line("algo"), f"the wrapper is not in {folder} yet")
        return words, folder

    def _command(self, words: list[str], folder: Path) -> list[str]:
        """A study names files from its own folder."""
        draft, (program, *rest) = self._draft, words
        rest = [draft.written(resolved(folder, w)) if os.path.isfile(folder / w) else w for w in rest]  # noqa: PTH113
        is_here = os.sep in program or os.path.isfile(folder / program)  # noqa: PTH113
        first = draft.program(self._line("algo"), "algo", resolved(folder, program)) if is_here else [program]
        return [*first, *map(template.escaped, rest)]

    def _is_for_aclib(self, words: list[str], folder: Path, call: str | None) -> bool:
        """The scenario does not say. AClib's generic wrapper takes either call."""
        if call:
            return call == "aclib"
        for word in words[:3]:
            with contextlib.suppress(OSError, ValueError), (folder / word).open("rb") as file:
                code = file.read(_WRAPPER_BYTES)
                if all(re.search(rb"--%b(?![\w-])" % flag, code) for flag in (b"instance", b"config", b"seed")):
                    note = "the wrapper names --config, so it is called as AClib does. If not: --call smac"
                    self._draft.note(self._line("algo"), note)
                    return True
        self._draft.note(self._line("algo"), "the wrapper is called as SMAC and ParamILS do. If not: --call aclib")
        return False

    def _objective(self) -> str:
        """Returns the argument that tells the cutoff."""
        draft, figure, cutoff = self._draft, self._text("run_obj").lower(), self._limit("cutoff_time")
        if figure not in ("runtime", "quality", "runlength"):
            draft.refuse(self._line("run_obj"), f"run_obj must be runtime, quality or runlength, not {figure!r}")
            return ""
        if not (mean := re.fullmatch(r"(?:mean|par)_?([1-9]\d{0,8})?", self._text("overall_obj", "par10").lower())):
            draft.refuse(self._line("overall_obj"), "a study tunes for the mean, so overall_obj must be such as mean10")
        is_timed = figure == "runtime"
        draft.target |= {"status": result_line.status_for(figure, is_timed), "cost": result_line.pattern_of(figure)}
        draft.tune["aggregate"] = "mean"
        if not is_timed:
            if self._limit("tuner_timeout"):
                draft.target["metrics"] = {"time": result_line.pattern_of("runtime")}
            draft.target |= {"timeout_seconds": _KILL_FACTOR * cutoff} if cutoff else {}
            return template.as_text(cutoff, template.WORDS) if cutoff else _NO_CUTOFF
        if not cutoff:
            draft.refuse(self._line("cutoff_time"), "to tune for runtime, it needs a cutoff_time")
        penalty = max(1, self._limit("par_factor") or int((mean and mean[1]) or 1))
        draft.target |= {"prints_time": True, "timeout_seconds": cutoff, "penalty": penalty}
        return draft.own("timeout", ".0f" if cutoff == math.ceil(cutoff) else ".3f")

    def _instances(self, folder: Path, with_specifics: bool) -> list[str]:
        """Returns the arguments that tell the instance and its specifics."""
        draft, names = self._draft, ("instance_file", "test_instance_file")
        if not (self._text(names[0]) and self._switch("use_instances", "1")):
            return ["0", "0"]
        lists: list[list[Listed]] = [[], []]
        for name, listed in zip(names, lists, strict=True):
            with draft.at(self._line(name)):
                if self._text(name):
                    suffix = self._text(name.replace("file", "suffix"))
                    listed += read_instances(draft, resolved(self._start, self._text(name)), suffix)
        size = 2 if with_specifics and any(entry.words[1:] for listed in lists for entry in listed) else 1
        training, tests = ([e._replace(words=(*e.words, "0")[:size]) for e in listed] for listed in lists)
        draft.target["instances"] = draft.instances(training, folder)
        draft.set_tests(self._line(names[1]), draft.instances(tests, folder))
        return [draft.own("instance"), "0"][: 3 - size]


def _is_a_slip(spelling: str) -> bool:
    """SMAC has hundreds of settings for its own search, so only one that is very like ours counts as misspelt."""
    return any(difflib.SequenceMatcher(None, bare_name(spelling), name).ratio() > 0.88 for name in _NAMES)
