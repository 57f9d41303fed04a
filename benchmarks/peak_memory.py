"""How much memory this process has needed, on Linux."""

from pathlib import Path


def peak_mib() -> float:
    """`ru_maxrss` would not do: a process starts with its parent's."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 2**10
