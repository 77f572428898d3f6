"""Noticing that a Dask cluster cannot finish a sweep. Its futures alone would wait for ever."""

import logging
import threading
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any, Self

SECONDS_BETWEEN_CHECKS = 1.0  # so that the counts of checks below read as seconds
# Timeouts are counted in checks, not read from a clock, so that a stall of this process is not blamed on the cluster.
_CHECKS_WITHOUT_AN_ANSWER = 35  # a little over the 30 s that Dask allows a connection
_CHECKS_WITHOUT_WORKERS = 10  # a local worker starts or restarts sooner


class Watch:
    """This watch does nothing. It serves an executor that reports its own failures."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        pass

    def lost(self) -> ConnectionError | None:
        """Return the reason why no more results will come, or None if they may. It never blocks."""
        return None


class _DaskWatch(Watch):
    """This watch queries a Dask scheduler in the background, to notice when it is gone."""

    def __init__(self, client: Any) -> None:
        self._client, self._connection = client, client.scheduler_comm
        self._name = f"the Dask scheduler at {client.scheduler.address}" if client.scheduler else "the Dask scheduler"
        self._unanswered = self._without_workers = 0
        self._ended = threading.Event()
        self._lost: ConnectionError | None = None

    def __enter__(self) -> Self:
        for job in (self._query_scheduler, self._count_unanswered):  # in two threads, since a query can block
            threading.Thread(target=job, daemon=True).start()
        return self

    def __exit__(self, *raised: object) -> None:
        self._ended.set()

    def lost(self) -> ConnectionError | None:
        # A client that reconnects has dropped its futures.
        if self._client.status != "running" or self._client.scheduler_comm is not self._connection:
            self._lost = self._lost or ConnectionError(f"the connection to {self._name} was lost")
        elif self._unanswered >= _CHECKS_WITHOUT_AN_ANSWER:
            self._lost = ConnectionError(f"{self._name} has stopped answering")
        return self._lost

    def _count_unanswered(self) -> None:
        while not self._ended.wait(SECONDS_BETWEEN_CHECKS):
            self._unanswered += 1

    def _query_scheduler(self) -> None:
        while not self._ended.wait(SECONDS_BETWEEN_CHECKS) and not self.lost():
            with suppress(Exception):  # whatever the cause, it counts as no answer
                self._without_workers = 0 if self._client.nthreads() else self._without_workers + 1
                self._unanswered = 0
                if self._without_workers == _CHECKS_WITHOUT_WORKERS:
                    # Logged, since a caller that collects warnings would show this one only after the wait.
                    logging.getLogger("mcpoll").warning("%s has no workers; the sweep waits for one", self._name)


def watch(executor: Executor) -> Watch:
    """Return the watch for ``executor``. Dask's has no public way to its client, so a private one is used."""
    client = getattr(executor, "_client", None)
    return _DaskWatch(client) if hasattr(client, "scheduler_comm") else Watch()
