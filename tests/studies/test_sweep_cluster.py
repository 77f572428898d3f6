"""Sweeps on a Dask cluster that fails."""

import threading
import time
from concurrent.futures import Future
from contextlib import ExitStack

import dask
import pytest
from distributed import Client, LocalCluster

import mcpoll as mp
from mcpoll.studies import cluster_watch

from .test_sweep import PAIR, solves_needed, stored

pytestmark = pytest.mark.filterwarnings("ignore")
MODELS = mp.grid(PAIR, load=[0.2, 0.3, 0.4])
TIMEOUT = 100  # seconds, after which a sweep counts as hanging


@pytest.fixture
def client(tmp_path, monkeypatch):
    """Of a cluster that has no workers yet."""
    monkeypatch.setattr(cluster_watch, "SECONDS_BETWEEN_CHECKS", 0.02)
    keys = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        ExitStack() as closing,
        LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **keys) as cluster,
        Client(cluster.scheduler_address, timeout=2) as client,
    ):
        yield client, cluster
        closing.enter_context(dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}))  # it may be gone


def started(*arguments):
    future = Future()
    threading.Thread(target=lambda: future.set_result(mp.sweep(*arguments)), daemon=True).start()
    return future


def until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_without_workers_it_warns_and_waits(client, caplog, monkeypatch):
    monkeypatch.setattr(cluster_watch, "_CHECKS_WITHOUT_AN_ANSWER", 10**6)
    client, cluster = client
    running = started(MODELS, client)
    until(lambda: "has no workers" in caplog.text)
    cluster.scale(1)
    assert all(result.converged for result in running.result(TIMEOUT))


@pytest.mark.parametrize("fate", ["closed", "silent"])
def test_a_lost_scheduler_ends_the_sweep(client, tmp_path, monkeypatch, fate):
    monkeypatch.setattr(cluster_watch, "_CHECKS_WITHOUT_AN_ANSWER", 10**6)
    (client, cluster), store = client, tmp_path / "results.db"
    cluster.scale(1)
    executor = client.get_executor()
    submit = executor.submit

    def first_only(job, model, request):
        return submit(job, model, request, **({} if model == MODELS[0] else {"resources": {"absent": 1}}))

    executor.submit = first_only
    with pytest.warns(RuntimeWarning, match="2 of 3 models were left unsolved"):
        running = started(MODELS, executor, store)
        until(lambda: stored(store) == 1)
        if fate == "closed":
            cluster.sync(cluster.scheduler.close)
        else:
            monkeypatch.setattr(client, "nthreads", lambda: time.sleep(TIMEOUT))
            monkeypatch.setattr(cluster_watch, "_CHECKS_WITHOUT_AN_ANSWER", 5)
        results = running.result(TIMEOUT)
    assert results[0].ok and all("ConnectionError" in result.failure for result in results[1:])
    assert solves_needed(MODELS, store)[0] == 2


def test_a_closed_client_fails_every_row(client):
    client, _ = client
    client.close()
    with pytest.warns(RuntimeWarning, match="was lost"):
        assert not any(result.ok for result in mp.sweep(MODELS, client))
