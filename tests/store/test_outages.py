"""A bucket that stalls or fails, and drivers that meet in it meanwhile."""

import contextlib
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import run_locally, sweep, wait_for

import hyperwoa
from hyperwoa import InputError, StudyError
from hyperwoa.store import lease, parts, patience
from hyperwoa.store.folder import Folder
from hyperwoa.store.lock import locked

pytestmark = pytest.mark.slow
BUSY = 418  # stands in for a 503, which pyarrow tries again for 6 s before it hands it on


@pytest.fixture(autouse=True)
def short_lease(monkeypatch):
    for name, seconds in {"LEASE_SECONDS": 1.0, "RENEW_SECONDS": 0.2, "_WATCH_SECONDS": 0.05}.items():
        monkeypatch.setattr(lease, name, seconds)
    monkeypatch.setattr(patience, "PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(patience, "_MAY_PASS", re.compile(f"{patience._MAY_PASS.pattern}|HTTP status {BUSY}"))


class Hold:
    """Holds up the requests that match, until `over` is set."""

    def __init__(self, pattern):
        self.pattern, self.began, self.over = pattern, threading.Event(), threading.Event()

    def __call__(self, line):
        if re.match(self.pattern, line):
            self.began.set()
            self.over.wait(60)


def once_each(patterns, status=BUSY):
    """Fails the first request that matches each pattern, and takes that pattern off the list."""

    def hook(line):
        for pattern in patterns:
            if re.match(pattern, line):
                patterns.remove(pattern)
                return status

    return hook


def test_a_study_goes_on_through_errors(proxy, bucket, tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "FLUSH_SECONDS", 0)
    monkeypatch.setattr("hyperwoa.executors.local.TURN_SECONDS", 0)
    files = ["study.json", "status.json", "runs/part", "runs/_part"]
    refused = [f"{method} /bucket/a/{file}" for method in ("POST", "PUT") for file in files]
    refused += ["POST .*claim", "POST .*lock", "GET .*runs/part", "GET .*prefix=.*runs", "HEAD .*study.json"]
    unanswered = ["POST .*runs/part.*uploadId", "DELETE .*runs/part", "DELETE .*runs/_part"]
    proxy.before, proxy.instead = once_each(refused), once_each(unanswered)
    run_locally(study := sweep(repeats=2, problems=[{"names": ["sphere"], "dims": [4]}]), proxy.uri)
    assert refused == unanswered == []
    values = [hyperwoa.load(bucket).runs, run_locally(study, tmp_path).runs]
    assert sorted(values[0]["best_value"]) == sorted(values[1]["best_value"])
    assert list(Folder(bucket).sizes("runs")) == ["part-00000001-00000004.parquet"]
    assert not {lease.LOCK, lease.CLAIM} & set(Folder(bucket).sizes(""))


def test_a_stall_that_outlasts_the_lease_does_not_lose_it(proxy):
    with locked(folder := Folder(proxy.uri)):
        proxy.before = hold = Hold(".*")
        assert hold.began.wait(60)
        time.sleep(1.1 * lease.LEASE_SECONDS)
        hold.over.set()
        folder.write("file", b"kept")
    assert folder.read("file") == b"kept"


def test_one_run_goes_on_after_more_503s_than_pyarrow_bears(proxy, bucket):
    tries = []

    def overloaded(line):
        if re.match("POST .*evaluations/", line):
            tries.append(time.monotonic())
            return 503 if tries[-1] < tries[0] + 6.3 else None

    proxy.before = overloaded
    hyperwoa.minimize(sum, [(0, 1)] * 2, algorithm="woa", max_evaluations=100, out=proxy.uri)
    assert len(hyperwoa.load(bucket).evaluations) == 100


@pytest.mark.parametrize("has_ended", [False, True])
def test_a_late_heartbeat_does_not_undo_a_takeover(has_ended, proxy, bucket):
    first, second, hold = Folder(proxy.uri), Folder(bucket), Hold("POST .*lock.*uploadId")
    with contextlib.ExitStack() as seconds_lease:
        with locked(first):
            holder, proxy.before = second.read_json(lease.LOCK)["owner"], hold
            assert hold.began.wait(60)
            seconds_lease.enter_context(locked(second))
            assert second.read_json(lease.CLAIM)["owner"] != holder
            if has_ended:
                seconds_lease.close()
            hold.over.set()
            with pytest.raises(StudyError, match="lost its lease"):
                first.write("first", b"")
        assert not second.exists("first")
        if not has_ended:
            time.sleep(2 * lease.RENEW_SECONDS)
            second.write("second", b"")


def test_a_late_claim_waits_until_the_holder_has_stopped(proxy, bucket):
    first, late, hold = Folder(bucket), Folder(proxy.uri), Hold("POST .*claim.*uploadId")
    proxy.before = hold

    def come_late():
        with locked(late), pytest.raises(StudyError, match="lost its lease"):
            first.write("first", b"")

    with ThreadPoolExecutor() as pool:
        came = pool.submit(come_late)
        assert hold.began.wait(60)
        with locked(first):
            hold.over.set()
            came.result()


def test_a_takeover_by_an_earlier_release_is_seen(bucket):
    def is_refused():
        Folder(bucket).write_json(lease.LOCK, {"owner": "other", "machine": "far", "pid": 1, "renewed": time.time()})
        try:
            folder.write("file", b"")
        except StudyError as error:
            return "lost its lease" in str(error)

    with locked(folder := Folder(bucket)):
        wait_for(is_refused)
    assert folder.read_json(lease.LOCK)["owner"] == "other"


def test_what_is_not_waited_for(proxy, monkeypatch):
    proxy.before = lambda line: BUSY
    with pytest.raises(InputError, match="cannot read s3://bucket/a/study.json"):
        hyperwoa.load(proxy.uri)
    with pytest.raises(InputError, match="cannot read s3://bucket/a/.lock"):
        run_locally(sweep(), proxy.uri)
    proxy.before = once_each(["POST .*file"], 403)
    with locked(folder := Folder(proxy.uri)):
        with pytest.raises(StudyError, match="cannot write s3://bucket/a/file.*ACCESS_DENIED"):
            folder.write("file", b"")
        proxy.before = lambda line: BUSY
        monkeypatch.setattr(patience, "LONGEST_OUTAGE_SECONDS", 0.1)
        with pytest.raises(StudyError, match="has not answered for .* The same command resumes"):
            folder.write("file", b"")


def test_clearing_up_after_ctrl_c_does_not_wait(proxy):
    with locked(folder := Folder(proxy.uri)), pytest.raises(BaseException, match="has not answered"):
        proxy.before = once_each(["POST .*file"])
        try:
            raise KeyboardInterrupt
        finally:
            folder.write("file", b"")


def test_ctrl_c_ends_the_wait_of_the_thread_that_writes_a_log(proxy):
    is_down, tries = threading.Event(), []

    def loss(x):
        if proxy.before is not down:
            proxy.before = down
            return 0
        assert is_down.wait(60)
        raise KeyboardInterrupt

    def down(line):
        if "evaluations/" in line and len(tries) < 500:
            tries.append(is_down.set())
            return BUSY

    with pytest.raises(KeyboardInterrupt):
        hyperwoa.minimize(loss, [(0, 1)], algorithm="woa", out=proxy.uri)
    assert len(tries) < 500
