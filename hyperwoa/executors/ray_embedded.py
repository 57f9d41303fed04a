"""Starts an embedded Ray that keeps to loopback."""

import contextlib
import functools
import os
import secrets
import shutil
import site
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import psutil

from hyperwoa.defaults import overridden
from hyperwoa.errors import StudyError
from hyperwoa.executors.janitor import watching
from hyperwoa.executors.ray_init import always, init

_TRIES = 3
_LONGEST_TEMP_ROOT = 20  # characters; Ray's sockets lie deep inside it, and their paths may have 107 bytes
_LOOPBACK = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # otherwise Ray listens on every interface, on Linux too
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
}
_OWN_PRIORITY = {"RAY_worker_niceness": "0"}  # or programs would run at a lower one, and could not raise it again
_TOKEN = ".ray/auth_token"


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


def start_embedded(stack: contextlib.ExitStack, cpus: int | None) -> dict[str, str | None]:
    """Returns the variables that workers must put back. On a busy machine, Ray often gives up on its own start."""
    for _ in range(_TRIES):
        try:
            with contextlib.ExitStack() as trying:
                before = _start(trying, cpus)
                stack.push(trying.pop_all())
                return before
        except Exception as error:  # Ray raises plain ones
            cause = str(error).strip().partition("\n")[0] or type(error).__name__
    raise StudyError(
        f"Ray did not start in {_TRIES} tries; this machine may be too busy. To do without Ray, use "
        f"`--executor local` with `--workers`, or executor='local' in Python. Ray said: {cause}"
    )


def _start(stack: contextlib.ExitStack, cpus: int | None) -> dict[str, str | None]:
    root = tempfile.gettempdir()
    scratch = Path(tempfile.mkdtemp(prefix="hw", dir=root if len(root) <= _LONGEST_TEMP_ROOT else "/tmp"))
    stack.callback(shutil.rmtree, scratch, ignore_errors=True)
    # Ray's head queries the cloud providers' metadata addresses unless it finds this file in its home.
    (scratch / "ray_bootstrap_config.yaml").write_text("{}\n")
    _write_token(scratch, _token())

    home = {"HOME": str(scratch), "PYTHONUSERBASE": site.getuserbase()}
    with overridden(os.environ, always() | _LOOPBACK | _OWN_PRIORITY | home) as before:
        # Imported inside: Ray reads these variables on import.
        import ray
        from ray._private import ray_constants

        # The user may have imported Ray earlier. It is put back, so that a later cluster is not held to loopback.
        wide = _listens_widely(before)
        ray_constants.ENABLE_RAY_CLUSTER = False
        stack.callback(setattr, ray_constants, "ENABLE_RAY_CLUSTER", wide)
        last = stack.enter_context(contextlib.ExitStack())
        stack.callback(ray.shutdown)
        try:
            init(address="local", num_cpus=cpus, include_dashboard=False, _temp_dir=str(scratch))
        finally:  # Ray forgets the processes of a start that fails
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
