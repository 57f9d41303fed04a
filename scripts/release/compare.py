"""Runs probe.py on the release and on the working tree, and shows what the release did that the tree does not."""

import json
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from release.checkout import RELEASE, ROOT, importing_from, released_tree

HERE = Path(__file__).parent


def observe(tree: Path, part: str, folder: Path) -> dict[str, Any]:
    line = [sys.executable, str(HERE / "probe.py"), part, str(tree)]
    done = subprocess.run(line, cwd=folder, env=importing_from(tree), capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"The probe of {part} failed on {tree}:\n{done.stdout}{done.stderr}")
    return json.loads((folder / f"{part}.json").read_text())


def count_differences(title: str, released: dict[str, Any], current: dict[str, Any]) -> int:
    """The working tree may have more than the release, and no less."""
    changed = [key for key in released if key not in current or current[key] != released[key]]
    print(f"{title}: {len(released) - len(changed):,} of {len(released):,} as released", flush=True)
    for key in changed[:20]:
        print(f"  {key}: was {released[key]}, now {current.get(key, 'missing')}")
    return len(changed)


def main() -> None:
    trees = released_tree(), ROOT
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        folders = [shutil.copytree(HERE / "studies", Path(scratch, name)) for name in ("release", "current")]
        seen, differences = {}, 0
        for part in ("interface", "results", "commands"):
            seen[part], current = pool.map(observe, trees, [part] * 2, folders)
            differences += count_differences(part, seen[part], current)
        used = {f"{kind} {name}" for kind in ("flag", "key") for name in seen["commands"][f"{kind}s used"]}
        for name in seen["interface"].keys() - used:
            if name.startswith(("flag ", "key ")):
                print(f"  no command of the probe uses the released {name}")
                differences += 1
        released, current = (observe(tree, "folders", folders[0]) for tree in trees)
        differences += count_differences("the release's folders, run again", released, current)
    print(f"{differences} differences from {RELEASE}")
    sys.exit(differences > 0)


if __name__ == "__main__":
    main()
