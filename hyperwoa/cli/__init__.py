"""The `hyperwoa` command. Each command imports what it needs, so that `--help` is quick."""

import sys
from typing import Annotated, Any

import typer

from hyperwoa.cli.flag_hints import CommandsWithHints
from hyperwoa.errors import InputError, StudyError
from hyperwoa.store.location import without_secrets
from hyperwoa.version import __version__

RUNS_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Commands(CommandsWithHints):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:
            if hasattr(error, "format_message") and hasattr(error, "message"):  # a mistake in the usage
                error.message = without_secrets(error.message, ctx.obj or ())
            raise


app = typer.Typer(
    cls=_Commands,
    help="Compiled whale optimisers, swept and tuned on Ray, with results in Parquet.",
    epilog="Exit codes: 0 done, 1 runs failed, 2 bad input, 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ResultsDir = Annotated[str, typer.Argument(metavar="DIR", help="A results folder or URI.")]
Executor = Annotated[str, typer.Option(help="ray or local.")]
Address = Annotated[str | None, typer.Option(help="A Ray cluster. Else RAY_ADDRESS, else an embedded one.")]
Workers = Annotated[int | None, typer.Option(help="The most runs at once.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"hyperwoa {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Options of the command itself."""


@app.command()
def run(
    study: Annotated[str, typer.Argument(help="A study file, or the name of a bundled study.")],
    out: Annotated[str | None, typer.Option(help="A folder or URI. Default: results/NAME.")] = None,
    executor: Executor = "ray",
    address: Address = None,
    workers: Workers = None,
    runs_per_task: Annotated[int | None, typer.Option(help="Overrides packing by measured duration.")] = None,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Run failures again.")] = False,
    allow_failures: Annotated[
        bool, typer.Option("--allow-failures", help="Exit with 0 if the study finishes, even with failed runs.")
    ] = False,
) -> None:
    """Run a sweep or a search. The same command again resumes it."""
    from hyperwoa.cli.studies import run_study
    from hyperwoa.executors.base import Options

    all_are_ok = run_study(study, out, executor, Options(address, workers, runs_per_task), retry_failed)
    if not (all_are_ok or allow_failures):
        raise typer.Exit(RUNS_FAILED)


@app.command()
def solve(
    problem: Annotated[str, typer.Argument(help="A name from `list problems`, such as rastrigin; or model.py:loss.")],
    bounds: Annotated[
        str | None, typer.Option(help="LOW:HIGH,... or a TOML value or model.py:NAME. Default: the file's `bounds`.")
    ] = None,
    constraint: Annotated[
        list[str] | None, typer.Option(metavar="REF", help="model.py:g or 'stress <= 250'; may be repeated.")
    ] = None,
    integers: Annotated[str | None, typer.Option(metavar="I,J", help="Their positions from 0, or all.")] = None,
    maximize: Annotated[bool, typer.Option("--maximize", help="Find the maximum.")] = False,
    vectorized: Annotated[bool, typer.Option("--vectorized", help="Your functions take points as columns.")] = False,
    init: Annotated[str | None, typer.Option(help="Points to start from: a table, model.py:NAME, or sobol.")] = None,
    algorithm: Annotated[
        str | None, typer.Option(help="A name, or a best.json. Default: auto; with --param, modular.")
    ] = None,
    dim: Annotated[int | None, typer.Option(help="The number of variables.")] = None,
    instance: Annotated[int, typer.Option(help="From 1 up, the optimum is moved.")] = 0,
    rotate: Annotated[bool, typer.Option("--rotate", help="Turn a moved instance too.")] = False,
    evaluations: Annotated[float | None, typer.Option(metavar="N", help="The budget in evaluations.")] = None,
    iterations: Annotated[float | None, typer.Option(metavar="N", help="The budget in iterations.")] = None,
    target: Annotated[float | None, typer.Option(help="Stop at this error, or value if no optimum is known.")] = None,
    seed: Annotated[int | None, typer.Option(help="Default: a random one, which is shown.")] = None,
    param: Annotated[list[str] | None, typer.Option(metavar="K=V", help="A parameter; may be repeated.")] = None,
    params: Annotated[str | None, typer.Option(metavar="FILE", help="A best.json.")] = None,
    executor: Executor = "local",
    address: Address = None,
    workers: Annotated[int | None, typer.Option(help="Evaluations at once; -1 for every core.")] = None,
    out: Annotated[str | None, typer.Option(help="Log to this folder or URI. The same command resumes.")] = None,
    history: Annotated[
        list[str] | None, typer.Option(metavar="PATH", help="A folder or table of known values; may be repeated.")
    ] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Then give the best so far.")] = None,
    evaluation_timeout: Annotated[float | None, typer.Option(metavar="SECONDS", help="Then it is NaN.")] = None,
    on_error: Annotated[str, typer.Option(help="raise, or nan to go on after a failed evaluation.")] = "raise",
    as_json: AsJson = False,
) -> None:
    """Run one algorithm on one problem, built in or your own."""
    from hyperwoa.cli import solving
    from hyperwoa.cli.problem_flags import problem_from_flags
    from hyperwoa.optimize.arguments import seed_of
    from hyperwoa.optimize.request import Request

    limits = solving.limits(evaluations, iterations, target)
    chosen = solving.configuration(algorithm, params, param or [])
    resolved, start = problem_from_flags(
        problem, dim, instance, rotate, bounds, constraint or [], integers, maximize, vectorized, init
    )
    request = Request(
        resolved,
        limits.budget_for(resolved.problem),
        seed_of(seed),
        *chosen,
        init=start,
        workers=workers,
        executor=executor,
        address=address,
        out=out,
        history=history or None,
        time_limit=time_limit,
        evaluation_timeout=evaluation_timeout,
        on_error=on_error,
        progress=True,
    )
    if not solving.solve_and_print(request, as_json):
        raise typer.Exit(RUNS_FAILED)


@app.command()
def status(folder: ResultsDir, as_json: AsJson = False) -> None:
    """Show how far a study or a run has got, whether it is alive, and what failed."""
    from hyperwoa.cli.studies import print_status

    print_status(folder, as_json)


@app.command()
def report(
    folder: ResultsDir,
    tables: Annotated[list[str] | None, typer.Option(metavar="FORMAT", help="Also export: csv, md or tex.")] = None,
    figures: Annotated[list[str] | None, typer.Option(metavar="FORMAT", help="Also export: svg or pdf.")] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="NAME", help="Test the others against this one. Default: the best ranked.")
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Keep it up to date until the study ends.")] = False,
) -> None:
    """Write DIR/report.html: one file, which works offline."""
    from hyperwoa.report import page
    from hyperwoa.report import watch as watching
    from hyperwoa.store.folder import Folder

    def write(is_running: bool) -> None:
        if is_running:
            print(f"Report so far: {page.write_report(folder, (), (), None, 2 * watching.LEAST_SECONDS)}", flush=True)
        else:
            print(f"Report: {page.write_report(folder, tables or (), figures or (), reference)}")

    if watch:
        watching.watch(Folder(folder), write)
    else:
        write(False)


@app.command()
def files(
    folder: ResultsDir,
    run_id: Annotated[str | None, typer.Argument(help="A run_id, or the start of one. Default: the best run.")] = None,
    to: Annotated[str | None, typer.Option(metavar="FOLDER", help="Copy them there.")] = None,
) -> None:
    """List or fetch the files that a command's `keep` has kept of one run."""
    from hyperwoa.cli.text import say
    from hyperwoa.results import Results
    from hyperwoa.store.folder import Folder

    for location in Results(Folder(folder)).files(run_id, to=to).values():
        say(location)


@app.command()
def export(
    folder: ResultsDir,
    format_: Annotated[str, typer.Option("--format", help="ioh, for IOHanalyzer and iohinspector.")] = "ioh",
    out: Annotated[str | None, typer.Option(metavar="FOLDER", help="Default: DIR/ioh.")] = None,
) -> None:
    """Write the runs' convergence for another tool."""
    from hyperwoa.audience import waiting
    from hyperwoa.cli.text import say
    from hyperwoa.errors import match_name
    from hyperwoa.report.ioh_format import export_ioh

    match_name("format", format_, ["ioh"])
    with waiting("Writing the runs."):
        lines = list(export_ioh(folder, out))
    for line in lines:
        say(line)


@app.command()
def replay(
    folder: ResultsDir,
    run_id: Annotated[str, typer.Argument(help="A run_id, or the start of one.")],
    study: Annotated[str | None, typer.Option(help="The study file, if your code has moved.")] = None,
) -> None:
    """Run one stored row again in this process, and say whether it matches."""
    from hyperwoa.cli.studies import print_replay

    if not print_replay(folder, run_id, study):
        raise typer.Exit(RUNS_FAILED)


@app.command("import", context_settings={"ignore_unknown_options": True})
def import_(
    scenario: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE] [OPTION]...", help="A scenario or a space, and options of that tuner's own."),
    ] = None,
    out: Annotated[str | None, typer.Option(help="The study file to write. Default: study.toml beside it.")] = None,
    call: Annotated[str | None, typer.Option(help="smac or aclib: the arguments that a SMAC wrapper takes.")] = None,
) -> None:
    """Turn a scenario of irace, SMAC, ParamILS or AClib, or a space of PCS or ConfigSpace, into a study file."""
    from hyperwoa.cli.importing import import_and_print

    import_and_print(scenario or [], out, call)


@app.command("compile")
def compile_(
    algorithms: Annotated[list[str] | None, typer.Argument(metavar="[ALGORITHM]...", help="Default: all.")] = None,
) -> None:
    """Compile algorithms and the built-in problems for this machine now, so that no run waits for it."""
    from hyperwoa.cli.compiling import compile_and_print

    compile_and_print(algorithms or [])


@app.command("list")
def list_(
    what: Annotated[str, typer.Argument(help="algorithms, problems or studies.")],
    name: Annotated[str | None, typer.Argument(help="An algorithm's parameters, or a suite's problems.")] = None,
) -> None:
    """List what is built in."""
    from hyperwoa.cli.listing import print_list

    print_list(what, name)


@app.command()
def reproduce(
    paper: Annotated[str | None, typer.Argument(help="dewco, iwoa, ccmwoa, cdewoa or mde-woa. Default: all.")] = None,
    out: Annotated[str, typer.Option(help="A folder or URI.")] = "results/reproduce",
    executor: Executor = "ray",
    address: Address = None,
    workers: Workers = None,
    full: Annotated[bool, typer.Option("--full", hidden=True)] = False,  # every run is a full one
) -> None:
    """Repeat the papers' experiments, and set the results beside the published ones."""
    from hyperwoa.cli.reproducing import reproduce_and_print
    from hyperwoa.executors.base import Options

    if not reproduce_and_print(paper, out, executor, Options(address, workers)):
        raise typer.Exit(RUNS_FAILED)


def main(arguments: list[str] | None = None) -> None:
    from hyperwoa.garbage import rare_full_collections
    from hyperwoa.text import printable

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    typed = sys.argv[1:] if arguments is None else arguments
    try:
        with rare_full_collections():
            app(arguments, prog_name="hyperwoa", obj=typed)
    except (InputError, StudyError) as error:
        print(f"error: {printable(without_secrets(str(error), typed))}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else RUNS_FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
