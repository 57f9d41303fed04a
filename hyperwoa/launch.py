"""`run`: the public way to start or resume a study."""

import os
from typing import cast

from hyperwoa.cautions import warn_of_winner
from hyperwoa.executors.base import Options
from hyperwoa.results import Results, read_ahead
from hyperwoa.studies.launch import execute
from hyperwoa.studies.study import Study, plan_of
from hyperwoa.studies.unnamed import folder_for


def run(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    executor: str = "ray",
    address: str | None = None,
    workers: int | None = None,
    runs_per_task: int | None = None,
    retry_failed: bool = False,
    progress: bool = True,
) -> Results:
    """Run a study, or whatever of it `out` does not hold yet.

    Args:
        study: A `Study`, the path of a study file, or the name of a bundled one.
        out: A folder, or a URI such as s3://bucket/folder. By default results/NAME. Studies without a
            name get results/study, results/study-2 and so on, and each finds its own again.
        executor: "ray" or "local". Both give the same rows, unless the study depends on a clock or is a search
            that is not `reproducible`.
        address: A Ray cluster. By default a Ray that this process has started, else the one at RAY_ADDRESS,
            else an embedded one.
        workers: The most runs at once. By default all that Ray can hold, or one on "local".
        runs_per_task: Overrides the packing of runs by their measured duration.
        retry_failed: Run the stored failures and timeouts again.
        progress: Show progress on standard error.

    Raises:
        InputError: Before any run starts, if the study or the folder cannot be used.
        StudyError: If the first runs all fail, or results cannot be written. Other failures are rows.
    """
    plan = plan_of(study)
    folder, options = folder_for(plan, out, retry_failed), Options(address, workers, runs_per_task)
    results = read_ahead(cast(Results, execute(plan, folder, executor, options, retry_failed, progress, Results)))
    results._labels = dict(plan.scenario.labels)
    warn_of_winner(results.search, folder.label)
    return results
