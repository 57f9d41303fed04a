"""The study that a `SearchCV` runs."""

from pathlib import Path
from typing import Any

import joblib

from hyperwoa.scenarios.sample import drawn_points
from hyperwoa.scenarios.spec import SampleSpec
from hyperwoa.scenarios.target.scenario import TargetScenario
from hyperwoa.scikit.space import ModelSpace
from hyperwoa.scikit.target import SCORE, Fitting, FoldTarget
from hyperwoa.search.history import History
from hyperwoa.search.losses import Losses
from hyperwoa.search.mean_losses import MeanLosses
from hyperwoa.search.race_rules import LEAST_FOR_A_MEAN
from hyperwoa.studies.plan import Sweep
from hyperwoa.studies.schema import StudySpec, parse_spec
from hyperwoa.studies.search import Search
from hyperwoa.targets.users_target import UsersTarget
from hyperwoa.usercode.changes import Code
from hyperwoa.usercode.fingerprint import Reading, fingerprint

_LEAST_TO_RACE = 3  # candidates' worth of fits
_MOST_LISTED = 10_000  # candidates that are drawn to see whether the space is smaller than the budget
USUAL_IN_FLIGHT = 4  # up to this many workers, the search is the same


class FoldScenario(TargetScenario):
    target: FoldTarget

    def __init__(
        self, spec: StudySpec, fitting: Fitting, space: ModelSpace, is_kept: bool, is_in_process: bool
    ) -> None:
        """Only results that are kept need digests, which take a pass over the data."""
        assert spec.target
        self._own: dict[str, Any] = {"fitting": fitting, "names": space.names, "is_in_process": is_in_process}
        self._digests = _digests(fitting) if is_kept else {}
        super().__init__(spec, spec.target, Path.cwd())
        self.first_to_try = {""}  # which never runs, so failures end no search: many spaces have invalid combinations

    def _read_target(self, shared: dict[str, Any], samples: Any) -> tuple[UsersTarget, Code, str]:
        target = FoldTarget(is_deterministic=True, **self._own, **shared)
        return target, Code(tuple(self._digests.values())), type(target.fitting.estimator).__name__

    def _split(self, names: list[str]) -> tuple[list[str], list[str]]:
        return names, []

    def identity(self) -> dict[str, Any]:
        return super().identity() | self._digests


def _digests(fitting: Fitting) -> dict[str, str]:
    scoring = fitting.scorer, fitting.leading_scorer, fitting.with_train_scores, fitting.error_score
    return {
        "the estimator": fingerprint(fitting.estimator, Reading.MEANING),
        "the scoring": fingerprint(scoring, Reading.MEANING),
        "the data": joblib.hash((fitting.X, fitting.y, fitting.fit_params, fitting.score_params)),
        "the folds": joblib.hash(fitting.folds),
    }


def study_of(fitting: Fitting, space: ModelSpace, candidates: int, seed: int, workers: int | None) -> StudySpec:
    """It may take as many fits as so many `candidates` do on all folds. No `workers` means all of a cluster.

    If that is enough for the whole space, or too little for a race, it is a sweep.
    """
    folds = len(fitting.folds)
    target: dict[str, Any] = {"function": FoldTarget, "instances": list(range(folds)), "deterministic": True}
    target["objectives"] = {SCORE: "maximize"}
    table = {"name": type(fitting.estimator).__name__, "seed": seed}
    if candidates < _LEAST_TO_RACE or _has_at_most(space, min(candidates, _MOST_LISTED)):
        return parse_spec(table | {"target": target | {"sample": {"points": candidates, "space": space.table}}})
    runs = candidates * folds - 2 * max(0, folds - LEAST_FOR_A_MEAN)  # the winner and the start may lack so many
    tune = {"runs": runs, "space": space.table, "aggregate": "mean", "ablation": False}
    if workers is None:
        tune["reproducible"] = False
    elif workers > USUAL_IN_FLIGHT:
        tune["parallel"] = workers
    return parse_spec(table | {"target": target | {"defaults": space.defaults}, "tune": tune})


def _has_at_most(space: ModelSpace, points: int) -> bool:
    one_more = SampleSpec(method="random", points=points + 1, space=space.table)
    return len(drawn_points(one_more, space.points, 0, [])) <= points


class FoldLosses(MeanLosses):
    """Folds weigh alike, so each race begins on another, or the search would tune for the first."""

    def _size(self, pair: int) -> float:
        return 1.0


class FoldSearch(Search):
    def training_losses(self, history: History) -> Losses:
        return FoldLosses(history)


def plan_of(spec: StudySpec, scenario: FoldScenario) -> Search | Sweep:
    return FoldSearch(spec, Path.cwd(), scenario, spec.tune) if spec.tune else Sweep(spec, Path.cwd(), scenario)
