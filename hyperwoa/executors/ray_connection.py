"""Joins a cluster, or else starts an embedded Ray."""

import contextlib
import os
import sys
from urllib.parse import urlsplit

from hyperwoa.defaults import overridden, without_widget_advice
from hyperwoa.errors import InputError
from hyperwoa.executors.ray_embedded import start_embedded
from hyperwoa.executors.ray_init import always, init
from hyperwoa.executors.ray_link import CONNECT_SECONDS, greet

_CLIENT_TRIES = 4


def _require_answer(address: str) -> None:
    """Ray itself would try a dead address for minutes."""
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if parts.scheme not in ("", "ray") or not parts.hostname or not parts.port:
            raise ValueError
    except ValueError:
        raise InputError(f"{address!r} is not a Ray address: use HOST:PORT, ray://HOST:PORT or auto") from None
    try:
        greet(parts.hostname, parts.port)
    except OSError as error:
        raise InputError(f"no Ray cluster answers at {address}: {error}") from None


def _require_a_node_here(address: str) -> None:
    """A driver works through a node on its own machine. Without one, Ray waits for a minute or aborts the process."""
    import ray

    try:
        nodes = ray._raylet.GcsClient(address=address).get_all_node_info(timeout=CONNECT_SECONDS).values()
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
            return init(address=address)
        except ConnectionAbortedError:  # its wording depends on which of Ray's checks first misses that process
            if not tries_left:
                raise
            ray.shutdown()


def _join(stack: contextlib.ExitStack, address: str) -> None:
    if address != "auto":
        _require_answer(address)
    with overridden(os.environ, always()):
        import ray

        try:
            if address == "auto":
                _require_answer(ray._private.services.canonicalize_bootstrap_address("auto"))
            elif "://" not in address:
                _require_a_node_here(address)
            stack.callback(ray.shutdown)
            _init_patiently(address)
        except (OSError, RuntimeError, ray.exceptions.RayError) as error:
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
    return start_embedded(stack, cpus)
