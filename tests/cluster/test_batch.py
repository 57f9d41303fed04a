"""Real `ray up`, `ray submit`, `ray job submit` and SLURM."""

import getpass
import json
import os
import re
import resource
import subprocess
from pathlib import Path

import jsonschema
import pytest
import yaml
from helpers import ROOT, assert_same_rows, examples_of, rows, run_locally, write
from namespaces import isolated, require

from hyperwoa import load

STUDY = {
    "fit.toml": """
        repeats = 3
        budget = { evaluations = 200 }
        problems = [{ objective = "model.py:loss", bounds = [[-9, 9]] }]
        algorithms = ["woa", "iwoa"]
    """,
    "model.py": "import numpy, neighbour\ndef loss(x):\n    return neighbour.misfit(x, numpy.loadtxt('data.txt'))",
    "neighbour.py": "def misfit(x, data):\n    return ((data - x[0]) ** 2).sum()",
    "data.txt": "1\n2\n6\n",
}
SEARCH = {
    "epochs.toml": """
        target = { function = "epochs.py:train", fidelity = { epochs = { low = 1, high = 8 } }, deterministic = true }
        tune = { runs = 4, space = { x = { low = 0.0, high = 1.0 } }, history = ["known.csv"] }
    """,
    "epochs.py": """
        def train(params, instance, seed):
            yield from (abs(params["x"] - 0.25) + 1 / epoch for epoch in range(1, 9))
    """,
    "known.csv": "x,cost\n0.25,0.125\n1,0.875\n",
}

SHOW_THE_NODE = "node=$(pgrep -xo raylet); grep 'open files' /proc/$node/limits; tr '\\0' ' ' </proc/$node/cmdline"


def assert_files_were_raised(log):
    most = min(65536, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    assert int(re.search(r"Max open files +(\d+)", log)[1]) == most


@pytest.fixture
def expected(tmp_path, monkeypatch):
    study = write(tmp_path / "study", STUDY)
    monkeypatch.chdir(study.parent)
    run_locally(study, tmp_path / "expected/fit")
    run_locally("mde-woa-designs", tmp_path / "expected/mde-woa-designs")
    return tmp_path / "expected"


@pytest.mark.slow
def test_ray_up_and_ray_submit(tmp_path, expected):
    require("/usr/sbin/sshd", "ssh", "rsync")
    run_locally(write(tmp_path / "study", SEARCH), expected / "epochs")
    remote, key, config_file = tmp_path / "remote", tmp_path / "key", tmp_path / "cluster.yaml"
    names = [name for name in os.environ if name.startswith(("RAY_", "XDG_", "PATH", "OPENBLAS", "AWS_"))]
    exports = "".join(f"export {name}='{os.environ[name]}'\n" for name in names) + "export RAY_TMPDIR=/run/r\n"
    exports += "ulimit -Sn 1024\n"
    write(remote, {".bashrc": exports, ".bash_profile": ". ~/.bashrc"})
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
    sshd = f"""
        ListenAddress 127.0.0.1
        HostKey {key}
        AuthorizedKeysFile {key}.pub
        StrictModes no
        PasswordAuthentication no
        UsePAM yes
        PidFile none
        SetEnv HOME={remote}
    """
    write(tmp_path, {"sshd_config": sshd})
    # The shipped config, but for the machines, the install, and the `ray stop` that would end any other Ray.
    config = yaml.safe_load((ROOT / "cluster/own-machines.yaml").read_text())
    config["provider"] |= {"head_ip": "127.0.0.1", "worker_ips": []}
    config["auth"] = {"ssh_user": getpass.getuser(), "ssh_private_key": str(key)}
    del config["file_mounts"]["~/wheels"]
    config["file_mounts"]["~/study"] = str(tmp_path / "study")
    config["setup_commands"] = []
    for role in ("head", "worker"):
        config[f"{role}_start_ray_commands"].remove("ray stop")
    config_file.write_text(yaml.safe_dump(config))
    script = f"""
        /usr/sbin/sshd -f {tmp_path}/sshd_config
        ray get-auth-token --generate >/dev/null
        ray up --yes --no-config-cache {config_file}
        ray submit {config_file} cluster/job.py -- study/fit.toml --out results/fit
        ray submit {config_file} cluster/job.py -- study/epochs.toml
        ray submit {config_file} cluster/job.py -- mde-woa-designs
        ray submit {config_file} cluster/job.py -- study/model.py:loss --bounds=-9:9 --evaluations 300 --seed 1
        ray rsync-down {config_file} '~/results/' {tmp_path}/fetched/
        {SHOW_THE_NODE}
    """
    assert_files_were_raised(isolated(script, tmp_path / "home"))
    for name in ("fit", "epochs", "mde-woa-designs"):
        assert_same_rows(tmp_path / "fetched" / name, expected / name)
    assert load(tmp_path / "fetched/epochs").best == {"x": 0.25, "epochs": 8}
    assert load(tmp_path / "fetched/model").best["x"] == pytest.approx([3], abs=1e-3)


@pytest.mark.slow
def test_the_guide(tmp_path):
    require()
    for guide in ("optimise", "compare", "cluster"):
        blocks = examples_of(ROOT / f"docs/guides/{guide}.md", tmp_path / "work")
    # Two nodes on one machine would unpack a job's folder over each other.
    join = "ray start --address=HEAD:6379"
    apart = f"unshare -m bash -c 'mount -t tmpfs tmpfs /run/r/ray/session_latest/runtime_resources; {join}'"
    script = "".join(text for _, text in blocks).replace(join, apart).replace("HEAD", "127.0.0.1")
    script = script.replace(" --no-wait", "").replace("ray start", "ray start --num-cpus 1")
    study = tmp_path / "work/paper.toml"
    study.write_text(study.read_text().replace("repeats = 10", "repeats = 1"))
    several_nodes = "export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=1"  # the namespace has only loopback all the same
    isolated(f"cd {tmp_path}/work; {several_nodes}\n{script}", tmp_path / "home")
    assert load(tmp_path / "work/results/wave").best["x"] == pytest.approx([2, 0.3, 0.7], abs=0.05)
    assert len(rows(tmp_path / "work/results/fit")) == 30
    assert (tmp_path / "home/results/paper/report.html").exists()


@pytest.mark.slow
def test_ray_job_submit(tmp_path, expected):
    require()
    threads = """
        budget = { evaluations = 1 }
        problems = [{ objective = "threads.py:count", bounds = [[0, 1]] }]
        algorithms = ["woa"]
        resources = { cpus = 2 }
    """
    write(tmp_path / "study", {"threads.toml": threads})
    write(tmp_path / "study", {"threads.py": "import os\ndef count(x):\n    return int(os.environ['OMP_NUM_THREADS'])"})
    target = 'target = { command = ["./count.sh", "{instance}"], instances = "*.txt" }'
    write(tmp_path / "study", {"count.sh": '#!/bin/sh\nwc -l < "$1"', "count.toml": target}).chmod(0o755)
    # KubeRay's entrypoint, pasted as the operator does it, with this machine's paths for the image's.
    entrypoint = yaml.safe_load((ROOT / "cluster/kuberay.yaml").read_text())["spec"]["entrypoint"]
    entrypoint = entrypoint.replace("/study/curve-fit", f"{tmp_path}/study/fit").replace(
        "/opt/hyperwoa", f"{ROOT}/cluster"
    )
    one_run = "--evaluations 300 --seed 1 --executor ray --out results/one"
    submit = "ray job submit --address http://127.0.0.1:8265 --working-dir"
    script = f"""
        ray get-auth-token --generate >/dev/null
        ray start --head --num-cpus 2 --disable-usage-stats
        {submit} {tmp_path}/study -- hyperwoa run fit.toml --out results/fit
        {submit} {tmp_path}/study -- hyperwoa solve model.py:loss --bounds=-9:9 {one_run}
        {submit} cluster -- python job.py mde-woa-designs --out results/mde-woa-designs
        {submit} {tmp_path}/study -- hyperwoa run threads.toml --out results/threads
        {submit} {tmp_path}/study -- hyperwoa run count.toml --out results/count
        ray job submit --address http://127.0.0.1:8265 -- {entrypoint.replace("s3://YOUR-BUCKET", "results")}
    """
    isolated(script, tmp_path / "home")
    assert load(tmp_path / "home/results/one").best["x"] == pytest.approx([3], abs=1e-3)
    assert rows(tmp_path / "home/results/threads")["best_value"].item() == 2
    assert rows(tmp_path / "home/results/count")["best_value"].item() == 3
    assert_same_rows(tmp_path / "home/results/curve-fit", expected / "fit")
    for name in ("fit", "mde-woa-designs"):
        assert_same_rows(tmp_path / "home/results" / name, expected / name)


@pytest.mark.parametrize("name", ["own-machines", "aws"])
def test_configs_fit_rays_schema(name):
    import ray

    schema = json.loads((Path(ray.__file__).parent / "autoscaler/ray-schema.json").read_text())
    config = yaml.safe_load((ROOT / f"cluster/{name}.yaml").read_text())
    assert list(jsonschema.validators.validator_for(schema)(schema).iter_errors(config)) == []
    for role in ("head", "worker"):  # with a hard limit below what they ask for
        before = config[f"{role}_start_ray_commands"][-1].partition("ray start")[0]
        line = f"ulimit -Sn 100; ulimit -Hn 200; {before} ulimit -n"
        assert subprocess.check_output(["bash", "-ec", line]) == b"200\n"


def test_every_install_is_pinned():
    pins = (ROOT / "constraints.txt").read_text().splitlines()
    cluster = yaml.safe_load((ROOT / "cluster/kuberay.yaml").read_text())["spec"]["rayClusterSpec"]
    assert f"ray=={cluster['rayVersion']}" in pins
    assert cluster["authOptions"] == {"mode": "token"}
    assert any(pin.startswith("boto3==") for pin in pins)
    for name in ("aws.yaml", "own-machines.yaml", "Dockerfile"):
        installs = [line for line in (ROOT / "cluster" / name).read_text().splitlines() if "pip install" in line]
        assert installs
        assert all("constraints.txt" in line or "--no-deps" in line for line in installs)


@pytest.mark.slow
def test_slurm(tmp_path, expected):
    require("/usr/sbin/slurmctld", "/usr/sbin/slurmd", "/usr/sbin/munged", "sbatch")
    settings = f"""
        ClusterName=test
        SlurmctldHost=localhost
        SlurmUser={getpass.getuser()}
        AuthInfo=socket=/run/munge.socket
        StateSaveLocation=/run/slurm
        SlurmdSpoolDir=/run/slurm
        ProctrackType=proctrack/linuxproc
        SelectType=select/cons_tres
        SlurmdParameters=config_overrides
        MailProg=/bin/true
        NodeName=localhost CPUs=2 RealMemory=4000
        PartitionName=all Nodes=localhost Default=YES
    """
    write(tmp_path, {"slurm.conf": settings, "cgroup.conf": "CgroupPlugin=cgroup/v1"})
    script = f"""
        export SLURM_CONF={tmp_path}/slurm.conf
        hostname localhost
        ip address add 192.0.2.1/32 dev lo  # SLURM resolves no name on a host that has only 127.0.0.1
        mkdir /run/slurm
        /usr/sbin/mungekey --keyfile /run/munge.key
        /usr/sbin/munged --force --key-file /run/munge.key --socket /run/munge.socket --pid-file /run/munge.pid \\
            --log-file /run/munge.log --seed-file /run/munge.seed
        /usr/sbin/slurmctld -D &
        /usr/sbin/slurmd -D &
        for _ in $(seq 60); do sinfo | grep -q idle && break; sleep 1; done
        cd {tmp_path}/study
        ulimit -Sn 1024
        (until pgrep -x raylet; do sleep 1; done; {SHOW_THE_NODE}) &
        timeout 300 sbatch --wait --nodes=1 --cpus-per-task=2 --mem-per-cpu=1000 --open-mode=append \\
            --output=$HOME/log {ROOT}/cluster/slurm.sbatch fit.toml --out {tmp_path}/fit
    """
    assert_files_were_raised(log := isolated(script, tmp_path / "home"))
    assert f"--object_store_memory={200 << 20} " in log
    assert f",memory,{1800 << 20}" in log
    assert_same_rows(tmp_path / "fit", expected / "fit")


@pytest.mark.parametrize(
    ("asked", "store", "rest"), [("500", 80, 420), ("200000", 8192, 191808), ("0", None, None), ("", None, None)]
)
def test_every_slurm_node_gets_the_jobs_memory(asked, store, rest, tmp_path):
    """With stand-ins for two nodes' programs, and a hard limit on open files below what the script asks for."""
    stand_ins = """
        srun() { while [[ $1 == --* ]]; do shift; done; "$@"; }
        scontrol() { echo head; }; seq() { :; }; sleep() { wait; }
        export -f srun scontrol seq sleep
        ulimit -Sn 100; ulimit -Hn 200
    """
    write(tmp_path, {"hyperwoa": "#!/bin/sh"}).chmod(0o755)
    job = {"JOB_NODELIST": "n", "JOB_ID": "1", "JOB_NUM_NODES": "2", "CPUS_PER_TASK": "2", "MEM_PER_NODE": asked}
    environment = {f"SLURM_{name}": value for name, value in job.items() if value}
    environment["PATH"] = f"{tmp_path}:/usr/bin:/bin"
    write(tmp_path, {"ray": '#!/bin/sh\necho "ray $* files=$(ulimit -n)"'}).chmod(0o755)
    script = f"{stand_ins}\nbash {ROOT}/cluster/slurm.sbatch study.toml"
    starts = subprocess.check_output(["bash", "-ec", script], env=environment, text=True).splitlines()
    memory = f" --object-store-memory={store << 20} --memory={rest << 20}" if store else ""
    assert [line.partition("--block")[2] for line in starts] == [f"{memory} files=200"] * 2


@pytest.mark.slow
def test_kuberay_tries_again_only_if_the_study_stopped(tmp_path, cli):
    entrypoint = yaml.safe_load((ROOT / "cluster/kuberay.yaml").read_text())["spec"]["entrypoint"].split()
    flags = entrypoint[entrypoint.index("--out") + 2 :]  # job.py passes them on
    model = "def loss(x):\n    return x @ x\ndef broken(x):\n    raise ValueError"
    for name, objectives, code in (("some", ["loss", "broken"], 0), ("all", ["broken"], 1)):
        problems = ", ".join(f'{{ objective = "model.py:{o}", bounds = [[0, 1]] }}' for o in objectives)
        text = f'repeats = 1\nbudget = {{ evaluations = 1 }}\nalgorithms = ["woa"]\nproblems = [{problems}]'
        study = write(tmp_path, {f"{name}.toml": text, "model.py": model})
        line = ["run", study, "--out", tmp_path / name, "--executor", "local"]
        assert cli(*line, *flags)[0] == code
    assert cli("run", tmp_path / "some.toml", "--out", tmp_path / "some", "--executor", "local")[0] == 1
