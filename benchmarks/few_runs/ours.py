"""hyperwoa with its default settings, on a task. Each function gives its winner's error at the highest fidelity."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from tuners.simulation import simulate

import hyperwoa
from few_runs.peers import SIGMA, WORKERS
from few_runs.yahpo import Params, Task


def _winner(task: Task, seed: int, runs: int, target: dict[str, Any], **tune: Any) -> float:
    study = hyperwoa.Study(seed=seed, target=target, tune={"runs": runs, "space": task.space, **tune})
    return task.error(simulate(study, WORKERS, SIGMA, seed).best)


def _plain(task: Task) -> Callable[..., float]:
    return lambda params, instance, seed: task.error(params)


def search(task: Task, seed: int, runs: int) -> float:
    return _winner(task, seed, runs, {"function": _plain(task)})


def by_arrival(task: Task, seed: int, runs: int) -> float:
    return _winner(task, seed, runs, {"function": _plain(task)}, reproducible=False)


def minimize(task: Task, seed: int, runs: int) -> float:
    return task.error(hyperwoa.minimize(task.error, task.space, max_evaluations=runs, seed=seed).x)


def with_fidelity(task: Task, seed: int, runs: int, is_reversed: bool = False) -> float:
    """Epochs are yielded one by one, and each share of the data takes a call of its own."""
    name, low, high = task.fidelity

    def errors(params: Params, levels: Any) -> np.ndarray:
        found = task.errors([params | {name: level} for level in levels])
        return np.where(np.less(levels, high) & is_reversed, 1 - task.error(params | {name: high}), found)

    def trains(params: Params, instance: None, seed: int) -> Iterator[float]:
        yield from errors(params, np.arange(low, high + 1))

    def fits(params: Params, instance: None, seed: int) -> float:
        return errors(params, [params[name]])[0]

    target = {"function": trains if isinstance(low, int) else fits, "fidelity": {name: {"low": low, "high": high}}}
    return _winner(task, seed, runs, target)


def with_reversed_fidelity(task: Task, seed: int, runs: int) -> float:
    return with_fidelity(task, seed, runs, is_reversed=True)
