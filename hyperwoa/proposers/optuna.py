"""Any Optuna sampler as a proposer; TPE unless another is given."""

import contextlib
import copy
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import optuna

from hyperwoa.space import Choice, Domain, Int, Params, Space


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


class OptunaProposer:
    def __init__(
        self,
        space: Space,
        batch: int,
        seed: int,
        starts: Sequence[Params] = (),
        *,
        sampler: optuna.samplers.BaseSampler | None = None,
    ) -> None:
        self._space, self._batch, self._first_batch = space, batch, max(batch, len(starts))
        self._rng = np.random.default_rng(seed)
        self._asked: list[optuna.Trial] = []
        with quiet():
            if sampler is None:
                sampler = optuna.samplers.TPESampler(seed=seed % 2**32, group=bool(space.conditions))
            # A copy, so that running the same Study object again proposes the same points.
            self._study = optuna.create_study(sampler=copy.deepcopy(sampler))
            for start in starts:
                self._study.enqueue_trial(start)

    def ask(self) -> list[Params]:
        with quiet():
            count = self._batch if self._asked else self._first_batch
            self._asked = [self._allowed_trial() for _ in range(count)]
        return [trial.params for trial in self._asked]

    def tell(self, scores: Sequence[float]) -> None:
        with quiet():
            for trial, score in zip(self._asked, scores, strict=True):
                self._finish(trial, score)

    def _finish(self, trial: optuna.Trial, score: float) -> None:
        try:
            self._study.tell(trial, score)
        except RuntimeError as error:
            # Exhaustive samplers call Study.stop when they run out, which ask-and-tell does not allow.
            if "Study.stop" not in str(error):
                raise

    def _allowed_trial(self) -> optuna.Trial:
        for _ in range(20):
            trial = self._next_trial()
            if self._space.allows(trial.params):
                return trial
            # Optuna ignores failed trials and would come back here.
            self._finish(trial, sys.float_info.max)
        self._study.enqueue_trial(self._space.decode(self._space.sample(self._rng)))
        return self._next_trial()

    def _next_trial(self) -> optuna.Trial:
        trial = self._study.ask()
        params: Params = {}
        for name, domain in self._space.domains.items():
            if self._space.is_active(name, params):
                params[name] = _suggest(trial, name, domain)
        return trial


def distribution(domain: Domain) -> optuna.distributions.BaseDistribution:
    if isinstance(domain, Choice):
        return optuna.distributions.CategoricalDistribution(domain.options)
    if isinstance(domain, Int):
        return optuna.distributions.IntDistribution(domain.low, domain.high, log=domain.log)
    return optuna.distributions.FloatDistribution(domain.low, domain.high, log=domain.log)


def _suggest(trial: optuna.Trial, name: str, domain: Domain) -> Any:
    if isinstance(domain, Choice):
        return trial.suggest_categorical(name, domain.options)
    if isinstance(domain, Int):
        return trial.suggest_int(name, domain.low, domain.high, log=domain.log)
    return trial.suggest_float(name, domain.low, domain.high, log=domain.log)
