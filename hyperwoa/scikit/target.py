"""The target that fits a model on one fold, and scores it. Workers import only this module of the package."""

import json
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import sklearn
from sklearn.model_selection._validation import _fit_and_score

from hyperwoa.errors import StudyError
from hyperwoa.fidelity import Curve
from hyperwoa.targets.runs import Result, Run
from hyperwoa.targets.users_target import UsersTarget
from hyperwoa.usercode.noise import Noise

SCORE = "cv_score"  # the metric that the search goes by
TIMES = ("fit_time", "score_time")
NO_SCORE = "it was fitted, but its score is no finite number"


class Fitting(NamedTuple):
    """All that a fit needs, besides its parameters and the number of its fold."""

    estimator: Any
    X: Any
    y: Any
    folds: list[tuple[Any, Any]]
    scorer: Any
    fit_params: dict[str, Any]
    score_params: dict[str, Any]
    leading_scorer: str | None  # of several, the one that the search goes by; by default the first
    with_train_scores: bool
    error_score: float | str
    config: dict[str, Any]  # scikit-learn's own, such as metadata routing

    def fit_and_score(self, params: dict[str, Any], fold: int) -> dict[str, Any]:
        with sklearn.config_context(**self.config):
            return _fit_and_score(
                sklearn.clone(self.estimator),
                self.X,
                self.y,
                scorer=self.scorer,
                train=self.folds[fold][0],
                test=self.folds[fold][1],
                verbose=0,
                parameters=params,
                fit_params=self.fit_params,
                score_params=self.score_params,
                return_train_score=self.with_train_scores,
                return_times=True,
                error_score=self.error_score,
            )

    def metrics(self, fit: dict[str, Any]) -> dict[str, float]:
        """Under the names that `cv_results_` ends its keys with. A lone test score is just `SCORE`."""
        tests, trains = fit["test_scores"], fit.get("train_scores", {})
        if isinstance(tests, dict):
            found = {SCORE: tests.get(self.leading_scorer, next(iter(tests.values())))}
            found |= {f"test_{name}": score for name, score in tests.items()}
            trains = trains if isinstance(trains, dict) else dict.fromkeys(tests, trains)  # its scorer has failed
            found |= {f"train_{name}": score for name, score in trains.items()}
        else:
            found = {SCORE: tests} | ({"train_score": trains} if self.with_train_scores else {})
        return {name: float(value) for name, value in found.items()} | {name: fit[name] for name in TIMES}


class FitFailed(StudyError):
    def __init__(self, run: Run, result: Result) -> None:
        super().__init__(result.message)
        self.run = run


@dataclass(eq=False, kw_only=True)
class FoldTarget(UsersTarget):
    fitting: Fitting
    names: dict[str, str]  # of the model's parameter that each key of the space sets
    is_in_process: bool  # as scikit-learn's own searches are, with one job

    @property
    def runs_user_code(self) -> bool:
        return not self.is_in_process

    def for_the_model(self, params: dict[str, Any]) -> dict[str, Any]:
        return {name: params[key] for key, name in self.names.items() if key in params}

    def call(self, run: Run, params: dict[str, Any], curve: Curve | None) -> Result:
        noise, began = Noise(None, run.seed), time.perf_counter()
        with noise.kept():
            noise.seed(0)  # for a model without a random_state
            fit = self.fitting.fit_and_score(self.for_the_model(params), self.instances[run.case.problem].label)
        seconds = time.perf_counter() - began
        if fit["fit_error"]:
            return self.failed(run, fit["fit_error"], seconds)
        if not math.isfinite((metrics := self.fitting.metrics(fit))[SCORE]):
            return self.failed(run, NO_SCORE, seconds)._replace(details=json.dumps(metrics))
        return self.finished(run, metrics, seconds)

    def check(self, finished: Sequence[tuple[Run, Result]]) -> None:
        for run, result in finished if self.fitting.error_score == "raise" else ():
            if result.status != "ok" and result.message != NO_SCORE:
                raise FitFailed(run, result)
