"""One syntax serves optimisers, users' targets and named variables."""

import json

import pytest
from helpers import run_locally, search

import hyperwoa
from hyperwoa import InputError

SPACE = {
    "mode": ["near", "far"],
    "step": {"low": 0.1, "high": 0.9, "digits": 1},
    "reach": {"low": 2, "high": 9, "when": "mode == 'far' and step > 0.4"},
}


def walker(objective, seed, mode="near", step=0.5, reach=1):
    while True:
        objective([step * reach / (1 + (mode == "far"))] * len(objective.bounds))


def tried(study, folder):
    return [json.loads(params) for params in run_locally(study, folder).trials["params"]]


def by_an_optimizer(folder, declared=None, **tune):
    optimizer = hyperwoa.Optimizer(walker, space=declared)
    study = search({"algorithm": optimizer, "runs": 250, "proposer": "random", **tune}, budget={"evaluations": 3})
    # An inactive parameter is at its default, which lies outside the space.
    return [{name: value for name, value in p.items() if (name, value) != ("reach", 1)} for p in tried(study, folder)]


def by_a_target(folder):
    target = {"function": lambda params, instance, seed: params["step"], "deterministic": True}
    return tried(hyperwoa.Study(target=target, tune={"runs": 40, "space": SPACE, "proposer": "random"}), folder)


def by_named_variables(folder):
    seen = []
    hyperwoa.minimize(lambda x: seen.append(x) or 0.0, SPACE, algorithm="woa", max_evaluations=60, seed=1)
    return seen


@pytest.mark.parametrize(
    "points",
    [
        lambda folder: by_an_optimizer(folder, space=SPACE),
        lambda folder: by_an_optimizer(folder, declared=SPACE),
        by_a_target,
        by_named_variables,
    ],
    ids=["tune.space", "declared", "target", "minimize"],
)
def test_digits_and_text_conditions_mean_the_same_everywhere(points, tmp_path):
    found = points(tmp_path)
    assert {point["step"] for point in found} <= {tenths / 10 for tenths in range(1, 10)}
    assert all(("reach" in point) == (point["mode"] == "far" and point["step"] > 0.4) for point in found)
    assert {"reach" in point for point in found} == {True, False}


def test_a_text_forbids_rounded_values_too(tmp_path):
    found = by_an_optimizer(tmp_path, space=SPACE, forbidden="step == 0.3 or reach * step > 4")
    assert len(found) > 10
    assert not any(point["step"] == 0.3 or point.get("reach", 1) * point["step"] > 4 for point in found)


def test_texts_take_aliases_fixed_parameters_and_the_algorithm(tmp_path):
    space = {"N": {"low": 8, "high": 40}, "de.F": {"low": 0.6, "high": 1, "digits": 2, "when": "N < 25 and CR > 0.5"}}
    tune = {"algorithm": ["de", "woa"], "space": space, "forbidden": "algorithm == 'woa' and N < 20"}
    found = tried(search(tune | {"proposer": "gp"}, budget={"evaluations": 50}), tmp_path)
    de, woa = ([point for point in found if ("scale" in point) == is_de] for is_de in (True, False))
    assert all((point["scale"] >= 0.6) == (point["population"] < 25) for point in de)
    assert all(point["scale"] == round(point["scale"], 2) for point in de)
    assert min(point["population"] for point in de) < 20 <= min(point["population"] for point in woa)


@pytest.mark.parametrize(
    ("tune", "message"),
    [
        ({"space": {"N": {"low": 8, "high": 20, "digits": 1}}}, "population takes whole numbers"),
        ({"space": {"F": {"low": 0.15, "high": 1, "digits": 1}}}, "ends have no more digits"),
        ({"space": {"F": {"low": 0.1, "high": 1, "when": "populaton > 9"}}}, "Did you mean 'population'"),
        ({"space": {"F": {"low": 0.1, "high": 1, "when": "CR < 0.1"}}}, "scale has no effect unless CR < 0.1"),
        ({"space": {"F": {"low": 0.1, "high": 1}}, "forbidden": "F > CR"}, "F, CR are not all in the space"),
    ],
)
def test_mistakes_in_an_optimisers_space(tune, message):
    with pytest.raises(InputError, match=message):
        search({"algorithm": "de", **tune})
