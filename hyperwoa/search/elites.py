"""The elites: the few best candidates so far. They meet every pair, so all scores are measured against them."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field

import numpy as np

from hyperwoa.search.losses import Candidate, Losses
from hyperwoa.search.racing import standings


@dataclass
class Trial:
    """How a candidate has fared."""

    race: int  # the one that it entered; 0 if it was inherited
    score: float = 0.0  # its mean loss, on one scale for the whole search
    pairs: set[int] = field(default_factory=set)  # those of its whole steps: the rest came back first by being quick
    runs_spent: int = 0  # by the whole search, when its race last scored it; if inherited, at its first run
    fate: str = ""
    has_led: bool = False


class Elites:
    def __init__(self, count: int, trials: dict[Candidate, Trial], losses: Losses) -> None:
        """The first of `trials` is the reference, and at first the only member."""
        self._count, self._trials, self._losses = count, trials, losses
        self.reference = next(iter(trials))
        self.members = [self.reference]  # best first
        trials[self.reference].fate, trials[self.reference].has_led = "elite", True

    @property
    def leader(self) -> Candidate:
        return self.members[0]

    def lead(self) -> dict[str, float]:
        """`gain`, the reference's error over the leader's, on `pairs` pairs. Without known optima, also `wins`."""
        pairs = sorted(self._trials[self.reference].pairs & self._trials[self.leader].pairs)
        gains = self._losses.gains(self.leader, self.reference, pairs)
        lead = {"gain": float(10 ** np.clip(gains.mean(), -300, 300)) if pairs else 1.0, "pairs": len(pairs)}
        return lead | ({"wins": int((gains > 0).sum())} if self._losses.has_unknown_optima() else {})

    def admit(self, finalists: Sequence[Candidate]) -> list[Candidate]:
        """Score them and the members together, and keep the best. Returns all that were scored."""
        field = [c for c in dict.fromkeys([*self.members, *finalists]) if self._trials[c].pairs]
        if not field:
            return []
        scores, order = standings(self._table(field))
        # The members keep their mean score, which holds the scale still.
        shifts = [self._trials[c].score - score for c, score in zip(field, scores, strict=True) if c in self.members]
        for candidate, score in zip(field, scores + np.mean(shifts or 0.0), strict=True):
            self._trials[candidate].score = float(score)
        for member in self.members:
            self._trials[member].fate = "was an elite"
        self.members = [field[position] for position in order[: self._count]]
        for member in self.members:
            self._trials[member].fate = "elite"
        self._trials[self.leader].has_led = True
        return field

    def choose_afresh(self, barred: Container[Candidate]) -> None:
        """From trials that have pairs but no scores. Those that met the most pairs got furthest in their races."""
        trials = self._trials
        furthest = sorted((c for c in trials if c not in barred), key=lambda candidate: -len(trials[candidate].pairs))
        enough = len(trials[furthest[0]].pairs) / 2
        deep = [candidate for candidate in furthest if len(trials[candidate].pairs) >= enough]
        scored = self.admit(deep)
        covered = set().union(*(trials[member].pairs for member in self.members))
        for candidate in trials.keys() - scored:
            shared = sorted(trials[candidate].pairs & covered)
            table = self._losses.table([candidate, *self.members], shared)
            rivals = np.nanmean(table[:, 1:] - [trials[member].score for member in self.members], axis=1)
            trials[candidate].pairs = set(shared)
            trials[candidate].score = float((table[:, 0] - rivals).mean()) if shared else 0.0
        # Who led back then is not stored. It is taken to be the best so far of those that passed a first step.
        fewest, best = np.median([len(trial.pairs) for trial in trials.values()]), trials[self.reference].score
        for trial in sorted(trials.values(), key=lambda trial: trial.runs_spent):
            if len(trial.pairs) > fewest and trials[self.leader].score <= trial.score < best:
                trial.has_led, best = True, trial.score

    def _table(self, field: list[Candidate]) -> np.ndarray:
        met = [self._trials[candidate].pairs for candidate in field]
        pairs = sorted(set().union(*met))
        counts = [[pair in own for own in met] for pair in pairs]
        return np.where(counts, self._losses.table(field, pairs), np.nan)
