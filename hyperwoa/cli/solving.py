"""`hyperwoa solve`."""

import json
import math
import time
from types import SimpleNamespace
from typing import Any

import numpy as np

from hyperwoa.algorithms.registry import choose, is_configuration_file
from hyperwoa.cli.text import say
from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.errors import InputError, match_name, real_number, whole_number
from hyperwoa.executors.base import Options
from hyperwoa.optimize.minimize import solve
from hyperwoa.problems.lookup import get_problem
from hyperwoa.space import Params
from hyperwoa.targets.optimizer_on_problem import Limits


def limits(evaluations: float | None, iterations: float | None, target: float | None) -> Limits:
    return Limits(
        evaluations=None if evaluations is None else whole_number("--evaluations", evaluations, 1),
        iterations=None if iterations is None else whole_number("--iterations", iterations, 1),
        target=None if target is None else real_number("--target", target),
    )


def _value(text: str) -> Any:
    for parse in (int, float):
        try:
            return parse(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def configuration(algorithm: str | None, file: str | None, settings: list[str]) -> tuple[Algorithm, Params]:
    given = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if equals:
            given[name] = _value(text)
        elif is_configuration_file(setting) and file is None:
            file = setting
        else:
            raise InputError(f"--param takes NAME=VALUE, not {setting!r}")
    chosen, stored = choose(algorithm, file)
    return chosen, stored | chosen.normalize(given)


def ray_options(executor: str, address: str | None, workers: int | None) -> Options | None:
    if match_name("executor", executor, ("ray", "local")) == "ray":
        return Options(address, workers)
    if address or workers:
        raise InputError("--address and --workers need --executor ray")
    return None


def _jsonable(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return [_jsonable(item) for item in value.tolist()]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def solve_and_print(
    name: str,
    dim: int | None,
    instance: int,
    rotate: bool,
    chosen: tuple[Algorithm, Params],
    budget: Limits,
    seed: int | None,
    options: Options | None,
    as_json: bool,
) -> bool:
    """Whether the run found a feasible point."""
    if rotate and not instance:
        raise InputError("--rotate turns a moved instance; add --instance 1")
    problem = get_problem(name, dim, instance, rotate=rotate)
    began = time.perf_counter()
    result = SimpleNamespace(**solve(problem, *chosen, budget.budget_for(problem), seed, ray_options=options))
    seconds = time.perf_counter() - began
    feasible = result.constr_violation == 0 and not math.isnan(result.fun)
    error = abs(result.fun - problem.optimum) if feasible and problem.optimum is not None else None
    if as_json:
        extra = {"problem": problem.name, "dim": problem.dim, "instance": instance, "error": error}
        print(json.dumps(_jsonable({**extra, **vars(result), "seconds": seconds})))
        return feasible
    say(f"{result.algorithm} on {problem.name}, {problem.dim} variables, instance {instance}, seed {result.seed}")
    say(f"best value   {result.fun:.10g}" + ("" if error is None else f"  (error {error:.3g})"))
    say(f"best point   {np.array2string(result.x, precision=6, threshold=8, max_line_width=200)}")
    say(f"evaluations  {result.nfev:,} in {result.nit:,} iterations: {result.message}")
    for key, value in result.details.items():
        say(f"{key.replace('_', ' ')}: {json.dumps(value)}")
    return feasible
