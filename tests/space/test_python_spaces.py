"""What Python users write in a space: objects as choices, distributions, and steps."""

import numpy as np
import optuna.distributions as od
import pytest
from helpers import run_locally
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hyperwoa
from hyperwoa import InputError
from hyperwoa.proposers import make_proposer
from hyperwoa.proposers.base import Settings
from hyperwoa.space import Choice, Float, Int, Space
from hyperwoa.space.objects import labelled
from hyperwoa.space.parser import parse_domain


class Scale:
    def __init__(self, factor):
        self.factor = factor


class Drawn:
    def rvs(self, random_state):
        return random_state.randint(1, 4)


@pytest.mark.parametrize(
    ("spec", "domain"),
    [
        (stats.uniform(2, 3), Float(2, 5)),
        (stats.loguniform(1e-3, 10), Float(1e-3, 10, log=True)),
        (stats.randint(1, 9), Int(1, 8)),
        (od.FloatDistribution(1, 9, log=True), Float(1, 9, log=True)),
        (od.IntDistribution(1, 9), Int(1, 9)),
        (od.CategoricalDistribution(["a", None]), Choice(("a", None))),
        ({"low": 1, "high": 9, "step": 1}, Int(1, 9)),
    ],
)
def test_a_distribution_that_is_a_range(spec, domain):
    assert parse_domain("p", spec) == domain


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ({"low": 0, "high": 0.35, "step": 0.1}, (0.0, 0.1, 0.2, 0.3)),
        (od.IntDistribution(10, 50, step=20), (10, 30, 50)),
        (od.FloatDistribution(0, 1, step=0.5), (0.0, 0.5, 1.0)),
        (stats.binom(3, 0.5), (0, 1, 2, 3)),
        (stats.Binomial(n=3, p=0.5), (0, 1, 2, 3)),
        (Drawn(), (1, 2, 3)),
    ],
)
def test_steps_and_discrete_distributions(spec, values):
    assert repr(parse_domain("p", spec).options) == repr(values)


@pytest.mark.parametrize("spec", [stats.expon(scale=100), stats.norm(1, 2), stats.loguniform(1, 9, loc=5)])
def test_another_distribution_keeps_its_shape(spec):
    drawn = list(map(parse_domain("p", spec).decode, np.random.default_rng(0).random(1_000)))
    assert stats.kstest(drawn, spec.cdf).pvalue > 0.05


@given(st.integers(-99, 99), st.integers(1, 50), st.integers(0, 40))
def test_steps_are_exact_decimals(low, step, count):
    domain = parse_domain("p", {"low": low / 100, "high": (low + step * count) / 100, "step": step / 100})
    assert domain.options == tuple((low + step * k) / 100 for k in range(count + 1))
    assert all(domain.decode(domain.encode(value)) == value for value in domain.options)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (Scale(1), "needs a range, a distribution of SciPy or Optuna, or a list of choices"),
        ([stats.uniform()], "among its choices"),
        ([{"low": 0, "high": 1}], "among its choices"),
        (stats.gamma, "Has it all its arguments"),
        (["(1, 2)", (1, 2)], "reads like another"),
        ({"low": 1, "high": 9, "step": 0}, "above 0"),
        ({"low": 1, "high": 9, "step": 2, "log": True}, "low and high alone"),
        ({"low": 0, "high": 1, "step": 1e-9}, "over 100,000 steps"),
    ],
)
def test_mistakes(spec, message):
    with pytest.raises(InputError, match=message):
        parse_domain("p", spec)


def test_a_label_follows_the_content():
    objects = [Scale(1), Scale(2), lambda x: x, lambda x: -x, (1,), [1], {"a": (1, 2.0)}, np.arange(2), np.tanh]
    assert len(set(map(labelled, objects))) == len(objects)
    assert labelled(Scale(1)) == labelled(objects[0])
    assert [labelled(value) for value in objects[4:7]] == list(map(repr, objects[4:7]))


def test_optuna_sees_the_order_of_steps():
    space = Space({"p": parse_domain("p", {"low": 0, "high": 5_000, "step": 5})})
    proposer, errors = make_proposer("tpe", space, 1, Settings(1)), []
    for _ in range(40):
        (point,) = proposer.ask(1)
        errors.append(abs(point["p"] - 1_000))
        proposer.tell(point, errors[-1])
    assert np.median(errors[20:]) < 750  # half that of random points


SPACE = {
    "layers": [(8,), (8, 8), (4, 4, 4)],
    "scale": [Scale(3), Scale(1), None],
    "weights": {"choices": [{0: 1, 1: 5}, {0: 1, 1: 2}], "when": {"layers": [(8, 8)]}},
    "rate": stats.expon(),
}


def cost(p, instance=None, seed=None):
    assert type(p["layers"]) is tuple
    return -sum(p["layers"]) + (p["scale"].factor if p["scale"] else 9) + p.get("weights", {1: 0})[1] + p["rate"] / 99


def is_the_best(p):
    return (p["layers"], p["scale"], p["weights"]) == ((8, 8), SPACE["scale"][1], {0: 1, 1: 2})


@pytest.mark.slow
def test_minimize_gives_objects_and_stores_their_texts(tmp_path):
    x0, seen = {"layers": (8,), "scale": Scale(3), "rate": parse_domain("", SPACE["rate"]).options[9]}, []
    options = {"x0": x0, "seed": 1, "max_evaluations": 300, "algorithm": "de", "out": tmp_path}
    assert is_the_best(hyperwoa.minimize(cost, SPACE, callback=lambda x: seen.append(x), **options).x)
    assert is_the_best(seen[-1])
    assert is_the_best(hyperwoa.minimize(cost, SPACE, **options).x)
    assert set(hyperwoa.load(tmp_path).evaluations["layers"]) == {"(8,)", "(8, 8)", "(4, 4, 4)"}
    with hyperwoa.AskTell(SPACE, seed=1) as run:
        assert all(type(point["layers"]) is tuple for point in run.ask())


@pytest.mark.slow
def test_a_target_gets_objects(tmp_path):
    target = {"function": cost, "defaults": {"layers": [8], "scale": Scale(3), "rate": 1.0}, "deterministic": True}
    tune = {"runs": 40, "space": SPACE, "start": [{"layers": (8, 8), "weights": {0: 1, 1: 2}}]}
    results = run_locally(hyperwoa.Study(target=target, tune=tune), tmp_path)
    assert is_the_best(results.best)
    assert set(results.runs["status"]) == {"ok"}
    assert hyperwoa.load(tmp_path).best["layers"] == "(8, 8)"
    assert "(8, 8)" in results._repr_html_()


def test_an_optimizer_gets_objects():
    def probe(objective, seed, at=(0.0, 0.0)):
        objective(at if type(at) is tuple else None)

    optimizer = hyperwoa.Optimizer(probe, space={"at": [(0.0, 0.0), (1.0, 2.0)]})
    for params, value in [({}, 0), ({"at": (1.0, 2.0)}, 3), ({"at": "(1.0, 2.0)"}, 3)]:
        assert hyperwoa.minimize(sum, [(0, 5)] * 2, algorithm=optimizer, params=params, max_evaluations=2).fun == value
