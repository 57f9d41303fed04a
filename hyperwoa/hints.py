"""Which known names someone may have meant by an unknown one. A wrong hint is worse than none."""

import difflib
import re
from collections.abc import Iterable

_SIMILARITY = 0.75  # by difflib's measure; `timeout` and `out` have 0.6
_SIMILARITY_IF_THEIRS = 0.85  # another library's name is seldom a slip: `catch` and `batch` have 0.8
_LEAST_TO_MISTYPE = 3  # letters in a name, for it to be recognised with one of them wrong

# Names from SciPy, Optuna, Ray Tune, irace and scikit-learn, and ours for the same thing in one place or another.
_OURS_FOR = {
    "n_trials trials num_samples n_calls max_trials maxExperiments": "max_evaluations tune.runs runs evaluations",
    "max_iter n_iter iters": "max_iterations runs budget.iterations iterations",
    "maxfev maxfun nfev n_evals": "max_evaluations budget.evaluations evaluations",
    "timeout": "time_limit evaluation_timeout timeout_seconds",
    "time_budget_s max_time maxTime": "time_limit solver_seconds seconds",
    "boundMax cutoff targetRunnerTimeout": "timeout_seconds evaluation_timeout",
    "n_jobs num_workers n_workers max_concurrent_trials max_concurrent": "workers parallel",
    "random_state random_seed": "seed",
    "sampler search_alg": "proposer",
    "pruner scheduler": "race",
    "search_space param_space param_distributions config parameterFile": "tune.space space bounds",
    "param_grid grid_search": "grid space bounds",
    "direction mode minimize greater_is_better": "direction maximize",
    "storage storage_path local_dir logFile": "out",
    "study_name": "name",
    "verbose show_progress_bar": "progress",
    "catch error_score": "on_error",
    "points_to_evaluate initial_point initConfigurations configurationsFile": "start x0",
    "resources_per_trial": "resources",
    "targetRunner": "command",
    "trainable func objective": "fun function objective",
    "trainInstancesDir trainInstancesFile": "instances",
    "testInstancesDir testInstancesFile": "test_instances",
    "forbiddenFile": "forbidden",
    "popsize pop_size": "population",
    "lower lb min": "low",
    "upper ub max": "high",
    "values options categories": "choices",
    "condition": "when",
    "min_resources max_resources disp atol": "",  # these only look like names of ours
}


def plain_name(name: str) -> str:
    """The form in which `MDE-WOA` equals `mde_woa`, and `IWOA+` equals `iwoa-plus`."""
    return re.sub(r"[\s_.\-]+", "_", name.strip().lower().replace("+", "_plus"))


def _letters(name: str) -> str:
    return plain_name(name).replace("_", "")


_OURS = {_letters(name): ours.split() for theirs, ours in _OURS_FOR.items() for name in theirs.split()}


def meant_by(name: str, known: Iterable[str]) -> list[str]:
    """Our names for what another library calls so, or else the one that it misspells or shortens, or else none."""
    by_plain, typed = {plain_name(option): option for option in known}, plain_name(name)
    if ours := [own for own in _OURS.get(_letters(name), ()) if own.partition(".")[0] in by_plain]:
        return ours
    likeness = {option: difflib.SequenceMatcher(None, option, typed).ratio() for option in by_plain}
    if _letters(name) in _OURS:
        close = [option for option in by_plain if likeness[option] >= _SIMILARITY_IF_THEIRS]
    else:
        close = [option for option in by_plain if likeness[option] >= _SIMILARITY or _is_slip_for(typed, option)]
    return [by_plain[max(close, key=likeness.__getitem__)]] if close else []


def _is_slip_for(typed: str, option: str) -> bool:
    """Slips that change a large share of a short name: `tep`, `xx`, `wpa`, `hi`, `max_evals`, `population_size`."""
    if sorted(_letters(typed)) == sorted(_letters(option)) or re.sub(r"(.)\1+", r"\1", typed) == option:
        return True
    if len(typed) == len(option) >= _LEAST_TO_MISTYPE and sum(a != b for a, b in zip(typed, option, strict=True)) == 1:
        return True
    words, full = typed.split("_"), option.split("_")
    is_shortened = len(words) <= len(full) and all(map(str.startswith, full, (w.removesuffix("s") or w for w in words)))
    return (is_shortened and len(typed) > 1) or (typed.startswith(f"{option}_") and 2 * len(option) > len(typed))
