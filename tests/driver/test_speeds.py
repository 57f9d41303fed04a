"""Timing a cluster's nodes, on times that are drawn with a known slowness."""

import itertools
import math

import numpy as np
import pytest

from hyperwoa.driver.speeds import Speeds
from hyperwoa.executors.nodes import Node
from hyperwoa.store.folder import Folder
from hyperwoa.store.nodes import NODES_FILE, NodeWriter, node_table
from hyperwoa.targets.runs import Result, Run


def play(slowness, noise, seed, runs=90, speeds=None):
    """`slowness(node, number)`. A run's work follows from its seed, and `noise` is the rest. Counts the repeats."""
    rng, speeds, repeats = np.random.default_rng(seed), speeds or Speeds({}), 0
    work = rng.lognormal(0, 2, runs)

    def result(run, node, number):
        seconds = work[run.seed] * slowness(node, number) * rng.lognormal(0, noise)
        return Result("ok", "", "minimize", seconds, seconds=seconds, node=node)

    for number, node in zip(range(runs), itertools.cycle("abc"), strict=False):
        run = Run(str(number), None, None, 0, number, "train")
        speeds.note(run, result(run, node, number), set("abc"))
        if repeat := speeds.repeat_for(node):
            assert speeds.is_timing(node)
            speeds.note_repeat(repeat, result(repeat, node, number))
            repeats += 1
    return speeds, repeats


@pytest.mark.parametrize("slow", "ab")
def test_a_slow_node_is_measured_and_the_others_count_as_alike(slow):
    for seed in range(20):
        speeds, repeats = play(lambda node, _: 5 if node == slow else 1, 0.04, seed)
        assert speeds.slowness[slow] / speeds.slowness["c"] == pytest.approx(5, rel=0.15)
        assert slow == "a" or speeds.slowness["a"] == speeds.slowness["c"] == 1
        assert repeats <= 12


def test_times_that_the_seed_does_not_fix_seldom_make_a_node_slow():
    found = [play(lambda *_: 1, 0.7, seed, runs=45)[0].slowness for seed in range(100)]
    assert sum(value != 1 for slowness in found for value in slowness.values()) <= 20  # of 200 that are timed


def test_a_node_that_slows_down_is_found_out():
    speeds, _ = play(lambda node, number: 3 if node == "b" and number > 30 else 1, 0.02, 0)
    assert speeds.slowness == pytest.approx({"a": 1, "b": 3, "c": 1}, rel=0.1)


def test_the_table_adds_up_commands_and_tells_a_nodes_speed_from_its_kinds_of_run(tmp_path):
    """The slow node has had more of the quick kind, so its mean duration is the lower."""
    nodes = [Node("1", "fast", 1, runs=11), Node("2", "slow", 1, runs=11, failures=2)]
    for node, slowness, quick in zip(nodes, (1, 4), (1, 10), strict=True):
        for kind, seconds in [("quick", 0.01)] * quick + [("long", 100)] * (11 - quick):
            node.note_duration(kind, seconds * slowness)
    for _ in range(2):
        NodeWriter(folder := Folder(tmp_path)).write(nodes)
    table = [(row["node"], row["runs"], row["failures"]) for row in node_table(folder)]
    assert table == [("fast", 22, 0), ("slow", 22, 4)]
    assert [row["speed"] for row in node_table(folder)] == [1, 0.25]
    for damage in (
        "[1]",
        '{"a": {"runs": "x"}}',
        '{"a": {"slowness": 0}}',
        "{",
        f'{{"a": {{"ratios": [{math.nan}]}}}}',
    ):
        (tmp_path / NODES_FILE).write_text(damage)
        assert node_table(folder) == []
