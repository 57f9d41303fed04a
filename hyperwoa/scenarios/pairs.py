"""The pairs of a case and a seed that a search trains and tests on."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hyperwoa.errors import whole_number
from hyperwoa.scenarios.spec import MAX_LISTED, ScenarioSpec, TuneSpec
from hyperwoa.seeds import derive_seed
from hyperwoa.stats import LEAST_OBSERVATIONS
from hyperwoa.targets.runs import Case

TEST_PAIRS = 30  # the least that a test has by default


class Pair(NamedTuple):
    case: Case
    repeat: int


class Pairs:
    """Training pairs have numbers, and every candidate meets the same ones."""

    def __init__(
        self,
        spec: ScenarioSpec,
        tune: TuneSpec,
        problems: list[list[Case]],
        test_cases: list[Case],
        least_test_pairs: int = TEST_PAIRS,
        is_deterministic: bool = False,
    ) -> None:
        """`problems` are the training cases, in a list for each problem."""
        self.problems, self.is_deterministic, self._seed = problems, is_deterministic, spec.seed
        self.cases = list(dict.fromkeys(case for cases in problems for case in cases))
        self.has_unseen_cases = not set(test_cases) <= set(self.cases)
        self.is_held_out = self.has_unseen_cases or not is_deterministic  # or else it is tested as trained
        # Of several instances, each is one observation. A test on two training instances speaks of just those.
        self.tests_by_instance = len(test_cases) >= (2 if self.has_unseen_cases else LEAST_OBSERVATIONS)
        repeats = tune.test_repeats or max(spec.repeats, math.ceil(least_test_pairs / len(test_cases)))
        training_repeats, repeats = (1, 1) if is_deterministic else (spec.repeats, repeats)
        most = max(sum(map(len, problems)) * spec.repeats, len(test_cases) * repeats)
        whole_number("the number of training or test pairs", most, 1, MAX_LISTED)
        self.test = [Pair(case, repeat) for repeat in range(repeats) for case in test_cases]
        # Without racing, every candidate meets just these.
        self.pool = [] if tune.race else [Pair(case, n) for n in range(training_repeats) for case in self.cases]
        self._known = self.pool

    def training(self, number: int) -> Pair:
        if number >= len(self._known):
            self._known = list(itertools.islice(self._rounds(), 2 * (number + 1)))
        return self._known[number]

    def numbers(self, last_repeat: int) -> dict[Pair, int]:
        """Of the training pairs, as far as this repeat of every case."""
        enough = (last_repeat + 1) * max(map(len, self.problems)) * len(self.problems)
        return {pair: number for number, pair in enumerate(self.pool or itertools.islice(self._rounds(), enough))}

    def _rounds(self) -> Iterator[Pair]:
        """Each round has every problem once, in a shuffled order, on its next case."""
        rng, seen = np.random.default_rng(derive_seed(self._seed, "order")), set()
        for turn in range(len(self.cases)) if self.is_deterministic else itertools.count():
            for cases in (self.problems[number] for number in rng.permutation(len(self.problems))):
                if (pair := Pair(cases[turn % len(cases)], turn // len(cases))) not in seen:
                    seen.add(pair)
                    yield pair
