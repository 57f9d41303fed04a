"""Checks a [target]'s command, and finds the program and the files that it names."""

import itertools
import os
import re
import shutil
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError, at_key
from hyperwoa.goals import COST, TIME, Goals
from hyperwoa.scenarios.spec import ScenarioSpec, TargetSpec
from hyperwoa.scenarios.target.arguments import Arguments
from hyperwoa.scenarios.target.goals import require_known_names
from hyperwoa.scenarios.target.placeholders import Placeholders
from hyperwoa.scenarios.target.scratch import read_scratch
from hyperwoa.targets import template
from hyperwoa.targets.build import BUILD, BUILD_BYTES, Build
from hyperwoa.targets.command import FOLDER, CommandTarget
from hyperwoa.targets.reading import Status
from hyperwoa.targets.users_target import UsersTarget
from hyperwoa.usercode.changes import Code
from hyperwoa.usercode.reference import Resolver

_INTERPRETED = (".py", ".sh", ".r", ".jl", ".jar")


def command_target(
    spec: ScenarioSpec,
    folder: Path,
    resolver: Resolver,
    shared: dict[str, Any],
    samples: Mapping[str, list[Any]],
    notices: list[str],
) -> tuple[UsersTarget, Code, str]:
    """The target, its code and its name. `shared` are the fields that every user's target has. Adds to `notices`."""
    table = spec.target
    assert table
    scratch, env, build = read_scratch(table, folder), _environment(table), None
    placeholders = Placeholders(table, samples)
    arguments = Arguments(folder, table.folder, table.files, {*scratch.inputs, scratch.output or "", *scratch.keep})
    with at_key("target.command"):
        groups, named = _read_command(table.command, folder, is_built=table.build is not None)
        used = placeholders.check(itertools.chain(*groups))
        arguments.rewrite(groups)
    name = _name_of(groups, [*named, *arguments.fingerprinted])
    used |= placeholders.check_files(scratch, env)
    if table.build is not None:
        with at_key("target.build"):
            steps, compiler = _read_command(table.build, folder, is_built=False)
            build, named = Build(steps, placeholders.of_a_build(steps, scratch, env)), named + compiler
            arguments.rewrite(steps)
            if BUILD not in used:
                raise InputError("the command must find what was built, as in {build}/a.out")
            used |= set(build.names)
    with at_key("target.command"):
        if scratch.inputs or scratch.output or build:
            arguments.add_the_declared()
        is_read_from = any(file.role != "shared" and not Path(file.path).is_absolute() for file in arguments.files)
        files = resolver.files_of_command([*named, *arguments.fingerprinted], table.files, is_read_from)
    notices += arguments.notices
    own = {template.own_name(name, samples) for name in used}
    if table.instances is not None and not own & {"instance", "instance_id"}:
        notices.append("The command has no {instance}, so it is the same on every instance.")
    if unused := [name for name in samples if name not in used]:
        notices.append(f"The command has no placeholder for {', '.join(unused)}.")
    if table.folder is not None and not (folder / table.folder).is_dir():
        raise InputError(f"target.folder: there is no folder {folder / table.folder}")
    goals = shared["goals"]
    patterns = _patterns(table, goals, samples)
    pattern = patterns.pop(goals.first, None)
    if (fidelity := shared["fidelity"]) and fidelity.continues and not pattern:
        raise InputError(
            "target.fidelity: with continues = true, target.cost must be a pattern that matches after each unit"
        )
    if fidelity and fidelity.continues and scratch.output:
        raise InputError("target.output: with continues = true, the costs must be printed as they come")
    if fidelity and not fidelity.continues and fidelity.name not in used:
        raise InputError(f"target.command: it needs {{{fidelity.name}}}, to be told the level of its fidelity")
    is_unseeded = "seed" not in own and not (table.cost == TIME or table.prints_time)
    target = CommandTarget(
        groups=groups,
        files=files,
        named_files=arguments.files,
        pattern=pattern,
        patterns=patterns,
        names_its_objectives=bool(table.objectives),
        scratch=scratch,
        env=env,
        build=build,
        omits_empty=table.omit_empty,
        memory_gb=spec.resources.memory_gb,
        exit_codes=table.exit_codes if "exit_codes" in table.model_fields_set or not table.status else None,
        status=_status(table),
        gives_own_time=TIME in table.metrics and not shared["is_timed"],
        folder=table.folder,
        is_deterministic=is_unseeded if table.deterministic is None else table.deterministic,
        **shared,
    )
    # Only those that are given, since the ids of stored runs rest on this.
    further: dict[str, Any] = {"metrics": patterns, "inputs": scratch.inputs, "output": scratch.output, "env": env}
    further |= {"build": build and [str(entry) for entry in table.build], "omit_empty": table.omit_empty}
    further |= {"status": table.status and dict(table.status)}
    code = [str(entry) for entry in table.command], pattern, *((key, value) for key, value in further.items() if value)
    return target, Code(code, [files]), name


def _name_of(groups: template.Groups, named: list[Path]) -> str:
    """That of the script, or else of the program."""
    if groups[0][0].startswith(f"{{{BUILD}}}"):
        return Path(groups[0][0]).stem
    return next((path for path in named[1:2] if path.suffix.lower() in _INTERPRETED), named[0]).stem


def _environment(table: TargetSpec) -> dict[str, str]:
    env = {name: template.as_text(value) for name, value in table.env.items()}
    for name in (name for name in env if not name or "=" in name or "\0" in name + env[name]):
        raise InputError(f"target.env: {name!r} cannot be set as a variable")
    return env


def _status(table: TargetSpec) -> Status | None:
    if not (given := table.status):
        return None
    with at_key("target.status"):
        if given.timeout and not table.timeout_seconds:
            raise InputError("a status that means a timeout needs target.timeout_seconds")
        if table.output:
            raise InputError("it is read from standard output, so it does not go with target.output")
        return Status(check_pattern(given.pattern, around="status"), given.ok, given.timeout)


def _patterns(table: TargetSpec, goals: Goals, parameters: Collection[str]) -> dict[str, str]:
    """Of each metric, the cost among them."""
    patterns = {}
    for name, pattern in table.metrics.items():
        with at_key(f"target.metrics.{name}"):
            if (table.cost == TIME and name in (COST, TIME)) or (table.cost and name == COST):
                raise InputError("target.cost gives it already")
            patterns[name] = check_pattern(pattern)
    if table.cost not in (None, TIME):
        with at_key("target.cost"):
            patterns[COST] = check_pattern(str(table.cost), 'it must be "time", or')
    if table.metrics:
        unnamed = [COST, TIME] if table.cost == TIME else [] if table.objectives else [COST]
        unnamed += [] if table.build is None else [BUILD_BYTES]
        require_known_names(goals, [*patterns, *unnamed], parameters)
    return patterns


def _read_command(command: Any, folder: Path, is_built: bool) -> tuple[template.Groups, list[Path]]:
    """The command, with a path to its program that holds on any node; and that program, unless built."""
    if not isinstance(command, list | tuple) or not command:
        example = '["./solver", "--decay={decay}", "{instance}"]'
        raise InputError(f"it must be a list of arguments, such as {example}. It never goes through a shell.")
    groups = template.grouped([os.fspath(entry) if isinstance(entry, os.PathLike) else entry for entry in command])
    if is_built and groups and groups[0][0].startswith(f"{{{BUILD}}}/"):
        return groups, []
    if not groups or list(template.placeholders(groups[0][0])):
        raise InputError("its first argument must name the program, without a placeholder")
    program = _program(groups[0][0], folder)
    if os.sep in groups[0][0] or not shutil.which(groups[0][0]):
        groups[0][0] = _portable(program, folder)
    return groups, [program]


def _program(name: str, folder: Path) -> Path:
    found = None if os.sep in name else shutil.which(name)
    path = Path(os.path.normpath(folder / (found or os.path.expanduser(name))))  # noqa: PTH111
    if not os.path.isfile(path):  # noqa: PTH113
        hint = " Give each argument as its own entry." if " " in name else ""
        raise InputError(f"there is no program {path if os.sep in name else f'{name!r} on PATH or in {folder}'}.{hint}")
    if not os.access(path, os.X_OK):
        raise InputError(f"{path} is not executable. Use chmod +x, or put its interpreter first.")
    return path


def _portable(path: Path, folder: Path) -> str:
    if path.is_relative_to(folder):
        return f"{{{FOLDER}}}/{template.escaped(str(path.relative_to(folder)))}"
    return template.escaped(str(path))


def check_pattern(pattern: str, demand: str = "it must be", around: str = "number") -> str:
    try:
        groups = re.compile(pattern).groups
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(f"{pattern!r} is no regular expression: {error}") from None
    if groups != 1:
        raise InputError(f"{demand} a pattern with one group around the {around}; {pattern!r} has {groups}")
    return pattern
