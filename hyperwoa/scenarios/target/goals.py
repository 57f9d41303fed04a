"""Checks a [target]'s objectives and constraints."""

from collections.abc import Collection

from hyperwoa.errors import InputError, at_key, unknown
from hyperwoa.goals import COST, MOST_OBJECTIVES, TIME, Goals
from hyperwoa.scenarios.spec import TargetSpec


def read_goals(table: TargetSpec) -> Goals:
    """A time comes first among the objectives, since only the first is corrected for the speed of its node."""
    objectives: dict[str, str] = dict(table.objectives) or {COST: table.direction}
    with at_key("target.objectives"):
        if len(objectives) > MOST_OBJECTIVES:
            raise InputError(f"there can be {MOST_OBJECTIVES} at most, not {len(objectives)}. Make some constraints.")
        if table.objectives and objectives.get(COST) != table.direction and "direction" in table.model_fields_set:
            raise InputError("each has its direction there, so leave out target.direction")
        if table.cost == TIME and objectives.keys() >= {COST, TIME}:
            raise InputError('with cost = "time", `cost` and `time` are one metric')
    if table.cost == TIME or table.prints_time:
        objectives = dict(sorted(objectives.items(), key=lambda entry: entry[0] not in (COST, TIME)))
    with at_key("target.constraints"):
        return Goals.of(objectives, table.constraints)


def is_timed(table: TargetSpec, goals: Goals) -> bool:
    """Whether the first objective is a time."""
    return (table.cost == TIME or table.prints_time) and goals.first in (COST, TIME)


def require_known_names(goals: Goals, metrics: Collection[str], parameters: Collection[str]) -> None:
    """For a target whose metrics are all known before it runs."""
    for name in (name for name in goals.objectives if name not in metrics):
        hint = ' For the wall time, set cost = "time".' if name == TIME else ""
        raise InputError(f"target.objectives: {unknown('metric', name, metrics)}{hint}")
    for name in (name for name in goals.constrained if name not in (*metrics, *parameters)):
        raise InputError(f"target.constraints: {unknown('metric', name, [*metrics, *parameters])}")
