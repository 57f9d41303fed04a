"""Whole searches with a fidelity."""

import numpy as np
import pytest
from helpers import assert_same_rows, interrupted_after, run_locally

import hyperwoa

pytestmark = pytest.mark.slow


def study(function, **keys):
    target = {"function": function, "fidelity": {"epochs": {"low": 1, "high": 27}}, "defaults": {"x": 0.9}, **keys}
    return hyperwoa.Study(
        target=target, tune={"runs": 16, "space": {"x": {"low": 0.0, "high": 1.0}}, "test_repeats": 1}
    )


def test_it_keeps_to_its_budget_and_is_the_same_on_ray_and_after_ctrl_c(cluster, tmp_path):
    log = str(tmp_path / "epochs")

    def train(params, instance, seed):
        rng = np.random.default_rng(seed)
        with open(log, "ab", buffering=0) as epochs:  # noqa: PTH123
            for epoch in range(1, params["epochs"] + 1):
                epochs.write(b".")
                yield len(instance) * ((params["x"] - 0.3) ** 2 + 1 / epoch + rng.normal(0, 0.001))

    searched = study(train, instances=["a", "bb"])
    results = hyperwoa.run(searched, tmp_path / "a", address=cluster.address, progress=False)
    runs, (stopped, whole) = results.runs, (results.runs.query(f"status == '{s}'") for s in ("stopped", "ok"))
    assert runs["epochs"].sum() == (tmp_path / "epochs").stat().st_size == len(results.curves)
    assert runs.query("stage == 'train'")["epochs"].sum() <= 16 * 27
    assert (set(stopped["stage"]), stopped["cost"].count(), set(whole["epochs"])) == ({"train"}, 0, {27})
    assert results.best["x"] in set(whole.query("stage == 'train'")["x"])
    assert "the winner" in [text.get_text() for text in results.plot("learning curves").legends[0].texts]

    with interrupted_after(len(runs) // 2):
        run_locally(searched, tmp_path / "b")
    before = hyperwoa.load(tmp_path / "b").runs[["run_id", "seconds"]]
    assert len(before.merge(run_locally(searched, tmp_path / "b").runs)) == len(before)
    assert_same_rows(tmp_path / "a", tmp_path / "b")


def test_a_stopped_candidate_has_no_score_even_if_it_is_inherited(tmp_path):
    def train(params, instance, seed):
        return ((params["x"] - 0.3) ** 2 + 1 / epoch for epoch in range(1, params["epochs"] + 1))

    for start in (0.9, 0.8):
        results = run_locally(study(train, defaults={"x": start}, deterministic=True), tmp_path)
        trials, whole = results.trials, set(results.runs.query("status == 'ok'")["x"])
        assert set(trials.dropna(subset="score")["x"]) == whole < set(trials["x"])
        dots = results.plot("slices").axes[0].collections[0].get_offsets()
        assert sorted(dots[:, 0]) == sorted(whole)
    assert "inherited" in set(trials[trials["score"].isna()]["fate"])


@pytest.mark.parametrize(("reproducible", "fidelity"), [(False, None), (True, {"epochs": {"low": 1, "high": 27}})])
def test_a_search_in_which_no_whole_run_works_has_no_winner_on_a_resume(reproducible, fidelity, tmp_path):
    folder = tmp_path / "checkpoints"

    def train(params, instance, seed):
        yield from (params["x"] + 1 / epoch for epoch in range(1, params.get("epochs", 1)))
        (folder / "model").touch()
        yield params["x"]

    tune = {"runs": 6, "space": {"x": {"low": 0.0, "high": 1.0}}, "reproducible": reproducible}
    searched = hyperwoa.Study(target={"function": train, "fidelity": fidelity}, tune=tune)
    for _ in range(3):
        with pytest.raises(hyperwoa.StudyError, match="(?s)all failed.*FileNotFoundError") as error:
            run_locally(searched, tmp_path / "out")
    assert "--retry-failed" in str(error.value)
    assert not (tmp_path / "out/best.json").exists()
    folder.mkdir()
    assert run_locally(searched, tmp_path / "out", retry_failed=True).best["x"] < 0.5


def test_levels_that_always_fail_do_not_sink_it(tmp_path, capsys):
    def fit(params, instance, seed):
        return (params["x"] - 0.3) ** 2 + 1 / (params["epochs"] // 5)

    results = hyperwoa.run(study(fit), tmp_path, executor="local")
    assert results.best["x"] == pytest.approx(0.3, abs=0.2)
    assert "Raise the fidelity's `low`" in capsys.readouterr().err
