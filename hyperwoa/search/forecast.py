"""Which members of a front a new candidate must beat in the first objective, the only one that a low fidelity shows."""

from collections.abc import Callable

import numpy as np

from hyperwoa.proposers.metric_models import for_a_model, objective_model
from hyperwoa.proposers.surrogate import Surrogate, one_thread
from hyperwoa.search.history import Candidate
from hyperwoa.search.outcomes import Outcomes

_LEAST_ROWS, _MOST_ROWS = 4, 150  # whole runs that a model needs, and the latest that it takes


class Forecast:
    def __init__(self, outcomes: Outcomes, place: Callable[[Candidate], np.ndarray | None]) -> None:
        """`place` gives a candidate's features, or None if it lies outside the space."""
        self._outcomes, self._place = outcomes, place
        self._known: list[Candidate] = []
        self._models: list[tuple[Surrogate, dict[Candidate, float]]] = []

    def rivals(self, candidate: Candidate, front: list[Candidate]) -> list[Candidate]:
        """Those that are expected to be at least as good in every other objective."""
        with one_thread():
            self._catch_up()
            if (place := self._place(candidate)) is None or not self._models:
                return []
            for model, values in self._models:
                front = [rival for rival in front if values[rival] <= model.mean(place[None]).item()]
        return front

    def _catch_up(self) -> None:
        if len(known := self._outcomes.candidates) == len(self._known):
            return
        places = {row: place for row, place in enumerate(map(self._place, known)) if place is not None}
        self._known, self._models, rows = known, [], list(places)[-_MOST_ROWS:]
        for costs in self._outcomes.costs().T[1:] if len(rows) >= _LEAST_ROWS else ():
            x, values = np.array([places[row] for row in rows]), for_a_model(costs)
            (model := objective_model(np.arange(x.shape[1]))).fit(x, values[rows], np.ones(len(rows)))
            standardised = (values - values[rows].mean()) / (values[rows].std() or 1.0)
            self._models.append((model, dict(zip(known, standardised, strict=True))))
