"""`hyperwoa compile`."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor, as_completed

from hyperwoa.algorithms.precompile import PROBLEMS, compile_part, cores
from hyperwoa.algorithms.registry import ALGORITHMS, get_algorithm
from hyperwoa.cli.text import say
from hyperwoa.compiled.jit import cache_folder
from hyperwoa.errors import InputError

_MOST_PROCESSES = 16


def compile_and_print(algorithms: list[str]) -> None:
    if (folder := cache_folder()) is None:
        raise InputError("there is no folder of yours to keep compiled code in. Name one with XDG_CACHE_HOME.")
    names = [*dict.fromkeys(get_algorithm(name).name for name in algorithms or ALGORITHMS)]
    names.insert(1, PROBLEMS)  # the second process need not wait for the evaluator then
    began, count = time.monotonic(), min(cores(), len(names), _MOST_PROCESSES)
    say(f"Compiling into {folder}")
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as pool:
        try:
            for done, future in enumerate(as_completed([pool.submit(compile_part, name) for name in names]), 1):
                print(f"{done}/{len(names)} {future.result()}", flush=True)
        finally:
            pool.shutdown(cancel_futures=True)
    say(f"Done in {time.monotonic() - began:.0f} s.")
