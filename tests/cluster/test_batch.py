"""Real `ray up`, `ray submit` and `ray job submit`, inside namespaces that have only loopback and end with the test."""

import getpass
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml
from helpers import ROOT, assert_same_rows, run_locally, write

ISOLATED = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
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


def require(*tools):
    for tool in ("unshare", "ip", *tools):
        if not shutil.which(tool):
            pytest.skip(f"needs {tool}")
    if subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("needs the right to make network and PID namespaces")


def isolated(script, home):
    """Ray and sshd keep their files in a private /run."""
    home.mkdir(exist_ok=True)
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    prelude = "set -eux; ip link set lo up; mount -t tmpfs tmpfs /run; mkdir /run/sshd /run/r\n"
    environment = os.environ | {"HOME": str(home), "RAY_TMPDIR": "/run/r"}
    with (home / "log").open("w") as log:
        done = subprocess.run(
            [*ISOLATED, "bash", "-c", prelude + script], cwd=ROOT, env=environment, stdout=log, stderr=log, timeout=400
        )
    assert done.returncode == 0, (home / "log").read_text()[-6000:]


@pytest.fixture
def expected(tmp_path, monkeypatch):
    study = write(tmp_path / "study", STUDY)
    monkeypatch.chdir(study.parent)
    run_locally(study, tmp_path / "expected/fit")
    run_locally("mde-woa-designs", tmp_path / "expected/mde-woa-designs")
    return tmp_path / "expected"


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
        ray rsync-down {config_file} '~/results/' {tmp_path}/fetched/
    """
    isolated(script, tmp_path / "home")
    for name in ("fit", "mde-woa-designs"):
        assert_same_rows(tmp_path / "fetched" / name, expected / name)


def test_ray_job_submit(tmp_path, expected):
    require()
    submit = "ray job submit --address http://127.0.0.1:8265 --working-dir"
    script = f"""
        ray get-auth-token --generate >/dev/null
        ray start --head --num-cpus 2 --disable-usage-stats
        {submit} {tmp_path}/study -- hyperwoa run fit.toml --out results/fit
        {submit} cluster -- python job.py mde-woa-designs --out results/mde-woa-designs
    """
    isolated(script, tmp_path / "home")
    for name in ("fit", "mde-woa-designs"):
        assert_same_rows(tmp_path / "home/results" / name, expected / name)


@pytest.mark.parametrize("name", ["own-machines", "aws"])
def test_configs_fit_rays_schema(name):
    import ray

    schema = json.loads((Path(ray.__file__).parent / "autoscaler/ray-schema.json").read_text())
    config = yaml.safe_load((ROOT / f"cluster/{name}.yaml").read_text())
    assert list(jsonschema.validators.validator_for(schema)(schema).iter_errors(config)) == []


def test_the_other_files_parse():
    assert yaml.safe_load((ROOT / "cluster/kuberay.yaml").read_text())["kind"] == "RayJob"
    assert subprocess.run(["bash", "-n", ROOT / "cluster/slurm.sbatch"]).returncode == 0
    assert subprocess.run([sys.executable, ROOT / "cluster/job.py", "--help"], capture_output=True).returncode == 0
