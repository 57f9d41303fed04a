"""What 55405de added to a single run: `auto`, named variables, workers, the log, `AskTell` and `solve`'s flags."""

import importlib
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

import hyperwoa
from release.probe import Seen
from release.probe.calling import command, run_commands
from release.probe.reading import columns, digest, digest_of_result, leaves, names_of_files, read_json

BOX = [(-5, 5)] * 3
SOLVE_WITH_A_LOG = (
    "solve functions.py:bowl --json --bounds=-5:5 --dim 3 --constraint functions.py:limit --integers 0 --seed 1 "
    "--evaluations 90 --out solved --evaluation-timeout 600 --on-error nan --time-limit 600"
)
COMMANDS = {
    "solve rosenbrock --json --dim 5 --evaluations 2000 --seed 1": 0,
    "solve functions.py:peak --json --bounds=-5:5,-5:5 --maximize --vectorized --init sobol --seed 2": 0,
    "solve functions.py:named --json --init points.csv --evaluations 200 --seed 3": 0,
    SOLVE_WITH_A_LOG: 0,
    "status solved --json": 0,
    "report solved": 0,
    "export solved": 0,
    "compile woa": 0,
}


def _functions() -> Any:
    return importlib.import_module("functions")


def _calls() -> dict[str, dict[str, Any]]:
    """Arguments of `minimize`, by what they try. Those with `out` leave a folder."""
    own = _functions()
    bowl, named = {"fun": own.bowl, "bounds": BOX}, {"fun": own.named, "bounds": own.bounds}
    equality = NonlinearConstraint(lambda x: x[0] + x[1], 1, 1)
    return {
        "the default algorithm": bowl,
        "parameters alone": bowl | {"params": {"population": 12}},
        "many variables": {"fun": hyperwoa.get_problem("elliptic", 70, 1), "max_evaluations": 20_000},
        "a reference": {"fun": "functions.py:bowl", "bounds": BOX},
        "a start, args and a target": bowl | {"x0": [1, 2, 3], "args": (0.5,), "target": 1e-3},
        "SciPy's name for the seed": bowl | {"seed": None, "rng": 5},
        "an equality": bowl | {"constraints": equality, "equality_tolerance": 1e-2},
        "keep_feasible": bowl | {"constraints": NonlinearConstraint(own.limit, -np.inf, 0, keep_feasible=True)},
        "given points": bowl | {"algorithm": "de", "init": np.linspace(-4, 4, 24).reshape(8, 3)},
        # Without "halton", on which 55405de fails.
        **{design: bowl | {"init": design} for design in ("latinhypercube", "sobol", "random")},
        "a callback that stops": bowl | {"algorithm": "woa", "callback": lambda x, convergence: convergence > 0.5},
        "a time limit": bowl | {"time_limit": 600, "progress": False},
        "a map": bowl | {"algorithm": "de", "workers": map},
        "workers and noise": {"fun": own.noisy, "bounds": BOX, "workers": 2},
        "named variables": named | {"constraints": own.named_limit},
        "named variables and a start": named | {"algorithm": "de", "x0": own.START},
        "a log": bowl | {"constraints": own.limit, "out": "logged"},
        "a log of named variables": named | {"out": "named"},
        "a log with failures": {"fun": own.fragile, "bounds": BOX, "on_error": "nan", "out": "fragile"},
    }


def _minimize(label: str, arguments: dict[str, Any]) -> Seen:
    found = hyperwoa.minimize(**{"seed": 1, "max_evaluations": 300} | arguments)
    yield f"{label}: result", digest_of_result(found)
    for field in ("success", "constr_violation", "nan_evaluations", "algorithm", "seed"):
        yield f"{label}: {field}", digest(found[field])
    yield from leaves(f"{label}: params", dict(found.params))
    if "out" in arguments:
        yield from _log(arguments["out"])


def _log(folder: str) -> Seen:
    found = hyperwoa.load(folder)
    causes = [message.strip().rpartition("\n")[2] for message in found.evaluations["message"]]
    yield from columns(f"{folder}: evaluations", found.evaluations.assign(message=causes))
    yield f"{folder}: best", digest(found.best)
    yield from leaves(f"{folder}: identity", read_json(folder, "study.json")["identity"])


def _ask_and_tell(label: str, function: Any, bounds: Any, rounds: int = 1_000, **arguments: Any) -> Seen:
    asked: list[str] = []
    with hyperwoa.AskTell(bounds, max_evaluations=120, **arguments) as run:
        while len(points := run.ask()) and len(asked) < rounds:
            asked.append(digest(*points))
            run.tell([function(point) for point in points])
    yield f"{label}: points", digest(*asked)
    yield f"{label}: result", digest(run.result.x, run.result.fun, run.result.nfev, run.result.success)


def observe() -> Seen:
    own = _functions()
    for label, arguments in _calls().items():
        yield from _minimize(label, arguments)
    yield from _ask_and_tell("AskTell", own.bowl, BOX, seed=1, workers=4, x0=[1, 1, 1], target=1e-9)
    yield from _ask_and_tell("AskTell with names", own.named, own.bounds, rng=2, constraints=own.named_limit)
    others: dict[str, Any] = {
        "params": {"population": 10},
        "init": "sobol",
        "integrality": [1, 0, 0],
        "max_iterations": 8,
    }
    yield from _ask_and_tell("AskTell with de", own.peak, BOX, seed=3, algorithm="de", maximize=True, **others)
    yield from _ask_and_tell("AskTell, left early", own.bowl, BOX, rounds=5, seed=4, workers=4, out="asked")
    yield from run_commands(COMMANDS)
    yield from _log("solved")
    yield from names_of_files("solved")


def revisit() -> Seen:
    for label, arguments in _calls().items():
        if folder := arguments.get("out"):
            yield from _minimize(label, arguments)
            yield f"{folder}: timings", digest(*hyperwoa.load(folder).evaluations["seconds"])
            yield from _minimize(f"{label}, extended", arguments | {"max_evaluations": 400})
    yield from _ask_and_tell("AskTell, resumed", _functions().bowl, BOX, seed=4, workers=4, out="asked")
    command(SOLVE_WITH_A_LOG)
    yield from _log("solved")
    yield "solved: timings", digest(*hyperwoa.load("solved").evaluations["seconds"])
