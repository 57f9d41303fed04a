"""The elites: the few best candidates so far. They meet every pair, so all scores are measured against them."""

import math
from collections.abc import Sequence

import numpy as np

from hyperwoa.search.hazards import Hazards
from hyperwoa.search.history import Candidate
from hyperwoa.search.losses import Losses
from hyperwoa.search.race_rules import standings


class Elites:
    def __init__(self, count: int, losses: Losses, hazards: Hazards) -> None:
        """The history's first trial is the reference, and at first the only member."""
        self._count, self._trials, self._losses = count, losses.history.trials, losses
        self._hazards = hazards
        self.reference = next(iter(self._trials))
        self.members = [self.reference]  # best first
        self._trials[self.reference].fate, self._trials[self.reference].was_incumbent = "elite", True

    @property
    def incumbent(self) -> Candidate:
        return self.members[0]

    def feasible(self) -> list[Candidate]:
        """Those members that are known to be so."""
        violations = self._losses.outcomes.violations() if self._losses.outcomes else {}
        return [member for member in self.members if violations.get(member) == 0]

    def score(self, newcomers: list[Candidate], rivals: list[Candidate], pairs: list[int]) -> np.ndarray:
        """A newcomer's score is how far it lies from the rivals on these pairs, added to theirs. Returns the losses."""
        table, history = self._losses.table(newcomers + rivals, pairs), self._losses.history
        if pairs and rivals:
            # A rival's failure is no merit of the newcomers, so it counts as the best loss on that pair.
            has_failed = np.zeros(table.shape, dtype=bool)
            has_failed[:, len(newcomers) :] = [[history.of(c)[pair].has_failed for c in rivals] for pair in pairs]
            means = np.where(has_failed, table.min(axis=1, keepdims=True), table).mean(axis=0).tolist()
            offset = (sum(self._trials[rival].score for rival in rivals) - sum(means[len(newcomers) :])) / len(rivals)
            for candidate, mean in zip(newcomers, means, strict=False):
                trial = self._trials[candidate]
                if len(pairs) >= len(trial.pairs) and candidate not in self.members:
                    trial.score, trial.runs_spent = mean + offset, history.runs
        for candidate in newcomers + rivals:
            self._trials[candidate].pairs.update(pairs)
        return table

    def admit(self, finalists: Sequence[Candidate], is_exact: bool = False, proof: int = 0) -> list[Candidate]:
        """Score them and the members together, and keep the best. Returns all that were scored.

        One that is infeasible comes after all others, and before it one that is unsafe, or that has fewer pairs than
        the `proof` of its feasibility takes. The best of the others so far then get another chance. Where the costs are
        exact, the best owes nothing to luck, and is the only one kept.
        """
        unsafe, entrants, history = self._hazards.unsafe(), [*self.members, *finalists], self._losses.history
        violations = self._losses.outcomes.violations() if self._losses.outcomes else None

        def doubts(candidate: Candidate) -> tuple[float, bool, bool]:
            if candidate in history.rejected:
                return math.inf, True, True
            if violations is None:
                return 0.0, candidate in unsafe, False
            return violations.get(candidate, math.inf), candidate in unsafe, len(self._trials[candidate].pairs) < proof

        if unsafe or any(any(doubts(member)) for member in self.members):
            entrants += history.best_of((c for c in self._trials if not any(doubts(c)[:2])), 2 * self._count)
        field = [c for c in dict.fromkeys(entrants) if self._trials[c].pairs]
        if not field:
            return []
        scores, order = standings(self._table(field))
        # The members keep their mean score, which holds the scale still.
        shifts = [self._trials[c].score - score for c, score in zip(field, scores, strict=True) if c in self.members]
        for candidate, score in zip(field, scores + np.mean(shifts or 0.0), strict=True):
            self._trials[candidate].score = float(score)
        for member in self.members:
            self._trials[member].fate = "was an elite"
        count = 1 if is_exact else self._count
        self.members = sorted((field[position] for position in order), key=doubts)[:count]
        for member in self.members:
            self._trials[member].fate = "elite"
        self._trials[self.incumbent].was_incumbent = True
        return field

    def choose_afresh(self, most_pairs: int | None) -> None:
        """After inheriting runs: choose among those with at least half the most pairs, and score all.

        Pairs beyond `most_pairs` only repeat others, and so count for nothing.
        """
        trials, capped = self._trials, self._losses.history.capped
        furthest = sorted((c for c in trials if c not in capped), key=lambda candidate: -len(trials[candidate].pairs))
        enough = min(len(trials[furthest[0]].pairs), most_pairs or math.inf) / 2  # the reference is never capped
        deep = [candidate for candidate in furthest if len(trials[candidate].pairs) >= enough]
        scored = self.admit(deep, proof=math.ceil(2 * enough))
        covered = set().union(*(trials[member].pairs for member in self.members))
        for candidate in trials.keys() - scored:
            shared = sorted(trials[candidate].pairs & covered)
            table = self._losses.table([candidate, *self.members], shared)
            rivals = np.nanmean(table[:, 1:] - [trials[member].score for member in self.members], axis=1)
            trials[candidate].pairs = set(shared)
            trials[candidate].score = float((table[:, 0] - rivals).mean()) if shared else 0.0
        # Earlier incumbents are not stored. Each is taken to be the best so far of those that passed a first step.
        fewest, best = np.median([len(trial.pairs) for trial in trials.values()]), trials[self.reference].score
        for trial in sorted(trials.values(), key=lambda trial: trial.runs_spent):
            if len(trial.pairs) > fewest and trials[self.incumbent].score <= trial.score < best:
                trial.was_incumbent, best = True, trial.score

    def score_all_alike(self) -> None:
        """On today's losses. Their scale drifts as better costs are found, so earlier scores no longer compare."""
        if field := [candidate for candidate, trial in self._trials.items() if trial.pairs]:
            for candidate, score in zip(field, standings(self._table(field))[0].tolist(), strict=True):
                self._trials[candidate].score = score

    def _table(self, field: list[Candidate]) -> np.ndarray:
        met = [self._trials[candidate].pairs for candidate in field]
        pairs = sorted(set().union(*met))
        counts = [[pair in own for own in met] for pair in pairs]
        return np.where(counts, self._losses.table(field, pairs), np.nan)
