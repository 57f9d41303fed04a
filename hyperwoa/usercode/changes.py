"""What a results folder keeps of a piece of the user's code, and whether the code has changed since."""

from collections.abc import Iterable
from typing import Any

from hyperwoa.usercode.fingerprint import Reading, fingerprint
from hyperwoa.usercode.reference import Reference
from hyperwoa.usercode.sources import code_digest, file_digest


class Code:
    """`value` is a reference, a callable or a tuple of those, and `files` are those of its callables."""

    def __init__(self, value: Any, files: Iterable[Reference | None] = ()) -> None:
        self.value, self.fingerprint = value, fingerprint(value)
        members = list(value) if isinstance(value, tuple) else [value]
        self.files: dict[str, list[str]] = {}  # each has the digest of its text and, if it is Python, of its code
        for reference in (member for member in (*members, *files) if isinstance(member, Reference)):
            codes = dict(reference.code_digests)
            self.files |= {file: [digest, codes.get(file) or digest] for file, digest in reference.digests}
            for path in reference.further:
                self.files[str(path)] = [digest := file_digest(path), code_digest(path) or digest]
        self._meaning = fingerprint([_beside_its_files(member) for member in members], Reading.MEANING)

    def record(self) -> dict[str, Any]:
        return {"meaning": self._meaning, "files": self.files}

    def changes(self, stored: dict[str, Any]) -> list[str]:
        """How it differs from a stored `record`. Empty if it is the same code."""
        then, now = stored["files"], self.files
        gone, new = {file: then[file] for file in then.keys() - now.keys()}, now.keys() - then.keys()
        # A file has another name when the study is started from another folder.
        moved = {(old, file) for old in gone for file in new if _is_same(gone[old], now[file])}
        found = [f"{file} has changed" for file in now if file in then and not _is_same(then[file], now[file])]
        found += [f"{file} is new to it" for file in sorted(new - {file for _, file in moved})]
        found += [f"it no longer has {file}" for file in sorted(gone.keys() - {old for old, _ in moved})]
        if not found and stored["meaning"] != self._meaning:
            return ["its code, or a value that it uses, has changed"]
        return found


def _is_same(then: list[str], now: list[str]) -> bool:
    return then[0] == now[0] or then[1] == now[1]


def _beside_its_files(member: Any) -> Any:
    if not isinstance(member, Reference):
        return member
    found = member.imported()
    if not found.has_read_arguments:
        return member.name
    with found.import_context.entered():
        return fingerprint(member.load(), Reading.MEANING)
