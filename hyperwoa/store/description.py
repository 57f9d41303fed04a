"""What a reader knows of the scenario behind a folder's runs. It asks for these traits, and not for the kind."""

from typing import Any, NamedTuple

from hyperwoa.fidelity import Fidelity


class Description(NamedTuple):
    has_traces: bool = True  # each run is an optimisation, which has a course and ends at a point
    pools_costs: bool = False  # the costs on all instances are in one unit, so their mean says something
    is_timed: bool = False
    defaults: str | None = None  # the parameters of a search's reference, where they have no other name
    fidelity: Fidelity | None = None
    # Words
    cost: str = "value"
    case: str = "problem"
    lacking: str = "that failed or found no feasible point"
    all_lacking: str = "No run found a feasible point."


def description_of(manifest: dict[str, Any]) -> Description:
    if not (target := manifest.get("target")):
        return Description()
    words = target["cost"], "instance", "without a cost", "No run gave a cost."
    fidelity = Fidelity(**target["fidelity"]) if target.get("fidelity") else None
    return Description(False, True, target["is_timed"], target.get("defaults"), fidelity, *words)
