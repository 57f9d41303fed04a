"""The ordinary troubles of a cluster, on separate hosts. w1 stays healthy, and the studies lie on the head alone."""

import contextlib
import json
import shutil
import signal
import textwrap
import types
from pathlib import Path

import hosts
import pandas as pd
import psutil
import pytest
from helpers import rows, run_locally, stored, wait_for, write
from hosts import finish, read_until
from namespaces import require

import hyperwoa

pytestmark = pytest.mark.slow

SOLVER = """\
    #!/bin/bash
    echo "$1 $2" >>~/calls
    [ -e ~/spoiled ] && { echo "no licence" >&2; exit 3; }
    while [ -e ~/held ]; do touch ~/holding; sleep 0.1; done
    [ "$1" = 7 ] && { echo diverged >&2; exit 3; }
    echo $((($1 - 12) ** 2 + $2 % 5 + $(<"$3")))
"""
TARGET = """
    [target]
    command = ["./solver", "{x}", "{seed}", "{instance}"]
    instances = "cases/*"
    defaults = { x = 1 }
"""
MODEL = """
    import pathlib, time

    def loss(x):
        if (pathlib.Path.home() / "spoiled").exists():
            (pathlib.Path.home() / "calls").touch()
            import a_library_that_is_missing
        while (pathlib.Path.home() / "held").exists():
            (pathlib.Path.home() / "holding").touch()
            time.sleep(0.1)
        return (x[0] - 0.25) ** 2
"""
PROBLEM = """
    repeats = 40
    budget = { evaluations = 30 }
    problems = [{ objective = "%s.py:loss", bounds = [[-1, 1]] }]
    algorithms = ["woa"]
    runs_per_task = 2
"""
FILES = {
    "sweep.toml": f"repeats = 2{TARGET}    grid = {{ x = [2, 3, 4, 5, 6, 7, 8] }}",
    "search.toml": f"{TARGET}\n    [tune]\n    runs = 50\n    test_repeats = 2\n"
    '    proposer = "random"\n    space = { x = { low = 1, high = 16 } }',
    "optimiser.toml": PROBLEM % "model",
    "import.toml": PROBLEM % "importer",
    "solver": SOLVER,
    "model.py": MODEL,
    "importer.py": "from model import loss\nloss([0])",
    **{f"cases/{number}": str(number) for number in range(4)},
}
MINIMIZE = 'hyperwoa.minimize("model.py:loss", [[-1, 1]], algorithm="woa", max_evaluations=300, seed=1, %s).fun'


def lay_out(folder, files=FILES):
    write(folder, files)
    (folder / "solver").chmod(0o755)
    return folder


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """The folder of a study's rows, from this machine without Ray."""
    folder = lay_out(tmp_path_factory.mktemp("local"))
    return lambda name: (run_locally(folder / f"{name}.toml", folder / name, workers=2), folder / name)[1]


@pytest.fixture(scope="module")
def running():
    require("nsenter")
    network = hosts.Network(["head", "w1", "w2", "w3", "large", "laptop"])
    try:
        head, w1, w2 = map(network.boot, ["head", "w1", "w2"])
        hosts.start_head(head)
        hosts.join(head, w1, w2)
        lay_out(head.home / "study")
        yield types.SimpleNamespace(network=network, head=head, w1=w1, w2=w2)
    finally:
        network.close()


@pytest.fixture
def site(running):
    """The hosts, with their homes as they were."""
    yield running
    for host in (running.w1, running.w2):
        for name in ("spoiled", "held", "holding", "calls", "slowness"):
            (host.home / name).unlink(missing_ok=True)
        (host.temporary / "filler").unlink(missing_ok=True)


def drive(site, code):
    """One connection for several studies, which saves seconds. Each goes to a folder in the head's home."""
    opening = """
        import os, time, hyperwoa, ray
        ray.init("auto", log_to_driver=False)
        os.chdir("study")
        run = lambda study, out: hyperwoa.run(f"{study}.toml", f"~/{out}")
    """
    return site.head.python(textwrap.dedent(opening) + textwrap.dedent(code))


def nodes_of(folder, cli):
    return {row.pop("node"): row for row in json.loads(cli("status", folder, "--json")[1])["nodes"]}


def fetch(host, name, tmp_path):
    """A copy here, since a path through /proc leads elsewhere once its links are resolved."""
    return Path(shutil.copytree(host.home / name, tmp_path / name, dirs_exist_ok=True))


def assert_same_rows(first, second):
    """But for the paths in a failure's message, which are those of a node's copies."""
    first, second = (
        table.assign(message=table["message"].str.replace(r"/\S*/", "", regex=True))
        for table in map(rows, (first, second))
    )
    assert first.to_json(double_precision=15) == second.to_json(double_precision=15)


def expected_minimum(expected):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(expected("optimiser").parent)
        return eval(MINIMIZE % "")


def test_a_node_that_lacks_something_is_named_and_left_out(site, expected, cli, tmp_path):
    (site.w2.home / "spoiled").touch()
    studies = ["sweep", "search", "optimiser", "import"]
    code = f"""
        for study in {studies}:
            input(), run(study, study), print("done", flush=True)
        input()
        print("found", {MINIMIZE % 'executor="ray", workers=2, out="~/one"'})
        print("done", flush=True)
        for _ in range(3):
            print("found", {MINIMIZE % 'executor="ray"'})
    """
    driver, output = drive(site, code), ""
    for _ in range(len(studies) + 1):
        (site.w1.home / "held").touch()  # or it might do all the runs before w2 has had any
        (site.w2.home / "calls").unlink(missing_ok=True)
        print(file=driver.stdin, flush=True)
        wait_for((site.w2.home / "calls").exists)
        (site.w1.home / "held").unlink()
        output += read_until(driver, "done")
    output += finish(driver)
    assert output.count("The node w2 is left out") == 5, output
    assert output.count(f"found {expected_minimum(expected)}\n") == 4
    for study in studies:
        assert_same_rows(folder := fetch(site.head, study, tmp_path), expected(study))
        nodes = nodes_of(folder, cli)
        assert (nodes["w1"]["runs"], nodes["w1"]["left_out"]) == (len(rows(folder)), False)
        assert (nodes["w2"]["runs"], nodes["w2"]["left_out"]) == (0, True)
        assert ("no licence" if study in studies[:2] else "a_library_that_is_missing") in nodes["w2"]["cause"]
    assert hyperwoa.load(tmp_path / "search").search == hyperwoa.load(expected("search")).search
    assert nodes_of(fetch(site.head, "one", tmp_path), cli)["w2"]["left_out"]

    assert "left out" in cli("status", tmp_path / "sweep")[1]
    for name in ("sweep", "one"):
        cli("report", tmp_path / name)
        page = (tmp_path / name / "report.html").read_text()
        assert "Left out for failing where other nodes did not: w2" in page
        assert "Nodes" in page


def test_a_failure_everywhere_is_tried_once_more_and_no_copy_stays(site, expected, cli, tmp_path):
    output = site.head.run("hyperwoa run study/sweep.toml --address auto --out healthy", code=1)
    assert_same_rows(fetch(site.head, "healthy", tmp_path), expected("sweep"))
    calls = pd.Series([call for host in (site.w1, site.w2) for call in (host.home / "calls").read_text().splitlines()])
    assert {(call.startswith("7 "), count) for call, count in calls.value_counts().items()} == {(True, 2), (False, 1)}
    assert [node["state"] for node in nodes_of(tmp_path / "healthy", cli).values()] == ["working"] * 2
    assert "left out" not in output
    assert "compiles" not in output
    # The calls show that the workers had copies of the program and the instances.
    wait_for(lambda: not [path for host in (site.w1, site.w2) for path in host.temporary.glob("hyperwoa*")])


def test_a_node_whose_temporary_folder_is_full(site, expected, cli, tmp_path):
    site.w2.fill_temporary_folder()
    (site.w1.home / "held").touch()  # or it might do all the runs before w2 is found out
    code = f"""
        run("sweep", "full")
        print("found", {MINIMIZE % 'executor="ray", workers=2'})
    """
    driver = drive(site, code)
    read_until(driver, "The node w2 is left out")
    (site.w1.home / "held").unlink()
    assert f"found {expected_minimum(expected)}\n" in finish(driver)
    assert_same_rows(fetch(site.head, "full", tmp_path), expected("sweep"))
    assert "temporary folder" in nodes_of(tmp_path / "full", cli)["w2"]["cause"]


TIMED = {
    "solver": """\
        #!/bin/bash
        sleep 0.03
        awk -v x=$1 -v seed=$2 -v node=$(cat ~/slowness || echo 1) \
            'BEGIN { print node * (1 + seed % 50 / 100) * (x == 1 ? 3 : x == 9 ? 2 : x == 2 ? 2.1 : 2.2 + x / 10) }'
    """,
    "search.toml": """
        [target]
        command = ["./solver", "{x}", "{seed}"]
        prints_time = true
        defaults = { x = 1 }
        [tune]
        runs = 150
        test_repeats = 16
        space = { x = [1, 2, 3, 4, 5, 6, 7, 8, 9, 30, 40, 50] }
    """,
    "sweep.toml": """
        repeats = 15
        [target]
        command = ["./solver", "{x}", "{seed}"]
        prints_time = true
        grid = { x = [1, 2, 9] }
    """,
    "seconds.toml": """
        budget = { seconds = 0.02 }
        problems = [{ names = ["rastrigin"], dims = [9] }]
        tune = { algorithm = "woa", runs = 12, start = [{ population = 31 }], test_repeats = 9 }
        algorithms = ["de"]
    """,
}


def test_a_node_that_is_five_times_slower(site, cli, tmp_path):
    """The program prints its time, so the truth is known: 9 is the best, and 1.5 times as fast as the default."""
    (site.w2.home / "slowness").write_text("5")
    lay_out(site.head.home / "timed", TIMED)
    finish(drive(site, 'os.chdir("../timed")\nfor name in ("search", "sweep", "seconds"): run(name, "timed-" + name)'))
    search, sweep, seconds = (
        hyperwoa.load(fetch(site.head, f"timed-{name}", tmp_path)) for name in ("search", "sweep", "seconds")
    )
    assert (search.best, search.search["helped"]) == ({"x": 9}, True)
    assert search.search["defaults"]["gain"] == pytest.approx(1.5, rel=1e-4)
    for results in (search, seconds):
        nodes = results.runs.query("stage == 'test'").groupby(["instance", "repeat"])["node"]
        assert (nodes.size().min() > 1, nodes.nunique().max()) == (True, 1)
    capped = search.runs.query("status == 'capped'")
    assert len(capped)
    assert capped["x"].min() > 2  # 2 is nearly as fast as the best

    assert set(sweep.runs["node"]) == {"w1", "w2"}
    usual = (1 + sweep.runs["seed"] % 50 / 100).mean()
    assert sweep.summary.set_index("x")["mean"].to_dict() == pytest.approx(
        {1: 3 * usual, 2: 2.1 * usual, 9: 2 * usual}, rel=1e-4
    )
    for name in ("timed-search", "timed-sweep"):
        assert {name: node["speed"] for name, node in nodes_of(tmp_path / name, cli).items()} == {"w1": 1, "w2": 0.2}
        cli("report", tmp_path / name)
        assert "w2 is 5 times slower" in (tmp_path / name / "report.html").read_text()


def test_a_lost_link_ends_the_command_and_starts_no_ray(site, expected, tmp_path):
    laptop = site.network.boot("laptop")
    hosts.share_token(site.head, laptop)
    lay_out(laptop.home / "study")
    code = """
        from hyperwoa.cli import main
        from hyperwoa.executors import ray_link
        ray_link.QUIET_SECONDS, ray_link.GIVE_UP_SECONDS = 1, 7
        main(["run", "study/sweep.toml", "--address", "ray://head:10001", "--out", "out"])
    """
    (site.w2.home / "held").touch()
    driver = laptop.python(code)
    wait_for(lambda: (site.w2.home / "holding").exists() and list(laptop.home.glob("out/runs/part*")))
    site.network.cut(laptop)
    output = finish(driver, code=1)
    kept = stored(fetch(laptop, "out", tmp_path))
    assert "does not answer" in output
    assert f"error: the link to the Ray cluster at head:10001 is lost. out holds {kept} finished run" in output
    assert "Traceback" not in output
    assert [process.name() for process in laptop.processes()] == ["bash"]

    # Here Ray finds the loss first, and then any call would start a Ray of its own.
    site.network.heal(laptop)
    (site.w1.home / "held").touch()
    driver = laptop.start(
        "hyperwoa run study/sweep.toml --address ray://head:10001 --out out", RAY_CLIENT_RECONNECT_GRACE_PERIOD="1"
    )
    read_until(driver, "sweep:")
    for process in site.head.processes():
        with contextlib.suppress(psutil.Error):
            if "ray.util.client.server" in " ".join(process.cmdline()):
                process.kill()
    assert "is lost" in finish(driver, code=1)
    assert [process.name() for process in laptop.processes()] == ["bash"]
    assert not list(laptop.temporary.glob("ray/session*"))

    for host in (site.w1, site.w2):
        (host.home / "held").unlink()
    run_locally(expected("sweep").parent / "sweep.toml", fetch(laptop, "out", tmp_path))
    assert_same_rows(tmp_path / "out", expected("sweep"))


def test_a_large_node_that_dies_while_idle_does_not_hold_up_the_others(site):
    """Ray asks it for all the next workers, and would wait minutes for its answers."""
    hosts.join(site.head, large := site.network.boot("large"), cpus=24)
    code = f"""
        ray.get(ray.remote(resources={{"node:{large.address}": 0.01}})(lambda: None).remote())
        study = hyperwoa.Study(repeats=150, target=dict(command=["sh", "-c", "sleep 0.05; echo {{seed}}"]))
        time.sleep(1.5)  # for the head to hear that it is idle again
        input("ready\\n")
        print("stored", len(hyperwoa.run(study, "~/large", runs_per_task=1).runs.query("status == 'ok'")))
        while sum(node["Alive"] for node in ray.nodes()) > 3:
            time.sleep(0.2)
    """
    read_until(driver := drive(site, code), "ready")
    site.network.power_off(large)
    print(file=driver.stdin, flush=True)
    assert "stored 150\n" in finish(driver)


def test_nodes_that_freeze_are_cut_off_or_lose_power(site, expected, cli, tmp_path):
    """It comes last, since w2 does not survive it."""
    network, head, w2, w3 = site.network, site.head, site.w2, site.network.boot("w3")
    hosts.join(head, w3)
    for host in (w2, w3):
        (host.home / "held").touch()
    code = f"""
        run("sweep", "lost")
        print("swept", flush=True)
        while len([node for node in ray.nodes() if node["Alive"]]) < 3:
            time.sleep(0.2)
        print("found", {MINIMIZE % 'executor="ray", workers=2'})
    """
    driver = drive(site, code)
    wait_for(lambda: all((host.home / "holding").exists() for host in (w2, w3)))
    w2.signal(signal.SIGSTOP)
    network.cut(w3)
    (w3.home / "held").unlink()  # so its run ends, and its answer comes late
    read_until(driver, "Ray has lost the node w2", "Ray has lost the node w3")
    (w2.home / "held").unlink()
    w2.signal(signal.SIGCONT)
    network.heal(w3)
    read_until(driver, "swept")
    assert_same_rows(fetch(head, "lost", tmp_path), expected("sweep"))
    assert [node["state"] for node in nodes_of(tmp_path / "lost", cli).values()] == ["working", "lost", "lost"]

    wait_for(lambda: "raylet" not in [process.name() for process in w3.processes()])
    (w3.home / "holding").unlink()
    for host in (site.w1, w3):
        (host.home / "held").touch()
    hosts.join(head, w3)
    wait_for(lambda: (w3.home / "holding").exists())
    network.power_off(w3)
    (site.w1.home / "held").unlink()
    output = finish(driver)
    assert "Ray has lost the node w3" in output
    assert f"found {expected_minimum(expected)}\n" in output
