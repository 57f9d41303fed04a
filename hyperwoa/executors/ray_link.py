"""Watches the driver's link to a cluster. Left alone, Ray waits for minutes, and then starts a Ray of its own."""

import contextlib
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from urllib.parse import urlsplit

from hyperwoa.errors import ClusterLost, InputError, StudyError

QUIET_SECONDS = 5.0  # that a call of Ray may take before the head is asked whether it is there
GIVE_UP_SECONDS = 120.0
CONNECT_SECONDS = 4
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0"

_users: list[bool] = []  # Ray's own setting, once for each block that has switched it off


def greet(host: str, port: int) -> None:
    """Raises OSError unless a Ray head answers there."""
    with socket.create_connection((host, port), CONNECT_SECONDS) as link:
        if os.environ.get("RAY_USE_TLS", "0").lower() in ("0", "false"):
            link.sendall(_HTTP2_GREETING)
            if link.recv(9)[3:4] != b"\x04":  # gRPC opens with a SETTINGS frame
                raise OSError("something else is listening there")


@contextlib.contextmanager
def without_auto_start() -> Iterator[None]:
    """RAY_ENABLE_AUTO_CONNECT would not do: Ray reads it on import, which may be past, and the user's code keeps it."""
    from ray._private import auto_init_hook

    _users.append(_users[0] if _users else auto_init_hook.enable_auto_connect)
    auto_init_hook.enable_auto_connect = False
    try:
        yield
    finally:
        if _users.pop() and not _users:
            auto_init_hook.enable_auto_connect = True


class Link:
    """Calls of Ray go inside `with link:`. This one is to an embedded Ray, and cannot be lost."""

    def tidy_up(self, call: Callable[[], None]) -> None:
        """It is not worth an error or a wait: the cluster may be what has failed."""
        with contextlib.suppress(Exception), self:
            call()

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        pass


class ClusterLink(Link):
    def __init__(self, stack: contextlib.ExitStack, notify: Callable[[str], None]) -> None:
        """To the cluster that this process is connected to. It is watched until `stack` closes."""
        import ray

        self._notify, self._closed = notify, threading.Event()
        self._client = ray.util.client.ray.get_context().client_worker  # None on a node of the cluster
        self._address = self._client._conn_str if self._client else ray.get_runtime_context().gcs_address
        self._called: float | None = None  # when the call that is under way began
        self._is_lost = self._is_silent = False
        self._patience = GIVE_UP_SECONDS
        threading.Thread(target=self._watch, name="hyperwoa link", daemon=True).start()
        stack.callback(self._close)

    def tidy_up(self, call: Callable[[], None]) -> None:
        if not (self._is_lost or self._is_silent):
            self._patience = 0.0
            super().tidy_up(call)
            self._patience = GIVE_UP_SECONDS

    def __enter__(self) -> None:
        self._called = time.monotonic()

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        import ray

        self._called = None
        if error is None:
            self._is_silent = False
        elif isinstance(error, Exception) and not isinstance(error, InputError | StudyError):
            is_of_the_link = isinstance(error, ConnectionError) or type(error).__module__.startswith("grpc")
            if self._is_lost or is_of_the_link or not ray.is_initialized():
                self._is_lost = True
                raise ClusterLost(f"the link to the Ray cluster at {self._address} is lost") from None

    def _watch(self) -> None:
        """A long call is no trouble by itself, since a large upload takes long."""
        head = urlsplit(f"//{self._address}")
        heard = time.monotonic()
        while not self._closed.wait(QUIET_SECONDS / 5):
            if (called := self._called) is None or time.monotonic() - called < QUIET_SECONDS:
                continue
            with contextlib.suppress(OSError):
                greet(head.hostname or "", head.port or 0)
                heard = time.monotonic()
                continue
            if time.monotonic() - max(called, heard) > self._patience:
                self._break_off()
            elif not self._is_silent:
                self._is_silent = True
                self._notify(f"The Ray cluster at {self._address} does not answer. Waiting for it; Ctrl-C stops.")

    def _break_off(self) -> None:
        """Ends the calls that wait for a `ray://` link. On a node, Ray itself ends a driver that has lost its head."""
        self._is_lost = True
        if self._client:
            self._client._in_shutdown = True
            with contextlib.suppress(AttributeError):  # Ray may have closed it by now
                self._client.channel.close()

    def _close(self) -> None:
        self._closed.set()
        if self._is_lost or self._is_silent:  # or to disconnect would wait as well
            self._break_off()
