"""What a reader knows of the scenario behind a folder's runs. It asks for these traits, and not for the kind."""

from typing import Any, NamedTuple

from hyperwoa.fidelity import Fidelity
from hyperwoa.goals import COST, Goals
from hyperwoa.targets.runs import NO_INSTANCE

_JUST_A_COST = Goals()


class Description(NamedTuple):
    has_traces: bool = True  # each run is an optimisation, which has a course and ends at a point
    pools_costs: bool = False  # the costs on all instances are in one unit, so their mean says something
    is_timed: bool = False
    defaults: str | None = None  # the parameters of a search's reference, where they have no other name
    fidelity: Fidelity | None = None
    goals: Goals = _JUST_A_COST
    # Words
    cost: str = "value"
    case: str = "problem"
    lacking: str = "that failed or found no feasible point"
    all_lacking: str = "No run found a feasible point."
    has_instances: bool = True

    @property
    def pair(self) -> str:
        return "pair of instance and seed" if self.has_instances else "seed"

    @property
    def pairs(self) -> str:
        return "pairs of instance and seed" if self.has_instances else "seeds"

    def label(self, metric: str) -> str:
        """What a page calls it. A `cost` that is a time or is maximised is not called so."""
        return self.cost if metric == self.goals.first and self.pools_costs else metric


def description_of(manifest: dict[str, Any]) -> Description:
    if not (target := manifest.get("target")):
        return Description()
    objectives = target.get("objectives") or {COST: manifest["identity"]["target.direction"]}
    goals = Goals.of(objectives, target.get("constraints", []))
    fidelity = Fidelity(**target["fidelity"]) if target.get("fidelity") else None
    cost = target["cost"] if target["is_timed"] else goals.label
    all_lacking = "No configuration keeps the constraints." if goals.constraints else f"No run gave a {cost}."
    words = cost, "instance", f"without a {cost}", all_lacking, list(manifest["problem_kinds"]) != [NO_INSTANCE]
    return Description(False, True, target["is_timed"], target.get("defaults"), fidelity, goals, *words)
