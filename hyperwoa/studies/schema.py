"""The shape of a study file: a scenario, with a name and what its runs need."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from hyperwoa.errors import InputError
from hyperwoa.scenarios.spec import Count, ScenarioSpec

_MOST_ERRORS = 5


class StudySpec(ScenarioSpec):
    name: str = "study"
    description: str = ""
    runs_per_task: Count | None = None


def parse_spec(table: Mapping[str, Any]) -> StudySpec:
    try:
        return StudySpec.model_validate(table)
    except ValidationError as error:
        lines = []
        for problem in error.errors()[:_MOST_ERRORS]:
            key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
            if problem["type"] == "value_error":
                text = str(problem["ctx"]["error"])
            elif problem["type"] == "missing":
                text = "this key is required"
            else:
                text = f"{problem['msg'].removeprefix('Input ')} (got {problem['input']!r:.80})"
            lines.append(f"{key.lstrip('.')}: {text}" if key else text)
        raise InputError("\n".join(lines)) from None
