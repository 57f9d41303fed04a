"""`SearchCV`, which stands where scikit-learn's `RandomizedSearchCV` does."""

import contextlib
import json
import os
import tempfile
import time
from typing import Any, ClassVar, Self

import joblib
import numpy as np
import sklearn
from sklearn.base import is_classifier
from sklearn.metrics._scorer import _MultimetricScorer
from sklearn.model_selection import RandomizedSearchCV, check_cv
from sklearn.utils import check_random_state, indexable
from sklearn.utils.validation import _check_method_params

from hyperwoa.errors import InputError, NothingWorked, StudyError, match_name
from hyperwoa.executors.base import Options
from hyperwoa.scikit.cv_results import Fits, cv_results, read_fits
from hyperwoa.scikit.plan import USUAL_IN_FLIGHT, FoldScenario, plan_of, study_of
from hyperwoa.scikit.space import ModelSpace
from hyperwoa.scikit.target import FitFailed, Fitting
from hyperwoa.space.objects import with_objects
from hyperwoa.store.reader import Reader
from hyperwoa.store.writer import results_folder
from hyperwoa.studies.launch import execute
from hyperwoa.studies.plan import Sweep


class SearchCV(RandomizedSearchCV):
    """Tunes a scikit-learn model by cross-validation. It needs the extra `sklearn`.

    It has the arguments, methods and fitted attributes of `RandomizedSearchCV`. Its candidates are proposed by a
    model of the scores so far, and they race over the folds, so that poor ones are not fitted on all of them.

    Args:
        param_distributions: A space, or a list of them. A parameter may have a list of choices, a distribution of
            SciPy or Optuna, or a range such as `{"low": 1, "high": 9}`.
        n_iter: The budget. It makes at most as many fits as this many candidates would on all folds.
        n_jobs: The most fits at once. By default one, in this process; on Ray, four.
        verbose: Above 0, progress is shown.
        pre_dispatch: Has no effect.
        out: A results folder, in which the same search goes on after a crash or with a larger `n_iter`.
        executor: "local" or "ray". By default "ray" if there is an `address`.
        address: A Ray cluster.

    Attributes:
        cv_results_: As in scikit-learn, and `n_splits_fitted` counts each candidate's folds. A fold that it was not
            fitted on has NaN, and then so has its mean.

    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> search = SearchCV(SVC(), {"C": loguniform(1e-3, 1e3)}, random_state=0).fit(*load_iris(return_X_y=True))
    >>> bool(search.best_score_ > 0.95)
    True
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = RandomizedSearchCV._parameter_constraints | {
        "out": [str, os.PathLike, None],
        "executor": [str, None],
        "address": [str, None],
    }

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any,
        *,
        n_iter: int = 10,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: Any = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        out: str | os.PathLike[str] | None = None,
        executor: str | None = None,
        address: str | None = None,
    ) -> None:
        super().__init__(
            estimator,
            param_distributions,
            n_iter=n_iter,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            random_state=random_state,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.out, self.executor, self.address = out, executor, address

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search, and with `refit` fit the winner on all the data. `params` are such as `groups` or `sample_weight`."""
        self._validate_params()
        fitting = self._fitting(X, y, params)
        fits, candidates = self._search(fitting)
        self.n_splits_, self.multimetric_ = len(fitting.folds), bool(fits.scorers)
        self.scorer_ = fitting.scorer._scorers if isinstance(fitting.scorer, _MultimetricScorer) else fitting.scorer
        if self.multimetric_:
            self._check_refit_for_multimetric(fits.scorers)
        self.cv_results_ = cv_results(fits, candidates)
        if self.refit or not self.multimetric_:
            self._choose_the_best(fits, candidates)
        if self.refit:
            self._refit(fitting)
        return self

    def _fitting(self, X: Any, y: Any, params: dict[str, Any]) -> Fitting:
        scorer, _ = self._get_scorers()
        X, y = indexable(X, y)
        routed = self._get_routed_params_for_fit(_check_method_params(X, params=params))
        splitter = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        if not (folds := list(splitter.split(X, y, **routed.splitter.split))):
            raise InputError("cv has given no folds. If it is an iterator, has it been used up?")
        return Fitting(
            sklearn.clone(self.estimator),
            X,
            y,
            folds,
            scorer,
            dict(routed.estimator.fit),
            dict(routed.scorer.score),
            self.refit if isinstance(self.refit, str) else None,
            self.return_train_score,
            self.error_score,
            sklearn.get_config(),
        )

    def _search(self, fitting: Fitting) -> tuple[Fits, list[dict[str, Any]]]:
        """The fits, and the parameters of each candidate in the order in which they were proposed."""
        executor = match_name("executor", self.executor or ("ray" if self.address else "local"), ("local", "ray"))
        space, workers = ModelSpace(self.param_distributions, self.estimator), self._workers(executor)
        spec = study_of(fitting, space, self.n_iter, self._seed(), workers)
        scenario = FoldScenario(spec, fitting, space, self.out is not None, (executor, workers) == ("local", 1))
        plan, target = plan_of(spec, scenario), scenario.target

        def for_the_model(stored: str) -> dict[str, Any]:
            return target.for_the_model(with_objects(json.loads(stored), target.labels))

        with tempfile.TemporaryDirectory() if self.out is None else contextlib.nullcontext(self.out) as out:
            folder, options = results_folder(out, ""), Options(self.address, workers)
            try:
                results = execute(plan, folder, executor, options, self.error_score == "raise", self.verbose > 0)
            except FitFailed as failure:
                if "Traceback" in str(failure):  # here, so that it raises as itself; but not if it has crashed a worker
                    fitting.fit_and_score(
                        for_the_model(failure.run.configuration.params), int(failure.run.case.problem)
                    )
                raise StudyError(str(failure)) from None
            except NothingWorked:
                results = Reader(folder)
            if isinstance(plan, Sweep):
                listed = [configuration.params for configuration in plan.configurations]
            else:
                tried = dict.fromkeys([*results.trials.get("params", ()), *results.runs["params"]])
                admits = plan.space.admits
                listed = [stored for stored in tried if admits(scenario.configuration("", json.loads(stored)))]
            fits = read_fits(results.runs, listed, len(fitting.folds), self.error_score)
        return fits, list(map(for_the_model, listed))

    def _workers(self, executor: str) -> int | None:
        """None for all that a cluster has."""
        if executor == "local":
            return joblib.effective_n_jobs(self.n_jobs)
        return USUAL_IN_FLIGHT if self.n_jobs is None else self.n_jobs if self.n_jobs >= 0 else None

    def _seed(self) -> int:
        if self.random_state is None and self.out is not None:  # or it could never go on there
            return 0
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _choose_the_best(self, fits: Fits, candidates: list[dict[str, Any]]) -> None:
        """Among those that have met every fold. A function as `refit` is shown no others."""
        name = self.refit if self.multimetric_ else "score"
        if not len(whole := np.flatnonzero(fits.is_made.all(axis=1))):
            whole = np.arange(len(candidates))
        shown = cv_results(fits.of(whole), [candidates[place] for place in whole])
        self.best_index_ = whole[self._select_best_index(self.refit, name, shown)]
        self.best_params_ = candidates[self.best_index_]
        if not callable(self.refit):
            self.best_score_ = self.cv_results_[f"mean_test_{name}"][self.best_index_]

    def _refit(self, fitting: Fitting) -> None:
        params, began = sklearn.clone(self.best_params_, safe=False), time.perf_counter()
        self.best_estimator_ = sklearn.clone(self.estimator).set_params(**params)
        self.best_estimator_.fit(fitting.X, *([] if fitting.y is None else [fitting.y]), **fitting.fit_params)
        self.refit_time_ = time.perf_counter() - began
        if hasattr(self.best_estimator_, "feature_names_in_"):
            self.feature_names_in_ = self.best_estimator_.feature_names_in_
