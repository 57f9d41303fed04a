"""hyperwoa and Optuna's TPE on scikit-learn models, at equal numbers of fits."""

import runpy
import statistics
import tempfile
import tomllib
import warnings
from typing import Any

import optuna
from sklearn.datasets import load_digits
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

import hyperwoa
from programs.scenarios import ROOT

FITS = 150
_UNSEEN_SEEDS = range(10**6, 10**6 + 30)
_DIGITS, _LABELS = load_digits(return_X_y=True)


def _network(params: dict[str, Any], instance: None, seed: int) -> float:
    warnings.simplefilter("ignore")  # that so few epochs do not converge
    x_train, x_test, y_train, y_test = train_test_split(_DIGITS / 16, _LABELS, train_size=500, random_state=seed)
    model = MLPClassifier(**params, max_iter=12, random_state=seed).fit(x_train, y_train)
    return log_loss(y_test, model.predict_proba(x_test))


def scenario(model: str) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """The function, its space and its defaults."""
    if model == "boosting":
        table = tomllib.loads((ROOT / "examples/boosting/boosting.toml").read_text())
        function = runpy.run_path(str(ROOT / "examples/boosting/model.py"))["cost"]
        return lambda *arguments: function(*arguments)["cost"], table["tune"]["space"], table["target"]["defaults"]
    space = {
        "hidden_layer_sizes": {"low": 8, "high": 256, "log": True},
        "activation": ["relu", "tanh", "logistic"],
        "alpha": {"low": 1e-6, "high": 10.0, "log": True},
        "batch_size": {"low": 16, "high": 256, "log": True},
        "learning_rate_init": {"low": 1e-4, "high": 1.0, "log": True},
        "beta_1": {"low": 0.3, "high": 0.99},
    }
    return _network, space, dict(zip(space, (100, "relu", 1e-4, 200, 1e-3, 0.9), strict=True))


def ours(model: str, seed: int, **tune: Any) -> dict[str, Any] | None:
    function, space, defaults = scenario(model)
    tune = {"space": space, "runs": FITS, "test_repeats": 1} | tune
    study = hyperwoa.Study(seed=seed, target={"function": function, "defaults": defaults}, tune=tune)
    with tempfile.TemporaryDirectory() as folder:
        return hyperwoa.run(study, folder, executor="local", progress=False).best


def tpe(model: str, seed: int) -> dict[str, Any]:
    """As its users run it: the defaults first, one trial at a time, all on one split."""
    function, space, defaults = scenario(model)

    def suggest(trial: optuna.Trial, name: str, spec: Any) -> Any:
        if isinstance(spec, list):
            return trial.suggest_categorical(name, spec)
        return (trial.suggest_int if isinstance(spec["low"], int) else trial.suggest_float)(name, **spec)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.enqueue_trial(defaults)
    study.optimize(lambda t: function({name: suggest(t, name, space[name]) for name in space}, None, seed), FITS)
    return study.best_params


def score(model: str, params: dict[str, Any]) -> float:
    function = scenario(model)[0]
    return statistics.fmean(function(params, None, seed) for seed in _UNSEEN_SEEDS)
