"""The seeded results of every algorithm that the tree has, bit for bit."""

from typing import Any

import hyperwoa
from release.probe import Seen, private
from release.probe.reading import digest_of_result


def _outcome(problem: Any, bounds: Any = None, **arguments: Any) -> str:
    return digest_of_result(hyperwoa.minimize(problem, bounds, **arguments))


def observe() -> Seen:
    moved = hyperwoa.get_problem("rastrigin", 7, 3, rotate=True)
    run: dict[str, Any]
    for name, parameters in private.parameters_by_algorithm().items():
        budget = 6_000 if private.is_compiled(name) else 600
        for seed in (1, 2):
            run = {"algorithm": name, "seed": seed, "max_evaluations": budget}
            for problem in (moved, "noisy_quartic", "pressure_vessel"):
                yield f"{name}: on {problem}, seed {seed}", _outcome(problem, **run)
            run |= {"integrality": [1, 0, 0], "constraints": lambda x: x[1] - 1, "maximize": True}
            yield f"{name}: on a lambda, seed {seed}", _outcome(lambda x: -abs(x - 2).sum(), [(-4, 5)] * 3, **run)
        for parameter in parameters:
            for option in parameter.options:
                run = {"algorithm": name, "seed": 3, "max_evaluations": budget, "params": {parameter.name: option}}
                yield f"{name}: with {parameter.name} = {option}", _outcome("spring", **run)
    for proposer in ("gp", "tpe", "de", "random"):
        run = {"algorithm": "dewco", "params": {"proposer": proposer}, "max_iterations": 30, "seed": 4}
        yield f"dewco: its whole training with {proposer}", _outcome(moved, **run)
    wide = hyperwoa.get_problem("elliptic", 70, 1)
    yield "modular: above 64 variables", _outcome(wide, algorithm="modular", max_evaluations=30_000, seed=5)
