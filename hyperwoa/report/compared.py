"""A study as its report's sections see it: the runs, their ranking, and the configuration that is the reference."""

import functools
from typing import Any

from hyperwoa.measures.comparison import ranking
from hyperwoa.measures.problem_tests import ProblemTests
from hyperwoa.measures.run_table import RunTable
from hyperwoa.report import figures
from hyperwoa.store.reader import Reader


class Compared(RunTable):
    def __init__(self, results: Reader, reference: str | None, is_brief: bool, is_whole: bool = False) -> None:
        """`is_brief` is for the terminal, and `is_whole` for exported tables, which leave nothing out."""
        super().__init__(results)
        chosen = None if reference is None else self.configuration(reference)
        self.ranks, self.is_brief, self.is_whole = ranking(self), is_brief, is_whole
        self.ranked: list[str] = list(self.ranks["configuration"])
        self.reference = chosen if chosen and chosen in self.ranked else next(iter(self.ranked), "")
        self.outcome: dict[str, Any] = {} if not self.search or self.search.get("is_withdrawn") else self.search

    def leading(self, count: int | None = None) -> list[str]:
        """The reference, then the best of the others. By default as many as a table has room for."""
        most = count or (None if self.is_whole else figures.ranks.MOST_RANKED)
        return sorted(self.ranked, key=lambda name: name != self.reference)[:most]

    @functools.cached_property
    def tests(self) -> ProblemTests | None:
        """Where costs are pooled, an instance has too few runs for a test of its own."""
        if self.scenario.pools_costs or len(self.ranked) < 2:
            return None
        return ProblemTests(self, self.reference, self.leading())
