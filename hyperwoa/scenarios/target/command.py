"""Checks a [target]'s command, and finds the program and the files that it names."""

import os
import re
import shutil
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError, at_key, unknown
from hyperwoa.goals import COST, TIME, Goals
from hyperwoa.scenarios.spec import TargetSpec
from hyperwoa.scenarios.target.arguments import Arguments
from hyperwoa.scenarios.target.goals import require_known_names
from hyperwoa.targets import template
from hyperwoa.targets.command import FOLDER, CommandTarget
from hyperwoa.targets.users_target import UsersTarget
from hyperwoa.usercode.changes import Code
from hyperwoa.usercode.reference import Resolver

_INTERPRETED = (".py", ".sh", ".r", ".jl", ".jar")


def command_target(
    table: TargetSpec,
    folder: Path,
    resolver: Resolver,
    shared: dict[str, Any],
    samples: Mapping[str, list[Any]],
    notices: list[str],
) -> tuple[UsersTarget, Code, str]:
    """The target, its code and its name. `shared` are the fields that every user's target has. Adds to `notices`."""
    lacking = dict.fromkeys(("instance", "instance_id"), "target.instances") if table.instances is None else {}
    lacking |= {} if table.timeout_seconds else {"timeout": "target.timeout_seconds"}
    with at_key("target.command"):
        groups, program = read_command(table.command, folder)
        unfilled = {name: lacking[name] for name in lacking.keys() - samples.keys()}
        used = check_placeholders(groups, samples, unfilled)
        arguments = Arguments(groups, folder, table.folder, table.files)
        named = [program, *arguments.fingerprinted]
        is_read_from = any(file.role != "shared" and not Path(file.path).is_absolute() for file in arguments.files)
        files = resolver.files_of_command(named, table.files, is_read_from)
    notices += arguments.notices
    if table.instances is not None and not used & {"instance", "instance_id"}:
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
    if fidelity and not fidelity.continues and fidelity.name not in used:
        raise InputError(f"target.command: it needs {{{fidelity.name}}}, to be told the level of its fidelity")
    is_unseeded = ("seed" not in used or "seed" in samples) and not (table.cost == TIME or table.prints_time)
    target = CommandTarget(
        groups=groups,
        files=files,
        named_files=arguments.files,
        pattern=pattern,
        patterns=patterns,
        names_its_objectives=bool(table.objectives),
        exit_codes=table.exit_codes,
        folder=table.folder,
        is_deterministic=is_unseeded if table.deterministic is None else table.deterministic,
        **shared,
    )
    script = next((path for path in named[1:2] if path.suffix.lower() in _INTERPRETED), named[0])
    code = ([str(entry) for entry in table.command], pattern, *filter(None, [patterns]))
    return target, Code(code, [files]), script.stem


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
        require_known_names(goals, [*patterns, *unnamed], parameters)
    return patterns


def read_command(command: Any, folder: Path) -> tuple[template.Groups, Path]:
    """The command, with a path to its program that holds in any folder on any node, and that program."""
    if not isinstance(command, list | tuple) or not command:
        example = '["./solver", "--decay={decay}", "{instance}"]'
        raise InputError(f"it must be a list of arguments, such as {example}. It never goes through a shell.")
    groups = template.grouped([os.fspath(entry) if isinstance(entry, os.PathLike) else entry for entry in command])
    if not groups or list(template.placeholders(groups[0][0])):
        raise InputError("its first argument must name the program, without a placeholder")
    program = _program(groups[0][0], folder)
    if os.sep in groups[0][0] or not shutil.which(groups[0][0]):
        groups[0][0] = _portable(program, folder)
    return groups, program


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


def check_placeholders(
    groups: template.Groups, samples: Mapping[str, list[Any]], lacking: Mapping[str, str]
) -> set[str]:
    """Returns those used. `samples` are values of each parameter; `lacking` says what one of our names would need."""
    used = set()
    samples = {"instance": [], "scratch": ["x"], "timeout": [1.5], FOLDER: [], **samples}
    for name, form in (field for group in groups for argument in group for field in template.placeholders(argument)):
        if name not in samples and name not in template.OWN_NAMES:
            error = unknown("placeholder", name, [key for key in (*samples, *template.OWN_NAMES) if key != FOLDER])
            raise InputError(f"{error} For the text {{{name}}} itself, write {{{{{name}}}}}.")
        if name in lacking:
            raise InputError(f"{{{name}}} needs {lacking[name]}")
        for value in samples.get(name, [1]):
            try:
                template.filled([[f"{{{name}:{form}}}"]], {name: value})
            except (TypeError, ValueError) as error:
                raise InputError(f"{{{name}:{form}}} cannot write {value!r}: {error}") from None
        used.add(name)
    return used


def check_pattern(pattern: str, demand: str = "it must be") -> str:
    try:
        groups = re.compile(pattern).groups
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(f"{pattern!r} is no regular expression: {error}") from None
    if groups != 1:
        raise InputError(f"{demand} a pattern with one group around the number; {pattern!r} has {groups}")
    return pattern
