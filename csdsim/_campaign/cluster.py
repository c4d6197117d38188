"""Runs chunks on a Dask `distributed` cluster."""

import logging
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

from csdsim._campaign.executor import Reply
from csdsim._campaign.worker import LARGE_JOB_BYTES
from csdsim._errors import CsdsimError, InputError

_CONNECT_SECONDS = 10
_POLL_SECONDS = 2
# These log a traceback for each failure that is reported here in a line.
_LOGGERS = ("distributed", "distributed.client", "tornado.application")


def _remote_functions() -> tuple[Callable[[], str], Callable[[str, bytes, bytes], bytes | str]]:
    """Nested functions are pickled by value, so they run on a worker with any csdsim, or none."""

    def version() -> str:
        try:
            import csdsim
        except ImportError:
            return "no csdsim"
        try:
            from csdsim._campaign.build import BUILD
        except ImportError:
            return f"csdsim {csdsim.__version__}"
        return f"csdsim {csdsim.__version__} (build {BUILD})"

    def run(expected: str, job: bytes, chunks: bytes) -> bytes | str:
        if version() != expected:
            return version()
        from csdsim._campaign.worker import run_task

        return run_task(job, chunks)

    return version, run


@dataclass
class _Shared:
    job: bytes
    future: Any


class ClusterExecutor:
    task_seconds = 10.0
    """A task costs the scheduler some milliseconds. An adaptive cluster grows for over 5 s of queued work."""

    def __init__(self, address: str, notify: Callable[[str], None]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask. Install csdsim with its `cluster` extra.") from None
        self._address, self._notify = address, notify
        self._version, self._run = _remote_functions()
        self._expected = self._version()
        self._futures: dict[Any, Any] = {}
        self._large_jobs: WeakValueDictionary[int, _Shared] = WeakValueDictionary()
        self._threads, self._polled = -1, 0.0
        self._log_levels = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
        for logger in self._log_levels:
            logger.setLevel(logging.CRITICAL + 1)
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            self._restore_logging()
            raise CsdsimError(
                f"cannot reach a Dask scheduler at {address} ({error}). Check that it is running, at tcp://HOST:PORT."
            ) from None
        for worker, version in self._client.run(self._version, on_error="ignore").items():
            if version != self._expected:
                self.close()
                raise self._mismatch(f"worker {worker}", version)

    def capacity(self) -> int:
        if time.monotonic() - self._polled > _POLL_SECONDS:
            try:
                threads = sum(self._client.nthreads().values())
            except Exception:
                raise self._lost() from None
            if threads == 0 != self._threads:
                self._notify(f"the scheduler at {self._address} has no workers. Waiting for one.")
            self._threads, self._polled = threads, time.monotonic()
        return max(1, self._threads)

    def describe(self) -> str:
        self.capacity()
        return f"{self._threads} worker threads at {self._address}"

    def submit(self, job: bytes, chunks: bytes, reply: Reply, seat: int) -> None:
        try:
            shared = self._share(job) if len(job) > LARGE_JOB_BYTES else None
            sent = shared.future if shared else job
            future = self._client.submit(self._run, self._expected, sent, chunks, pure=False)
        except Exception:
            raise self._lost() from None
        self._futures[future] = shared
        future.add_done_callback(lambda done: reply(self._collect(done)))

    def _share(self, job: bytes) -> _Shared:
        """One copy for all of a point's running tasks. As a task's result, it outlives any worker."""
        if (shared := self._large_jobs.get(id(job))) is None:
            with warnings.catch_warnings(action="ignore"):  # Dask would advise scatter, which does not
                shared = self._large_jobs[id(job)] = _Shared(job, self._client.submit(bytes, job, pure=False))
        return shared

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=2)
        self._restore_logging()

    def _restore_logging(self) -> None:
        for logger, level in self._log_levels.items():
            logger.setLevel(level)

    def _collect(self, future: Any) -> bytes | CsdsimError:
        try:
            answer: bytes | str = future.result()
        except BaseException as error:  # a cancellation is not an Exception
            if future.status != "error":
                return self._lost()
            return CsdsimError(f"a chunk failed on the cluster with {type(error).__name__}: {error}")
        finally:
            self._futures.pop(future, None)
        return self._mismatch("a worker", answer) if isinstance(answer, str) else answer

    def _mismatch(self, worker: str, version: str) -> CsdsimError:
        return CsdsimError(
            f"{worker} has {version}, and this is {self._expected}. "
            "Install the same on all, and restart the workers."
        )

    def _lost(self) -> CsdsimError:
        return CsdsimError(f"lost the Dask scheduler at {self._address}. Run the same command to resume.")
