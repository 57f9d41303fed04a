"""Nodes that are yet to come, GPUs, and drivers outside the cluster."""

import json
import os

import pytest
from helpers import assert_same_rows, ray_cluster, rows, run_locally, sweep, write
from namespaces import isolated, require

import hyperwoa

pytestmark = pytest.mark.slow

STUDY = """
    repeats = 2
    budget = { evaluations = 30 }
    problems = [{ objective = "model.py:loss", bounds = [[-1, 1]] }]
    algorithms = ["woa"]
"""
GPU_STUDY = STUDY + "    resources = { gpus = 1 }"
MODEL = "def loss(x):\n    return x[0] ** 2"
HEAD = "f" * 51 + "00000"  # the fake provider's
START = "ray get-auth-token --generate >/dev/null; ray start --head --num-cpus 1 --disable-usage-stats"
# The process that a head starts for a `ray://` client may die at once. This is how Ray then fails, on the first try.
FIRST_SERVER_DIES = """
    import sys

    if "--mode=proxy" in sys.orig_argv:
        import pathlib
        from ray.util.client.server import proxier

        start = proxier.start_ray_client_server

        def dies(*args, **kwargs):
            proxier.start_ray_client_server = start
            pathlib.Path(__file__).with_name("died").touch()
            raise proxier.psutil.ZombieProcess(0)

        proxier.start_ray_client_server = dies
"""


@pytest.mark.parametrize("version", [1, 2])
def test_a_gpu_node_is_scaled_up_from_zero(version, tmp_path):
    """Ray's own AutoscalingCluster would begin with a `ray stop`."""
    require()
    fake = "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider"
    flags = dict.fromkeys(["use_node_id_as_ip", "disable_node_updaters", "disable_launch_config_check"], True)
    commands = ["initialization", "setup", "head_setup", "worker_setup", "head_start_ray", "worker_start_ray"]
    config = {
        "cluster_name": "fake",
        "max_workers": 1,
        "provider": {"type": "external", "module": fake, "launch_multiple": True, "head_node_id": HEAD, **flags},
        "head_node_type": "ray.head.default",
        "available_node_types": {
            "ray.head.default": {"resources": {"CPU": 1}, "node_config": {}, "max_workers": 0},
            "gpu": {"resources": {"CPU": 1, "GPU": 1}, "node_config": {}, "min_workers": 0, "max_workers": 1},
        },
        "idle_timeout_minutes": 5,
        **{name: {} for name in ("auth", "file_mounts")},
        **{f"{name}_commands": [] for name in commands},
        "cluster_synced_files": [],
    }
    write(tmp_path, {"gpu.toml": GPU_STUDY, "model.py": MODEL, "fake.json": json.dumps(config)})
    second = f"RAY_enable_autoscaler_v2=1 RAY_CLOUD_INSTANCE_ID={HEAD} RAY_OVERRIDE_NODE_ID_FOR_TESTING={HEAD}"
    script = f"""
        cd {tmp_path}
        (export RAY_FAKE_CLUSTER=1 AUTOSCALER_UPDATE_INTERVAL_S=1 {second * (version == 2)}
         {START} --include-dashboard=false --autoscaling-config=fake.json)
        timeout 150 hyperwoa run gpu.toml --address auto --out out
    """
    log = isolated(script, tmp_path / "home")
    assert "No node has 1 CPU, 1 GPU. Waiting" in log
    assert rows(tmp_path / "out")["status"].tolist() == ["ok", "ok"]


def test_a_gpu_run_is_given_the_gpu_that_its_process_first_saw(tmp_path):
    def is_stale(x):
        first = tmp_path / str(os.getpid())
        if not first.exists():
            first.write_text(os.environ["CUDA_VISIBLE_DEVICES"])
        return first.read_text() != os.environ["CUDA_VISIBLE_DEVICES"]

    problems = [{"objective": is_stale, "bounds": [[0, 1]]}]
    study = sweep(problems=problems, budget={"evaluations": 1}, resources={"gpus": 1}, repeats=2)
    with ray_cluster(workers=0) as cluster:
        cluster.add_node(num_cpus=2, num_gpus=2)
        runs = hyperwoa.run(study, tmp_path / "out", address=cluster.address, runs_per_task=1, progress=False).runs
    assert runs["best_value"].tolist() == [0] * 4
    assert len(list(tmp_path.glob("[0-9]*"))) == 4


def test_from_outside_the_cluster(tmp_path):
    """The driver can reach the head's ports, but sees none of its files or processes."""
    require()
    study = write(tmp_path, {"s.toml": STUDY, "model.py": MODEL, "gpu.toml": GPU_STUDY})
    write(tmp_path, {"site-packages/sitecustomize.py": FIRST_SERVER_DIES})
    run_locally(study, tmp_path / "expected")
    script = f"""
        cd {tmp_path}
        (export PYTHONPATH=$PWD/site-packages; {START} --include-dashboard=false)
        hyperwoa run gpu.toml --address 127.0.0.1:6379 --out never || echo "inside: exit code $?"
        unshare --pid --fork --mount-proc bash -c '
            mount -t tmpfs tmpfs /run/r
            hyperwoa run s.toml --address 127.0.0.1:6379 --out never || echo "outside: exit code $?"
            hyperwoa run s.toml --address ray://127.0.0.1:10001 --out out'
    """
    log = isolated(script, tmp_path / "home")
    assert "no node has that; the largest has 1 CPUs" in log  # a fixed cluster is not waited for
    assert "not a node of the Ray cluster at 127.0.0.1:6379" in log
    assert "outside: exit code 2" in log
    assert (tmp_path / "site-packages/died").exists()
    assert_same_rows(tmp_path / "out", tmp_path / "expected")
