"""Our search against the first release's, irace, plain Optuna TPE and random search, by held-out score.

    python benchmarks/bench_tuners.py [--seeds 10] [--first-seed 1]

The score is the mean log10 error on unseen instances; lower is better. Every tuner starts from the algorithm's
defaults and trains on the same instances. Times are on 64 simulated workers. irace needs R (Debian: r-cran-irace).
"""

import argparse
import shutil
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits
from tuners.peers import peer_results
from tuners.scenarios import SCENARIOS, held_out, study
from tuners.simulation import seconds_for_batches, simulate

WORKERS, SIGMA = 64, 0.5
OURS = [("default", runs) for runs in (1000, 2000, 3000, 4000)] + [("by arrival", 1000), ("by arrival", 3000)]
PEERS = [("release", 1000), ("release", 3000), ("irace", 1000), ("irace", 3000), ("irace", 6000)]
PEERS += [("TPE", 3000), ("random", 3000)]


def ours(order: str, runs: int, algorithm: str, seed: int) -> dict[str, Any]:
    simulated = simulate(study(algorithm, runs, seed, reproducible=order == "default"), WORKERS, SIGMA, seed)
    return {"score": held_out(algorithm, simulated.best), "seconds": simulated.seconds}


def lead(own: pd.Series, rival: pd.Series) -> str:
    ahead = rival - own
    return f"{ahead.mean():+.2f} ± {ahead.sem():.2f} decades, p = {stats.wilcoxon(ahead).pvalue:.2g}"


def print_time_to_iraces_score(results: dict[tuple[str, int], pd.DataFrame]) -> None:
    """The shortest of our whole searches, with its held-out test, whose mean score is as good as irace's last."""
    irace = results["irace", 6000]
    times = [seconds_for_batches(sizes, WORKERS, SIGMA, seed) for (_, seed), sizes in irace["batches"].items()]
    irace = irace.assign(seconds=[seconds for seconds, _ in times], speed_up=[speed_up for _, speed_up in times])
    print(f"\nirace with 6,000 runs has a speed-up of {irace['speed_up'].mean():.0f}. To reach its score:")
    for label, scenarios in {"all": list(SCENARIOS), **{name: [name] for name in SCENARIOS}}.items():
        goal, patience = irace.loc[scenarios, ["score", "seconds"]].mean()
        for runs in (runs for order, runs in OURS if order == "default"):
            score, seconds = results["default", runs].loc[scenarios].mean()
            if score <= goal:
                break
        outcome = f"{patience / seconds:.1f} times sooner" if score <= goal else "not reached"
        print(f"  {label}: {goal:.2f} in {patience:.0f} s; ours {score:.2f} in {seconds:.0f} s, {runs} runs: {outcome}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    peers = [peer for peer in PEERS if peer[0] != "irace" or shutil.which("Rscript")]
    results = {peer: peer_results(*peer, seeds) for peer in peers}
    index = results[peers[0]].index
    untuned = {algorithm: held_out(algorithm, {}) for algorithm in SCENARIOS}  # compiles, too
    simulate(study("iwoa", 200, 0), WORKERS, SIGMA, 0)  # imports
    with threadpool_limits(1), ProcessPoolExecutor() as pool:
        jobs = {tuner: [pool.submit(ours, *tuner, *key) for key in index] for tuner in OURS}
        results |= {tuner: pd.DataFrame([job.result() for job in own], index) for tuner, own in jobs.items()}

    scores = pd.DataFrame({tuner: table["score"] for tuner, table in results.items()})
    table = scores.groupby("scenario").agg(lambda column: f"{column.mean():.2f} ± {column.sem():.2f}").T
    print("Held-out mean log10 error, ± its standard error over the tuner seeds\n")
    print(table.sort_index(level=1, sort_remaining=False).to_string())
    print("untuned:", {name: round(score, 2) for name, score in untuned.items()}, "\n")
    for own in OURS:
        for peer in peers:
            if peer[1] == own[1] or (own == OURS[0] and peer[0] in ("TPE", "random")):
                print(f"{own} against {peer}: {lead(scores[own], scores[peer])}")
    if ("irace", 6000) in results:
        print_time_to_iraces_score(results)


if __name__ == "__main__":
    main()
