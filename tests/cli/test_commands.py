import json

import pytest
from helpers import rows, write

import hyperwoa

FILES = {
    "s.toml": """
        name = "[red]\\u001b[2J"
        repeats = 5
        budget = { evaluations = 100 }
        algorithms = ["woa"]
        problems = [
            { names = "noisy_quartic", dims = 2 },
            { objective = "model.py:loss", bounds = [[0, 1]] },
            { objective = "model.py:broken", bounds = [[0, 1]] },
        ]
    """,
    "model.py": "import random\ndef loss(x):\n    return x[0] + random.random()\ndef broken(x):\n    return x[1]",
}


def test_solve_is_minimize(cli):
    code, output = cli(
        "solve",
        "dewco:F12",
        "--algorithm",
        "MDE-WOA",
        "--dim",
        5,
        "--evaluations",
        "1e3",
        "--seed",
        2,
        "--param",
        "S=3",
        "--json",
    )
    problem = hyperwoa.get_problem("rastrigin", 5)
    expected = hyperwoa.minimize(problem, algorithm="mde-woa", params={"S": 3}, max_evaluations=1000, seed=2)
    assert (code, json.loads(output)["x"]) == (0, expected.x.tolist())
    assert "best value" in cli("solve", "spring")[1]


def test_run_status_and_replay(cli, tmp_path):
    out = tmp_path / "out"
    code, output = cli("run", write(tmp_path, FILES), "--out", out, "--executor", "local")
    assert code == 1
    assert "[red]\\x1b[2J" in output
    assert "5 runs failed" in output
    assert "15 of 15 runs stored: 10 ok, 5 failed" in (status := cli("status", out)[1])
    assert "IndexError" in status
    table = rows(out)
    assert table["seed"].is_unique
    for run_id in table["run_id"]:
        assert cli("replay", out, run_id[:12])[1].endswith("matches the stored row.\n")
    write(tmp_path, {"model.py": FILES["model.py"].replace("x[0] +", "2 +")})
    with_own = table.loc[table["problem"] == "model.py:loss", "run_id"].iloc[0]
    code, output = cli("replay", out, with_own, "--study", tmp_path / "s.toml")
    assert code == 1
    assert "DIFFERS" in output


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ("algorithms", "iwoa-plus"),
        ("algorithms mde-woa", "lifespan"),
        ("problems", "bbob:*"),
        ("studies", "quickstart"),
    ],
)
def test_list(arguments, shown, cli):
    assert shown in cli("list", *arguments.split())[1]


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ("run quickstrat", "Did you mean 'quickstart'"),
        ("run gone.toml", "no study file"),
        ("solve sphere --param population", "NAME=VALUE"),
        ("status nowhere", "holds no results"),
        ("report nowhere", "holds no results"),
        ("reproduce dewko", "Did you mean 'dewco'"),
    ],
)
def test_bad_input_exits_with_2(arguments, shown, cli):
    code, output = cli(*arguments.split())
    assert code == 2
    assert shown in output
