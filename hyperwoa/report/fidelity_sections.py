"""What the report shows of a target with a fidelity."""

from collections.abc import Iterator
from functools import partial

from hyperwoa.measures.levels import by_ending, runs_with_curves
from hyperwoa.report import figures
from hyperwoa.report.compared import Compared
from hyperwoa.report.section import Section, first_of
from hyperwoa.targets.runs import STOPPED
from hyperwoa.text import count

_MOST_PANELS = 6
_MOST_CURVES = 150  # of one status, on all panels together
_MOST_STANDING_OUT = 5  # runs of the winner, and of the defaults, on one panel


def early_stopping(study: Compared) -> Iterator[Section]:
    fidelity, runs = study.scenario.fidelity, runs_with_curves(study).query("stage == 'train'")
    if not (fidelity and len(runs)):
        return
    note = (
        f"Training stopped {(runs['status'] == STOPPED).sum():,} of its {count(len(runs), 'run')} early. In all it "
        f"took as much as {runs['full_runs'].sum():,.1f} full runs, each of {fidelity.name} = {fidelity.high:g}."
    )
    yield Section("Early stopping", note, table=by_ending(runs, fidelity))


def learning_curves(study: Compared) -> Iterator[Section]:
    fidelity, runs = study.scenario.fidelity, runs_with_curves(study).query("level > 0")
    if not (fidelity and len(runs)):
        return
    winner = study.winner if study.outcome else _first_of_a_sweep(study)
    roles = {study.scenario.defaults: "the defaults", winner: "the winner" if study.outcome else "the first in rank"}
    runs = runs.assign(role=runs["params"].map(roles))
    instances = runs["problem"].value_counts(sort=False).sort_index().nlargest(_MOST_PANELS).index
    shown = runs[runs["problem"].isin(instances)].sort_values("stage", ascending=False, kind="stable")  # training first
    most = shown["role"].isna().map({True: _MOST_CURVES // len(instances), False: _MOST_STANDING_OUT})
    shown = shown[shown.groupby(["problem", "role", "status"], dropna=False).cumcount() < most]
    note = "Each line is a run. A cross marks where one was stopped."
    note += first_of(len(instances), runs["problem"].nunique(), "instances by their number of runs")
    note += f" It draws a sample of {len(shown):,} of {count(len(runs), 'run')}." if len(shown) < len(runs) else ""
    yield Section("Learning curves", note, partial(figures.learning.curves, shown, fidelity, study.scenario.cost))


def _first_of_a_sweep(study: Compared) -> str | None:
    if len(study.ranked) < 2 or study.scenario.defaults:
        return None
    return str(study.runs.loc[study.runs["configuration"] == study.ranked[0], "params"].iloc[0])
