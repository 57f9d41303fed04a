"""Real `ray up`, `ray submit`, `ray job submit` and SLURM."""

import getpass
import json
import os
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
    remote, key, config_file = tmp_path / "remote", tmp_path / "key", tmp_path / "cluster.yaml"
    names = [name for name in os.environ if name.startswith(("RAY_", "XDG_", "PATH", "OPENBLAS", "AWS_"))]
    exports = "".join(f"export {name}='{os.environ[name]}'\n" for name in names) + "export RAY_TMPDIR=/run/r\n"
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
        ray submit {config_file} cluster/job.py -- mde-woa-designs
        ray submit {config_file} cluster/job.py -- study/model.py:loss --bounds=-9:9 --evaluations 300 --seed 1
        ray rsync-down {config_file} '~/results/' {tmp_path}/fetched/
    """
    isolated(script, tmp_path / "home")
    for name in ("fit", "mde-woa-designs"):
        assert_same_rows(tmp_path / "fetched" / name, expected / name)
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
        NodeName=localhost CPUs=2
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
        timeout 300 sbatch --wait --nodes=1 --cpus-per-task=2 --open-mode=append --output=$HOME/log \\
            {ROOT}/cluster/slurm.sbatch fit.toml --out {tmp_path}/fit
    """
    isolated(script, tmp_path / "home")
    assert_same_rows(tmp_path / "fit", expected / "fit")
