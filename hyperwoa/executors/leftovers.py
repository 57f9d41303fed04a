"""What a worker has kept of its parent and of its last work, which decides whether it can pass for a new one."""

import contextlib
import os
import sys
import threading
from pathlib import Path
from typing import Any

from hyperwoa.usercode.processes import descendants
from hyperwoa.usercode.sources import is_installed_path

CAN_TELL = all(Path("/proc/self", name).exists() for name in ("status", "limits", "maps", "fd"))  # as on Linux
_INHERITED = ("Umask", "Uid", "Gid", "Groups", "Cpus_allowed:", "Mems_allowed:")


def inheritance(environment: dict[str, str]) -> tuple[Any, ...]:
    """What a worker that was started now would get from this process. It dies with the thread that starts it."""
    status = [
        line for line in Path("/proc/self/status").read_text("latin-1").splitlines() if line.startswith(_INHERITED)
    ]
    limits = Path("/proc/self/limits").read_bytes(), os.getpriority(os.PRIO_PROCESS, 0)
    streams = [os.fstat(number)[1:3] for number in (1, 2) if os.path.lexists(f"/proc/self/fd/{number}")]
    return threading.current_thread(), sys.executable, list(sys.path), os.environ | environment, status, limits, streams


def holdings() -> set[Any]:
    """Those of this process that a work may leave behind: threads, processes, open files and the user's libraries."""
    system = ("/usr/", "/lib", f"{sys.prefix}/", f"{sys.base_prefix}/")
    mapped = (file for file in _mapped_files() if not (is_installed_path(file) or file.startswith(system)))
    opened = (path.name for path in Path("/proc/self/fd").iterdir() if path.exists())
    return {*threading.enumerate(), *(process.pid for process in descendants(os.getpid())), *opened, *mapped}


def loaded_files() -> set[str]:
    modules = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
    return {file for file in modules if isinstance(file, str) and Path(file).is_file()} | _mapped_files()


def are_unchanged(files: set[str], since: float) -> bool:
    with contextlib.suppress(OSError):
        return all(Path(file).stat().st_ctime < since for file in files)
    return False


def _mapped_files() -> set[str]:
    lines = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
    return {line[line.index(" /") + 1 :] for line in lines if " /" in line}
