"""Runs that races would never give, since they are to bring out a failure and not to compare costs."""

from hyperwoa.search.hazards import VETTED, Hazards
from hyperwoa.search.history import Candidate, History
from hyperwoa.search.race_rules import Rules

_FIRST_PROBE = 32  # runs, by which the incumbent has usually found its region
_PROBE_GROWTH = 3  # in runs, from one probe to the next


class Vetting:
    def __init__(self, history: History, hazards: Hazards) -> None:
        self._history, self._hazards, self._next_probe = history, hazards, _FIRST_PROBE

    def probe(self, rules: Rules, spent: int) -> range:
        """The pairs that the incumbent should now meet, lest a few kind seeds hide that it fails. Mostly none."""
        if spent < self._next_probe or self._history.has_erratic_failures:
            return range(0)
        self._next_probe = _PROBE_GROWTH * spent
        return range(rules.probed_pairs)

    def fallback(self, rules: Rules) -> tuple[Candidate, list[int]] | None:
        """The candidate that should win if the failing ones may not, and the pairs that it should have met next.

        Races drop it early, for those that cost less. Only further runs can show that it is safer.
        """
        if not rules.race or (candidate := self._hazards.fallback()) is None:
            return None
        if len(met := self._history.trials[candidate].pairs) >= VETTED:
            return None
        pairs = dict.fromkeys([*sorted(met), *self._hazards.riskiest_pairs(), *range(rules.reach(VETTED))])
        return (candidate, list(pairs)[: min(VETTED, len(met) + VETTED // 2)]) if len(pairs) > len(met) else None
