"""The local workers of the command line."""

import threading
import time

import pytest

from mcpoll.studies.executors import executor_for


def test_workers_end_without_a_traceback_after_jobs_are_cancelled(monkeypatch):
    failures, before = [], set(threading.enumerate())
    monkeypatch.setattr(threading, "excepthook", failures.append)
    with pytest.raises(KeyboardInterrupt), executor_for(1, None) as pool:
        jobs = [pool.submit(time.sleep, 60) for _ in range(8)]
        while not jobs[1].running():
            time.sleep(0.01)
        time.sleep(0.05)  # the pool has handed out all that it can
        assert jobs[-1].cancel()
        raise KeyboardInterrupt
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
    assert not failures
    assert all(job.done() for job in jobs)
