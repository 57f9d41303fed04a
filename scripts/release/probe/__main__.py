"""python -m release.probe PART STEP TREE: writes what the step saw to STEP.json."""

import importlib
import json
import sys
from pathlib import Path

import hyperwoa
from release.probe import private


def main(part: str, step: str, tree: str) -> None:
    if Path(hyperwoa.__file__).parents[1] != Path(tree):
        sys.exit(f"hyperwoa was imported from {hyperwoa.__file__}, not from {tree}")
    sys.path.append(str(Path.cwd()))
    if step == "observe":  # in a revisit, the folder must supply the revision
        private.default_to_first_revisions()
    seen = dict(getattr(importlib.import_module(f"release.probe.{part}"), step)())
    Path("draft.json").write_text(json.dumps(seen, indent=1))
    Path("draft.json").rename(f"{step}.json")


if __name__ == "__main__":
    main(*sys.argv[1:])
