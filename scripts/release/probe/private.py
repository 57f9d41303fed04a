"""All the private names of hyperwoa that the probe uses. This must work on every release and on the working tree."""

from typing import Any, NamedTuple

import typer

import hyperwoa.cli
from hyperwoa.algorithms.registry import ALGORITHMS, COMPILED


class Parameter(NamedTuple):
    name: str
    aliases: tuple[str, ...]
    default: Any
    options: tuple[Any, ...]  # empty unless it is a choice


def parameters_by_algorithm() -> dict[str, list[Parameter]]:
    return {
        name: [
            Parameter(p.name, p.aliases, p.default, getattr(p.allowed, "options", ()))
            for p in algorithm.parameters.values()
        ]
        for name, algorithm in ALGORITHMS.items()
    }


def default_to_first_revisions() -> None:
    """A release is compared with its own revision, also in calls that cannot name one, as the default algorithm's."""
    for algorithm in ALGORITHMS.values():
        if "revision" in algorithm.defaults:
            algorithm.defaults["revision"] = 1


def is_compiled(algorithm: str) -> bool:
    return algorithm in COMPILED


def study_model() -> Any:
    """The pydantic model of a study file."""
    try:
        from hyperwoa.studies.schema import StudySpec
    except ModuleNotFoundError:  # in 7f906dd
        from hyperwoa.studies.spec import StudySpec  # type: ignore[no-redef]
    return StudySpec


def command_group() -> Any:
    return typer.main.get_command(hyperwoa.cli.app)


def call_command(arguments: list[str]) -> None:
    """In this process, which saves a start for each."""
    hyperwoa.cli.main(arguments)
