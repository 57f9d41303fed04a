"""How a study reads the line with which a wrapper for SMAC, ParamILS or AClib ends."""

from typing import Any

_START = r"Result (?:of this algorithm run|of algorithm run|for \w+):\s*"
_SOLVED = ["SAT", "UNSAT", "SUCCESS", "SATISFIABLE", "UNSATISFIABLE"]
# Each figure's place after the status in the plain line, and its key in AClib's JSON.
_FIGURES = {"runtime": (0, "runtime"), "runlength": (1, "runlength"), "quality": (2, "cost")}


def pattern_of(figure: str) -> str:
    place, key = _FIGURES[figure]
    return rf'{_START}(?:\{{.*"{key}":|(?:[^,{{\n]*,){{{place + 1}}}) *([^,\s}}]+) *(?:[,}}]|$)'


def status_for(figure: str, has_a_timeout: bool) -> dict[str, Any]:
    """A run that was out of time still has a quality."""
    status = {"pattern": rf'{_START}(?:\{{.*"status": *")?(?:StatusType\.)?(\w+)', "ok": _SOLVED}
    if figure == "quality":
        return status | {"ok": [*_SOLVED, "TIMEOUT"]}
    return status | ({"timeout": ["TIMEOUT"]} if has_a_timeout else {})
