"""What the campaign asks of a pool of workers, and the local pool."""

import os
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Protocol

from csdsim._errors import CsdsimError

Reply = Callable[[bytes | CsdsimError], None]
"""Called once per task, from any thread."""

_Tasks = queue.SimpleQueue[tuple[bytes, bytes, Reply] | None]

_ATTEMPTS = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Executor(Protocol):
    def capacity(self) -> int:
        """How many tasks can run at once. It raises CsdsimError if the pool is lost."""

    def submit(self, job: bytes, chunk: bytes, reply: Reply, seat: int) -> None:
        """`seat`, below the capacity, asks that tasks with one number go to one worker."""

    def close(self) -> None:
        """Abandon whatever is still running."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalExecutor:
    """Fresh interpreters, started as they are needed.

    Unlike multiprocessing's, they do not import the caller's script again, they can be killed in
    mid-chunk, and they end by themselves if this process is killed.
    """

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._queues: dict[int, _Tasks] = {}
        self._threads: list[threading.Thread] = []
        self._processes: list[subprocess.Popen[bytes]] = []
        self._lock, self._closed = threading.Lock(), False

    def capacity(self) -> int:
        return self._workers

    def submit(self, job: bytes, chunk: bytes, reply: Reply, seat: int) -> None:
        if seat not in self._queues:
            self._queues[seat] = _Tasks()
            self._threads.append(threading.Thread(target=self._feed, args=(self._queues[seat],), daemon=True))
            self._threads[-1].start()
        self._queues[seat].put((job, chunk, reply))

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._processes:
            process.kill()
            process.wait()
        for tasks in self._queues.values():
            tasks.put(None)
        for thread in self._threads:
            thread.join()

    def _feed(self, tasks: _Tasks) -> None:
        pipes = None
        while (task := tasks.get()) and not self._closed:
            job, chunk, reply = task
            for _ in range(_ATTEMPTS):
                try:
                    pipes = pipes or self._start()
                    pipes[0].send((job, chunk))
                    reply(pipes[1].recv_bytes())
                    break
                except (EOFError, OSError):
                    pipes = None
            else:
                reply(
                    CsdsimError(
                        f"a worker died {_ATTEMPTS} times on one chunk. If memory ran out, use fewer workers."
                    )
                )

    def _start(self) -> tuple[Connection, Connection]:
        with self._lock:
            if self._closed:
                raise EOFError
            (requests, to_worker), (from_worker, replies) = os.pipe(), os.pipe()
            pipes = Connection(to_worker, readable=False), Connection(from_worker, writable=False)
            command = [
                sys.executable,
                "-P",
                "-m",
                "csdsim._campaign.worker",
                *map(str, (requests, replies, os.getpid())),
            ]
            try:
                # Its own process group keeps Ctrl-C from it, and its prints must not mix with a table.
                self._processes.append(
                    subprocess.Popen(
                        command,
                        pass_fds=(requests, replies),
                        stdin=subprocess.DEVNULL,
                        stdout=2,
                        env=os.environ | _ONE_THREAD,
                        process_group=0,
                    )
                )
            finally:
                os.close(requests)
                os.close(replies)
        pipes[0].send(sys.path)
        return pipes
