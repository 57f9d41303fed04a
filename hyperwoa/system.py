"""Refuses what this operating system cannot do, before anything is written or started."""

import os
import platform
import select
import signal

from hyperwoa.errors import InputError

# What our worker processes use. A system that has these also has `pass_fds` and sessions.
_POSIX = {
    os: ("fork", "getuid", "killpg", "register_at_fork", "sched_yield"),
    select: ("poll",),
    signal: ("SIGALRM", "SIGKILL", "pthread_sigmask", "setitimer"),
}


def require_posix(purpose: str, alternative: str = "") -> None:
    for module, names in _POSIX.items():
        for name in names:
            if not hasattr(module, name):
                raise InputError(
                    f"{purpose} needs a POSIX system, and {platform.system() or 'this one'} lacks "
                    f"{module.__name__}.{name}. Use Linux (on Windows, WSL){alternative and ', or '}{alternative}."
                )
