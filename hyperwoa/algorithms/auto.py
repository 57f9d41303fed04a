"""`auto`: a hyper-heuristic, which shares the budget among low-level heuristics by what they gain on this problem.

After a sample of the box, the quick local heuristics have a turn each. From then on every heuristic has a claim: a
prior share, which depends on the budget and the kind of problem, and which grows while it keeps improving on the best
point. The next turn goes to the one that is furthest behind its claim. A small budget starts with `auto_models`.
"""

import functools
import importlib
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from hyperwoa.algorithms.auto_models import open_with_models, plan_models
from hyperwoa.algorithms.auto_parameters import PARAMETERS, REVISIONS
from hyperwoa.compiled.aliases import Vector
from hyperwoa.engine.algorithm import Algorithm, open_session
from hyperwoa.engine.evaluator import FEASIBLE_LIMIT, Stop
from hyperwoa.engine.parameters import REVISION
from hyperwoa.engine.python_calls import own_arithmetic
from hyperwoa.engine.repeats import RepeatFilter, is_discrete, is_partly_discrete, with_digits_as_steps
from hyperwoa.engine.session import Session
from hyperwoa.engine.task import Budget, Outcome, Task
from hyperwoa.operators.claims import Claim, Ledger
from hyperwoa.operators.heuristics import Abilities, Heuristics, later_kernels
from hyperwoa.operators.noise import Incumbent, NoiseWatch
from hyperwoa.operators.precision import Precision
from hyperwoa.operators.sqp import SPARE_EVALUATIONS
from hyperwoa.problems.lookup import get_problem
from hyperwoa.space import Params

_WHALES = _LEAST_DE_POPULATION = 20
_POLISH_EVALUATIONS = 60  # for each variable, in a descent from another heuristic's best point
_SAMPLED_PER_VARIABLE, _MOST_SAMPLED, _MOST_SAMPLED_COORDINATES = 10, 1_000, 10**7  # the last limits the memory
_MOST_BATCHED, _MOST_BATCHED_COORDINATES = 256, 10**6
_NEW_BEST, _NEW_BEST_FOR_STEPS = 1e-10, 1e-9  # a smaller share of the cost is no reason to descend, or to step, again
_HOP_RANGE, _NEAR_RANGE, _PENALTY_RANGE = 30, 100, 30  # no one size suits all problems, so each varies by this factor
_ROUNDS_TO_A_VERTEX = 3  # of the coordinate search, which gains little before
_SMALL_SPACE, _USUAL_BUDGET = 100, 10_000  # points for each evaluation; and those, where the budget does not count them
_LATER_REACH = (0.02, 0.4)  # the first step of a later coordinate search, as a share of the box
_MOST_GROWTH, _MOST_COUNTED_RUNS = 100, 30  # of the wide strategy's offspring; more runs would overflow the power
_KEPT_FROM_DE = 20  # evaluations for each variable, to polish its result
_MOST_REPEATS, _REPEATS_FIT = 100, 100  # under noise, a point is measured so that this many such points fit the budget
_GUESSED_GENERATIONS, _LAST_RUN_MARGIN = 5.0, 1.2  # under noise: until a run has been seen, and spare for the last one


def _ramp(ratio: float) -> float:
    """0 up to a ratio of 1, rising on a log scale to 1 at a ratio of 10."""
    return min(1.0, max(0.0, math.log10(ratio)))


class _Policy:
    def __init__(self, tools: Heuristics, task: Task, params: Params) -> None:
        self._tools, self._task, self._dim = tools, task, tools.dim
        self._p = p = SimpleNamespace(**params)
        self.ledger = Ledger(tools, p.boost, p.fading)
        self.incumbent: Incumbent | None = None  # only a noisy objective has one
        self._favourite: Vector | None = None  # the models' guess at one
        self._offspring = p.offspring * (4 + 3 * math.log(tools.dim))
        # Long first steps pay only if the budget has gradients enough to learn the whole curvature several times.
        gradients = tools.budget / (tools.dim + 1) / (5 * tools.dim + 20)
        self._step_scale = p.sqp_boldness ** _ramp(gradients) if tools.is_constrained else p.boldness
        self._wide_runs, self._watch = 0, NoiseWatch(tools)
        self._polished = self._stepped = math.inf  # the best cost as of the last descent, and the last integer steps

    @property
    def _is_noisy(self) -> bool:
        """Whether all that is left of the budget is reserved for noise."""
        return bool(self._tools.reserved) and self._tools.left == 1

    def solve(self) -> None:
        tools, ledger, p = self._tools, self.ledger, self._p
        if plan := plan_models(tools, self._task, p.model_evaluations):
            self._favourite = open_with_models(tools, self._task, plan, ledger, self._watch)
        else:
            ledger.book("sample", self._sample)
        if not self._is_noisy:
            if not tools.is_constrained and tools.can_probe and tools.can_afford(_ROUNDS_TO_A_VERTEX):
                ledger.book("coordinates", lambda: tools.search_coordinates(p.first_coordinates * tools.left, p.reach))
            allowance = tools.left - SPARE_EVALUATIONS if tools.is_constrained else p.first_descent * tools.left
            if tools.can_afford(1):
                self._polish(min(allowance, p.longest_descent * self._dim))
        while not tools.is_over and not self._finds_noise():
            claims, before, spent = self._claims(), tools.best_cost, tools.spent
            name = ledger.next_in_line(claims)
            ledger.book(name, claims[name].turn)
            if ledger.spent_by("descent") < (p.first_descent + p.polish) * tools.budget:
                self._polish(min(tools.left, _POLISH_EVALUATIONS * self._dim))
            ledger.settle(name, claims[name].share, tools.spent - spent, before)
        if self._is_noisy:
            tools.reserved = 0.0
            with tools.repeating():
                ledger.book("strategy under noise", self._solve_under_noise)

    def _claims(self) -> dict[str, Claim]:
        """Each heuristic's share of the budget, the evaluations that it waits for at first, and its turn."""
        tools, p, dim = self._tools, self._p, self._dim
        plenty = _ramp(tools.budget / dim / p.de_from)  # DE needs a large budget
        descends = tools.can_descend * (p.with_constraints if tools.is_constrained else 1.0)
        steps = p.step_share * tools.can_descend * (1.0 if tools.is_constrained else p.hop_share / 2)
        neighbours = p.neighbour_share + p.discrete_share * tools.discrete_share
        portion = min(tools.left, max(10 * dim, tools.budget / 100))
        return {
            "wide strategy": Claim(1.0, 100 * dim, self._wide_strategy),
            "near strategy": Claim(p.near_share, 150 * dim, self._near_strategy),
            "differential evolution": Claim(p.de_share * plenty * (tools.left > 100 * dim), 300 * dim, self._de),
            "restarts": Claim(p.restart_share * descends, 20 * dim, lambda: self._descend(tools.random_point())),
            "hops": Claim(p.hop_share * descends, 20 * dim, lambda: self._descend(self._hop())),
            "steps": Claim(steps * self._has_steps_to_try, 5 * dim, self._steps),
            "neighbours": Claim(neighbours, 20 * dim, lambda: tools.search_locally(portion, p.patience * dim)),
            "coordinates": Claim(p.coordinate_share * tools.can_probe, 20 * dim, self._coordinates),
            "whales": Claim(p.whale_share, 500, lambda: tools.run_woa(_WHALES, max(portion, min(tools.left, 1_000)))),
        }

    def _finds_noise(self) -> bool:
        if not self._is_noisy and self._watch.is_due:
            self.ledger.book("sample", lambda: self._watch.check_best([]))
        return self._is_noisy

    # The turns

    def _sample(self) -> None:
        """Evaluate a Latin hypercube, and then the centre of its better half."""
        tools, given = self._tools, self._task.start
        most = min(_SAMPLED_PER_VARIABLE * self._dim, _MOST_SAMPLED, _MOST_SAMPLED_COORDINATES / self._dim)
        count = min(self._p.sample * tools.budget, most)
        count = tools.rounded(max(count / math.sqrt(self._p.workers), 4, 0 if given is None else len(given)))
        slices = tools.rng.permuted(np.tile(np.arange(count), (self._dim, 1)), axis=1).T
        points = tools.low + tools.span * (slices + tools.rng.random(slices.shape)) / count
        if given is not None:
            points[: len(given)] = given
        costs, outputs = tools.measure(points)
        if tools.is_over:
            return
        if tools.abilities.fits_precision:  # given points may be round numbers, and so may their exact values be
            tools.precision = Precision(outputs[0 if given is None else len(given) :])
        ranked = np.argsort(costs, kind="stable")
        self._watch.check_best([points[ranked[: count // 2]].mean(axis=0)], outputs[ranked[0]])
        self._watch.check_ties(points, costs)
        tools.check_plateau()

    def _coordinates(self) -> None:
        self._tools.search_coordinates(self._tools.left / 4 + 1, self._tools.rng.uniform(*_LATER_REACH))

    def _polish(self, allowance: float) -> None:
        tools = self._tools
        is_new = not tools.best_cost >= self._polished - max(_NEW_BEST * abs(tools.best_cost), tools.jitter)
        if tools.can_descend and is_new:
            self.ledger.book("descent", lambda: tools.descend(None, allowance, self._step_scale))
            self._polished = tools.best_cost

    def _descend(self, start: Vector) -> None:
        tools, before = self._tools, self._tools.best_cost
        tools.descend(start, min(tools.left, (30 + 3 * self._dim) * (self._dim + 4)), self._step_scale)
        if tools.best_cost < before and not tools.is_constrained:
            self._polished = tools.best_cost

    def _hop(self) -> Vector:
        """A start for basin hopping: the best point, moved by a random distance in some or all of the variables."""
        tools, rng = self._tools, self._tools.rng
        is_moved = rng.random(self._dim) < self._dim ** -rng.random()
        is_moved[rng.integers(self._dim)] = True
        distance = self._p.hop_size * _HOP_RANGE ** -rng.random() * (self._dim / is_moved.sum()) ** 0.25
        offset = distance * tools.span * rng.standard_normal(self._dim)
        return tools.best + is_moved * np.copysign(np.maximum(np.abs(offset), tools.steps), offset)

    @property
    def _has_steps_to_try(self) -> bool:
        best = self._tools.best_cost
        return self._tools.discrete_share > 0 and best < self._stepped - _NEW_BEST_FOR_STEPS * abs(best)

    def _steps(self) -> None:
        """Change one or two integers a little, descend in the real variables, and repeat the step while it gains."""
        tools = self._tools
        self._stepped, until = tools.best_cost, tools.spent + tools.left / 4
        for offset in tools.small_steps():
            while not tools.is_over and tools.spent < until:
                start, before = tools.best + offset, tools.best_cost
                if tools.is_inside(start):
                    self._descend(start)
                if not tools.best_cost < before:
                    break

    def _strategy_size(self, allowance: float) -> tuple[float, float]:
        """The offspring and step size. Each run has more offspring, as in IPOP, if they can converge in time."""
        p, runs = self._p, min(self._wide_runs, _MOST_COUNTED_RUNS)
        room = allowance / self._offspring / (p.generations * (10 + self._dim))
        growth = min(p.growth**runs * math.sqrt(max(1.0, p.first_growth * room)), room, _MOST_GROWTH)
        self._wide_runs += 1
        return self._offspring * max(growth, 1.0), p.sigma * min(1.0, room) ** p.haste

    def _wide_strategy(self) -> None:
        tools, p, is_first = self._tools, self._p, not self._wide_runs
        allowance = min(tools.left, p.constrained_turn * tools.budget + 1) if self._is_finished_by_sqp else math.inf
        offspring, sigma = self._strategy_size(min(tools.left, allowance))
        start = tools.best if is_first or sigma < p.sigma else (tools.best + tools.random_point()) / 2
        self._run_population(lambda: tools.evolve(start, offspring, sigma, p.learning, allowance).mean)

    def _near_strategy(self) -> None:
        tools, p = self._tools, self._p
        sigma = p.near_sigma * _NEAR_RANGE ** -tools.rng.random()
        allowance = 100 * self._dim if self._is_finished_by_sqp else math.inf
        self._run_population(lambda: tools.evolve(tools.best, self._offspring, sigma, p.learning, allowance).mean)

    def _de(self) -> None:
        tools, p = self._tools, self._p
        share = p.constrained_turn if self._is_finished_by_sqp else p.de_turn
        allowance = min(share * tools.budget, tools.left - _KEPT_FROM_DE * self._dim)
        population = max(_LEAST_DE_POPULATION, p.de_population * math.sqrt(self._dim * allowance) / 100)
        self._run_population(lambda: tools.evolve_differentially(population, allowance))

    @property
    def _is_finished_by_sqp(self) -> bool:
        return self._tools.is_constrained and self._tools.can_descend

    def _run_population(self, evolve: Callable[[], Vector]) -> None:
        """Under constraints a population only has to find the valley, mostly with a penalty. SQP does the rest."""
        tools = self._tools
        if not self._is_finished_by_sqp:
            evolve()
            return
        is_strict = not tools.has_equalities and tools.rng.random() < 0.5
        factor = 0.0 if is_strict else self._p.penalty_factor * _PENALTY_RANGE ** (tools.rng.random() - 0.5)
        with tools.penalised(factor):
            found = evolve()
        self._descend(found)

    def _solve_under_noise(self) -> None:
        """Ever more offspring average the noise away. The last evaluations measure the incumbent."""
        tools, p = self._tools, self._p
        repeats = int(min(max(tools.left / _REPEATS_FIT, 2), _MOST_REPEATS))
        start = tools.best if self._favourite is None else self._favourite
        self.incumbent = incumbent = Incumbent(tools, start, repeats)
        offspring, generations = self._offspring / p.growth, _GUESSED_GENERATIONS
        while not tools.is_over:
            allowance, spent = tools.left - 2 * tools.rounded(repeats), tools.spent
            if allowance < max(offspring, tools.rounded(1)) * max(generations, 3) / 2:
                incumbent.confirm(min(tools.left, 1_000))
                continue
            # The last run takes all that is left, since a small one would replace a better incumbent.
            two_more_runs = offspring * generations * p.growth * (1 + p.growth)
            is_last = generations > _GUESSED_GENERATIONS and allowance < two_more_runs
            offspring = max(offspring, allowance / generations / _LAST_RUN_MARGIN) if is_last else offspring * p.growth
            strategy = tools.evolve(incumbent.point, offspring, p.sigma, p.learning, allowance - offspring, False)
            generations = (tools.spent - spent) / len(strategy.x)
            for point in (strategy.mean, strategy.average):
                incumbent.challenge(point, repeats)


class Auto(Algorithm):
    is_revised = True

    def run(self, task: Task, params: Params) -> Outcome:
        workers = params["workers"]
        batch = workers * math.ceil(max(1, min(_MOST_BATCHED, _MOST_BATCHED_COORDINATES // task.problem.dim)) / workers)
        abilities = REVISIONS[params[REVISION]]
        task, repeats = _without_repeats(task, abilities)
        with open_session(task, params, batch, repeats) as session:
            tools = Heuristics(session, task, workers, abilities)
            policy = _Policy(tools, task, params)
            if task.watcher:
                task.watcher.follow(lambda: _outcome(session, tools, policy))
            policy.solve()
            tools.finish()
            return _outcome(session, tools, policy)

    def batch_size(self, params: Params) -> int:
        return params["workers"]

    def warm_up(self, params: Params) -> None:
        _compile_every_heuristic()
        self.get_ready(params)

    def get_ready(self, params: Params) -> None:
        importlib.import_module("hyperwoa.operators.models")  # and with it SciPy's optimisers

    def kernels(self) -> list[tuple[Any, ...]]:
        return later_kernels()


def _without_repeats(task: Task, abilities: Abilities) -> tuple[Task, RepeatFilter | None]:
    """Rounded variables count as discrete in a small space. In a large one they are reals, with descents and noise."""
    if is_discrete(task.problem):
        return task, RepeatFilter(task.problem, task.seed)
    if not (abilities.knows_digits and is_partly_discrete(task.problem)):
        return task, None
    repeats = RepeatFilter(task.problem, task.seed)
    repeats.is_strict = repeats.size <= _SMALL_SPACE * (task.budget.evaluations or _USUAL_BUDGET)
    return task._replace(problem=with_digits_as_steps(task.problem)) if repeats.is_strict else task, repeats


def _outcome(session: Session, tools: Heuristics, policy: _Policy) -> Outcome:
    """Under noise the answer is the incumbent, and its value the median or the mean of its own evaluations."""
    outcome = session.outcome({"heuristics": {name: asdict(a) for name, a in policy.ledger.accounts.items()}})
    costs = policy.incumbent.costs if policy.incumbent else np.empty(0)
    if not policy.incumbent or not len(costs) or np.median(costs) >= FEASIBLE_LIMIT:
        return outcome
    if outcome.stop == Stop.TARGET or outcome.rank == -math.inf:
        return outcome
    low, cost, high = map(float, np.quantile(costs, [0.25, 0.5, 0.75], method="nearest"))
    outcome.details["noise"] = {"repeats": len(costs), "interquartile_range": min(high - low, FEASIBLE_LIMIT)}
    if policy.incumbent.has_counts:
        cost, outcome.details["noise"]["statistic"] = float(costs.mean()), "mean"
    x, value = tools.on_grid(policy.incumbent.point), float(session.state["sign"]) * cost
    return replace(outcome, x=x, value=value, rank=cost, violation=0.0)


@functools.cache
def _compile_every_heuristic() -> None:
    equal = {name: 1.0 for name in AUTO.parameters if name.endswith("_share")} | {"de_from": 10.0, "de_turn": 0.1}
    with own_arithmetic():
        AUTO.run(Task(get_problem("step", 1), Budget(20_000), 0), AUTO.defaults | equal)


AUTO = Auto("auto", "A hyper-heuristic that shares the budget among local and global heuristics", PARAMETERS)
