"""What the report shows of a study, in order."""

import functools
from collections.abc import Iterator
from typing import Any

from hyperwoa.measures.comparison import ranking
from hyperwoa.measures.problem_tests import ProblemTests
from hyperwoa.measures.run_table import RunTable
from hyperwoa.report import figures, headline, paper_tables, search_sections, sweep_sections
from hyperwoa.report.section import Section, first_of
from hyperwoa.report.setting import describe_setting
from hyperwoa.store.labels import natural_order
from hyperwoa.store.reader import Reader


class StudyReport:
    def __init__(self, results: Reader, reference: str | None) -> None:
        self._run_table = run_table = RunTable(results)
        chosen = "" if reference is None else run_table.configuration(reference)
        self._ranks = ranking(run_table)
        self._ranked = list(self._ranks["configuration"])
        self._reference = chosen if chosen in self._ranked else next(iter(self._ranked), "")
        self._is_sweep = run_table.manifest["identity"]["kind"] == "sweep"

    def settings(self) -> str:
        return f"{self._run_table.stored:,} runs; seed {self._run_table.results.study['seed']}"

    def texts(self) -> dict[str, Any]:
        run_table, study = self._run_table, self._run_table.results.study
        answer = headline.answer(run_table, self._ranks)
        if self._ranked and self._reference != self._ranked[0]:
            place = f"{self._ranked.index(self._reference) + 1} of {len(self._ranked):,}"
            answer += f" The tables test the others against {self._reference}, which ranks {place}."
        power = [self._tests.describe_power()] if self._tests else []
        return {
            "title": study["name"],
            "description": " ".join(filter(None, (_sentence(study["description"]), describe_setting(run_table)))),
            "answer": answer,
            "notices": [*headline.notices(run_table), *filter(None, power)],
        }

    def sections(self) -> Iterator[Section]:
        run_table = self._run_table
        search = run_table.search if run_table.search and not run_table.search.get("is_withdrawn") else None
        if search:
            yield from search_sections.outcome(run_table, search)
        if not (run_table.users_target or self._is_sweep):
            yield from sweep_sections.solutions(run_table)
        if search:
            yield from search_sections.course(run_table, search)
        yield from self._of_a_target() if run_table.users_target else self._of_optimizers()

    def _leading(self, count: int) -> list[str]:
        """The reference, then the best of the others."""
        return [self._reference, *(name for name in self._ranked if name != self._reference)][
            : count * bool(self._ranked)
        ]

    @functools.cached_property
    def _tests(self) -> ProblemTests | None:
        """An instance of a target has too few runs for a test of its own."""
        if self._run_table.users_target or len(self._ranked) < 2:
            return None
        return ProblemTests(self._run_table, self._reference, self._leading(figures.ranks.MOST_RANKED))

    def _ranking(self) -> Section:
        is_first = self._reference == self._ranked[0]
        ranks = self._ranks if is_first else ranking(self._run_table, reference=self._reference)
        return sweep_sections.ranking(self._run_table, ranks, self._reference)

    def _of_a_target(self) -> Iterator[Section]:
        run_table = self._run_table
        if len(run_table.runs):
            yield sweep_sections.costs(run_table, by_instance=False)
        if len(self._ranked) > 1 and self._is_sweep:
            yield self._ranking()
            names = self._leading(2)
            note = "Each point is one pair of instance and seed."
            yield Section("Run by run", note, functools.partial(figures.pairs.pairs, run_table, *names[::-1]))
            yield from sweep_sections.swept_parameters(run_table, self._ranks)
        if len(run_table.problems) > 1:
            yield sweep_sections.costs(run_table, by_instance=True)

    def _of_optimizers(self) -> Iterator[Section]:
        run_table, leading = self._run_table, self._leading(figures.ranks.MOST_RANKED)
        if leading:
            columns = [leading[0], *sorted(leading[1:], key=natural_order)]
            comparison = paper_tables.comparison(run_table, self._ranks, columns, self._tests)
            comparison.note = first_of(len(columns), len(self._ranked), "configurations by rank").strip()
            yield comparison
        if self._is_sweep:
            yield from sweep_sections.solutions(run_table)
        if self._tests:
            yield self._ranking()
            yield from sweep_sections.tests_by_problem(self._tests)
        yield from sweep_sections.bias(run_table)
        if leading:
            yield from paper_tables.designs(run_table, leading)
            yield from sweep_sections.curves(run_table, leading[: len(figures.canvas.COLOURS)])
        if self._tests and self._is_sweep:
            yield from sweep_sections.swept_parameters(run_table, self._ranks)
        if len(run_table.runs):
            yield from sweep_sections.statistics(run_table)


def _sentence(text: str) -> str:
    return text + "." * (text[-1:].isalnum() or text.endswith(")"))
