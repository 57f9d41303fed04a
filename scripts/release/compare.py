"""Shows what a release did that the working tree does not."""

import argparse
import collections
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from release.checkout import RELEASES, ROOT
from release.observing import Observations, ProbeError, observe, observed_by, revisit, revisited_by
from release.parts import PARTS, Part
from release.probe import SCHEDULER_VERSION, USED

FOLDERS = "folders"
_PARTS_WITH_COMMANDS = ("commands", "one_run", "sweeps", "targets")
_MOST_SUBJECTS, _MOST_OF_A_SUBJECT, _LONGEST_VALUE = 30, 3, 160  # that are shown


class Comparison(NamedTuple):
    title: str
    released: Future[Observations]
    current: Future[Observations]


def start(pool: Executor, releases: list[str], names: list[str], scratch: Path) -> Iterator[Comparison]:
    """The working tree runs each part once, however many releases it is compared with."""
    for part in (part for part in PARTS if part.name in names):
        if able := [release for release in releases if part.runs_on(release)]:
            current = pool.submit(observe, ROOT, part, scratch / part.name)
            for release in able:
                yield Comparison(f"{release} {part.name}", pool.submit(observed_by, release, part), current)
    for part in (part for part in PARTS if part.has_folders and FOLDERS in names):
        for release in filter(part.runs_on, releases):
            released = pool.submit(revisited_by, release, part)
            current = pool.submit(revisit, ROOT, part, release, scratch / f"{part.name}-of-{release}")
            yield Comparison(f"{release} {FOLDERS} of {part.name}", released, current)


def count_differences(comparison: Comparison) -> int:
    """The working tree may have more than the release, and no less."""
    try:
        released, current = comparison.released.result(), comparison.current.result()
    except ProbeError as error:
        print(f"{comparison.title}: {error}")
        return 1
    then, now = released.get(SCHEDULER_VERSION), current.get(SCHEDULER_VERSION)
    if then and now and then != now:  # a later scheduler may choose better
        print(f"{comparison.title}: SKIPPED, since the scheduler's version was {then} and is now {now}")
        return 0
    if USED in released and set(current.get(USED, ())) >= set(released[USED]):  # an import may write more keys
        current = current | {USED: released[USED]}
    changed = [key for key in released if key not in current or current[key] != released[key]]
    print(f"{comparison.title}: {len(released) - len(changed):,} of {len(released):,} as released")
    show_differences(changed, released, current)
    return len(changed)


def show_differences(changed: list[str], released: Observations, current: Observations) -> None:
    """A key's subject stands before its colon. One cause tends to change many keys of a subject, so few are shown."""
    by_subject = collections.defaultdict(list)
    for key in changed:
        by_subject[key.partition(": ")[0]].append(key)
    for subject, keys in list(by_subject.items())[:_MOST_SUBJECTS]:
        for key in keys[:_MOST_OF_A_SUBJECT]:
            then, now = (str(seen.get(key, "missing"))[:_LONGEST_VALUE] for seen in (released, current))
            print(f"  {key}: was {then}, now {now}")
        if len(keys) > _MOST_OF_A_SUBJECT:
            print(f"  {subject}: and {len(keys) - _MOST_OF_A_SUBJECT} more")


def count_unused(release: str) -> int:
    """The probe must use each flag and study key of the release in some command."""
    parts: dict[str, Part] = {part.name: part for part in PARTS if part.runs_on(release)}
    used = {use for name in _PARTS_WITH_COMMANDS if name in parts for use in observed_by(release, parts[name])[USED]}
    offered = [key for key in observed_by(release, parts["interface"]) if key.startswith(("flag ", "key "))]
    unused = [key for key in offered if key not in used]
    print(f"{release} flags and study keys: {len(offered) - len(unused)} of {len(offered)} are used by the probe")
    for key in unused:
        print(f"  no command uses the {key}")
    return len(unused)


def chosen() -> tuple[list[str], list[str]]:
    """The releases and the parts that the command line names. Without any of a kind, all of it."""
    parts = {part.name: part.summary for part in PARTS} | {FOLDERS: "replay and resume what the releases wrote"}
    listing = "".join(f"\n  {name:14}{summary}" for name, summary in parts.items())
    parser = argparse.ArgumentParser(
        prog="scripts/check_release",
        description=__doc__,
        epilog=f"releases: {', '.join(RELEASES)}\n\nparts:{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("only", nargs="*", metavar="RELEASE_OR_PART", help="by default all of them")
    words = parser.parse_args().only
    if unknown := [word for word in words if word not in (*RELEASES, *parts)]:
        parser.error(f"there is no release or part {unknown[0]}; --help lists them")
    releases = [release for release in RELEASES if release in words] or list(RELEASES)
    names = [name for name in parts if name in words]
    for part in PARTS:
        if part.name in names and not any(map(part.runs_on, releases)):
            parser.error(f"the part {part.name} needs the release {part.since} or a later one")
    if names and FOLDERS not in names:
        releases = [
            release for release in releases if any(part.runs_on(release) for part in PARTS if part.name in names)
        ]
    return releases, names or list(parts)


def main() -> None:
    releases, names = chosen()
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    began, scratch = time.monotonic(), Path(tempfile.mkdtemp(prefix="check-release-"))
    pool = ThreadPoolExecutor(2)
    try:
        comparisons = list(start(pool, releases, names, scratch))
        differences = sum(map(count_differences, comparisons))
    finally:
        pool.shutdown(cancel_futures=True)
    releases_ran = not any(comparison.released.exception() for comparison in comparisons)
    if releases_ran and {"interface", *_PARTS_WITH_COMMANDS} <= set(names):
        differences += sum(map(count_unused, releases))
    print(f"{differences} differences from {' and '.join(releases)}, in {time.monotonic() - began:.0f} s")
    if differences:
        sys.exit(f"The working tree's folders are in {scratch}, and the releases' in build/release-observations.")
    shutil.rmtree(scratch)


if __name__ == "__main__":
    main()
