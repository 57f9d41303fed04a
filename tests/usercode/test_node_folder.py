import os
import subprocess
import sys

from helpers import wait_for

WORKER = """
import sys
from hyperwoa.usercode import node_folder
for key in sys.stdin:
    node_folder.serve(key.strip())
    print(node_folder.held().name, flush=True)
"""


def test_a_studys_copies_last_as_long_as_one_of_its_workers(tmp_path):
    def start():
        options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-c", WORKER], env=os.environ | {"TMPDIR": str(tmp_path)}, **options)

    def serve(worker, key):
        print(key, file=worker.stdin, flush=True)
        return tmp_path / worker.stdout.readline().strip()

    def leave_from_a_power_cut():
        (stale := tmp_path / "hyperwoa-study-old").mkdir()
        (stale / ".lock").touch()
        return stale

    (tmp_path / "hyperwoa-study-of-the-users").mkdir()
    with start() as first, start() as second:
        shared = serve(first, "a")
        assert serve(second, "a") == shared
        stale = leave_from_a_power_cut()
        first.kill()
        wait_for(lambda: not stale.exists())
        assert shared.exists()
        later = serve(second, "b")
        wait_for(lambda: not shared.exists())
        assert later.exists()
        second.kill()
    wait_for(lambda: [path.name for path in tmp_path.iterdir()] == ["hyperwoa-study-of-the-users"])
