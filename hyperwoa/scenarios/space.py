"""A search's space as configurations: a point holds what is searched, and a configuration all that a run is given."""

import json
from collections.abc import Mapping
from typing import TypeAlias

from hyperwoa.errors import InputError
from hyperwoa.search import ablation
from hyperwoa.space import Domain, Params, Space
from hyperwoa.targets.runs import Configuration

Step: TypeAlias = tuple[Params, Configuration]  # of an ablation: a change, and what it gives


class ConfigurationSpace:
    points: Space
    listed_starts: list[Configuration]  # the defaults and tune.start as the study has them, forbidden or not
    references: dict[str, Configuration]  # each algorithm's defaults, or the nearest that are allowed
    stand_in: str = ""  # a sentence, if those are not what the user gave
    chosen_defaults: Params | None = None  # as a point, if someone has chosen them for this very task

    # What each scenario knows of its own parameters.

    def configuration_at(self, point: Params) -> Configuration:
        raise NotImplementedError

    def _configuration(self, algorithm: str, values: Params) -> Configuration:
        """Raises InputError if the values do not go together."""
        raise NotImplementedError

    def _has_effect(self, algorithm: str, name: str, values: Params) -> bool:
        raise NotImplementedError

    def values(self, configuration: Configuration) -> Params:
        return json.loads(configuration.params)

    def best(self, winner: Configuration) -> Params:
        """What best.json holds."""
        return json.loads(winner.params)

    def _key(self, algorithm: str, name: str) -> str:
        """The parameter's name in a point."""
        return name

    def _keyed(self, algorithm: str, values: Params) -> Params:
        return {self._key(algorithm, name): value for name, value in values.items()}

    def _limits(self, algorithm: str, name: str) -> Domain | None:
        """All that the parameter allows, if that is known."""
        return None

    # What follows from that.

    @property
    def defaults(self) -> Configuration:
        """The reference that a search must beat."""
        return next(iter(self.references.values()))

    @property
    def starts(self) -> list[Configuration]:
        """The reference comes first."""
        return list(dict.fromkeys([*self.references.values(), *filter(self.allows, self.listed_starts)]))

    def reference_for(self, winner: Configuration) -> Configuration:
        return self.references.get(winner.algorithm) or winner

    def allows(self, configuration: Configuration) -> bool:
        return not self._forbids(configuration.algorithm, self.values(configuration))

    def _forbids(self, algorithm: str, values: Params) -> bool:
        """A parameter that has no effect breaks no rule."""
        return self.points.forbids(self.points.active(self._keyed(algorithm, values)))

    def locate(self, configuration: Configuration) -> Params | None:
        """The point that stands for exactly this configuration, if there is one."""
        point = self.points.locate(self._keyed(configuration.algorithm, self.values(configuration)))
        return point if point is not None and self.configuration_at(point) == configuration else None

    def searched(self, configuration: Configuration) -> dict[str, tuple[Domain, Domain | None]]:
        """For each of its parameters that is in the space: where the search looked, and what the parameter allows."""
        algorithm, values = configuration.algorithm, self.values(configuration)
        active = self.points.active(self._keyed(algorithm, values))
        keys = {name: key for name in values if (key := self._key(algorithm, name)) in active}
        return {name: (self.points.domains[key], self._limits(algorithm, name)) for name, key in keys.items()}

    def ablation_steps(self, winner: Configuration, priorities: Mapping[str, float], most: int) -> list[Step]:
        """From the defaults to the winner. A parameter that only the winner has comes with what makes it active."""
        algorithm, reference = winner.algorithm, self.reference_for(winner)
        values, goal = self.values(winner) | self.values(reference), self.values(reference) | self.values(winner)

        def can_change(now: Params, name: str) -> bool:
            try:
                changed = self._configuration(algorithm, now | {name: goal[name]})
            except InputError:  # it is valid only together with a later change
                return False
            return self.allows(changed) and self._has_effect(algorithm, name, now)

        steps = [] if algorithm == self.defaults.algorithm else [({"algorithm": algorithm}, reference)]
        weights = {name: priorities.get(self._key(algorithm, name), 0.0) for name in goal}
        for change in ablation.changes(values, goal, weights, can_change, most - len(steps)):
            values = values | change
            steps.append((change, self._configuration(algorithm, values)))
        return steps
