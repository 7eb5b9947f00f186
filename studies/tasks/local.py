"""Worker processes on this machine.

Each is a fresh interpreter fed through a pipe. Unlike multiprocessing's, it does not run the user's script again,
gets its thread limits before numpy loads, never sees the terminal's Ctrl-C, and ends when its parent does.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import IO, Any, NoReturn

from frc.runtime.threads import core_count
from simulators.errors import PlannerError
from studies.tasks.execution import Outcome, execute_packed

_ATTEMPTS = 2


class LocalPool:
    """Starts workers as tasks need them, and keeps them until closed."""

    def __init__(self, workers: int) -> None:
        cores = core_count()
        self._size = min(workers, max(cores, 2))  # more would only take memory
        self._threads = max(1, cores // self._size)
        self._idle: list[_Worker] = []
        self._replies: queue.SimpleQueue[tuple[_Worker, Outcome | None]] = queue.SimpleQueue()

    def run(self, tasks: Iterator[tuple[int, bytes]]) -> Generator[tuple[int, Outcome], None, None]:
        busy: dict[_Worker, tuple[int, bytes]] = {}
        deaths: Counter[int] = Counter()

        def start(task: tuple[int, bytes]) -> None:
            worker = self._idle.pop() if self._idle else _Worker(self._threads, self._replies)
            busy[worker] = task
            worker.send(task[1])

        try:
            while True:
                while len(busy) < self._size and (task := next(tasks, None)):
                    start(task)
                if not busy:
                    return
                worker, outcome = self._next_reply()
                task = busy.pop(worker, None)
                if task and outcome is not None:
                    self._idle.append(worker)
                    yield task[0], outcome
                    continue
                status = worker.stop()
                self._idle = [other for other in self._idle if other is not worker]
                if task:
                    deaths[task[0]] += 1
                    if deaths[task[0]] == _ATTEMPTS:
                        raise PlannerError(
                            f"A worker process died twice on the same task (exit status {status}). "
                            "The usual cause is too little memory: use fewer workers, a smaller tree or fewer paths."
                        )
                    start(task)
        finally:
            for worker in busy:
                worker.stop()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().stop()

    def _next_reply(self) -> tuple["_Worker", Outcome | None]:
        while True:
            with suppress(queue.Empty):  # on Windows, Ctrl-C is noticed only between waits
                return self._replies.get(timeout=0.2)


class _Worker:
    """One process. Its outcomes go to ``replies``, and then None when it has ended."""

    def __init__(self, threads: int, replies: "queue.SimpleQueue[tuple[_Worker, Outcome | None]]") -> None:
        environment = {
            "NUMBA_NUM_THREADS": str(threads),
            **os.environ,
            **dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
            "PYTHONPATH": os.pathsep.join(str(folder) or os.curdir for folder in sys.path),
        }
        try:
            self._process: Any = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            raise PlannerError(f"Cannot start a worker process: {error.strerror}. Use fewer workers.") from error
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(target=self._write, daemon=True).start()
        threading.Thread(target=self._read, args=(replies,), daemon=True).start()

    def send(self, task: bytes) -> None:
        self._outbox.put(task)

    def stop(self) -> int:
        self._outbox.put(None)
        self._process.kill()
        return self._process.wait()

    def _write(self) -> None:
        with suppress(OSError), self._process.stdin as pipe:  # a death is reported by the reader
            while task := self._outbox.get():
                pickle.dump(task, pipe)
                pipe.flush()

    def _read(self, replies: "queue.SimpleQueue[tuple[_Worker, Outcome | None]]") -> None:
        try:
            with suppress(EOFError, OSError, pickle.UnpicklingError), self._process.stdout as pipe:
                while True:
                    replies.put((self, pickle.load(pipe)))
        finally:
            replies.put((self, None))


def serve() -> NoReturn:
    """A worker's whole life."""
    # The pipes move aside, so that a task that prints or reads cannot disturb them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, tasks), daemon=True).start()
    try:
        while True:
            outcome = execute_packed(tasks.get())
            sys.stdout.flush()
            pickle.dump(outcome, replies)
            replies.flush()
    finally:
        os._exit(1)


def _listen(requests: IO[bytes], tasks: "queue.SimpleQueue[bytes]") -> NoReturn:
    try:
        while True:
            tasks.put(pickle.load(requests))
    finally:
        os._exit(0)  # the pipe closes when the parent ends, however it ends
