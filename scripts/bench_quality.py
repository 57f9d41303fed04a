"""`modular` against the published whales and the baselines, at 1,000 x dim evaluations on unseen instances.

python scripts/bench_quality.py [--suite bbob] [--instances 3] [--out results/quality]
"""

import argparse

import numpy as np

import hyperwoa

WHALES = ["woa", "dewco", "iwoa", "iwoa-plus", "ccmwoa", "cdewoa", "mde-woa"]
BASELINES = ["scipy-de", "l-shade", "cma-es"]
FIRST_UNSEEN = 1001


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", default="bbob")
    parser.add_argument("--dims", type=int, nargs="+", default=[10, 30])
    parser.add_argument("--instances", type=int, default=3, help="for a suite without instances, repeats")
    parser.add_argument("--out", default="results/quality")
    options = parser.parse_args()
    instances = range(FIRST_UNSEEN, FIRST_UNSEEN + options.instances)
    study = hyperwoa.Study(
        name=f"quality on {options.suite}",
        repeats=1 if options.suite == "bbob" else options.instances,
        budget={"evaluations_per_dim": 1000},
        problems=[{"names": f"{options.suite}:*", "dims": options.dims, "instances": instances}],
        algorithms=["modular", *WHALES, *BASELINES],
    )
    runs = hyperwoa.run(study, f"{options.out}/{options.suite}").runs
    errors = runs.pivot(index=["dim", "problem", "seed"], columns="algorithm", values="error").clip(lower=1e-8)
    typical = 10 ** np.log10(errors).groupby("dim").mean().T
    ranks = errors.rank(axis=1).groupby("dim").mean().T
    table = typical.add_prefix("error ").join(ranks.add_prefix("rank ")).sort_values(f"rank {options.dims[-1]}")
    print("Geometric mean error, floored at 1e-8, and mean rank, by dimension\n")
    print(table.to_string(float_format="{:.3g}".format), "\n")
    for dim, column in typical.items():
        best = column[WHALES].idxmin()
        print(f"{dim} dimensions: modular's error is {column[best] / column['modular']:.0f} times lower than {best}'s")


if __name__ == "__main__":
    main()
