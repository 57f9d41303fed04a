"""Users' callables that hold hyperwoa's objects. Their fingerprints, and so their run ids, name our private modules."""

import importlib
from typing import Any

import hyperwoa
from release.probe import Seen
from release.probe.reading import stored_runs
from release.probe.resuming import replay_and_resume


def _studies() -> dict[str, hyperwoa.Study]:
    own: Any = importlib.import_module("holders")
    holding = [{"name": name, "objective": own.holding(held), "bounds": [[0, 1]]} for name, held in own.HELD.items()]
    problems = [
        {"name": "a problem as the objective", "objective": hyperwoa.get_problem("ackley", 3, 2)},
        {"name": "named variables", "objective": own.named, "bounds": own.VARIABLES, "constraints": own.named_limit},
    ]
    budget = {"evaluations": 20}
    return {
        "objectives": hyperwoa.Study(problems=[*holding, *problems], algorithms="woa", budget=budget),
        "optimizers": hyperwoa.Study(problems="sphere", algorithms=[own.climber, own.nesting], budget=budget),
        "target": hyperwoa.Study(target={"function": own.target, "grid": {"step": [0.1, 0.2]}}),
    }


def observe() -> Seen:
    for folder, study in _studies().items():
        hyperwoa.run(study, folder, executor="local", progress=False)
        for row in stored_runs(folder).itertuples():
            parameters = row.params if folder == "target" else ""
            yield f"{row.algorithm}{parameters} on {row.problem}", [row.run_id, row.status]


def revisit() -> Seen:
    for folder, study in _studies().items():
        yield from replay_and_resume(folder, study)
