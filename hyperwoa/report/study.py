"""What is shown of a study, in order: on the page, in a notebook and on the terminal."""

import enum
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from hyperwoa.report import headline, paper_tables, search_sections, sweep_sections
from hyperwoa.report.compared import Compared
from hyperwoa.report.section import Section
from hyperwoa.report.setting import describe_setting
from hyperwoa.store.reader import Reader


class _Has(enum.Flag):
    ANY = 0
    SWEEP = enum.auto()
    SEARCH = enum.auto()
    WINNER = enum.auto()
    TRACES = enum.auto()
    POOLED_COSTS = enum.auto()
    RUNS = enum.auto()  # of the sweep, or of the search's test
    RANKS = enum.auto()
    RIVALS = enum.auto()


class _Entry(NamedTuple):
    sections: Callable[[Compared], Iterable[Section]]
    needs: _Has
    on_terminal: _Has | None = None  # what more it needs to be shown there too


_CONTENTS = (
    _Entry(search_sections.winner, _Has.WINNER, _Has.ANY),
    _Entry(search_sections.held_out_test, _Has.WINNER, _Has.ANY),
    _Entry(search_sections.candidates, _Has.WINNER, _Has.ANY),
    _Entry(paper_tables.comparison, _Has.SWEEP | _Has.TRACES | _Has.RANKS),
    _Entry(sweep_sections.solutions, _Has.TRACES, _Has.ANY),
    _Entry(search_sections.run_by_run, _Has.WINNER | _Has.POOLED_COSTS),
    _Entry(search_sections.course, _Has.WINNER),
    _Entry(search_sections.importance, _Has.WINNER, _Has.ANY),
    _Entry(search_sections.ablation, _Has.WINNER, _Has.ANY),
    _Entry(search_sections.workers, _Has.WINNER),
    _Entry(paper_tables.comparison, _Has.SEARCH | _Has.TRACES | _Has.RANKS),
    _Entry(sweep_sections.costs, _Has.POOLED_COSTS | _Has.RUNS, _Has.SWEEP),
    _Entry(sweep_sections.ranking, _Has.TRACES | _Has.RIVALS),
    _Entry(sweep_sections.ranking, _Has.SWEEP | _Has.POOLED_COSTS | _Has.RIVALS),
    _Entry(sweep_sections.run_by_run, _Has.SWEEP | _Has.POOLED_COSTS | _Has.RIVALS),
    _Entry(sweep_sections.tests_by_problem, _Has.RIVALS),
    _Entry(sweep_sections.bias, _Has.TRACES),
    _Entry(paper_tables.designs, _Has.TRACES | _Has.RANKS),
    _Entry(sweep_sections.curves, _Has.TRACES | _Has.RANKS),
    _Entry(sweep_sections.swept_parameters, _Has.SWEEP | _Has.RIVALS),
    _Entry(sweep_sections.final_values, _Has.TRACES | _Has.RUNS, _Has.SWEEP),
    _Entry(sweep_sections.further_measures, _Has.TRACES | _Has.RUNS),
    _Entry(sweep_sections.costs_by_instance, _Has.POOLED_COSTS),
)


class StudyReport:
    def __init__(self, results: Reader, reference: str | None = None, for_the_terminal: bool = False) -> None:
        self._study = Compared(results, reference, is_brief=for_the_terminal)

    def settings(self) -> str:
        return f"{self._study.stored:,} runs; seed {self._study.results.study['seed']}"

    def texts(self) -> dict[str, Any]:
        """The terminal has had the other notices while the study ran."""
        study, spec = self._study, self._study.results.study
        answer, description = headline.answer(study, study.ranks), describe_setting(study)
        if study.ranked and study.reference != study.ranked[0]:
            place = f"{study.ranked.index(study.reference) + 1} of {len(study.ranked):,}"
            answer += f" The tables test the others against {study.reference}, which ranks {place}."
        if study.is_brief:
            notices = headline.describe_edges(study)
        else:
            power = study.tests.describe_power() if study.tests else ""
            notices = [*headline.notices(study), *filter(None, [power])]
            description = f"{_sentence(spec['description'])} {description}".strip()
        return {"title": spec["name"], "description": description, "answer": answer, "notices": notices}

    def sections(self) -> Iterator[Section]:
        study, kind = self._study, self._study.manifest["identity"]["kind"]
        facts = {
            _Has.SWEEP: kind == "sweep",
            _Has.SEARCH: kind == "search",
            _Has.WINNER: study.outcome,
            _Has.TRACES: study.scenario.has_traces,
            _Has.POOLED_COSTS: study.scenario.pools_costs,
            _Has.RUNS: len(study.runs),
            _Has.RANKS: study.ranked,
            _Has.RIVALS: len(study.ranked) > 1,
        }
        has = _Has(sum(flag.value for flag, holds in facts.items() if holds))
        for sections, needs, on_terminal in _CONTENTS:
            if needs in has and (not study.is_brief or (on_terminal is not None and on_terminal in has)):
                yield from sections(study)


def _sentence(text: str) -> str:
    return f"{text}." if text[-1:].isalnum() or text.endswith(")") else text
