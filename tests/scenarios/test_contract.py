"""What a search relies on, from either kind of scenario."""

import numpy as np
import pytest
from helpers import search

import hyperwoa
from hyperwoa.search.history import Job
from hyperwoa.studies.study import plan_of
from hyperwoa.targets.base import node_name


def model(params, instance, seed):
    return {"cost": params["rate"] * instance, "memory": 512}


def of_a_target(**target):
    space = {"kind": ["a", "b"], "rate": {"low": 0.1, "high": 2}, "depth": {"low": 1, "high": 9, "when": "kind == 'b'"}}
    target = {"function": model, "instances": list(range(1, 13)), "direction": "maximize"} | target
    return hyperwoa.Study(target=target, tune={"runs": 50, "space": space, "forbidden": "depth > 7"})


@pytest.fixture(params=["target", "deterministic target", "optimiser", "two optimisers"])
def plan(request):
    if "target" in request.param:
        return plan_of(of_a_target(deterministic=request.param != "target"))
    return plan_of(search({"algorithm": ["iwoa", "de"] if "two" in request.param else "iwoa"}))


def sampled(plan, count=20):
    rng, points = np.random.default_rng(1), plan.space.points
    return [points.decode(points.sample(rng)) for _ in range(count)]


def test_a_point_comes_back_from_its_configuration_and_that_from_its_row(plan):
    for point in sampled(plan):
        configuration = plan.space.configuration_at(point)
        assert plan.space.allows(configuration)
        assert plan.space.locate(configuration) == point
        assert plan.scenario.configuration(configuration.algorithm, plan.space.values(configuration)) == configuration


def test_an_ablation_leads_from_the_defaults_to_the_winner_by_allowed_steps(plan):
    for winner in map(plan.space.configuration_at, sampled(plan)):
        path = [configuration for _, configuration in plan.space.ablation_steps(winner, {}, most=4)]
        assert (path[-1], len(path) <= 4) == (winner, True)
        assert all(map(plan.space.allows, path))


def test_training_meets_every_case_before_any_twice_and_none_of_the_test(plan):
    cases = [plan.pairs.training(number).case for number in range(len(plan.pairs.cases))]
    assert sorted(cases) == sorted(plan.pairs.cases)
    assert not {pair.case for pair in plan.pairs.test} & set(cases)


def test_an_observation_keeps_what_the_run_told():
    plan = plan_of(of_a_target())
    run = plan.training_run(job := Job(plan.defaults, 3))
    plan.target.prepare(run)
    seen = plan.scenario.observe(job, run, plan.target.execute(run))
    assert seen.cost == pytest.approx(-1.05 * int(run.case.problem))
    assert (seen.job, seen.instance, seen.seed, seen.status) == (job, run.case, run.seed, "ok")
    assert (seen.metrics, seen.node, seen.seconds > 0) == ({"cost": -seen.cost, "memory": 512}, node_name(), True)
