"""A worker's side of its `warden` process."""

import json
import shlex
import signal
import socket
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hyperwoa.targets import warden
from hyperwoa.targets.named_files import Copy, NamedFile

_SHOWN_OUTPUT = 2_500  # characters from the end of each stream


class WardenLink:
    """The warden ends when the link does, and then deletes `home`, which has the `copies`."""

    def __init__(self, named_files: Sequence[NamedFile], root: Path) -> None:
        self.home = warden.new_scratch_name()
        self.copies = [Copy(file, root, Path(self.home, str(number))) for number, file in enumerate(named_files)]
        ours, theirs = socket.socketpair()
        with ours, theirs:
            for end in (ours, theirs):
                end.setblocking(True)
            line = warden.command_line(theirs.fileno(), self.home)
            subprocess.run(
                line, pass_fds=[theirs.fileno()], stdin=subprocess.DEVNULL, start_new_session=True, check=True
            )
            self._link = ours.makefile("rw", encoding="ascii")
        if named_files:
            Path(self.home).mkdir(mode=0o700)

    def ask(self, request: warden.Request) -> dict[str, Any]:
        """The answer, with the request's `arguments`."""
        try:
            print(json.dumps(request), file=self._link, flush=True)
            return json.loads(self._link.readline()) | {"arguments": request.arguments}
        except BaseException:
            self._link.close()
            raise


def context(answer: dict[str, Any]) -> str:
    """What comes before the cause in the message of a run that went wrong."""
    ends = [stream["text"][-_SHOWN_OUTPUT:].strip() for stream in answer["streams"]]
    return "".join(f"{text}\n" for text in (f"$ {shlex.join(answer['arguments'])}"[:_SHOWN_OUTPUT], *ends) if text)


def describe_end(code: int) -> str:
    return f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"
