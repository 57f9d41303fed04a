"""A study as its report's sections see it: the runs, their ranking, and the configuration that is the reference."""

import functools
import itertools
from typing import Any

from hyperwoa.measures.comparison import ranking
from hyperwoa.measures.configurations import Configurations, configurations_of, stated_cost
from hyperwoa.measures.problem_tests import ProblemTests
from hyperwoa.measures.run_table import RunTable
from hyperwoa.report import figures
from hyperwoa.store.description import description_of
from hyperwoa.store.labels import varied_params
from hyperwoa.store.params import read_stored
from hyperwoa.store.reader import Reader, origin

MOST_RUNS_IN_BRIEF, _LEAST_REPEATS_IN_BRIEF = 100_000, 200


def _repeats_in_brief(results: Reader) -> int | None:
    """How many of a large sweep's repeats the terminal compares. None for all."""
    manifest = origin(results)[1]
    if manifest["identity"]["kind"] != "sweep":
        return None
    repeats = 1 if manifest["identity"].get("target.deterministic") else results.study["repeats"]
    enough = max(_LEAST_REPEATS_IN_BRIEF, repeats * MOST_RUNS_IN_BRIEF // manifest["planned_runs"])
    return enough if enough < repeats and not description_of(manifest).goals.constraints else None


class Compared(RunTable):
    def __init__(
        self, results: Reader, reference: str | None, is_brief: bool, is_whole: bool = False, with_parts: bool = False
    ) -> None:
        """`is_brief` is for the terminal, and `is_whole` for exported tables, which leave nothing out.

        `with_parts` adds figures that the page does not have.
        """
        super().__init__(results, _repeats_in_brief(results) if is_brief else None)
        chosen = None if reference is None else self.configuration(reference)
        self.ranks, self.is_brief, self.is_whole = ranking(self), is_brief, is_whole
        self.with_parts = with_parts
        self.ranked: list[str] = list(self.ranks["configuration"])
        self.reference = chosen if chosen and chosen in self.ranked else next(iter(self.ranked), "")
        self.outcome: dict[str, Any] = {} if not self.search or self.search.get("is_withdrawn") else self.search

    @functools.cached_property
    def swept(self) -> Configurations:
        """Those of a target's sweep or test."""
        return stated_cost(self, configurations_of(self.runs, self.scenario.goals))

    @functools.cached_property
    def trained(self) -> Configurations:
        return configurations_of(self.training, self.scenario.goals)

    @functools.cached_property
    def varied(self) -> list[str]:
        """What tells the configurations apart: the algorithm, and each one's swept parameters."""
        entries = self.runs[["algorithm", "params"]].drop_duplicates().astype(str).groupby("algorithm")["params"]
        swept = (varied_params([read_stored(str(algorithm), text) for text in texts]) for algorithm, texts in entries)
        return list(dict.fromkeys(itertools.chain(["algorithm"][: len(entries) - 1], *swept)))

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
