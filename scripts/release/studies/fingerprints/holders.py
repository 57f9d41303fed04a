from collections.abc import Callable
from typing import Any

import numpy as np

import hyperwoa
from hyperwoa import analysis

VARIABLES = {
    "rate": {"low": 1e-3, "high": 1.0, "log": True},
    "depth": {"low": 1, "high": 9},
    "kind": ["a", "b"],
    "level": {"choices": ["low", "medium", "high"], "ordered": True},
}
PROBLEM = hyperwoa.get_problem("rastrigin", 3, 2, rotate=True)


def climb(objective: Any, seed: int, step: float = 0.3, tries: int = 2, law: str = "normal", tail: float = 3.0) -> None:
    rng = np.random.default_rng(seed)
    while True:
        objective(step * rng.normal(size=(tries, len(objective.bounds))))


def nest(objective: Any, seed: int) -> None:
    hyperwoa.minimize(objective, objective.bounds, algorithm=climber, seed=seed)


SPACE = {
    "step": {"low": 0.01, "high": 1.0, "log": True},
    "tries": {"low": 1, "high": 8},
    "law": ["normal", "student"],
    "tail": {"low": 1.0, "high": 9.0, "when": {"law": "student", "step": {"low": 0.1, "high": 1.0}}},
}
climber = hyperwoa.Optimizer(climb, space=SPACE, name="climber")
nesting = hyperwoa.Optimizer(nest)

_TOP_LEVEL = ("AskTell", "InputError", "Optimizer", "Problem", "Results", "Study", "StudyError")
_FUNCTIONS = ("get_problem", "load", "minimize", "run")
_ANALYSES = ("centre_bias", "choices", "compare", "measures", "priority", "ranking", "report", "win_tie_loss")
HELD = {
    **{name: getattr(hyperwoa, name) for name in (*_TOP_LEVEL, *_FUNCTIONS)},
    **{f"analysis.{name}": getattr(analysis, name) for name in _ANALYSES},
    "the package": hyperwoa,
    "the module analysis": analysis,
    "Study.from_file": hyperwoa.Study.from_file,
    "Results.plot": hyperwoa.Results.plot,
    "AskTell.ask": hyperwoa.AskTell.ask,
    "an Optimizer with a space": climber,
    "an Optimizer without one": nesting,
    "a moved Problem": PROBLEM,
    "a design": hyperwoa.get_problem("welded_beam"),
    "a design with whole numbers": hyperwoa.get_problem("pressure_vessel"),
    "a Problem of a paper": hyperwoa.get_problem("dewco:F12", 4),
    "a Problem's constraints": hyperwoa.get_problem("spring").constraints,
    "a result": hyperwoa.minimize("sphere", algorithm="woa", max_evaluations=60, seed=1),
}


def holding(held: Any) -> Callable[[Any], float]:
    return lambda x: x[0] + (held is None)


def named(point: dict[str, Any]) -> Any:
    return PROBLEM([point["rate"], point["depth"] / 9, point["kind"] == "a"])


def named_limit(point: dict[str, Any]) -> Any:
    return point["depth"] - 7


def target(params: dict[str, Any], instance: None, seed: int) -> Any:
    return hyperwoa.minimize(PROBLEM, algorithm=climber, params=params, max_evaluations=20, seed=seed).fun
