"""A proposer's points as the scheduler's candidates, which are configurations."""

from hyperwoa.compiled.draws import derive_seed
from hyperwoa.proposers.base import Key, key_of
from hyperwoa.space import Params
from hyperwoa.studies.search_plan import SearchPlan
from hyperwoa.targets.runs import Configuration


class ProposedConfigurations:
    def __init__(self, plan: SearchPlan) -> None:
        self._plan = plan
        seed = derive_seed(plan.spec.seed, "proposer")
        self._proposer = plan.new_proposer(seed)
        self._points: dict[Configuration, dict[Key, Params]] = {}

    def ask(self, count: int) -> list[Configuration]:
        configurations = []
        for point in self._proposer.ask(count):
            configurations.append(self._plan.configuration_at(point))
            self._points.setdefault(configurations[-1], {})[key_of(point)] = point
        return configurations

    def tell(self, candidate: Configuration, score: float, pairs: int) -> None:
        for point in self.points_of(candidate):
            self._proposer.tell(point, score, pairs)

    def points_of(self, configuration: Configuration) -> list[Params]:
        """None for a starting or inherited configuration that lies outside the space."""
        if configuration not in self._points:
            point = self._plan.locate(configuration)
            self._points[configuration] = {} if point is None else {key_of(point): point}
        return list(self._points[configuration].values())
