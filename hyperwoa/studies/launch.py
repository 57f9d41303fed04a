"""Takes a study from its plan to a finished results folder."""

import contextlib

from hyperwoa.audience import quiet, waiting
from hyperwoa.cautions import warn
from hyperwoa.defaults import own_settings
from hyperwoa.driver.driver import Driver
from hyperwoa.driver.progress import Progress
from hyperwoa.driver.signals import sigterm_interrupts
from hyperwoa.executors import make_executor
from hyperwoa.executors.base import Executor, Options
from hyperwoa.garbage import rare_full_collections
from hyperwoa.store.folder import Folder
from hyperwoa.store.parameter_columns import to_arrow
from hyperwoa.store.reader import Reader, beaten_optima
from hyperwoa.store.retired import describe_retired, write_retired
from hyperwoa.store.status import read_status
from hyperwoa.store.writer import STUDY, opened
from hyperwoa.studies.plan import Plan, Sweep
from hyperwoa.studies.resume import resume
from hyperwoa.studies.search import Search
from hyperwoa.studies.stored_runs import find_stored
from hyperwoa.system import require_posix
from hyperwoa.usercode.shipping import dumps


@own_settings()
@rare_full_collections()
def execute(
    plan: Plan,
    folder: Folder,
    kind: str | Executor,
    options: Options,
    retry_failed: bool,
    visible: bool,
    reader: type[Reader] = Reader,
) -> Reader:
    """`kind` names an executor, or is one that the caller keeps open. The results come back as a `reader`."""
    progress, spec = Progress(plan.total, visible, plan.target.compiles), plan.spec
    packing = spec.runs_per_task if options.runs_per_task is None else options.runs_per_task
    options = Options(options.address, options.workers, packing, **dict(spec.resources), notify=progress.notify)
    if plan.target.runs_user_code:
        if kind == "local":
            require_posix("running your code in a worker")
        dumps(plan.target)  # fails before anything is written or started
    started = contextlib.nullcontext(kind) if isinstance(kind, Executor) else make_executor(kind, options)
    with quiet(not visible), sigterm_interrupts(), started as executor, opened(folder, STUDY) as writer:
        with waiting("Checking the stored runs."):
            plan, parts, search = resume(writer, plan, retry_failed)
        if search and not search.has_new_space:  # it stands until this driver has found the incumbent again
            progress.incumbent = read_status(folder).get("leader")
        for notice in (*plan.scenario.notices, *writer.notices):
            progress.notify(notice)
        tell = progress.notify if visible else warn
        for caution in search.cautions if search else ():
            tell(caution)

        def write_status() -> None:
            folder.before_change()  # a driver that has lost its lease finds that out here
            writer.write_status()
            driver.write_nodes()

        driver = Driver(plan.target, parts, executor, progress, plan.scenario.first_to_try)
        writer.progress, progress.write_status = progress.status, write_status
        with writer.running(), contextlib.closing(progress):
            with driver.storing():
                if isinstance(plan, Search) and search:
                    from hyperwoa.studies.search_stages import run_search

                    run_search(plan, driver, writer, search, tell)
                elif isinstance(plan, Sweep):
                    _run_sweep(plan, driver, folder)
            progress.total = progress.stored + progress.computed
            with waiting("Summing up the runs."):
                parts.compact()
                results = reader(folder)
                folder.write_table("summary.parquet", to_arrow(results.summary))
        for notice in (*beaten_optima(results), *describe_retired(folder)):
            progress.notify(notice)
    return results


def _run_sweep(plan: Sweep, driver: Driver, folder: Folder) -> None:
    driver.progress.begin("sweep")
    with waiting("Finding the runs that are still to do."):
        stored = find_stored(plan, folder)
    write_retired(folder, stored.strays)
    missing = plan.runs().at(stored.missing)
    driver.progress.stored = plan.total - len(missing)
    driver.sweep(missing)
