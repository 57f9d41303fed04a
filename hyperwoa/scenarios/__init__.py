"""What a study runs: our optimisers on problems, or a user's target on instances. Nothing above asks which."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from hyperwoa.scenarios.base import Scenario
from hyperwoa.scenarios.spec import ScenarioSpec
from hyperwoa.scenarios.target.scenario import TargetScenario


def read_scenario(
    spec: ScenarioSpec, folder: Path, stored_names: Sequence[str], stored_revisions: Mapping[str, int] | None = None
) -> Scenario:
    """The results folder already has these of the user's problems, and these revisions of algorithms."""
    if spec.target:
        return TargetScenario(spec, spec.target, folder)
    from hyperwoa.scenarios.optimizer.scenario import OptimizerScenario  # here, since it loads numba

    return OptimizerScenario(spec, folder, stored_names, stored_revisions or {})
