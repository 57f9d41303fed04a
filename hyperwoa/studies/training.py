"""A search's training stage: ask the proposer, race its candidates against the elites, tell it the scores."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from hyperwoa.compiled.draws import derive_seed
from hyperwoa.proposers import make_proposer
from hyperwoa.space import Params
from hyperwoa.studies.losses import Losses
from hyperwoa.studies.race import Finish, Rules, race
from hyperwoa.studies.search_plan import Pair, SearchPlan
from hyperwoa.targets.runs import Configuration

_STALE_BATCHES = 20  # in a row without a new candidate, after which the space counts as exhausted


@dataclass
class Trial:
    configuration: Configuration
    point: Params | None  # None for a starting configuration outside the space
    race: int
    runs_spent: int = 0  # by the whole search, when this trial's race ended
    score: float = 0.0
    pairs: int = 0
    fate: str = ""
    leader: bool = False  # it was the best so far when its race ended


def elite_count(parameters: int) -> int:
    return math.floor(2 + math.log2(parameters))


@dataclass
class Training:
    """Scores are mean losses on one scale, each measured against a race's winner on the pairs both met."""

    plan: SearchPlan
    losses: Losses
    runs: int
    trials: dict[Configuration, Trial] = field(default_factory=dict)
    elites: list[Configuration] = field(default_factory=list)  # best first
    pairs: list[Pair] = field(default_factory=list)  # those that the elites have met
    stop_reason: str = "the training runs are spent"

    def run(self) -> None:
        plan, tune = self.plan, self.plan.tune
        inside = [point for point in plan.starts.values() if point is not None]
        proposer = make_proposer(plan.proposer, plan.space, tune.batch, derive_seed(plan.spec.seed, "proposer"), inside)
        self._fresh, self._rng = (plan.training_pairs(), np.random.default_rng(derive_seed(plan.spec.seed, "races")))
        stale = 0
        for number in itertools.count(1):
            points = proposer.ask()
            asked = [plan.configuration_at(point) for point in points]
            entries = (plan.starts if number == 1 else {}) | dict(zip(asked, points, strict=True))
            newcomers = [candidate for candidate in entries if candidate not in self.trials]
            stale = 0 if newcomers else stale + 1
            if stale == _STALE_BATCHES:
                self.stop_reason = "the proposer has no new candidates"
                return
            # The first pairs of a race are the least that tells anything; the elites may need them too.
            room = (self.runs - self.losses.spent - self._elites_due()) // plan.first_pairs
            entrants = newcomers[: max(room, 0)]
            self.trials |= {candidate: Trial(candidate, entries[candidate], number) for candidate in entrants}
            complete = not entrants or self._race(entrants)
            if not complete or len(entrants) < len(newcomers):
                return
            proposer.tell([self.trials[candidate].score for candidate in asked])

    def _elites_due(self) -> int:
        return len(self.elites) if self.plan.tune.race else 0

    def _next_pairs(self) -> list[Pair]:
        plan = self.plan
        if not plan.tune.race:
            return plan.pool_pairs()
        if not self.pairs:
            return list(itertools.islice(self._fresh, max(2 * plan.tune.first_test, len(plan.families))))
        return [next(self._fresh), *(self.pairs[i] for i in self._rng.permutation(len(self.pairs)))]

    def _race(self, newcomers: list[Configuration]) -> bool:
        """False if the runs ran out before the race's end."""
        pairs, old = self._next_pairs(), self.elites
        finishes = race(
            self.losses, old, newcomers, pairs, Rules(self.plan.first_pairs, self.plan.tune.width, self.runs)
        )
        complete = all(finish.fate != "out of runs" for finish in finishes.values())
        if not old:
            self.pairs = pairs[: max(finish.pairs for finish in finishes.values())]
        elif complete:
            self.pairs = pairs
        finalists = old + [
            c for c in newcomers if finishes[c].fate == "finished" or (not old and finishes[c].fate == "out of runs")
        ]
        means = self.losses.table(finalists, self.pairs).mean(axis=0)
        order = np.argsort(means, kind="stable")
        self.elites = [finalists[i] for i in order[: elite_count(len(self.plan.space.domains))]]

        winner = self.elites[0]
        anchor = self.trials[old[0]].score + means[order[0]] - means[0] if old else 0.0
        for candidate in newcomers:
            self._score(candidate, finishes[candidate], pairs, winner, anchor)
        for candidate, mean in zip(finalists, means, strict=True):
            trial = self.trials[candidate]
            trial.score, trial.pairs = float(anchor + mean - means[order[0]]), len(self.pairs)
            trial.fate = "elite" if candidate in self.elites else "was an elite" if candidate in old else "finished"
        self.trials[winner].leader = True
        return complete

    def _score(
        self, candidate: Configuration, finish: Finish, pairs: list[Pair], winner: Configuration, anchor: float
    ) -> None:
        trial = self.trials[candidate]
        own, best = self.losses.table([candidate, winner], pairs[: finish.pairs]).mean(axis=0)
        trial.score, trial.pairs, trial.fate = float(anchor + own - best), finish.pairs, finish.fate
        trial.runs_spent = self.losses.spent
