"""What SHADE adds to DE: current-to-pbest with an archive, and F and CR drawn from a success history."""

from typing import NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Indices, Matrix, Record, Vector
from hyperwoa.compiled.arrays import clip, copy
from hyperwoa.compiled.draws import below, fill_normal, fill_uniform, other_than
from hyperwoa.compiled.jit import inline, operator
from hyperwoa.compiled.vecmath import cos_turns, sin_turns
from hyperwoa.engine.population import Swarm
from hyperwoa.operators.mutations import pull_towards

_SPREAD = 0.1  # of F and CR around their remembered means, as in JADE and SHADE


class History(NamedTuple):
    archive: Matrix  # whales that were replaced
    counts: Indices  # whales in the archive, updates of the memory
    memory: Matrix  # rows: F, CR
    scales: Vector  # this iteration's F for each whale
    rates: Vector  # and CR
    gains: Vector  # what each whale's DE step gained


def new_history(size: int, dim: int, archive_ratio: float, memory: int) -> History:
    scales, rates, gains = np.zeros((3, size))
    archive = np.empty((round(archive_ratio * size), dim))
    return History(archive, np.zeros(2, np.int64), np.empty((2, memory)), scales, rates, gains)


@operator
def draw_controls(state: Record, history: History, size: int) -> None:
    """Draw each whale's F from a Cauchy and its CR from a normal distribution, around remembered successes."""
    scales, rates = history.scales[:size], history.rates[:size]
    fill_normal(state, rates)
    fill_uniform(state, scales)
    for i in range(size):
        scales[i] = sin_turns(scales[i]) / cos_turns(scales[i])
    for i in range(size):
        slot = below(state, history.memory.shape[1])
        rates[i] = clip(history.memory[1, slot] + _SPREAD * rates[i], 0.0, 1.0)
        scales[i] = min(abs(history.memory[0, slot] + _SPREAD * scales[i]), 1.0)


@operator
def remember_successes(history: History, size: int) -> None:
    """Store the Lehmer means of F and CR, weighted by gain."""
    slot = history.counts[1] % history.memory.shape[1]
    learned = False
    for row, controls in enumerate((history.scales, history.rates)):
        squares = total = 0.0
        for i in range(size):
            squares += history.gains[i] * controls[i] ** 2
            total += history.gains[i] * controls[i]
        if total > 0.0:
            history.memory[row, slot], learned = squares / total, True
    history.counts[1] += learned


@inline
def archive_whale(state: Record, history: History, whale: Vector, room: int) -> None:
    count = history.counts[0]
    if room > 0:
        copy(whale, history.archive[count if count < room else below(state, room)])
        history.counts[0] = min(count + 1, room)


@inline
def current_to_pbest(state: Record, swarm: Swarm, history: History, i: int, scale: float, share: float) -> None:
    """`swarm.order` must rank the whales."""
    size = len(swarm.x)
    goal = swarm.order[below(state, max(2, round(share * size)))]
    first = other_than(state, size, i, i, i)
    second = other_than(state, size + history.counts[0], i, first, first)
    minus = swarm.x[second] if second < size else history.archive[second - size]
    copy(swarm.x[i], swarm.trial[i])
    pull_towards(swarm.trial[i], swarm.x[goal], swarm.x[first], minus, scale)
