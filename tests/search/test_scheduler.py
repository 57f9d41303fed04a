"""The scheduler alone: candidates are numbers, and nothing is run."""

import heapq
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hyperwoa.search.capping import Capping
from hyperwoa.search.hazards import Hazards
from hyperwoa.search.history import History, Job, Observation
from hyperwoa.search.losses import Losses
from hyperwoa.search.ordering import ByArrival, ByIssue
from hyperwoa.search.race_rules import Rules, standings
from hyperwoa.search.racing import RacingScheduler
from hyperwoa.search.scheduler import EXHAUSTED, RUNS_SPENT
from hyperwoa.search.target_losses import QualityLosses, TimeLosses
from hyperwoa.stats import worse_than_best


class Numbers:
    """Proposes from `range(1, size)`, near the best that it has been told, so that order matters."""

    def __init__(self, size=10**6, seed=0):
        self.size, self.rng, self.scores, self.read = size, np.random.default_rng(seed), {}, 0

    def propose(self, count, history):
        for candidate, score, _ in history.scores[self.read :]:
            assert math.isfinite(score)
            self.scores[candidate] = score
        self.read, best = len(history.scores), min(self.scores, key=self.scores.get, default=0)
        return [1 + int(best + self.rng.integers(self.size)) % (self.size - 1) for _ in range(count)]


def quality(candidate):
    return (candidate * 7919 + 500) % 1000 / 250


def cost(job, noise=0.3):
    wobble = np.random.default_rng(list(job)).normal() * noise
    error = 10 ** (quality(job.candidate) + job.pair % 3 * 2 + wobble)
    return Observation(job, error, error=error)


def new_scheduler(runs=600, size=10**6, **rules):
    return RacingScheduler(Rules(runs, **rules), Numbers(size), Losses(History()), [0])


def simulate(order, workers, seconds=lambda job: 1.0, cost=cost):
    """The jobs in the order of issue, the most in flight, and the speed-up. `workers` may depend on the time."""
    count = workers if callable(workers) else lambda now: workers
    issued, waiting, running, arrived, now, worked, most = [], [], [], [], 0.0, 0.0, 0
    while True:
        while jobs := order.advance(arrived, count(now)):
            issued, waiting, arrived = issued + jobs, waiting + jobs, []
        if order.scheduler.finished:
            assert not (waiting or running)
            return issued, most, worked / now
        most = max(most, len(waiting) + len(running))
        while waiting and len(running) < count(now):
            worked += (duration := seconds(waiting[0]))
            heapq.heappush(running, (now + duration, waiting.pop(0)))
        now, job = heapq.heappop(running)
        arrived = [cost(job)]


def log_normal(sigma, seed=0):
    rng = np.random.default_rng(seed)
    return lambda job: rng.lognormal(0, sigma)


rules = st.fixed_dictionaries(
    {
        "runs": st.integers(20, 400),
        "batch": st.integers(1, 20),
        "first_test": st.integers(1, 10),
        "width": st.integers(1, 50),
        "elites": st.integers(2, 6),
        "problems": st.integers(1, 30),
        "race": st.booleans(),
        "size": st.sampled_from([2, 7, 10**6]),
    }
)
parallel = st.none() | st.integers(1, 300)


@given(rules, st.sampled_from([ByIssue, ByArrival]), parallel, st.integers(1, 200))
def test_any_search_ends_within_its_runs_and_repeats_none(rules, kind, parallel, workers):
    scheduler = new_scheduler(**rules)
    issued, most, _ = simulate(kind(scheduler, parallel), workers, log_normal(1))
    assert len(set(issued)) == len(issued) == scheduler.history.runs <= rules["runs"]
    assert most <= (parallel or math.inf)
    assert scheduler.stop_reason in (RUNS_SPENT, EXHAUSTED)
    assert len(scheduler.history.trials) > 1
    assert all(trial.fate for trial in scheduler.history.trials.values())
    if not rules["race"]:
        assert {len(trial.pairs) for trial in scheduler.history.trials.values()} == {rules["first_test"]}


@given(rules, parallel, st.integers(2, 200))
def test_by_issue_neither_workers_nor_durations_change_anything(rules, parallel, workers):
    alone, wide = new_scheduler(**rules), new_scheduler(**rules)
    assert simulate(ByIssue(alone, parallel), 1)[0] == simulate(ByIssue(wide, parallel), workers, log_normal(2))[0]
    assert alone.history.trials == wide.history.trials


def test_more_runs_change_only_the_end():
    short, long = (simulate(ByIssue(new_scheduler(runs)), 8)[0] for runs in (1500, 3000))
    assert short[:1200] == long[:1200]
    assert len(set(short) - set(long)) < 150


@pytest.mark.parametrize(("kind", "least"), [(ByIssue, 40), (ByArrival, 56)])
def test_it_fills_64_workers(kind, least):
    assert simulate(kind(new_scheduler(6000)), 64, log_normal(0.5))[2] > least


def test_by_arrival_follows_the_cluster():
    order, in_flight = ByArrival(new_scheduler(6000)), []
    for workers in (4, 300, 4):
        for _ in range(800):
            arrived = [cost(job) for job in in_flight[:1]]
            del in_flight[:1]
            while jobs := order.advance(arrived, workers):
                in_flight, arrived = in_flight + jobs, []
        assert workers < len(in_flight) < 2 * workers


def test_more_problems_than_runs_still_leave_room_for_candidates():
    scheduler = new_scheduler(1000, problems=5000)
    simulate(ByIssue(scheduler), 8)
    assert len(scheduler.history.trials) > 60


def test_a_run_that_never_ends_holds_up_only_its_own_race():
    scheduler = new_scheduler(2000)
    order, arrived, stuck = ByArrival(scheduler), [], None
    while jobs := order.advance(arrived, 8):
        stuck = stuck or next((job for job in jobs if job.candidate), None)
        arrived = [cost(job) for job in jobs if job != stuck]
    assert not scheduler.finished
    assert scheduler.history.runs > 1700


@pytest.mark.parametrize("slow_ones_are", ["good", "poor"])
def test_by_arrival_quick_runs_win_nothing(slow_ones_are):
    def seconds(job):
        return 30.0 if (quality(job.candidate) < 1) == (slow_ones_are == "good") else 1.0

    scheduler = new_scheduler(2000)
    simulate(ByArrival(scheduler), 64, seconds, lambda job: cost(job, noise=0))
    assert quality(scheduler.incumbent) == min(map(quality, scheduler.history.trials))


def test_scores_are_the_true_differences_though_the_pairs_differ():
    scheduler = new_scheduler(1000, first_test=2)
    simulate(ByIssue(scheduler), 4, cost=lambda job: cost(job, noise=0))
    scores = [trial.score - scheduler.history.trials[0].score for trial in scheduler.history.trials.values()]
    assert scores == pytest.approx(
        [quality(candidate) - quality(0) for candidate in scheduler.history.trials], abs=1e-6
    )
    gains = Losses(scheduler.history).gains(
        scheduler.incumbent,
        0,
        sorted(scheduler.history.trials[0].pairs & scheduler.history.trials[scheduler.incumbent].pairs),
    )
    assert 10 ** gains.mean() == pytest.approx(10 ** (quality(0) - quality(scheduler.incumbent)))


def test_first_test_batch_and_width_shape_the_races():
    narrow, wide = (new_scheduler(3000, batch=9, first_test=3, problems=30, width=width) for width in (1, 60))
    for scheduler in (narrow, wide):
        simulate(ByIssue(scheduler), 1)
        assert sum(trial.race == 5 for trial in scheduler.history.trials.values()) == 9
    assert sorted({len(trial.pairs) for trial in narrow.history.trials.values() if trial.race > 30})[:2] == [3, 9]
    assert sorted({len(trial.pairs) for trial in wide.history.trials.values() if trial.race > 20})[1] > 20


@given(rules, st.integers(1, 300), st.sampled_from([ByIssue, ByArrival]))
def test_inherited_results_count_and_are_not_asked_for_again(rules, cut, kind):
    earlier = simulate(ByArrival(new_scheduler(**rules)), 50, log_normal(1))[0][:cut]
    earlier = [job for position, job in enumerate(earlier) if position % 7 != 3]  # these were in flight
    scheduler = new_scheduler(**rules)
    scheduler.inherit(cost(job) for job in earlier)
    order, issued, arrived = kind(scheduler), [], []
    while not scheduler.finished:
        jobs = order.advance(arrived, 4)
        assert jobs or arrived or scheduler.finished
        issued, arrived = issued + jobs, [cost(job) for job in jobs]
    assert not set(issued) & set(earlier)
    assert len(issued) + len(earlier) == scheduler.history.runs <= rules["runs"]


def test_an_heir_knows_the_leader_and_tells_the_proposer_everything():
    first, numbers = new_scheduler(1500), Numbers()
    earlier = simulate(ByIssue(first), 1, cost=lambda job: cost(job, 0))[0]
    heir = RacingScheduler(Rules(1500), numbers, Losses(History()), [0])
    heir.inherit(cost(job, 0) for job in earlier)
    assert quality(heir.incumbent) == quality(first.incumbent)
    leaders = sorted(
        (trial.runs_spent, quality(c)) for c, trial in heir.history.trials.items() if trial.was_incumbent and c
    )
    assert leaders[0][0] < 300 and leaders[0][1] < quality(0)
    numbers.propose(1, heir.history)
    offsets = [score - quality(candidate) for candidate, score in numbers.scores.items()]
    assert (len(offsets), np.ptp(offsets)) == (len(first.history.trials), pytest.approx(0, abs=1e-3))


def test_an_heir_runs_the_starts_that_it_has_no_results_for():
    scheduler = RacingScheduler(Rules(300), Numbers(), Losses(History()), [0, 1])
    scheduler.inherit(Observation(Job(candidate, 0), 0.0, error=10.0**-candidate) for candidate in range(2, 40))
    simulate(ByIssue(scheduler), 1)
    assert min(len(scheduler.history.trials[start].pairs) for start in (0, 1)) >= 4


@pytest.mark.parametrize("results", [0, 5, 30, 300])
def test_it_can_be_stopped_at_any_moment(results):
    scheduler = new_scheduler(5000)
    for job in itertools.islice(iter(scheduler.next_job, None), results):
        scheduler.report(cost(job, 0))
    assert scheduler.next_job()
    scheduler.stop("enough")
    assert (scheduler.finished, scheduler.next_job()) == (True, None)
    judged = [candidate for candidate, trial in scheduler.history.trials.items() if trial.pairs]
    assert quality(scheduler.incumbent) == min(map(quality, judged or [0]))


def test_standings_agree_with_least_squares_and_distrust_few_pairs():
    rng = np.random.default_rng(1)
    losses = rng.normal(size=(30, 1)) * 3 + [0.0, 0.5, 1.0] + rng.normal(size=(30, 3)) * 0.5
    losses[20:, 1] = np.nan
    pairs, candidates = np.nonzero(~np.isnan(losses))
    design = np.hstack([np.eye(3)[candidates], np.eye(30)[pairs]])
    fitted = np.linalg.lstsq(design, losses[pairs, candidates])[0][:3]
    assert np.diff(standings(losses)[0]) == pytest.approx(np.diff(fitted), abs=1e-6)
    losses[:, 2] = np.nan
    losses[:2, 2] = losses[:2, :2].mean(axis=1) - 0.4
    scores, order = standings(losses)
    assert (scores.argmin(), order[0]) == (2, 0)


@given(st.integers(0, 10**6), st.integers(2, 12), st.integers(3, 9))
def test_the_rank_test_is_friedmans_then_conovers(seed, blocks, count):
    values = np.round(np.random.default_rng(seed).normal(size=(blocks, count)) + np.arange(count) / 2)
    ranks = stats.rankdata(values, axis=1)
    sums, freedom = ranks.sum(axis=0), (blocks - 1) * (count - 1)
    least = stats.t.ppf(0.975, freedom) * math.sqrt(2 * (blocks * (ranks**2).sum() - sums @ sums) / freedom)
    differ = np.ptp(values, axis=1).any() and stats.friedmanchisquare(*values.T).pvalue < 0.05
    assert worse_than_best(values).tolist() == (differ & (sums - sums.min() > least)).tolist()


def test_losses_put_failures_last_and_measure_unknown_optima_from_the_best():
    found = [(5.0, 0), (6.0, 0), (15.0, 0), (math.inf, 1.0), (math.inf, 0)]
    losses = Losses(History(Observation(Job(n, 0), cost, violation=by) for n, (cost, by) in enumerate(found)))
    expected = [*np.log10([1, 2, 11]), np.log10(11) + 1.5, np.log10(11) + 2, np.nan]
    assert losses.table(range(6), [0])[0] == pytest.approx(expected, nan_ok=True)


def test_losses_follow_the_history_as_it_grows():
    history = History([Observation(Job("a", 0), 5.0), Observation(Job("b", 0), 6.0)])
    losses = Losses(history)
    assert losses.table("ab", [0])[0] == pytest.approx(np.log10([1, 2]))
    history.add(Observation(Job("c", 0), 2.0))
    assert losses.table("abc", [0])[0] == pytest.approx(np.log10([6, 7, 3]))


def test_capping_allows_the_best_rivals_time_and_some_slack():
    times = {"incumbent": [2, 2, 2, 2], "quick": [1, 1, 1, 1], "new": [1, 1, 1], "slow": [3, 3, 3]}
    history = History(Observation(Job(c, pair), t) for c in times for pair, t in enumerate(times[c]))
    capping = Capping(history)
    assert capping.admits(Job("new", 3), range(4), "incumbent", ["quick", "slow"])
    assert not capping.admits(Job("slow", 3), range(4), "incumbent", ["quick", "new"])
    assert capping.caps == {Job("new", 3): pytest.approx(1.5 * 4 - 3, abs=0.01)}


def test_capping_saves_time_and_keeps_the_best():
    def timed(capping):
        history = History()
        part = Capping(history)
        scheduler = RacingScheduler(Rules(400), Numbers(), TimeLosses(history), [0], part if capping else None)
        while job := scheduler.next_job():
            needed, cap = 10 ** quality(job.candidate), part.caps.pop(job, math.inf)
            seconds = min(needed, cap)
            scheduler.report(Observation(job, seconds, seconds=seconds, status="capped" if cap < needed else "ok"))
        assert quality(scheduler.incumbent) == min(map(quality, history.trials))
        return history.seconds / len(history.trials)

    assert timed(capping=True) < timed(capping=False) / 3


def play_off(seed, runs=400, **rules):
    """16 candidates, of which the last costs 30% less and the eighth twice as much, under noise of 25%."""

    def noisy(job):
        level = 0.7 if job.candidate == 15 else 2.0 if job.candidate == 7 else 1.0
        return Observation(job, level * (1 + np.random.default_rng([seed, *job]).normal(0, 0.25)))

    rules = Rules(runs, batch=8, first_test=1, width=1, elites=2, instances=1, **rules)
    scheduler = RacingScheduler(rules, Numbers(16, seed), QualityLosses(History()), [0])
    simulate(ByIssue(scheduler), 4, cost=noisy)
    return scheduler


def test_an_exhausted_space_spends_its_runs_on_the_close_contests():
    for seed in range(12):
        scheduler = play_off(seed)
        runs = [len(scheduler.history.of(candidate)) for candidate in range(16)]
        assert (scheduler.incumbent, scheduler.stop_reason) == (15, EXHAUSTED)
        assert runs[7] <= 6 <= runs[15] == max(runs)


def test_the_play_off_ends_once_it_is_decided():
    assert play_off(0, runs=100_000).history.runs < 1_000


@given(rules, st.sampled_from([ByIssue, ByArrival]), parallel, st.integers(1, 30), st.sampled_from([0, 0.3]))
def test_with_erratic_failures_too_a_search_ends_within_its_runs(rules, kind, parallel, workers, noise):
    def crashing(job):
        is_crash = quality(job.candidate) < 1.5 and np.random.default_rng([1, *job]).random() < 0.3
        return Observation(job, math.inf) if is_crash else cost(job, noise)

    history, size = History(), rules.pop("size")
    hazards = Hazards(history, lambda candidate: np.array([quality(candidate)]))
    rules = Rules(**rules, probed_pairs=12 * rules["race"], instances=3)
    scheduler = RacingScheduler(rules, Numbers(size), Losses(history), [0], None, hazards)
    issued, _, _ = simulate(kind(scheduler, parallel), workers, log_normal(1), crashing)
    assert len(set(issued)) == len(issued) == history.runs <= rules.runs
    assert all(trial.fate for trial in history.trials.values())
