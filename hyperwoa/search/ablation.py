"""The ablation: a path from the defaults to the winner, a change at a time, and what each step gains."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hyperwoa.search.held_out import Units, compare
from hyperwoa.search.history import Candidate, History
from hyperwoa.search.losses import Losses
from hyperwoa.space import Params
from hyperwoa.values import changed

SHARE = 0.05  # of the training budget, at most
_MOST_STEPS = 6  # the last takes all the changes that are left
_LEAST_PAIRS, _MOST_PAIRS = 3, 30  # for a step: fewer tell nothing, and more are no better than the held-out test


def reserved_runs(runs: int, parameters: int) -> int:
    """Training runs to keep back. None, if they would not be enough for a step short of the winner."""
    share = runs // round(1 / SHARE)
    return min(share, _MOST_PAIRS * min(parameters, _MOST_STEPS)) if most_steps(share) > 1 else 0


def most_steps(room: int) -> int:
    return min(_MOST_STEPS, max(1, room // _LEAST_PAIRS))


def changes(
    start: Params, goal: Params, priorities: Mapping[str, float], can_change: Callable[[Params, str], bool], most: int
) -> list[Params]:
    """What each step changes, by their priorities. The last step takes all that remain.

    `can_change(values, name)` says whether `name` may take its goal now, or must wait for another change.
    """
    left = sorted(changed(goal, start), key=lambda name: -priorities.get(name, 0))
    steps: list[Params] = []
    while len(left) > 1 and len(steps) < most - 1:
        if (name := next((name for name in left if can_change(start, name)), None)) is None:
            break
        steps.append({name: goal[name]})
        start = start | steps[-1]
        left.remove(name)
    return [*steps, {name: goal[name] for name in left}] if left else steps


def affordable_pairs(path: Sequence[Candidate], met: int, history: History, room: int) -> tuple[int, int]:
    """How many of the first `met` pairs the whole path can meet with at most `room` new runs, and those runs."""
    pairs = runs = 0
    while len(path) > 1 and pairs < min(met, _MOST_PAIRS):
        more = sum(pairs not in runs_of or runs_of[pairs].is_capped for runs_of in map(history.of, path))
        if more and runs + more > room:
            break
        pairs, runs = pairs + 1, runs + more
    return pairs, runs


def gains(path: Sequence[Candidate], units: Sequence[Units], losses: Losses) -> list[dict[str, Any]]:
    """Each later candidate against the first, as in the held-out test."""
    tests = [compare(losses, candidate, path[0], units, *path) for candidate in path[1:]]
    return [{key: test[key] for key in ("gain", "pairs", "measure", "wins", "average", "values")} for test in tests]
