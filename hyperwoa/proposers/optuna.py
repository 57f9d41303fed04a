"""Any Optuna sampler as a proposer; TPE unless another is given."""

import collections
import contextlib
import copy
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from hyperwoa.defaults import without_widget_advice
from hyperwoa.proposers.base import Key, Settings, key_of
from hyperwoa.space import Choice, Domain, Int, Params, Space
from hyperwoa.space.domains import Ladder
from hyperwoa.space.sampling import Sampler
from hyperwoa.values import has_twins, identity, is_same

with without_widget_advice():
    import optuna

# At a trial that is allowed, before another point takes its place. In a tight space, more would only slow Optuna down.
_MOST_ATTEMPTS, _ATTEMPTS_IN_TIGHT = 20, 1
_FORBIDDEN = 1e60  # in each of several objectives, whose hypervolume must still be a float


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


def _fresh_locks(sampler: optuna.samplers.BaseSampler) -> Iterator[tuple[int, Any]]:
    """The genetic samplers hold a lock, which cannot be copied."""
    for value in vars(sampler).values():
        if isinstance(value, optuna.samplers.BaseSampler):
            yield from _fresh_locks(value)
        elif isinstance(value, type(threading.Lock())):
            yield id(value), threading.Lock()


class _Twin(str):
    """Stands in for a choice, since Optuna finds choices by `==` and would take 1.0 for 1.

    It is a text, which Optuna can store. It also equals the choice itself, which a user's GridSampler gives.
    """

    value: Any
    __hash__ = str.__hash__

    @classmethod
    def of(cls, value: Any) -> "_Twin":
        twin = cls(f"the choice {identity(value)}")
        twin.value = value
        return twin

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True or is_same(self.value, other)


def _unwrapped(domain: Domain, value: Any) -> Any:
    if isinstance(domain, Ladder):
        return domain.options[value]
    return value.value if isinstance(value, _Twin) else value


def _choices(domain: Choice) -> tuple[Any, ...]:
    return tuple(map(_Twin.of, domain.options)) if has_twins(domain.options) else domain.options


def _for_optuna(space: Space, point: Params) -> Params:
    """It knows a ladder's value by its position, so that it sees their order."""
    return {name: d.index(v) if isinstance(d := space.domains[name], Ladder) else v for name, v in point.items()}


class OptunaProposer:
    """A point in flight is a running trial, which TPE steers clear of."""

    def __init__(self, space: Space, seed: int, settings: Settings) -> None:
        self._space, self._rng, sampler = space, np.random.default_rng(seed), settings.sampler
        self._allowed = Sampler(space, self._rng)
        self._running: dict[Key, list[optuna.Trial]] = collections.defaultdict(list)
        self._told: dict[Key, int] = {}  # the pairs behind each point's last score
        with quiet():
            if sampler is None:
                sampler = optuna.samplers.TPESampler(seed=seed % 2**32, group=bool(space.conditions))
            # A copy, so that running the same Study object again proposes the same points.
            sampler = copy.deepcopy(sampler, dict(_fresh_locks(sampler)))
            self._study = optuna.create_study(sampler=sampler, directions=["minimize"] * settings.objectives)

    def ask(self, count: int) -> list[Params]:
        with quiet():
            trials = [self._allowed_trial() for _ in range(count)]
        for trial in trials:
            self._running[key_of(self._point(trial))].append(trial)
        return list(map(self._point, trials))

    def tell(self, point: Params, score: float | tuple[float, ...], pairs: int = 1) -> None:
        """Optuna cannot change a score, so one that rests on twice the pairs becomes a further trial."""
        key, costs = key_of(point), np.atleast_1d(score).tolist()
        with quiet():
            if key in self._running:
                for trial in self._running.pop(key):
                    self._finish(trial, costs)
            elif pairs >= 2 * self._told.get(key, 0):
                self._study.add_trial(_finished_trial(self._space, point, costs))
            else:
                return
        self._told[key] = pairs

    def _point(self, trial: optuna.Trial | optuna.trial.FrozenTrial) -> Params:
        return {name: _unwrapped(self._space.domains[name], value) for name, value in trial.params.items()}

    def _finish(self, trial: optuna.Trial, costs: list[float]) -> None:
        try:
            self._study.tell(trial, costs)
        except RuntimeError as error:
            # Exhaustive samplers call Study.stop when they run out, which ask-and-tell does not allow.
            if "Study.stop" not in str(error):
                raise

    def _allowed_trial(self) -> optuna.Trial:
        for _ in range(_ATTEMPTS_IN_TIGHT if self._allowed.is_tight else _MOST_ATTEMPTS):
            trial = self._next_trial()
            if self._space.allows(self._point(trial)):
                return trial
            # Optuna ignores failed trials and would come back here.
            self._finish(
                trial, [_FORBIDDEN if self._study.directions[1:] else sys.float_info.max] * len(self._study.directions)
            )
        self._study.enqueue_trial(_for_optuna(self._space, self._stand_in()))
        return self._next_trial()

    def _stand_in(self) -> Params:
        """A random point. In a tight space hardly any trial is Optuna's own, so half are near the best so far."""
        if self._allowed.is_tight and self._told and self._rng.random() < 0.5:
            best = self._study.best_trials if self._study.directions[1:] else [self._study.best_trial]
            return self._allowed.near(self._point(best[len(self._told) % len(best)])).point
        return self._allowed.draw().point

    def _next_trial(self) -> optuna.Trial:
        trial = self._study.ask()
        params: Params = {}
        for name, domain in self._space.domains.items():
            if self._space.is_active(name, params):
                params[name] = _unwrapped(domain, _suggest(trial, name, domain))
        return trial


def _finished_trial(space: Space, point: Params, costs: list[float]) -> optuna.trial.FrozenTrial:
    kinds = {name: _distribution(space.domains[name]) for name in point}
    return optuna.trial.create_trial(params=_for_optuna(space, point), distributions=kinds, values=costs)


def _distribution(domain: Domain) -> optuna.distributions.BaseDistribution:
    if isinstance(domain, Ladder):
        return optuna.distributions.IntDistribution(0, len(domain.options) - 1)
    if isinstance(domain, Choice):
        return optuna.distributions.CategoricalDistribution(_choices(domain))
    if isinstance(domain, Int):
        return optuna.distributions.IntDistribution(domain.low, domain.high, log=domain.log)
    return optuna.distributions.FloatDistribution(domain.low, domain.high, log=domain.log)


def _suggest(trial: optuna.Trial, name: str, domain: Domain) -> Any:
    if isinstance(domain, Ladder):
        return trial.suggest_int(name, 0, len(domain.options) - 1)
    if isinstance(domain, Choice):
        return trial.suggest_categorical(name, _choices(domain))
    if isinstance(domain, Int):
        return trial.suggest_int(name, domain.low, domain.high, log=domain.log)
    return trial.suggest_float(name, domain.low, domain.high, log=domain.log)
