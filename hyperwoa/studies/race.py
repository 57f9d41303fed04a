"""One race: candidates meet the same pairs in the same order, and the poor ones go early."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hyperwoa.stats import worse_than_best
from hyperwoa.studies.losses import Losses
from hyperwoa.studies.search_plan import Pair
from hyperwoa.targets.runs import Configuration


@dataclass
class Finish:
    pairs: int  # how many it met
    fate: str


@dataclass(frozen=True)
class Rules:
    first_test: int  # pairs before the first elimination
    width: int  # the fewest new runs in a step, so that a cluster has work
    runs: int  # the total that `Losses.spent` may reach


def places(newcomers: int, first_test: int, met: int) -> int:
    """How many newcomers may go on after `met` pairs: half of them at first, half again at twice that."""
    return math.floor(newcomers * first_test / (2 * met) + 0.5)


def race(
    losses: Losses,
    elites: Sequence[Configuration],
    newcomers: Sequence[Configuration],
    pairs: Sequence[Pair],
    rules: Rules,
) -> dict[Configuration, Finish]:
    """How each candidate fared. Elites stay until the end, since they have met these pairs before.

    A newcomer goes when a rank test finds it worse than the best, or when it trails the leader and there is
    no place for it.
    """
    alive, finishes, met = list(newcomers), {}, 0
    while alive and met < len(pairs):
        field = [*elites, *alive]
        step = min(rules.first_test if met == 0 else math.ceil(rules.width / len(alive)), len(pairs) - met)
        while step and losses.spent + losses.cost(field, pairs[met : met + step]) > rules.runs:
            step -= 1
        if not step:
            break
        losses.run(field, pairs[met : met + step])
        met += step
        if met == len(pairs):
            break
        table = losses.table(field, pairs[:met])
        means = table.mean(axis=0)
        beaten = worse_than_best(table)[len(elites) :] if len(field) > 1 else [False]
        standing = np.argsort(means[len(elites) :], kind="stable").argsort()
        allowed = places(len(newcomers), rules.first_test, met)
        for position, candidate in enumerate(field[len(elites) :]):
            leads = position + len(elites) == means.argmin()
            if not leads and (beaten[position] or standing[position] >= allowed):
                finishes[candidate] = Finish(met, "lost a rank test" if beaten[position] else "fell behind")
        alive = [candidate for candidate in alive if candidate not in finishes]
    fate = "finished" if met == len(pairs) else "out of runs"
    return finishes | {candidate: Finish(met, fate) for candidate in alive}
