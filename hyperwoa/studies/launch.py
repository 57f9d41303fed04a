"""`run`: takes a study from its plan to a finished results folder."""

import contextlib
import os

from hyperwoa.audience import quiet, waiting
from hyperwoa.defaults import own_settings
from hyperwoa.driver.driver import Driver
from hyperwoa.driver.progress import Progress
from hyperwoa.driver.signals import sigterm_interrupts
from hyperwoa.executors import make_executor
from hyperwoa.executors.base import Executor, Options
from hyperwoa.store.folder import Folder
from hyperwoa.store.results import Results, beaten_optima, read_ahead
from hyperwoa.store.retired import describe_retired
from hyperwoa.store.status import read_status
from hyperwoa.store.summary import to_arrow
from hyperwoa.store.writer import STUDY, opened
from hyperwoa.studies.plan import Plan, Sweep
from hyperwoa.studies.resume import resume
from hyperwoa.studies.search import Search
from hyperwoa.studies.study import Study, plan_of
from hyperwoa.studies.unnamed import folder_for
from hyperwoa.usercode.shipping import dumps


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
        executor: "ray" or "local". Both give the same rows.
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
    folder = folder_for(plan, out, retry_failed)
    return read_ahead(execute(plan, folder, executor, Options(address, workers, runs_per_task), retry_failed, progress))


@own_settings()
def execute(
    plan: Plan, folder: Folder, kind: str | Executor, options: Options, retry_failed: bool, visible: bool
) -> Results:
    """`kind` names an executor, or is one that the caller keeps open."""
    progress, spec = Progress(plan.total, visible), plan.spec
    packing = spec.runs_per_task if options.runs_per_task is None else options.runs_per_task
    options = Options(options.address, options.workers, packing, **dict(spec.resources), notify=progress.notify)
    if plan.target.runs_user_code:
        dumps(plan.target)  # fails before anything is written or started
    started = contextlib.nullcontext(kind) if isinstance(kind, Executor) else make_executor(kind, options)
    with quiet(not visible), sigterm_interrupts(), started as executor, opened(folder, STUDY) as writer:
        with waiting("Checking the stored runs."):
            plan, parts, search = resume(writer, plan, retry_failed)
        if search:  # it stands until this driver has found the incumbent again
            progress.incumbent = read_status(folder).get("leader")
        for notice in (*plan.scenario.notices, *writer.notices):
            progress.notify(notice)

        def write_status() -> None:
            folder.before_change()  # a driver that has lost its lease finds that out here
            writer.write_status()

        writer.progress, progress.write_status = progress.status, write_status
        driver = Driver(plan.target, folder, parts, executor, progress, plan.scenario.first_to_try)
        with writer.running(), contextlib.closing(progress):
            with parts.writing():
                if isinstance(plan, Search) and search:
                    from hyperwoa.studies.search_stages import run_search

                    run_search(plan, driver, writer, *search)
                elif isinstance(plan, Sweep):
                    progress.begin("sweep")
                    driver.sweep(plan.runs, plan.total)
            progress.total = progress.stored + progress.computed
            with waiting("Summing up the runs."):
                parts.compact()
                results = Results(folder)
                folder.write_table("summary.parquet", to_arrow(results.summary))
        for notice in (*beaten_optima(results), *describe_retired(folder)):
            progress.notify(notice)
    return results
