"""An algorithm whose switches are the five papers' operators, SHADE's adaptation and an evolution strategy.

A run has up to three stages: the evolution strategy, the population, and the evolution strategy with restarts.
Its parameters and counts call the evolution strategy `net`.
"""

import math
from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np

from hyperwoa.compiled.aliases import Record, Vector
from hyperwoa.compiled.arrays import HUGE, TINY, argsort, clip, copy, fill
from hyperwoa.compiled.draws import fill_uniform, uniform
from hyperwoa.compiled.jit import inline, kernel
from hyperwoa.engine import population
from hyperwoa.engine.algorithm import KernelAlgorithm
from hyperwoa.engine.evaluator import UNLIMITED, Evaluator, evaluate, is_cut_short, next_iteration
from hyperwoa.engine.parameters import SPIRAL, SWITCH, UNIT, Parameter, choice, crossover, options, scale
from hyperwoa.engine.parameters import population as population_parameter
from hyperwoa.engine.population import LeaderUpdate, Swarm
from hyperwoa.operators import adaptation, starts
from hyperwoa.operators.adaptation import History
from hyperwoa.operators.chaos import ChaoticMap, fresh_start
from hyperwoa.operators.evolution_strategy import (
    MOST_DOUBLINGS,
    EvolutionStrategy,
    evolve,
    new_evolution_strategy,
    offspring_count,
)
from hyperwoa.operators.gaussian_mutation import Gaussian, mutate_gaussian
from hyperwoa.operators.local_search import SHRINK_RATE, search_chaotically
from hyperwoa.operators.mutations import Strategy, cross, mutate
from hyperwoa.operators.repair import Repair, repair
from hyperwoa.operators.starts import MAPS, OPPOSITIONS, ChaosFill, Opposition
from hyperwoa.operators.whale_moves import whale_move
from hyperwoa.space import Choice, Float, Int, Params

_PBEST = len(Strategy)  # the strategy after those that `de` has
_RING_RADIUS, _RING_WEIGHT = 3, 0.5  # the defaults of `de`
_KEPT_SHARE = 0.2  # of the whales at a restart, as in IWOA+


class Start(IntEnum):
    UNIFORM = 0
    STRATIFIED = 1  # CDEWOA
    CHAOTIC = 2  # DEWCO
    DISTURBED = 3  # CCMWOA; depends on the origin


class Encircling(IntEnum):
    ORIGIN = 0  # |C X* - X|, as published
    RELATIVE = 1  # |C (X* - X)|


class Selection(IntEnum):
    GREEDY = 0
    ALWAYS = 1  # whale moves stand even when they are worse


@kernel
def _start(ev: Evaluator, swarm: Swarm, p: Record) -> None:
    if p.start == Start.STRATIFIED.value:
        starts.stratify(ev, swarm)
    else:
        kind = p.chaotic_map + 1 if p.start == Start.CHAOTIC.value else ChaoticMap.NONE.value
        starts.place_chaotically(ev, swarm.x, kind, ChaosFill.PER_COORDINATE.value)
    population.evaluate_start(ev, swarm)
    if p.start == Start.DISTURBED.value:
        starts.disturb_chaotically(ev, swarm)
    starts.oppose(ev, swarm, p.opposition, p.opposition_ratio, False)
    next_iteration(ev, swarm.x)


@inline
def _generation(ev: Evaluator, whales: Swarm, history: History, p: Record, whale_share: float, progress: float) -> None:
    state, size = ev.state, len(whales.x)
    if p.adaptation:
        adaptation.draw_controls(state, history, size)
    else:
        fill(history.scales, p.scale)
        fill(history.rates, p.crossover)
    radius = min(_RING_RADIUS, (size - 1) // 2)
    group = 1 if p.leader_update == LeaderUpdate.IMMEDIATE.value else size
    for first in range(0, size, group):
        if is_cut_short(ev, False):
            return
        for i in range(first, first + group):
            if uniform(state) < whale_share:
                copy(whales.x[i], whales.trial[i])
                spirals, relative = uniform(state) < p.spiral_share, p.encircling == Encircling.RELATIVE.value
                whale_move(state, whales, whales.trial[i], spirals, p.spiral, progress, relative)
                history.scales[i] = 0.0  # marks a whale move
            else:
                if p.strategy == _PBEST:
                    adaptation.current_to_pbest(state, whales, history, i, history.scales[i], p.pbest_share)
                else:
                    mutate(state, whales, i, p.strategy, history.scales[i], radius, _RING_WEIGHT)
                cross(state, whales, i, history.rates[i])
            repair(ev, whales.trial[i], whales.x[i], p.repair)
        evaluate(ev, whales.trial[first : first + group], whales.trial_cost[first : first + group])
        for i in range(first, first + group):
            by_de = history.scales[i] > 0.0
            gain = clip(whales.cost[i] - whales.trial_cost[i], 0.0, HUGE)
            history.gains[i] = gain if by_de else 0.0
            if gain > 0.0:
                adaptation.archive_whale(state, history, whales.x[i], round(p.archive_ratio * size))
            if whales.trial_cost[i] <= whales.cost[i] or (p.selection == Selection.ALWAYS.value and not by_de):
                population.accept(whales, i)
                population.offer_leader(whales, whales.x[i], whales.cost[i])
    adaptation.remember_successes(history, size)


@inline
def _drop_worst(whales: Swarm, size: int) -> None:
    """Gather the best `size` whales in the first rows. `whales.order` ranks the whales, and is kept true."""
    worst = len(whales.x) - 1
    for rank in range(size):
        i = whales.order[rank]
        if i >= size:
            while whales.order[worst] >= size:
                worst -= 1
            gap = whales.order[rank] = whales.order[worst]
            copy(whales.x[i], whales.x[gap])
            whales.cost[gap] = whales.cost[i]
            worst -= 1


@kernel
def _evolve_population(ev: Evaluator, swarm: Swarm, history: History, p: Record, end: float) -> int:
    """Evolve the population until the run's progress reaches `end`. Returns its final size."""
    state, size, begin = ev.state, len(swarm.x), ev.state.progress
    fill(history.memory[0], p.scale)
    fill(history.memory[1], p.crossover)
    beta = fresh_start(state, ChaoticMap.LOGISTIC.value)
    age = idle = 0
    while not state.stop and state.progress < end:
        progress = (state.progress - begin) / (end - begin)
        argsort(swarm.cost[:size], swarm.order, swarm.spare)
        wanted = max(4, round(len(swarm.x) * (1.0 - p.shrink * progress)))
        if wanted < size:
            _drop_worst(population.first_whales(swarm, size), wanted)
            size = wanted
        whales, before = population.first_whales(swarm, size), swarm.leader_cost[0]
        _generation(ev, whales, history, p, p.whale_share if age < p.lifespan else 0.0, progress)
        mutate_gaussian(ev, whales, p.gaussian)
        population.update_leader(whales)
        beta = search_chaotically(ev, whales, beta, p.local_steps, p.shrink_rate)
        stalled = not swarm.leader_cost[0] < before
        age, idle = age + stalled, idle + 1 if stalled else 0
        if p.restarts and idle > p.patience:
            population.restart(ev, whales, _KEPT_SHARE)
            idle = 0
        next_iteration(ev, whales.x)
    return size


@kernel
def _restart_point(ev: Evaluator, centre: Vector) -> None:
    """Halfway between the best point so far and a random one."""
    fill_uniform(ev.state, centre)
    population.stretch_to_box(ev, centre)
    for j in range(len(centre)):
        centre[j] = 0.5 * (centre[j] + ev.best_x[j])


def _modular(
    ev: Evaluator, swarm: Swarm, p: Record, history: History, es: EvolutionStrategy, offspring: int
) -> tuple[int]:
    state, first_sigma, learning = ev.state, float(p["net_radius"]), float(p["net_learning"])
    _start(ev, swarm, p)
    runs = 0
    if p["opening_net"] and not state["stop"]:
        ranked = np.argsort(swarm.cost, kind="stable")
        is_given = ranked[0] < len(ev.start)
        es.mean[:] = swarm.leader if is_given else swarm.x[ranked[: len(ranked) // 2]].mean(axis=0)
        evolve(ev, es, offspring, first_sigma, learning, float(state["best_rank"]), UNLIMITED)
        runs += 1
    size = _evolve_population(ev, swarm, history, p, float(1.0 - p["closing_share"] * (1.0 - state["progress"])))
    offsets = (swarm.x[:size] - swarm.leader) / np.maximum(ev.upper - ev.lower, TINY)
    es.mean[:], sigma = swarm.leader, min(max(math.sqrt(np.mean(offsets**2)), 1e-6), first_sigma)
    doublings = 0
    while not state["stop"]:
        count = offspring << min(doublings, MOST_DOUBLINGS)
        evolve(ev, es, count, sigma, learning, float(state["best_rank"]), UNLIMITED)
        _restart_point(ev, es.mean)
        runs, doublings, sigma = runs + 1, doublings + 1, first_sigma
    return (runs,)


def _workspace(params: Params, dim: int) -> tuple[Any, ...]:
    history = adaptation.new_history(params["population"], dim, params["archive_ratio"], params["memory"])
    offspring = offspring_count(dim, params["net_size"])
    return history, new_evolution_strategy(dim, offspring << MOST_DOUBLINGS), offspring


class _Modular(KernelAlgorithm):
    def kernels(self) -> list[tuple[Any, ...]]:
        _, swarm, record, history, strategy, _ = super().kernels()[0]
        return [(_evolve_population, swarm, history, record, 1.0), (evolve, strategy, 1, 1.0, 1.0, 1.0, 1)]


_STRATEGIES = Choice((*options(Strategy).options, "current-to-pbest"))
_WITH_PBEST = {"strategy": Choice(("current-to-pbest",))}
_ON = Choice((True,))

# The defaults are a winner of tuning/modular.toml, to three digits. They are released, so they must not change.
MODULAR = _Modular(
    "modular",
    "The papers' operators as switches, with SHADE's adaptation and an evolution strategy",
    (
        population_parameter(21, 4),
        Parameter("shrink", 0.448, UNIT, UNIT),
        choice("start", Start.STRATIFIED),
        Parameter("chaotic_map", "logistic", MAPS, MAPS, when={"start": Choice(("chaotic",))}),
        choice("opposition", Opposition.QUASI_REFLECTED),
        Parameter("opposition_ratio", 0.635, UNIT, UNIT, when={"opposition": OPPOSITIONS}),
        Parameter("whale_share", 0.0, UNIT, UNIT),
        Parameter("spiral_share", 0.502, UNIT, UNIT),
        replace(SPIRAL, default=1.9),
        choice("encircling", Encircling.RELATIVE),
        Parameter("lifespan", 4, Int(0, 10**9), Int(1, 1000, log=True), ("S",)),
        choice("selection", Selection.GREEDY),
        Parameter("strategy", "current-to-pbest", _STRATEGIES, _STRATEGIES),
        Parameter("pbest_share", 0.191, UNIT, Float(0.05, 0.5), when=_WITH_PBEST),
        Parameter("archive_ratio", 1.74, Float(0, 10), Float(0, 3), when=_WITH_PBEST),
        scale(0.854),
        crossover(0.281),
        Parameter("adaptation", True, SWITCH, SWITCH),
        Parameter("memory", 5, Int(1, 1000), Int(1, 12), when={"adaptation": _ON}),
        choice("leader_update", LeaderUpdate.IMMEDIATE),
        choice("repair", Repair.CLIP),
        choice("gaussian", Gaussian.NONE),
        Parameter("local_steps", 1, Int(0, 10_000), Int(0, 2)),
        replace(SHRINK_RATE, default=414.0),
        Parameter("restarts", False, SWITCH, SWITCH),
        Parameter("patience", 50, Int(1, 10**9), Int(5, 200, log=True), when={"restarts": _ON}),
        Parameter("opening_net", True, SWITCH, SWITCH),
        Parameter("closing_share", 0.38, UNIT, UNIT),
        Parameter("net_size", 1.78, Float(0.1, 20), Float(0.5, 4, log=True)),
        Parameter("net_radius", 0.0615, Float(1e-6, 1), Float(0.03, 0.4, log=True)),
        Parameter("net_learning", 1.16, Float(0.01, 10), Float(0.5, 4, log=True)),
    ),
    _modular,
    counters=("net_casts",),
    workspace=_workspace,
)
