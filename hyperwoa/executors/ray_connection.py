"""Starts an embedded Ray that keeps to loopback, or joins a cluster."""

import contextlib
import functools
import logging
import os
import secrets
import shutil
import signal
import site
import socket
import sys
import tempfile
import threading
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

from hyperwoa.defaults import overridden, without_widget_advice
from hyperwoa.errors import InputError
from hyperwoa.executors.janitor import watching

_CONNECT_SECONDS = 4
_CLIENT_TRIES = 4
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0"
_LONGEST_TEMP_ROOT = 20  # characters; Ray's sockets lie deep inside it, and their paths may have 107 bytes

# Under `uv run`, Ray would otherwise upload the working folder and rebuild the environment on each worker.
_ALWAYS = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_LOOPBACK = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # otherwise Ray listens on every interface, on Linux too
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
}
_OWN_PRIORITY = {"RAY_worker_niceness": "0"}  # or programs would run at a lower one, and could not raise it again
# Ray sets these in its workers, and some in the driver, from where users' programs would inherit them.
# RAY_JOB_ID stays: it changes nothing, and code may ask for it.
SET_BY_RAY = ("PYTHONBREAKPOINT", "RAY_CLIENT_MODE", "RAY_LD_PRELOAD_ON_WORKERS", "RAY_RAYLET_PID", "SPT_NOENV")
_TOKEN = ".ray/auth_token"


def _always() -> dict[str, str | None]:
    """With Ray's variables as they are, so that they are put back."""
    return {**_ALWAYS, **{name: os.environ.get(name) for name in SET_BY_RAY}}


def _write_token(home: Path, token: str) -> None:
    (home / _TOKEN).parent.mkdir(mode=0o700, exist_ok=True)
    (home / _TOKEN).touch(mode=0o600, exist_ok=False)
    (home / _TOKEN).write_text(token)


@functools.cache
def _token() -> str:
    """The user's authentication token, made as Ray would make it. Ray keeps the first that a process sees."""
    token = secrets.token_hex(32)
    with contextlib.suppress(OSError, RuntimeError):
        _write_token(Path.home(), token)
    with contextlib.suppress(OSError, RuntimeError):
        return (Path.home() / _TOKEN).read_text() or token
    return token


def _init(**settings: Any) -> None:
    import ray

    handler = signal.getsignal(signal.SIGTERM)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        ray.init(logging_level=logging.ERROR, **settings)
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)  # Ray replaces it with one that exits at once


def _start_embedded(stack: contextlib.ExitStack, cpus: int | None) -> dict[str, str | None]:
    root = tempfile.gettempdir()
    scratch = Path(tempfile.mkdtemp(prefix="hw", dir=root if len(root) <= _LONGEST_TEMP_ROOT else "/tmp"))
    stack.callback(shutil.rmtree, scratch, ignore_errors=True)
    # Ray's head queries the cloud providers' metadata addresses unless it finds this file in its home.
    (scratch / "ray_bootstrap_config.yaml").write_text("{}\n")
    _write_token(scratch, _token())

    home = {"HOME": str(scratch), "PYTHONUSERBASE": site.getuserbase()}
    with overridden(os.environ, _always() | _LOOPBACK | _OWN_PRIORITY | home) as before:
        # Imported inside: Ray reads these variables on import.
        import ray
        from ray._private import ray_constants

        # The user may have imported Ray earlier. It is put back, so that a later cluster is not held to loopback.
        wide = _listens_widely(before)
        ray_constants.ENABLE_RAY_CLUSTER = False
        stack.callback(setattr, ray_constants, "ENABLE_RAY_CLUSTER", wide)
        last = stack.enter_context(contextlib.ExitStack())
        stack.callback(ray.shutdown)
        _init(address="local", num_cpus=cpus, include_dashboard=False, _temp_dir=str(scratch))
    last.enter_context(watching(_ray_processes(scratch), scratch))
    return before


def _ray_processes(scratch: Path) -> list[int]:
    """The processes of this Ray: our children that name its folder, and their descendants."""
    found = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            if any(str(scratch) in argument for argument in child.cmdline()):
                found += [child.pid, *(process.pid for process in child.children(recursive=True))]
    return found


def _listens_widely(environment: Mapping[str, str | None]) -> bool:
    """Ray's own default for ENABLE_RAY_CLUSTER."""
    value = environment["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"]
    return sys.platform == "linux" if value is None else value.lower() in ("1", "true")


def _require_answer(address: str) -> None:
    """Ray itself would try a dead address for minutes."""
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if parts.scheme not in ("", "ray") or not parts.hostname or not parts.port:
            raise ValueError
    except ValueError:
        raise InputError(f"{address!r} is not a Ray address: use HOST:PORT, ray://HOST:PORT or auto") from None
    try:
        with socket.create_connection((parts.hostname, parts.port), _CONNECT_SECONDS) as link:
            if os.environ.get("RAY_USE_TLS", "0").lower() in ("0", "false"):
                link.sendall(_HTTP2_GREETING)
                if link.recv(9)[3:4] != b"\x04":  # gRPC opens with a SETTINGS frame
                    raise OSError("something else is listening there")
    except OSError as error:
        raise InputError(f"no Ray cluster answers at {address}: {error}") from None


def _require_a_node_here(address: str) -> None:
    """A driver works through a node on its own machine. Without one, Ray waits for a minute or aborts the process."""
    import ray

    try:
        nodes = ray._raylet.GcsClient(address=address).get_all_node_info(timeout=_CONNECT_SECONDS).values()
        alive = {node.node_id.hex(): node.raylet_socket_name for node in nodes if node.state == node.ALIVE}
        here = alive.keys() & set(ray._private.services.find_node_ids())
    except Exception:  # such as a missing token, which joining will report
        return
    if alive and not any(os.path.exists(alive[node]) for node in here):  # noqa: PTH110  (never raises)
        host = address.rpartition(":")[0]
        raise InputError(
            f"this machine is not a node of the Ray cluster at {address}, and HOST:PORT works only from one. Use "
            f"ray://{host}:10001 instead, submit the study with `ray job submit`, or join the cluster first with "
            f"`ray start --address={address} --num-cpus=0`."
        )


def _init_patiently(address: str) -> None:
    """Now and then the head fails to start the process that serves a `ray://` client, and the next try works."""
    import ray

    for tries_left in reversed(range(_CLIENT_TRIES)):
        try:
            return _init(address=address)
        except ConnectionError as error:
            if not (tries_left and "Starting Ray client server failed" in str(error)):
                raise
            ray.shutdown()


def _join(stack: contextlib.ExitStack, address: str) -> None:
    if address != "auto":
        _require_answer(address)
    with overridden(os.environ, _always()):
        import ray

        try:
            if address == "auto":
                _require_answer(ray._private.services.canonicalize_bootstrap_address("auto"))
            elif "://" not in address:
                _require_a_node_here(address)
            stack.callback(ray.shutdown)
            _init_patiently(address)
        except (ConnectionError, RuntimeError, ray.exceptions.RayError) as error:
            raise InputError(f"cannot join the Ray cluster at {address}: {error}") from None


@without_widget_advice()
def connect(stack: contextlib.ExitStack, address: str | None, cpus: int | None) -> dict[str, str | None] | None:
    """Make Ray usable until `stack` closes. A Ray that the caller has started is used and left running.

    For an embedded Ray, returns the variables that workers must put back to be in the user's environment.
    """
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        if address not in (None, "auto"):
            raise InputError(f"this process is already connected to Ray, so it cannot join {address}")
        return None
    address = address or os.environ.get("RAY_ADDRESS")
    if address and address != "local":
        _join(stack, address)
        return None
    return _start_embedded(stack, cpus)
