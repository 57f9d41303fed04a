"""A run depends on nothing that another left behind, and its code works as it does in `minimize`."""

import os
import sys

import numpy as np
import pytest
from helpers import assert_same_rows, python, rows, run_locally, sweep, write

import hyperwoa


def study_of(*objectives, **changes):
    problems = [{"objective": objective, "bounds": [[-1, 1]]} for objective in objectives]
    return sweep(**{"problems": problems, "algorithms": "woa", "budget": {"evaluations": 3}, "repeats": 4} | changes)


MESSY = """
    import collections, decimal, io, os, signal, sys, tempfile, warnings
    import numpy as np

    calls, seen, tally, scratch = 0, [], collections.Counter(), np.zeros(2)
    class Model:
        made = 0
        def __init__(self):
            self.uses = 0
    model = Model()

    def messy(x, memo={}):
        global calls
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
        os.environ["LEFT_BEHIND"] = "1"
        np.seterr(all="raise")
        warnings.simplefilter("error")
        decimal.getcontext().prec = 2
        sys.path.clear()
        sys.stdout.close()
        sys.stdout = io.StringIO()
        np.set_printoptions(precision=1)
        signal.signal(signal.SIGALRM, lambda *_: 1 / 0)
        signal.alarm(30)
        calls += 1; seen.append(x); tally["a"] += 1; scratch[0] += 1; Model.made += 1; model.uses += 1; memo[calls] = 1
        return -(calls + len(seen) + tally["a"] + scratch[0] + Model.made + model.uses + len(memo))

    def tidy(x):
        print(end="")
        warnings.warn("harmless")
        np.float64(1) / 0
        assert str(np.array([0.125])) == "[0.125]"
        assert "LEFT_BEHIND" not in os.environ and sys.path and not signal.alarm(0)
        return float(open("data.txt").read()) + calls + float(decimal.Decimal(1) / 8)
"""


def test_what_a_run_changes_is_put_back(run, tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path / "mine", {"model.py": MESSY, "data.txt": "2"}).parent)
    runs = run(study_of("model.py:messy", "model.py:tidy"), tmp_path / "out", runs_per_task=8).runs
    assert runs.groupby("problem")["best_value"].agg(set).tolist() == [{-21}, {2.125}]


@pytest.mark.slow
def test_what_a_file_changes_on_import_holds_for_its_own_runs_alone(run, tmp_path, monkeypatch):
    model = """
        import os, numpy as np
        os.chdir(os.path.dirname(__file__))
        os.environ["MINE"] = open("data.txt").read()
        np.seterr(all="raise")
        def loss(x):
            import helper
            return helper.VALUE + float(open("data.txt").read()) + float(os.environ["MINE"])
    """
    for name, n in (("a", 1), ("b", 2)):
        write(tmp_path / name, {"model.py": model, "data.txt": str(n), "helper.py": f"VALUE = {100 * n}"})
    monkeypatch.chdir(tmp_path)
    before = list(sys.path), np.geterr(), dict(os.environ)
    study = study_of("a/model.py:loss", "b/model.py:loss", algorithms=["modular", "cma-es"], budget={"evaluations": 99})
    assert (list(sys.path), np.geterr(), dict(os.environ)) == before
    runs = run(study, "out", runs_per_task=16).runs
    assert runs.groupby("problem")["best_value"].agg(set).tolist() == [{102}, {204}]
    assert (tmp_path / "out/study.json").exists()


NOISY = """
    import random, numba, numpy as np
    from scipy import stats

    @numba.njit
    def draw():
        return np.random.normal()

    rng, legacy, own, frozen = np.random.default_rng(1), np.random.RandomState(1), random.Random(1), stats.norm(0, 2)
    normal = np.random.default_rng().normal

    def compiled(x): return draw()
    def modern(x): return rng.normal() + normal()
    def others(x): return legacy.normal() + own.random() + frozen.rvs()
    def inside(x):
        import helper
        return helper.rng.normal()
"""


@pytest.mark.slow
@pytest.mark.parametrize("by_name", [True, False])
def test_noise_is_the_same_in_any_order_and_differs_between_repeats(by_name, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    write(tmp_path, {"noisy.py": NOISY, "helper.py": "import numpy\nrng = numpy.random.default_rng(2)"})
    names, namespace = ["compiled", "modern", "others", "inside"], {"__name__": "__main__"}
    exec((tmp_path / "noisy.py").read_text(), namespace)
    study = study_of(*(f"noisy.py:{name}" if by_name else namespace[name] for name in names))
    run_locally(study, "one")
    np.random.seed(5)
    run(study, "two", runs_per_task=1)
    assert_same_rows("one", "two")
    assert rows("one")["best_value"].nunique() == 16


POOLED = """
    import concurrent.futures, dataclasses, multiprocessing, sys

    SHIFT = float(sys.argv[1])

    @dataclasses.dataclass
    class Part:
        value: float

    def prepare(weight):
        global WEIGHT
        WEIGHT = weight

    def part(value):
        return Part(WEIGHT * (value - SHIFT) ** 2)

    def loss(x, method):
        context = multiprocessing.get_context(method)
        with concurrent.futures.ProcessPoolExecutor(1, context, prepare, (3,)) as pool:
            return sum(found.value for found in pool.map(part, x)) + len(sys.argv)

    if __name__ == "__main__":
        import hyperwoa
        options = dict(executor=sys.argv[2], progress=False)
        problems = [
            dict(objective=objective, bounds=[[-1, 1]], args=[method])
            for objective in (loss, "script.py:loss") for method in ("fork", "spawn")
        ]
        study = hyperwoa.Study(problems=problems, algorithms="woa", budget={"evaluations": 1})
        runs = hyperwoa.run(study, **options).runs
        assert (runs["status"] == "ok").all(), runs["message"].tolist()
        assert runs["best_value"].tolist() == [3 * (x[0] - 7) ** 2 + 3 for x in runs["best_x"]]
        for objective in (loss, "script.py:loss"):
            found = hyperwoa.minimize(objective, [(-1, 1)], args="spawn", max_evaluations=1, executor=sys.argv[2])
            assert found.fun == 3 * (found.x[0] - 7) ** 2 + 3
        print(len(runs))
"""


@pytest.mark.slow
@pytest.mark.parametrize("executor", ["local", "ray"])
def test_process_pools_and_the_command_line(executor, cluster, tmp_path):
    write(tmp_path, {"script.py": POOLED})
    code = f"import os, sys; os.execv(sys.executable, [sys.executable, 'script.py', '7', {executor!r}])"
    assert python(code, cwd=tmp_path, env=os.environ | {"RAY_ADDRESS": cluster.address}, timeout=300) == "4\n"


@pytest.mark.slow
def test_minimize_on_ray_takes_what_a_study_takes(cluster, tmp_path):
    locked = "import threading\nLOCK = threading.Lock()\ndef loss(x):\n    with LOCK:\n        return abs(x[0] - 0.5)"
    write(tmp_path, {"locked.py": locked, "neighbour.py": "CENTRE = 0.5"})
    code = f"""
        import numba, ray, hyperwoa
        ray.init({cluster.address!r})
        def plain(x):
            import neighbour
            return abs(x[0] - neighbour.CENTRE)
        class Model:
            def __call__(self, x):
                return plain(x)
        def climb(objective, seed):
            objective([seed % 100 / 100])
        for objective in (plain, lambda x: plain(x), Model(), numba.njit(lambda x: abs(x[0] - 0.5)), "locked.py:loss"):
            for algorithm in ("woa", "dewco", "jade", hyperwoa.Optimizer(climb)):
                options = dict(algorithm=algorithm, seed=1, max_evaluations=400, constraints=lambda x: x[0] - 0.25)
                here, there = (hyperwoa.minimize(objective, [(0, 1)], executor=e, **options) for e in ("local", "ray"))
                assert here.fun == there.fun < 0.3
        print("same")
    """
    assert python(code, cwd=tmp_path, timeout=300).endswith("same\n")


@pytest.mark.slow
def test_the_settings_of_the_users_process_do_not_break_ours(tmp_path):
    code = """
        import socket, sys, warnings, matplotlib, numpy as np, pandas as pd, hyperwoa
        if sys.argv[-1] == "strict":
            np.seterr(all="raise")
            np.set_printoptions(legacy="1.21", precision=1)
            warnings.simplefilter("error")
            socket.setdefaulttimeout(0.001)
            pd.set_option("display.max_colwidth", 4, "display.precision", 1)
            matplotlib.rcParams.update({"text.usetex": True, "savefig.format": "png", "figure.autolayout": True})
        problems = ["sphere", dict(objective=lambda x: np.inf if x[0] < 0 else x[0], bounds=[[-1, 1]])]
        table = dict(problems=problems, budget=dict(evaluations=200), algorithms=["dewco", "cma-es", "pso"])
        for name, more in dict(sweep=dict(repeats=2), search=dict(tune=dict(algorithm="de", runs=250))).items():
            hyperwoa.run(hyperwoa.Study(**table, **more), f"{sys.argv[-1]}/{name}", executor="local")
            if sys.argv[-1] == "strict":
                hyperwoa.analysis.report(f"strict/{name}")
        hyperwoa.minimize("sphere", max_evaluations=50_000, seed=1)
    """
    for mode in ("plain", "strict"):
        python(f"\n        import sys; sys.argv.append({mode!r}){code}", cwd=tmp_path, timeout=300)
    for name in ("sweep", "search"):
        assert_same_rows(tmp_path / "plain" / name, tmp_path / "strict" / name)


# In a worker, `time.skip` moves the clocks on by an hour, and so does the import of a baseline's library.
SLOW_IMPORTS = """
    import os, sys, time
    skipped = []

    def skip(name):
        skipped.append(name)
        open(os.path.join(os.environ["MARKS"], name), "w").close()

    for name in ("monotonic", "perf_counter"):
        setattr(time, name, lambda real=getattr(time, name): real() + 3600 * len(skipped))
    time.skip = skip
    sys.addaudithook(lambda event, args: event == "import" and args[0] == "cmaes._cma" and skip("cmaes"))
"""


@pytest.mark.slow
def test_imports_are_off_the_clock(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "model.py": "def loss(x):\n    import slow\n    return x[0]",
        "site-packages/slow.py": "import time\nif hasattr(time, 'skip'):\n    time.skip('slow')",
        "site-packages/sitecustomize.py": SLOW_IMPORTS,
    }
    write(tmp_path, files)
    (marks := tmp_path / "marks").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site-packages"))
    monkeypatch.setenv("MARKS", str(marks))
    budget = {"evaluations": 20, "timeout_seconds": 600}
    runs = run_locally(study_of("model.py:loss", algorithms="cma-es", budget=budget, repeats=2), "out").runs
    assert {mark.name for mark in marks.iterdir()} == {"slow", "cmaes"}
    assert runs["evaluations"].tolist() == [20, 20]
    assert runs["seconds"].max() < 3600


@pytest.mark.slow
def test_seconds_are_an_ordinary_budget(run, tmp_path):
    study = sweep(budget={"seconds": 0.05}, algorithms=["woa", "l-shade"], repeats=1)
    runs = run(study).runs
    assert set(runs["status"]) == {"ok"}
    assert runs["seconds"].min() >= 0.05
    hyperwoa.analysis.report(tmp_path)
    assert "unequal evaluation counts" not in (tmp_path / "report.html").read_text()
    with pytest.raises(hyperwoa.InputError, match="budget.seconds: stored 0.05, now 0.1"):
        run(sweep(budget={"seconds": 0.1}))
