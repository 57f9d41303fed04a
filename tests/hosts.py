"""Separate hosts on this machine. Each has its own network, name, processes, home and temporary folder.

They share a switch that has no link to the outside, and they end when the test's process does.
"""

import contextlib
import os
import shlex
import shutil
import signal
import subprocess
import textwrap
import threading
from pathlib import Path

import psutil
from namespaces import ISOLATED

HOME, TEMPORARY = "/run/home", "/run/tmp"
# Ray finds a silent node after some 15 s, not 65.
QUICK_CHECKS = {"initial_delay_ms": 0, "period_ms": 1000, "timeout_ms": 4000, "failure_threshold": 3}
_LONGEST_WAIT = 240  # seconds, to end a hang; less than Ray would take to give up on a dead node's tasks
_BOOT = f"""
    set -e
    mount -t tmpfs tmpfs /run
    mount -t tmpfs tmpfs /dev/shm
    mkdir {HOME} {TEMPORARY}
    mount -t tmpfs -o size=32m tmpfs {TEMPORARY}
    echo '{{}}' >{HOME}/ray_bootstrap_config.yaml
    echo "$2" >/run/hosts
    mount --bind /run/hosts /etc/hosts
    hostname "$1"
    ip link set lo up
    echo $$
    read
"""


class Host:
    def __init__(self, name, addresses):
        self.name, self.address = name, addresses.get(name)
        known = "".join(f"\n{address} {name}" for name, address in addresses.items())
        line = [*ISOLATED, "bash", "-c", _BOOT, "boot", name, f"127.0.0.1 localhost{known}"]
        self._process = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._process.stdout.readline() == b"1\n"
        (self._first,) = psutil.Process(self._process.pid).children()
        self.pid = self._first.pid
        self.home, self.temporary = (Path(f"/proc/{self.pid}/root{path}") for path in (HOME, TEMPORARY))

    def start(self, script, **variables):
        """A shell script in its home."""
        environment = {**os.environ, "HOME": HOME, "TMPDIR": TEMPORARY, "RAY_TMPDIR": TEMPORARY, **variables}
        del environment["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"]  # which would keep Ray off the switch
        line = ["nsenter", "-t", str(self.pid), "--net", "--uts", "--pid", "--mount"]
        line += ["bash", "-c", f"cd\n{textwrap.dedent(script)}"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen(line, env=environment, text=True, start_new_session=True, **pipes)

    def run(self, script, code=0, **variables):
        return finish(self.start(script, **variables), code)

    def python(self, code):
        return self.start(f"python -c {shlex.quote(textwrap.dedent(code))}")

    def processes(self):
        namespace, found = Path(f"/proc/{self.pid}/ns/pid").readlink(), []
        for process in psutil.process_iter():
            with contextlib.suppress(OSError):
                found += [process] if Path(f"/proc/{process.pid}/ns/pid").readlink() == namespace else []
        return found

    def signal(self, number):
        for process in self.processes():
            with contextlib.suppress(psutil.Error):
                process.send_signal(number)

    def fill_temporary_folder(self):
        self.run(f"cat /dev/zero >{TEMPORARY}/filler", code=1)

    def power_off(self):
        self._process.kill()
        self._process.communicate()


def finish(process, code=0):
    """The rest of what it printed."""
    output = "".join(_lines(process))
    assert process.wait() == code, output
    return output


def read_until(process, *texts):
    """What it has printed by the time that each of the texts has come."""
    output = ""
    for line in _lines(process):
        output += line
        if all(text in output for text in texts):
            return output
    raise AssertionError(output)


def _lines(process):
    watchdog = threading.Timer(_LONGEST_WAIT, os.killpg, (process.pid, signal.SIGKILL))
    watchdog.daemon = True
    watchdog.start()
    try:
        yield from iter(process.stdout.readline, "")
    finally:
        watchdog.cancel()


class Network:
    def __init__(self, names):
        self._addresses = {name: f"10.9.0.{number}" for number, name in enumerate(names, 10)}
        self._switch, self._hosts = Host("switch", {}), {}
        self._switch.run("ip link add switch type bridge && ip link set switch up")

    def boot(self, name):
        self._hosts[name] = host = Host(name, self._addresses)
        add = f"link add {name} master switch up type veth peer eth0 address {_hardware(host.address)} netns {host.pid}"
        subprocess.run(["nsenter", "-t", str(self._switch.pid), "--net", "ip", *add.split()], check=True)
        # With its neighbours known for good, a cut gives a host no error, but only silence.
        known = (f"ip neigh add {other} lladdr {_hardware(other)} dev eth0" for other in self._addresses.values())
        host.run(" && ".join([f"ip address add {host.address}/24 dev eth0", "ip link set eth0 up", *known]))
        return host

    def cut(self, host):
        self._switch.run(f"ip link set {host.name} nomaster")

    def heal(self, host):
        self._switch.run(f"ip link set {host.name} master switch")

    def power_off(self, host):
        """No peer is told."""
        self._switch.run(f"ip link delete {host.name}")
        self._hosts.pop(host.name).power_off()

    def close(self):
        for host in (*self._hosts.values(), self._switch):
            host.power_off()


def _hardware(address):
    return f"02:00:00:00:00:{int(address.rpartition('.')[2]):02x}"


def _ray_start(host, flags):
    own = f"--node-ip-address={host.address} --object-store-memory=80000000"
    return f"for _ in 1 2 3; do ray start {own} {flags} >ray.log 2>&1 && exit; done; cat ray.log; exit 1"


def start_head(host):
    checks = {f"RAY_health_check_{name}": str(value) for name, value in QUICK_CHECKS.items()}
    flags = "--head --num-cpus=0 --include-dashboard=false --disable-usage-stats"
    host.run(f"ray get-auth-token --generate >/dev/null\n{_ray_start(host, flags)}", **checks)


def share_token(head, host):
    shutil.copytree(head.home / ".ray", host.home / ".ray", dirs_exist_ok=True)


def join(head, *hosts, cpus=1):
    for host in hosts:
        share_token(head, host)
    flags = f"--address={head.address}:6379 --num-cpus={cpus}"
    for starting in [host.start(_ray_start(host, flags), RAY_enable_worker_prestart="0") for host in hosts]:
        finish(starting)
