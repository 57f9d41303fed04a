"""What is shown of a study, in order: on the page, in a notebook and on the terminal."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NamedTuple, TypeAlias

from hyperwoa.report import (
    fidelity_sections,
    front_sections,
    headline,
    metric_sections,
    nodes,
    paper_tables,
    parameter_sections,
    search_sections,
    sweep_headline,
    sweep_sections,
)
from hyperwoa.report.compared import Compared
from hyperwoa.report.section import Section
from hyperwoa.report.setting import describe_setting
from hyperwoa.store.reader import Reader

_Trait: TypeAlias = Literal[
    "study",
    "sweep",
    "search",
    "winner",
    "traces",
    "pooled costs",
    "runs",
    "ranks",
    "rivals",
    "fidelity",
    "front",
    "cost",
    "whole",
]


class _Entry(NamedTuple):
    sections: Callable[[Compared], Iterable[Section]]
    needs: set[_Trait]
    on_terminal: _Trait | None = None  # the terminal shows it too, for a study with this trait


def _nodes(study: Compared) -> Iterable[Section]:
    return nodes.section(study.folder, only_the_unusual=study.is_brief, is_timed=study.scenario.is_timed)


_CONTENTS = (
    _Entry(front_sections.of_a_search, {"search", "front"}, on_terminal="front"),
    _Entry(search_sections.winner, {"winner"}, on_terminal="winner"),
    _Entry(search_sections.held_out_test, {"winner"}, on_terminal="winner"),
    _Entry(search_sections.constraints, {"winner"}, on_terminal="winner"),
    _Entry(search_sections.candidates, {"winner"}, on_terminal="winner"),
    _Entry(search_sections.candidates_so_far, {"search", "pooled costs"}),
    _Entry(metric_sections.responses, {"sweep", "pooled costs", "runs"}),
    _Entry(parameter_sections.responses, {"sweep", "traces", "rivals"}),
    _Entry(front_sections.of_a_sweep, {"sweep", "front", "runs"}, on_terminal="front"),
    _Entry(metric_sections.results, {"sweep", "pooled costs", "runs"}, on_terminal="sweep"),
    _Entry(paper_tables.comparison, {"sweep", "traces", "ranks"}),
    _Entry(sweep_sections.solutions, {"traces", "whole"}, on_terminal="traces"),
    _Entry(parameter_sections.configurations, {"sweep", "traces", "rivals"}, on_terminal="sweep"),
    _Entry(parameter_sections.best_for_each, {"sweep", "rivals"}, on_terminal="sweep"),
    _Entry(search_sections.run_by_run, {"winner", "pooled costs"}),
    _Entry(fidelity_sections.early_stopping, {"search", "fidelity"}, on_terminal="fidelity"),
    _Entry(fidelity_sections.learning_curves, {"search", "fidelity"}),
    _Entry(search_sections.course, {"winner"}),
    _Entry(front_sections.course, {"search", "front"}),
    _Entry(search_sections.importance, {"winner"}, on_terminal="winner"),
    _Entry(search_sections.ablation, {"winner"}, on_terminal="winner"),
    _Entry(search_sections.workers, {"winner"}),
    _Entry(paper_tables.comparison, {"search", "traces", "ranks"}),
    _Entry(metric_sections.results, {"winner", "pooled costs", "runs"}),
    _Entry(sweep_sections.ranking, {"traces", "rivals"}),
    _Entry(sweep_sections.ranking, {"sweep", "pooled costs", "rivals"}),
    _Entry(sweep_sections.run_by_run, {"sweep", "pooled costs", "rivals"}),
    _Entry(fidelity_sections.learning_curves, {"sweep", "fidelity"}),
    _Entry(sweep_sections.tests_by_problem, {"rivals"}),
    _Entry(sweep_sections.bias, {"traces"}),
    _Entry(paper_tables.designs, {"traces", "ranks"}),
    _Entry(sweep_sections.curves, {"traces", "ranks"}),
    _Entry(parameter_sections.single_responses, {"sweep", "rivals"}),
    _Entry(sweep_sections.final_values, {"traces", "runs"}, on_terminal="sweep"),
    _Entry(sweep_sections.further_measures, {"traces", "runs"}),
    _Entry(sweep_sections.costs_by_instance, {"pooled costs", "cost"}),
    _Entry(_nodes, set(), on_terminal="study"),
)


class StudyReport:
    def __init__(
        self,
        results: Reader,
        reference: str | None = None,
        for_the_terminal: bool = False,
        is_whole: bool = False,
        with_parts: bool = False,
    ) -> None:
        self._study = Compared(results, reference, for_the_terminal, is_whole, with_parts)

    def settings(self) -> str:
        return f"{self._study.stored:,} runs; seed {self._study.results.study['seed']}"

    def texts(self) -> dict[str, Any]:
        """The terminal has had the other notices while the study ran."""
        study, spec = self._study, self._study.results.study
        answer, description = self._answer(), describe_setting(study)
        if study.ranked and study.reference != study.ranked[0]:
            place = f"{study.ranked.index(study.reference) + 1} of {len(study.ranked):,}"
            answer += f" The tables test the others against {study.reference}, which ranks {place}."
        if study.is_brief:
            notices = headline.describe_edges(study)
            if study.repeats:
                notices.append(
                    f"To be quick, all of the above rests on the first {study.repeats:,} of {spec['repeats']:,} "
                    "repeats. summary.parquet and `hyperwoa report` cover every run."
                )
        else:
            power = study.tests.describe_power() if study.tests else ""
            notices = [*headline.notices(study), *filter(None, [power])]
            description = f"{_sentence(spec['description'])} {description}".strip()
        notices += nodes.notices(study.folder, study.scenario.is_timed, study.manifest["identity"]["kind"] == "search")
        return {"title": spec["name"], "description": description, "answer": answer, "notices": notices}

    def _answer(self) -> str:
        study = self._study
        is_a_targets_sweep = {"sweep", "pooled costs", "runs"} <= self._traits()
        return sweep_headline.answer(study) if is_a_targets_sweep else headline.answer(study, study.ranks)

    def sections(self) -> Iterator[Section]:
        has = self._traits()
        for sections, needs, on_terminal in _CONTENTS:
            if needs <= has and (on_terminal in has or not self._study.is_brief):
                yield from sections(self._study)

    def _traits(self) -> set[str]:
        study, kind = self._study, self._study.manifest["identity"]["kind"]
        goals = study.scenario.goals
        has_cost = not goals.has_a_front and (study.scenario.has_traces or goals.first in study.swept.metrics)
        facts = {
            "study": True,
            "sweep": kind == "sweep",
            "search": kind == "search",
            "winner": study.outcome and not goals.has_a_front,
            "front": goals.has_a_front and (study.outcome or kind == "sweep"),
            "cost": has_cost,
            "whole": study.repeats is None,
            "traces": study.scenario.has_traces,
            "pooled costs": study.scenario.pools_costs,
            "fidelity": study.scenario.fidelity,
            "runs": len(study.runs),  # of the sweep, or of the search's test
            "ranks": study.ranked,
            "rivals": has_cost and len(study.ranked) > 1,
        }
        return {trait for trait, holds in facts.items() if holds}


def _sentence(text: str) -> str:
    return f"{text}." if text[-1:].isalnum() or text.endswith(")") else text
