"""The command starts quickly."""

from helpers import python


def test_import_and_help_load_nothing_heavy():
    code = """
        import contextlib, sys, hyperwoa.cli
        with contextlib.suppress(SystemExit):
            hyperwoa.cli.main(["--help"])
        print({"ray", "optuna", "numba", "pandas"} & set(sys.modules))
    """
    assert python(code).endswith("set()\n")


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
