"""What a study runs: our optimisers on problems, or a user's target on instances. Nothing above asks which."""

from collections.abc import Sequence
from pathlib import Path

from hyperwoa.scenarios.base import Scenario
from hyperwoa.scenarios.optimizer.scenario import OptimizerScenario
from hyperwoa.scenarios.spec import ScenarioSpec
from hyperwoa.scenarios.target.scenario import TargetScenario


def read_scenario(spec: ScenarioSpec, folder: Path, stored_names: Sequence[str]) -> Scenario:
    """`stored_names` are the user's problems that the results folder already has."""
    return TargetScenario(spec, spec.target, folder) if spec.target else OptimizerScenario(spec, folder, stored_names)
