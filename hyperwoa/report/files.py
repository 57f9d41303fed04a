"""Writes a report's files, and overwrites none that are someone else's."""

import contextlib

from hyperwoa.errors import InputError
from hyperwoa.store import upgrade
from hyperwoa.store.folder import Damaged, Folder

PAGE = "report.html"
_LEDGER = ".exports.json"
_OWN_MARKS = (b"img-src data:; style-src 'unsafe-inline'", b'<p class="answer">')  # every release's page has both


def require_own_page(folder: Folder) -> None:
    if folder.exists(PAGE) and not all(mark in folder.read(PAGE) for mark in _OWN_MARKS):
        raise _refusal(folder, PAGE)


def _refusal(folder: Folder, name: str) -> InputError:
    return InputError(
        f"{folder.show(name)} was not written by hyperwoa, so nothing was overwritten. Move it away first."
    )


def write_files(folder: Folder, page: bytes, exports: dict[str, bytes]) -> None:
    require_own_page(folder)
    own = None
    with contextlib.suppress(Damaged):
        own = folder.read_json(_LEDGER)
    if not isinstance(own, list):
        own = upgrade.unlisted_exports(folder) if folder.exists(PAGE) else []
    for name in exports:
        if name not in own and folder.exists(name):
            raise _refusal(folder, name)
    folder.write_json(_LEDGER, sorted({*own, *exports}))
    for name, data in (exports | {PAGE: page}).items():
        folder.write(name, data)
