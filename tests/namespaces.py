"""Shell scripts inside namespaces that have only loopback and end with the test."""

import os
import shutil
import subprocess

import pytest
from helpers import ROOT

ISOLATED = ["unshare", "--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]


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
    with (home / "log").open("a") as log:
        done = subprocess.run(
            [*ISOLATED, "bash", "-c", prelude + script], cwd=ROOT, env=environment, stdout=log, stderr=log, timeout=400
        )
    assert done.returncode == 0, (home / "log").read_text()[-6000:]
    return (home / "log").read_text()
