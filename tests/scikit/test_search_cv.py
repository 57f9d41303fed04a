"""`SearchCV`, against scikit-learn's own searches."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from helpers import python
from scipy.stats import loguniform, uniform
from sklearn.base import BaseEstimator, clone
from sklearn.datasets import make_classification
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import check_estimator

import hyperwoa
from hyperwoa import InputError, SearchCV

X, y = make_classification(90, 6, n_informative=4, random_state=0)
WEIGHTS, GROUPS = np.random.default_rng(0).uniform(0.1, 3, len(y)), np.arange(len(y)) % 6
SPACE = {"C": loguniform(1e-3, 1e3), "gamma": loguniform(1e-4, 10)}


class Bowl(BaseEstimator):
    """Its score is highest at a = 0.2. It fails above `limit`, and prints a dot for each fit."""

    def __init__(self, a=0.9, limit=2.0):
        self.a, self.limit = a, limit

    def fit(self, X, y=None):
        print(end=".")
        if self.a > self.limit:
            raise ArithmeticError("too large")
        return self

    def score(self, X, y=None):
        return -abs(self.a - 0.2) + X[0, 0] / 10 + np.random.normal(0, 0.01)


def assert_as_in_a_grid(search, **params):
    """Every score that it gives is that of scikit-learn for the same candidate and fold."""
    ours, settings = search.cv_results_, search.get_params(deep=False)
    grid = [{name: [value] for name, value in candidate.items()} for candidate in ours["params"]]
    shared = {key: settings[key] for key in ("scoring", "cv", "return_train_score")}
    theirs = GridSearchCV(search.estimator, grid, refit=False, **shared).fit(X, y, **params).cv_results_
    assert ours.keys() - theirs.keys() == {"n_splits_fitted"}
    is_whole = ours["n_splits_fitted"] == search.n_splits_
    for key in (key for key in theirs if not key.startswith(("param", "rank")) and "time" not in key):
        is_known = np.isfinite(ours[key])
        np.testing.assert_allclose(ours[key][is_known], theirs[key][is_known])
        assert key.startswith("split") or (is_known == is_whole).all()
    return theirs


def test_it_races_and_says_so():
    search = SearchCV(SVC(), SPACE, n_iter=6, random_state=0, return_train_score=True).fit(X, y)
    assert_as_in_a_grid(search)
    table = pd.DataFrame(search.cv_results_)
    assert len(table) > 6
    assert (table.filter(regex=r"split\d_test").count(axis=1) == table["n_splits_fitted"]).all()
    assert search.best_index_ == table["mean_test_score"].idxmax() == table["rank_test_score"].idxmin()
    assert table.sort_values("rank_test_score")["mean_test_score"].isna().is_monotonic_increasing
    assert search.best_score_ == pytest.approx(cross_val_score(SVC(**search.best_params_), X, y).mean())
    assert (pickle.loads(pickle.dumps(search)).predict(X) == SVC(**search.best_params_).fit(X, y).predict(X)).all()


@pytest.mark.parametrize(("n_iter", "folds"), [(1, 3), (3, 3), (4, 3), (6, 5), (3, 10), (3, 15)])
def test_the_budget_is_that_of_a_random_search(n_iter, folds, capsys):
    search = SearchCV(Bowl(), {"a": uniform()}, n_iter=n_iter, cv=folds, refit=False, random_state=folds).fit(X)
    assert len(capsys.readouterr().out) == search.cv_results_["n_splits_fitted"].sum() <= n_iter * folds
    assert search.cv_results_["n_splits_fitted"][search.best_index_] == folds


def test_a_small_space_is_run_whole_with_its_objects():
    pipeline, scalers = Pipeline([("scale", None), ("model", SVC())]), [StandardScaler(), MinMaxScaler(), "passthrough"]
    space = [
        {"scale": scalers, "model__class_weight": [{0: 1, 1: 9}]},
        {"scale": [None], "model": [DecisionTreeClassifier(random_state=0)], "model__max_depth": [1, None]},
    ]
    ours, theirs = SearchCV(pipeline, space, n_iter=5).fit(X, y), GridSearchCV(pipeline, space).fit(X, y)
    assert sorted(ours.cv_results_["mean_test_score"]) == sorted(theirs.cv_results_["mean_test_score"])
    assert sorted(ours.cv_results_["rank_test_score"]) == sorted(theirs.cv_results_["rank_test_score"])
    assert ours.best_params_ == theirs.best_params_
    assert not hasattr(scalers[0], "mean_")


@pytest.mark.parametrize("is_routed", [False, True])
def test_groups_weights_and_several_scorers(is_routed):
    with sklearn.config_context(enable_metadata_routing=is_routed):
        model, scoring, params = SVC(), {"hits": "accuracy", "auc": "roc_auc"}, {"sample_weight": WEIGHTS}
        if is_routed:
            model.set_fit_request(sample_weight="weights")
            plain, weighed = (
                make_scorer(accuracy_score).set_score_request(sample_weight=w) for w in (False, "weights")
            )
            scoring, params = {"hits": plain, "auc": weighed}, {"weights": WEIGHTS}
        search = SearchCV(model, SPACE, n_iter=4, cv=GroupKFold(3), scoring=scoring, refit="auc", random_state=1)
        assert_as_in_a_grid(search.fit(X, y, groups=GROUPS, **params), groups=GROUPS, **params)
    assert search.multimetric_
    assert search.best_score_ == np.nanmax(search.cv_results_["mean_test_auc"])


def test_a_function_as_refit_chooses_among_whole_candidates():
    def lowest(results):
        return int(np.argmin(results["mean_test_score"]))

    search = SearchCV(Bowl(), {"a": uniform()}, n_iter=5, refit=lowest, random_state=0).fit(X)
    assert search.best_index_ == np.nanargmin(search.cv_results_["mean_test_score"])


def test_failures():
    search = SearchCV(Bowl(limit=0.5), {"a": uniform()}, n_iter=6, cv=3, error_score=-7, random_state=0)
    with pytest.warns(FitFailedWarning, match="too large"):
        table = pd.DataFrame(search.fit(X).cv_results_)
    assert ((table.filter(regex=r"split\d").min(axis=1) == -7) == (table["param_a"] > 0.5)).all()
    assert search.best_params_["a"] < 0.5
    with pytest.raises(ArithmeticError, match="too large"):
        search.set_params(error_score="raise").fit(X)
    with pytest.raises(ValueError, match=r"All the \d+ fits failed"):
        search.set_params(error_score=0, estimator__limit=-1).fit(X)
    with pytest.raises(ValueError, match="Invalid parameter 'b'"):
        SearchCV(Bowl(), {"b": [1]}).fit(X)


def test_the_ends_of_a_uniform_distribution_are_never_tried():
    search = SearchCV(Bowl(a=0.25), {"a": uniform(0.25, 0.5)}, n_iter=5, cv=3, random_state=0).fit(X)
    assert 0.25 < search.cv_results_["param_a"].min() < 0.250001


def test_many_invalid_candidates_do_not_end_the_search():
    with pytest.warns(FitFailedWarning):
        search = SearchCV(Bowl(limit=0.25), {"a": [0.2, *np.linspace(0.3, 1, 19)]}, n_iter=20, random_state=0).fit(X)
    assert search.best_params_ == {"a": 0.2}


def test_it_goes_on_in_its_folder(tmp_path, capsys):
    search = SearchCV(Bowl(), {"a": uniform()}, n_iter=4, cv=3, refit=False, out=tmp_path)
    first = clone(search).fit(X)
    capsys.readouterr()
    assert (clone(search).fit(X).best_params_, capsys.readouterr().out) == (first.best_params_, "")
    longer = clone(search).set_params(n_iter=8).fit(X)
    fits = [found.cv_results_["n_splits_fitted"].sum() for found in (first, longer)]
    assert fits[0] + len(capsys.readouterr().out) == fits[1] == len(hyperwoa.load(tmp_path).runs) <= 24
    narrower = clone(search).set_params(n_iter=12, param_distributions={"a": uniform(0.5, 0.5)}).fit(X)
    assert narrower.cv_results_["param_a"].min() >= 0.5
    with pytest.raises(InputError, match="the data"):
        search.fit(X + 1)


@pytest.mark.slow
@pytest.mark.parametrize("executor", ["local", "ray"])
def test_workers_give_the_same_search(executor, request):
    where = {"n_jobs": 2} if executor == "local" else {"address": request.getfixturevalue("cluster").address}
    model = Pipeline([("scale", None), ("svc", SVC())])
    space = {"svc__C": SPACE["C"], "scale": [StandardScaler(), None]}
    search = SearchCV(model, space, n_iter=4, scoring=lambda model, X, y: model.score(X, y), random_state=3)
    here, there = (clone(search).set_params(**changes).fit(pd.DataFrame(X), y).cv_results_ for changes in ({}, where))
    for key in ("param_svc__C", "split0_test_score", "rank_test_score"):
        np.testing.assert_array_equal(here[key], there[key])


@pytest.mark.slow
def test_nested_cross_validation():
    search = SearchCV(SVC(C=1e-3), SPACE, n_iter=5, cv=3, random_state=0)
    assert cross_val_score(search, X, y, cv=3).mean() > cross_val_score(SVC(C=1e-3), X, y, cv=3).mean() + 0.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_own_checks():
    search = SearchCV(LogisticRegression(), {"C": [0.1, 1.0]}, cv=2, error_score="raise", random_state=0)
    assert {check["status"] for check in check_estimator(search, on_fail=None)} <= {"passed", "skipped"}


@pytest.mark.slow
def test_the_package_works_without_the_extra():
    code = """
        import sys
        sys.modules["sklearn"] = None
        from hyperwoa import *
        try:
            from hyperwoa import SearchCV
        except InputError as error:
            print(error)
    """
    assert "hyperwoa[sklearn]" in python(code)
