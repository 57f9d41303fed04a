"""What a user's path or URI may look like, and how it is shown without its secrets."""

import os
import re
from collections.abc import Sequence
from pathlib import PurePath
from urllib.parse import unquote

from hyperwoa.errors import InputError

_SCHEME = r"[a-zA-Z][a-zA-Z0-9+.-]+"
_KNOWN = r"(?i:s3|gs|gcs|file|hdfs|abfss?)"
_PLAIN = r"[-\w.~!$&'()*+,;=]|%[0-9a-fA-F]{2}"
_URI = re.compile(
    rf"(?P<scheme>{_SCHEME})://(?P<user>(?:{_PLAIN}|:)*@)?(?P<host>(?:{_PLAIN})*|\[[\w:.]+\])(?P<port>:\d*)?"
    rf"(?P<path>/(?:{_PLAIN}|[/:@])*)?(?:\?(?P<options>(?:&*[\w.-]+=[^&#\s]*(?![^&]))+&*))?",
    re.ASCII,
)
# Such as s3:/bucket, which is also what pathlib makes of a URI. It would become a local folder, named after the secret.
_MISTYPED = re.compile(
    rf"://|^{_KNOWN};?//|(?:^|/)\W*(?:{_KNOWN}:[/\\]|(?:{_KNOWN}(?::|;?//)|{_SCHEME}:/)[^/:]+:.*@)", re.DOTALL
)
_AWS_SECRET_LENGTH = 40
_NEEDLESS_ESCAPE = re.compile(r"%(?:[01].|3\d|[46][1-9a-f]|[57][\da])", re.IGNORECASE)  # a control, digit or letter


def is_uri(location: str) -> bool:
    return bool(re.match(rf"{_SCHEME}://", location))


def label_of(location: str) -> str:
    """What is shown and stored: no credentials and no options. Refuses what may be taken for another folder.

    Where the secret of a faulty URI ends is unknown, so no error quotes any of it.
    """
    if not is_uri(location):
        if _MISTYPED.search(location) and not os.path.isdir(os.path.expanduser(location)):  # noqa: PTH111, PTH112
            raise InputError(
                "the folder looks like a mistyped URI. Write s3://bucket/folder, in Python as a str and not a Path. "
                "If you do mean a local folder, create it first."
            )
        return location
    if not (uri := _URI.fullmatch(location)) or _is_ambiguous(uri):
        raise InputError(
            "cannot use the URI, which is not shown as it may hold a secret. The form is "
            "s3://KEY:SECRET@bucket/folder?option=value or file:///folder. In a secret, write / as %2F. In a secret "
            "or a folder, write @ as %40, ? as %3F, # as %23, % as %25 and a space as %20, and percent-encode all "
            "but ASCII. Or use a plain path, or give the credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    return f"{uri['scheme']}://{uri['host']}{uri['port'] or ''}{uri['path'] or ''}"


def _is_ambiguous(uri: re.Match[str]) -> bool:
    scheme, path, options = uri["scheme"].lower(), uri["path"] or "", uri["options"] or ""
    has_a_secret = ":" in (uri["user"] or "") or (scheme not in ("file", "hdfs") and (uri["port"] or not uri["host"]))
    is_whole = len(unquote((uri["user"] or "").partition(":")[2][:-1])) == _AWS_SECRET_LENGTH
    return bool(
        (has_a_secret and not is_whole and "@" in path + options)  # the secret may reach as far as that
        or (uri["port"] and scheme in ("s3", "gs", "gcs"))  # pyarrow would take s3://KEY:123 for the bucket KEY
        or (scheme == "file" and options and not options.startswith("use_mmap="))
        or _NEEDLESS_ESCAPE.search(path)  # run%50 is hardly meant as runP
        or "\N{REPLACEMENT CHARACTER}" in unquote(path)
    )


def without_secrets(message: str, arguments: Sequence[str]) -> str:
    """For a message that may quote a command's arguments, among them a URI in the wrong place."""
    follows_a_uri = False  # a shell splits a secret at its spaces
    for position, argument in enumerate(arguments):
        argument = re.sub(r"^--[\w-]+=", "", argument)
        is_like_a_uri = bool(_MISTYPED.search(argument))
        has_secrets = is_like_a_uri and re.search(r"[@?]|:.*:(?!\d+$)", argument)
        if has_secrets or (follows_a_uri and any("@" in later for later in arguments[position:])):
            for form in (argument, repr(argument)[1:-1], str(PurePath(argument))):
                message = re.sub(rf"(?<![\w-]){re.escape(form)}(?![\w-])", "***", message)
        follows_a_uri = (follows_a_uri or bool(has_secrets)) and "@" not in argument and "?" not in argument
    return message
