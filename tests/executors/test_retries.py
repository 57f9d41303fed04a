"""Which failures count, and which nodes are left out. The cluster here is only a queue of events."""

import collections
import heapq
import itertools
import random

import pytest

from hyperwoa.executors.base import Work
from hyperwoa.executors.nodes import Listed, Nodes
from hyperwoa.executors.retries import Pack, Retries


class Words(Work):
    """A result is "ok", or the cause of a failure."""

    def has_passed(self, result):
        return result == "ok"

    def failure(self, job, result):
        return result


def play(jobs, hosts, behave, seed=0, pack_size=1):
    """`behave(job, host, time)` gives a result and its seconds. Returns the results, the tries and those left out."""
    rng, nodes, tickets = random.Random(seed), Nodes(lambda notice: None), itertools.count()
    nodes.update(Listed(host, host, host, 1) for host in hosts)
    retries, queue = Retries(Words(), nodes), collections.deque(range(jobs))
    events = [(rng.random(), next(tickets), node, None, None) for node in nodes]  # they start at different times
    heapq.heapify(events)
    idle, results, tries = [], [], collections.Counter()
    while events:
        now, _, node, pack, answers = heapq.heappop(events)
        idle.append(node)
        results += retries.answered(pack, node, answers) if pack else []
        results += retries.reconsider(expects_answers=bool(events or queue))
        for node in [node for node in rng.sample(idle, len(idle)) if node in nodes.usable]:
            if pack := next((pack for pack in retries.waiting if node not in retries.nodes_to_avoid(pack)), None):
                retries.waiting.remove(pack)
            elif len(retries.waiting) < 2 * len(hosts):
                pack = Pack([queue.popleft() for _ in range(min(pack_size, len(queue)))])
            if pack and pack.jobs:
                idle.remove(node)
                tries.update(pack.jobs)
                answers = [behave(job, node.name, now) for job in pack.jobs]
                heapq.heappush(events, (now + sum(s for _, s in answers), next(tickets), node, pack, answers))
    assert sorted(job for job, _, _ in results) == list(range(jobs))
    return {job: result for job, result, _ in results}, tries, {node.name for node in nodes.left_out}


def truth(job):
    return "diverged" if job % 7 == 0 else "ok"


@pytest.mark.parametrize("pack_size", [1, 4])
@pytest.mark.parametrize(("good", "bad"), [(1, 1), (3, 1), (2, 2), (5, 5), (1, 6)])
@pytest.mark.parametrize("spoiled_at", [0, 250])
def test_bad_nodes_that_fail_fast_change_no_result(good, bad, spoiled_at, pack_size):
    hosts = [f"good{n}" for n in range(good)] + [f"bad{n}" for n in range(bad)]
    for seed in range(10):
        rng = random.Random(seed)

        def behave(job, host, now, rng=rng):
            if host.startswith("bad") and now >= spoiled_at:
                return "no licence", 0.01
            return truth(job), rng.uniform(5, 15) if truth(job) == "ok" else rng.choice([0.01, 10])

        results, _, left_out = play(80 * len(hosts), hosts, behave, seed, pack_size)
        assert results == {job: truth(job) for job in results}
        assert left_out == set(hosts[good:])


@pytest.mark.parametrize("hosts", [1, 2, 3, 30])
def test_a_failure_everywhere_costs_few_tries(hosts):
    rng = random.Random(0)
    _, tries, left_out = play(700, [*map(str, range(hosts))], lambda job, *_: (truth(job), rng.uniform(5, 15)))
    assert not left_out
    assert {tries[job] for job in tries if truth(job) == "ok"} == {1}
    failing = [tries[job] for job in tries if truth(job) != "ok"]
    assert min(failing) == min(hosts, 2)
    assert sum(failing) / len(failing) < min(hosts, 2.3) + 1e-9


def test_where_everything_fails_no_node_is_blamed():
    _, tries, left_out = play(200, [*"abcdefgh"], lambda *_: ("typo", 1))
    assert not left_out
    assert sum(tries.values()) <= 2.2 * 200


@pytest.mark.parametrize("rate", [0.02, 0.3])
def test_a_program_that_fails_at_random_seldom_costs_a_node(rate):
    left_out = 0
    for seed in range(20):
        rng = random.Random(seed)
        left_out += len(play(400, [*"abcd"], lambda *_, r=rng: ("flake" if r.random() < rate else "ok", 1), seed)[2])
    assert left_out <= 4  # of 80


def test_a_node_that_fails_only_some_jobs_is_left_out_too():
    def behave(job, host, now):
        return "no library" if host == "b" and job % 3 == 0 else "ok", 1 + job % 5

    results, _, left_out = play(300, [*"abc"], behave)
    assert (set(results.values()), left_out) == ({"ok"}, {"b"})


def test_nodes_on_one_host_get_names_of_their_own_and_one_that_rejoins_gets_its_name_back():
    nodes = Nodes((notices := []).append)
    first, second, head = Listed("1", "a", "box", 1), Listed("2", "b", "box", 1), Listed("0", "h", "box", 0)
    nodes.update([second, head, first])
    nodes.update([second])
    nodes.update([second, first._replace(id="c")])
    nodes.update([second], dismissed=["c"])
    assert [(node.id, node.name) for node in nodes] == [("a", "box"), ("b", "box#2"), ("c", "box")]
    assert notices == ["Ray has lost the node box. Its unfinished runs start again on others."]


def test_a_pair_is_tried_again_whole_but_a_run_that_kills_its_worker_does_not_take_the_other_along():
    class Losing(Words):
        def lost(self, job, status, message):
            return message

    nodes = Nodes(lambda notice: None)
    nodes.update(Listed(host, host, host, 1) for host in "ab")
    retries, (a, b) = Retries(Losing(), nodes), nodes
    assert retries.answered(Pack(["winner", "defaults"], is_whole=True), a, [("ok", 1), ("no licence", 1)]) == []
    assert retries.nodes_to_avoid(pack := retries.waiting.pop()) == {a}
    assert retries.answered(pack, b, [("ok", 2), ("ok", 3)]) == [("winner", "ok", 2), ("defaults", "ok", 3)]

    retries.waiting.append(Pack(["modest", "greedy"], is_whole=True))
    counted = []
    while retries.waiting:
        pack = retries.waiting.popleft()
        is_killed = "greedy" in pack.jobs
        counted += (
            retries.crashed(pack, a, "ran out of memory") if is_killed else retries.answered(pack, a, [("ok", 1)])
        )
    assert [result for _, result, _ in counted] == ["ok", "the run's worker ran out of memory, on the last of 4 tries"]
