"""The batch entry point: `hyperwoa run` or `hyperwoa solve` on the cluster that this script finds itself on.

    ray submit cluster/own-machines.yaml cluster/job.py -- STUDY --out DIR
    ray submit cluster/own-machines.yaml cluster/job.py -- study/model.py:loss --out DIR --evaluations 5000
    ray job submit --working-dir . -- python cluster/job.py STUDY --out DIR

A relative DIR is taken from the home folder of the head node, never from a job's temporary folder. The
study or objective runs in its own folder, so its code finds its data. Other options are passed on.
"""

import argparse
import os
import sys
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", help="a study file on the head node, a bundled study's name, or model.py:loss")
    parser.add_argument("--out", help="a folder or URI; by default ~/results/STUDY")
    parser.add_argument("--address", default=os.environ.get("RAY_ADDRESS", "auto"))
    for flag in ("--executor", "--workers", "--runs-per-task"):
        parser.add_argument(flag)
    options, passed_on = parser.parse_known_args()

    file, is_objective, function = options.study.rpartition(".py:")
    study = Path(f"{file}.py" if is_objective else options.study).expanduser()
    out = options.out or f"results/{study.stem}"
    if "://" not in out:  # as text, since a Path would turn a mistyped URI into a plausible folder
        out = os.path.join(Path.home(), os.path.expanduser(out))  # noqa: PTH111, PTH118
    settings = vars(options) | {"out": out}
    del settings["study"]
    if options.executor == "local":
        del settings["address"]
    elif is_objective:
        settings["executor"] = options.executor or "ray"
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in settings.items() if value is not None]
    if not study.is_file() and (Path.home() / study).is_file():
        study = Path.home() / study
    if study.is_file():
        study = study.resolve()
        os.chdir(study.parent)
    if os.environ.get("OMP_NUM_THREADS") == "1":  # Ray's choice for this process, not yours for the runs
        del os.environ["OMP_NUM_THREADS"]
    command = ["solve", f"{study}:{function}"] if is_objective else ["run", str(study)]
    os.execv(sys.executable, [sys.executable, "-m", "hyperwoa", *command, *flags, *passed_on])


if __name__ == "__main__":
    main()
