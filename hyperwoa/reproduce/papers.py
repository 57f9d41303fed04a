"""Runs the papers' experiments on one executor, and writes what came out."""

import importlib.util
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from hyperwoa.algorithms.registry import RIVALS
from hyperwoa.executors.base import Executor
from hyperwoa.measures.comparison import ranking
from hyperwoa.measures.run_table import RunTable
from hyperwoa.report import headline
from hyperwoa.report.files import require_own_page
from hyperwoa.report.page import write_page
from hyperwoa.report.section import Section
from hyperwoa.report.tables import as_csv
from hyperwoa.reproduce.experiments import PAPERS, Experiment
from hyperwoa.reproduce.verdicts import RULE, VERDICTS, side_by_side
from hyperwoa.store.folder import Folder
from hyperwoa.studies.bundled import bundled_studies
from hyperwoa.studies.launch import execute
from hyperwoa.studies.study import Study, plan_of


class Outcome(NamedTuple):
    paper: str
    study: str
    note: str
    figures: pd.DataFrame | None  # published and measured
    ranks: pd.DataFrame
    not_ok: int

    @property
    def table(self) -> pd.DataFrame:
        return self.ranks[["configuration", "mean_rank", "p_holm"]] if self.figures is None else self.figures


def _run(paper: str, experiment: Experiment, folder: Folder, executor: Executor) -> Outcome:
    plan = plan_of(Study.from_file(bundled_studies()[experiment.study]))
    note = f"{plan.spec.description.partition(';')[0]}."
    own = folder.subfolder(experiment.study)
    run_table = RunTable(execute(plan, own, executor, executor.options, retry_failed=False, visible=True))
    ranks = ranking(run_table)
    if experiment.claim:
        note += f" The paper says: {experiment.claim} Measured: {headline.answer(run_table, ranks)}"
    return Outcome(paper, experiment.study, note, side_by_side(experiment.study, run_table), ranks, run_table.not_ok)


def run_papers(
    papers: list[str], folder: Folder, executor: Executor, show: Callable[[Outcome], None]
) -> tuple[list[Outcome], list[str]]:
    """The outcomes, and a notice for each experiment that an extra is missing for."""
    require_own_page(folder)
    outcomes, skipped = [], []
    for paper in papers:
        for experiment in PAPERS[paper]:
            if all(map(importlib.util.find_spec, experiment.needs)):
                outcomes.append(_run(paper, experiment, folder, executor))
                show(outcomes[-1])
            else:
                skipped.append(f'{experiment.study} was skipped. For it, run: pip install "hyperwoa[suites]"')
    return outcomes, skipped


def all_figures(outcomes: list[Outcome]) -> pd.DataFrame:
    tables = {(outcome.paper, outcome.study): outcome.figures for outcome in outcomes if outcome.figures is not None}
    return pd.concat(tables, names=["paper", "study"]).reset_index(["paper", "study"]).reset_index(drop=True)


def tally(figures: pd.DataFrame) -> pd.DataFrame:
    """Rivals are counted apart, since theirs is not the code that the papers ran."""
    is_rival = figures["algorithm"].str.split().str[0].isin([rival.name for rival in RIVALS])
    kind = is_rival.map({False: "whales and DE", True: "rivals"}).rename("algorithms")
    counts, by_decades = (
        pd.crosstab([kind, figures["paper"]], figures[rule]).reindex(columns=VERDICTS, fill_value=0)
        for rule in ("verdict", "by_decades")
    )
    counts["by decades"] = by_decades.iloc[:, :3].astype(str).agg(" / ".join, axis=1)
    return counts.sort_index(ascending=[False, True]).reset_index().rename_axis(columns=None)


def write_results(folder: Folder, outcomes: list[Outcome], notices: list[str]) -> str:
    figures = all_figures(outcomes)
    beside = {"figures.csv": as_csv(figures).encode()}
    parts = [Section("Tally", table=tally(figures))]
    parts += [Section(o.study, o.note, table=o.table, folded=len(o.table) > 12) for o in outcomes]
    counts = figures["verdict"].value_counts().reindex(VERDICTS, fill_value=0)
    answer = "Of {} comparable figures, {} are reproduced; ours is better for {} and worse for {}.".format(
        counts.iloc[:3].sum(), *counts
    )
    footer = "Each experiment has a folder beside this file, for `hyperwoa report`."
    texts = {"title": "The papers, reproduced", "description": RULE, "answer": answer, "notices": notices}
    return write_page(folder, parts, (), beside, footer=footer, **texts)
