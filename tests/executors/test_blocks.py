"""A sweep's runs travel in blocks, and come back as Arrow batches."""

import itertools
import pickle

import hypothesis.strategies as st
import numpy as np
import pytest
from helpers import assert_same_rows, run_locally, sweep
from hypothesis import given

import hyperwoa
from hyperwoa.executors.base import attempt
from hyperwoa.executors.blocks import Merged, merged
from hyperwoa.executors.nodes import Listed, Nodes
from hyperwoa.executors.packing import Packer
from hyperwoa.executors.retries import Pack, Retries
from hyperwoa.store.folder import Folder
from hyperwoa.store.schema import from_batch, to_table
from hyperwoa.studies.inspection import status
from hyperwoa.studies.study import plan_of
from hyperwoa.targets.runs import Result

ALGORITHMS = [{"name": "woa", "grid": {"population": [4, 5, 6]}}, "de"]
PLAN = plan_of(sweep(repeats=40, problems=["sphere", "step"], algorithms=ALGORITHMS, budget={"evaluations": 20}))
EVERY_RUN = [
    PLAN.target.plan(configuration, case, repeat, "sweep")
    for repeat, configuration, case in itertools.product(range(40), PLAN.configurations, PLAN.cases)
]


@given(st.lists(st.integers(0, len(EVERY_RUN) - 1), unique=True).map(sorted), st.integers(0, 5))
def test_a_block_holds_the_runs_of_its_places_here_and_on_a_worker(places, start):
    for block, expected in [
        (PLAN.runs().at(np.array(places, dtype=int))[start:], [EVERY_RUN[place] for place in places[start:]]),
        (PLAN.runs()[start : len(places)], EVERY_RUN[start : len(places)]),
    ]:
        assert list(block) == [block[n] for n in range(len(block))] == expected
        assert list(block.kinds()) == list(map(PLAN.target.kind, expected))
        arrived = pickle.loads(pickle.dumps(block))
        arrived.work = PLAN.target
        assert list(arrived) == expected


def test_a_block_takes_only_what_its_runs_need():
    many = plan_of(sweep(repeats=1_000, algorithms=[{"name": "woa", "grid": {"population": list(range(4, 2_000))}}]))
    assert len(pickle.dumps(many.runs()[:20])) < 10_000


@given(st.integers(1, 40), st.lists(st.floats(1e-4, 0.2), min_size=4, max_size=4))
def test_a_block_is_packed_as_a_list_of_its_runs_is(slots, seconds):
    def packs(jobs):
        packer = Packer(PLAN.target.kind, None)
        packer.observe_means(dict(zip(dict.fromkeys(PLAN.runs().kinds()), seconds, strict=False)))
        packer.add(jobs)
        return list(iter(lambda: list(packer.take(slots)), []))

    assert packs(PLAN.runs()) == packs(EVERY_RUN)
    assert sum(packs(PLAN.runs()), []) == EVERY_RUN  # noqa: RUF017


@pytest.mark.parametrize(("slots", "runs"), [(2, 4), (200, 20), (4_000, 100)])
def test_packs_grow_with_the_cluster_up_to_ten_seconds(slots, runs):
    packer = Packer(lambda run: "any", None)
    packer.observe(None, 0.0999)
    packer.add([None] * 10**6)
    assert len(packer.take(slots)) == runs


@given(st.sets(st.integers(0, 59), max_size=12))
def test_a_node_is_judged_alike_whether_or_not_its_answers_are_merged(failing):
    block, target = PLAN.runs()[:60], PLAN.target
    answers = [
        (Result("failed", f"cause {n}", "minimize"), 0.0) if n in failing else attempt(target, run)
        for n, run in enumerate(block)
    ]
    seen = []
    for as_one in (False, True):
        nodes = Nodes(lambda notice: None)
        nodes.update(Listed(host, host, host, 1) for host in "ab")
        retries, node = Retries(target, nodes), nodes.get("a")
        if as_one:
            whole = merged(block, list(block), answers)
            assert isinstance(whole, Merged)
            first, (_, rows, _) = retries.answered_as_one(Pack(block), node, whole)
            table = [*to_table([first[:2]]).to_pylist(), *from_batch(*rows).to_pylist()]
        else:
            table = to_table([pair[:2] for pair in retries.answered(Pack(list(block)), node, answers)]).to_pylist()
        tries = [(job, tries[0].passes) for pack in retries.waiting for job, tries in zip(*pack[:2], strict=True)]
        seen.append((table, tries, node.runs, node.passes, node.failures, node.failures_in_a_row))
    assert seen[0] == seen[1]
    assert len(seen[0][0]) == 60 - len(failing)


@pytest.mark.slow
@pytest.mark.parametrize("runs_per_task", [None, 50])
def test_rows_from_blocks_are_those_of_single_runs(runs_per_task, cluster, tmp_path):
    def loss(params, instance, seed):
        if seed % 23 == 0:
            raise ValueError("an unlucky seed")
        return {"cost": params["x"] * seed % 7, "size": len(instance)}

    studies = {
        "ours": sweep(repeats=150, algorithms=ALGORITHMS, budget={"evaluations": 20}),
        "users": hyperwoa.Study(repeats=60, target={"function": loss, "grid": {"x": [1, 2]}, "instances": ["a", "bc"]}),
    }
    for name, study in studies.items():
        options = {"address": cluster.address, "runs_per_task": runs_per_task, "progress": False}
        there = hyperwoa.run(study, tmp_path / f"{name}-there", **options)
        run_locally(study, tmp_path / name)
        assert_same_rows(tmp_path / name, tmp_path / f"{name}-there")
        assert set(there.runs["node"]) <= {row["node"] for row in status(Folder(tmp_path / f"{name}-there"))["nodes"]}


def test_a_study_can_still_be_copied_whole(tmp_path):
    assert len(run_locally(pickle.loads(pickle.dumps(sweep())), tmp_path).runs) == 24
