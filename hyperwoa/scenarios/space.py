"""A search's space as configurations: a point holds what is searched, and a configuration all that a run is given."""

import contextlib
import json
from collections.abc import Mapping
from typing import Any, TypeAlias

from hyperwoa.errors import InputError
from hyperwoa.search import ablation
from hyperwoa.space import Choice, Domain, Float, Int, Params, Space
from hyperwoa.targets.runs import Configuration
from hyperwoa.text import describe_params
from hyperwoa.values import is_rounding_of, is_same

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

    def admits(self, configuration: Configuration) -> bool:
        """Whether it may win: it lies in the space, or else it is the defaults or a start."""
        if configuration in self.listed_starts or configuration in self.references.values():
            return self.allows(configuration)
        if configuration.algorithm not in self.references or (point := self.locate(configuration)) is None:
            return False
        return all(_is_of_its_kind(self.points.domains[key], value) for key, value in point.items())

    def parameters(self, algorithm: str) -> dict[str, Domain]:
        """All that a run may be given. One that is not searched has its value as its only choice."""
        values, domains = self.values(self.references[algorithm]), self.points.domains
        return {name: domains.get(self._key(algorithm, name)) or Choice((value,)) for name, value in values.items()}

    def configuration_with(self, algorithm: str, given: Params, is_complete: bool) -> Configuration:
        """That of a run which was made elsewhere. Unless `given` is complete, it had our fixed parameters too.

        Values are put into the types of the space, and inactive ones dropped. Raises InputError if it has none here.
        """
        domains = self.parameters(algorithm)
        if extra := {name: value for name, value in given.items() if name not in domains}:
            raise InputError(f"it was also given {describe_params(extra)}")
        if is_complete:
            given = self.values(Configuration(algorithm, json.dumps(given), ""))
        fixed = self.values(self.references[algorithm])
        fixed = {name: fixed[name] for name in fixed if self._key(algorithm, name) not in self.points.domains}
        typed = {name: _typed(domains[name], value) for name, value in given.items()}
        configuration = self._configuration(algorithm, fixed | typed)
        searched = self.searched(configuration)
        for name, used in self.values(configuration).items():
            if name not in typed and (is_complete or name in searched):
                raise InputError(f"it has no value for {name}")
            if isinstance(used, float) and not is_rounding_of(typed.get(name, used), used):
                raise InputError(f"{name}={typed[name]} has more digits than the space")
        return configuration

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


def _typed(domain: Domain, value: Any) -> Any:
    """The domain's own value that this one stands for, or else itself."""
    with contextlib.suppress(InputError):
        return domain.check("", value)
    return float(value) if isinstance(domain, Float) and type(value) is int else value


def _is_of_its_kind(domain: Domain, value: Any) -> bool:
    """Of a value that lies in the domain if 1, 1.0 and True count as equal."""
    if isinstance(domain, Choice):
        return any(is_same(value, option) for option in domain.options)
    return type(value) is int or (type(value) is float and not isinstance(domain, Int))
