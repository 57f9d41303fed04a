"""The command starts quickly."""

import pytest
from helpers import python


def test_import_and_help_load_nothing_heavy():
    code = """
        import contextlib, sys, hyperwoa.cli
        with contextlib.suppress(SystemExit):
            hyperwoa.cli.main(["--help"])
        print({"ray", "optuna", "numba", "pandas"} & set(sys.modules))
    """
    assert python(code).endswith("set()\n")


@pytest.mark.slow
def test_a_search_leaves_the_collector_as_it_was_and_needs_no_scipy_stats(tmp_path):
    code = """
        import gc, sys, hyperwoa
        gc.set_threshold(500, 9, 8)
        study = hyperwoa.Study(problems="sphere", budget={"evaluations": 50}, tune={"algorithm": "de", "runs": 200})
        hyperwoa.run(study, executor="local", progress=False)
        print(gc.get_threshold(), "scipy.stats" in sys.modules)
    """
    assert python(code, cwd=tmp_path).endswith("(500, 9, 8) False\n")


def test_printing_a_studys_outcome_loads_no_plotting(tmp_path):
    (tmp_path / "s.toml").write_text(
        "problems = 'sphere'\nbudget.evaluations = 50\ntune = { algorithm = 'de', runs = 200 }"
    )
    code = """
        import contextlib, sys, hyperwoa.cli
        with contextlib.suppress(SystemExit):
            hyperwoa.cli.main(["run", "s.toml", "--executor", "local"])
        print("matplotlib" in sys.modules)
    """
    printed = python(code, cwd=tmp_path)
    assert ("Ablation:" in printed, printed.splitlines()[-1]) == (True, "False")


TARGETS = {"function": "function = 'model.py:loss'", "command": "command = ['echo', '{x}']"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "more"),
    [("function", "tune = { runs = 12, space.x = { low = 0.0, high = 1.0 } }"), ("command", "target.grid.x = [1, 2]")],
)
def test_a_study_of_a_users_target_loads_no_numba(target, more, tmp_path):
    (tmp_path / "model.py").write_text(
        "import sys\ndef loss(params, instance, seed):\n    assert 'numba' not in sys.modules\n    return params['x']"
    )
    (tmp_path / "s.toml").write_text(f"target.{TARGETS[target]}\n{more}")
    code = """
        import contextlib, sys, hyperwoa.cli
        for line in ("run s.toml --executor local", "run s.toml --executor local", "status results/s"):
            with contextlib.suppress(SystemExit):
                hyperwoa.cli.main(line.split())
        print(set(hyperwoa.load("results/s").runs["status"]), "numba" in sys.modules)
    """
    assert python(code, cwd=tmp_path).endswith("{'ok'} False\n")
