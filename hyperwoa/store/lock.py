"""One driver to a folder. A dead driver's lock is no obstacle."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import filelock

from hyperwoa.errors import InputError
from hyperwoa.store.folder import Folder
from hyperwoa.store.lease import LOCK, is_leased, leased, refusal


def is_locked(folder: Folder) -> bool:
    if not folder.is_local:
        return is_leased(folder)
    try:
        with filelock.FileLock(folder.path(LOCK), timeout=0):
            return False
    except filelock.Timeout:
        return True
    except (OSError, NotImplementedError):  # a folder that we may only read, or that has no locks
        return False


@contextlib.contextmanager
def locked(folder: Folder) -> Iterator[None]:
    if not folder.is_local:
        with leased(folder):
            yield
        return
    lock = filelock.FileLock(folder.path(LOCK), timeout=1)
    try:
        Path(folder.root).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise refusal(folder) from None
    except NotImplementedError:
        raise InputError(f"the storage at {folder.label} has no file locks; use a disk, or a bucket's URI") from None
    except OSError as error:
        raise InputError(f"cannot write to {folder.label}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()
