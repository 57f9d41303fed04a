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
