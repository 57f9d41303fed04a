"""What a model is shown of a history, and how runs are stopped. Candidates are numbers, and nothing is run."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hyperwoa
from hyperwoa.fidelity import Curve, Fidelity
from hyperwoa.proposers.base import Settings
from hyperwoa.proposers.bayes import BayesianOptimization
from hyperwoa.search.evidence import EvidenceReader, effects
from hyperwoa.search.history import History, Job, Observation
from hyperwoa.search.ordering import ByArrival, ByIssue
from hyperwoa.search.proposing import FromRuns, Points
from hyperwoa.search.race_rules import Rules
from hyperwoa.search.racing import RacingScheduler
from hyperwoa.search.stopping import Stopping, rungs_of
from hyperwoa.search.target_losses import QualityLosses, TimeLosses
from hyperwoa.space import Float, Int, Space

EPOCHS = Fidelity("epochs", 1, 32, is_whole=True, continues=True)


def evidence_of(runs, losses=TimeLosses, most_rows=100):
    return EvidenceReader(losses(History(runs)), None, lambda candidate: np.array([candidate])).read(most_rows)


def test_candidates_that_met_different_instances_are_compared_as_least_squares_would():
    rng = np.random.default_rng(0)
    met = [(candidate, pair) for candidate in range(8) for pair in range(5) if not candidate or rng.random() < 0.6]
    times = np.exp([0.2 * candidate + pair + rng.normal(0, 0.1) for candidate, pair in met])
    evidence = evidence_of([Observation(Job(*job), time, job[1]) for job, time in zip(met, times, strict=True)])
    design = np.array([[*np.eye(8)[candidate], *np.eye(5)[pair]] for candidate, pair in met])
    effects = np.linalg.lstsq(design, np.log(times + 0.05 * np.median(times[:12])))[0][:8]
    assert evidence.costs - evidence.costs[0] == pytest.approx(effects - effects[0], abs=1e-3)
    assert evidence.runs.tolist() == design[:, :8].sum(axis=0).tolist()


def test_capped_runs_are_bounds_and_failures_have_no_cost():
    evidence = evidence_of(
        [
            Observation(Job(0, 0), 1.0),
            Observation(Job(1, 0), 2.0, status="capped"),
            Observation(Job(1, 1), 0.0, status="skipped"),
            Observation(Job(2, 0), math.inf, status="failed"),
            Observation(Job(3, 0), 3.0),
            Observation(Job(3, 1), math.inf, status="failed"),
        ]
    )
    assert evidence.is_censored.tolist() == [False, True, False, False]
    assert evidence.failures.tolist() == [0, 0, 1, 0.5]
    assert np.argsort(evidence.costs).tolist() == [0, 1, 3, 2]


def test_an_effect_counts_failures_as_the_worst_cost():
    costs = {"best": [1.0, 1.0], "worst": [9.0, 9.0], "erratic": [1.0, math.inf], "broken": [math.inf]}
    history = History(Observation(Job(c, pair), cost) for c, own in costs.items() for pair, cost in enumerate(own))
    found = effects(QualityLosses(history), None, list(costs))
    assert found["best"] < found["worst"] == found["broken"]
    assert found["erratic"] == pytest.approx((found["best"] + found["worst"]) / 2)
    assert effects(QualityLosses(History()), None, []) == {}


def test_a_long_history_is_forgotten_but_for_what_a_model_uses():
    costs = np.random.default_rng(0).random(1_000)
    history = History(Observation(Job(k, 0), cost) for k, cost in enumerate(costs))
    reader = EvidenceReader(QualityLosses(history), None, lambda candidate: np.array([candidate]))
    reader.read(60)
    kept = reader.read(60).units[:, 0]
    assert len(kept) <= 60
    assert set(costs.argsort()[:30]) <= set(kept)


@pytest.mark.parametrize(
    ("low", "high", "rungs"),
    [
        (1, 81, [1, 5, 20]),
        (1, 2, [1]),
        (10, 100, [25]),
        (1, 10**6, [15_600, 62_500, 250_000]),
        (0.05, 1.0, [0.0625, 0.25]),
    ],
)
def test_rungs(low, high, rungs):
    assert rungs_of(Fidelity("level", low, high, isinstance(low, int), continues=False)) == rungs


def search(cost, runs, fidelity=EPOCHS, domain=None, kind=ByIssue, workers=1, instances=1, seed=0):
    """`cost` takes x and the level. Gives the finished scheduler, its rule for stopping, and the most in flight."""
    space, losses = Space({"x": domain or Float(0, 1)}), QualityLosses(History())
    stopping = Stopping(losses.history, fidelity, lambda pair: pair % instances)
    points = Points(lambda point: point["x"], lambda x: {"x": x})
    proposer = FromRuns(BayesianOptimization(space, seed, Settings()), points, losses, stopping, heeds_time=False)
    rules = Rules(runs, 8, 1, 1, elites=2, growth=8, instances=instances, probed_pairs=12, starts_small=True)
    order = kind(RacingScheduler(rules, proposer, losses, [space.middle["x"]], stopping=stopping))
    running, arrived, most = [], [], 0
    while True:
        while jobs := order.advance(arrived, workers):
            running, arrived = running + jobs, []
        if order.scheduler.finished:
            return order.scheduler, stopping, most
        most, job = max(most, len(running)), running.pop(0)
        curve = Curve(fidelity, stopping.thresholds.pop(job, ()))
        for level in [*(threshold.level for threshold in curve.thresholds), fidelity.high]:
            if not curve.is_over:
                curve.add(cost(job.candidate, level), level)
        paid = curve.level if fidelity.continues else sum(level for level, _ in curve.points)
        seen = tuple((level, math.inf if math.isnan(cost) else cost) for level, cost in curve.points)
        status = "failed" if seen[-1][1] == math.inf else "stopped" if curve.is_behind else "ok"
        run = Observation(job, seen[-1][1], job.pair % instances, status, seed=job.pair, curve=seen)
        arrived = [run._replace(charge=paid / fidelity.high)]


def bowl(x, level):
    return (x - 0.8) ** 2 + 1 / level


@settings(max_examples=12)
@given(st.integers(2, 9), st.booleans(), st.sampled_from([ByIssue, ByArrival]), st.integers(1, 9), st.integers(1, 3))
def test_the_budget_holds_and_the_winner_ran_whole(runs, continues, kind, workers, instances):
    scheduler, _, _ = search(bowl, runs, EPOCHS._replace(continues=continues), None, kind, workers, instances)
    history = scheduler.history
    assert runs - 2 * instances < history.charged <= runs + 1e-9
    assert {run.status for run in history.of(scheduler.incumbent).values()} == {"ok"}


def test_stopping_tries_many_more_candidates_than_it_has_full_runs():
    scheduler, stopping, _ = search(bowl, 8)
    assert len(scheduler.history.trials) > 12
    assert scheduler.incumbent == pytest.approx(0.8, abs=0.02)
    assert stopping.trusted_rungs() == [2, 8]


def test_a_cluster_is_filled_from_the_start():
    assert search(bowl, 20, kind=ByArrival, workers=16)[2] >= 16


@pytest.mark.parametrize("continues", [True, False])
def test_rungs_that_rank_in_reverse_lose_their_say(continues):
    def cost(x, level):
        return (x - 0.8) ** 2 * (1 if level == 32 else -1)

    scheduler, stopping, _ = search(cost, 16, EPOCHS._replace(continues=continues))
    assert not stopping.trusted_rungs()
    assert scheduler.incumbent == pytest.approx(0.8, abs=0.03)
    assert {run.status for run in scheduler.history.observations[-6:]} == {"ok"}


def test_runs_go_on_from_a_rung_at_which_all_are_alike():
    scheduler, _, _ = search(lambda x, level: bowl(x, level) if level > 8 else 5.0, 16)
    assert scheduler.incumbent == pytest.approx(0.8, abs=0.03)


def test_a_rung_at_which_nothing_works_is_given_up():
    scheduler, stopping, _ = search(lambda x, level: bowl(x, level) if level > 2 else None, 10)
    assert stopping.trusted_rungs() == [8]
    assert scheduler.history.failures.total() <= 3  # those that were in flight beside the reference


@pytest.mark.parametrize("best", range(5))
def test_in_a_small_space_a_slow_starter_still_gets_a_whole_run(best):
    def cost(x, level):
        return (0.0 if level == 32 else 9.0) if x == best else 1 + x / 10 + 1 / level

    assert search(cost, 30, domain=Int(0, 4))[0].incumbent == best


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "least", "most"), [(0.0, 28, 29), (0.05, 10, 27)])
def test_few_runs_go_to_repeats_unless_seeds_matter(noise, least, most, tmp_path):
    def cost(params, instance, seed):
        return (params["x"] - 0.8) ** 2 + noise * np.random.default_rng(seed).normal()

    study = hyperwoa.Study(target={"function": cost}, tune={"runs": 30, "space": {"x": {"low": 0.0, "high": 1.0}}})
    results = hyperwoa.run(study, tmp_path, executor="local", workers=1, progress=False)
    found, by_cost = results.search, results.trials.sort_values("x", key=lambda x: abs(x - 0.8))
    assert noise or by_cost["score"].round(9).is_monotonic_increasing
    assert least <= found["candidates"] <= most
    assert found["seeds_change_costs"] == bool(noise)
