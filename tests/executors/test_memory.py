import pytest
from helpers import python, rows

pytestmark = pytest.mark.slow


def test_out_of_memory_retries_are_bounded(tmp_path):
    """Ray's memory monitor is set to a threshold that any machine is over, so it kills every worker."""
    code = """
        import time, ray, hyperwoa
        monitor = dict(memory_usage_threshold=0.001, memory_monitor_refresh_ms=100, min_memory_free_bytes=-1)
        ray.init(num_cpus=1, include_dashboard=False, _system_config=monitor)
        problems = [dict(objective=lambda x: time.sleep(600), bounds=[[0, 1]])]
        try:
            hyperwoa.run(hyperwoa.Study(problems=problems, algorithms="woa"), "out")
        except hyperwoa.StudyError as error:
            print(error)
    """
    assert "ran out of memory, on the last of 4 tries" in python(code, cwd=tmp_path, timeout=200)
    assert rows(tmp_path / "out")["status"].tolist() == ["failed"]
