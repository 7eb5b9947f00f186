"""Workers of a Dask cluster."""

import logging
import pickle
import queue
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from simulators.errors import InputError, PlannerError
from studies.tasks.execution import Outcome, execute_packed
from studies.tasks.versions import library_versions, product_version

CONNECT_SECONDS = 5.0
FIRST_WORKER_SECONDS = 10.0
NO_WORKERS_SECONDS = 30.0  # time for a lost worker to be restarted

_ONE_TASK = threading.Lock()


class ClusterError(InputError):
    """The cluster cannot be used as it stands. The study itself is sound."""


class Cluster:
    """A connection to a scheduler that has workers, all of which run this very code."""

    def __init__(self, address: str, warn: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError as error:
            raise ClusterError(
                'A scheduler needs Dask. Install it from the project folder with: pip install ".[cluster]"'
            ) from error
        self._address = address
        self._cleanup = ExitStack()
        try:
            self._cleanup.enter_context(_quiet_dask())
            self._client = self._connect(distributed)
            self._cleanup.callback(self._disconnect)
            self._check_workers(warn)
        except BaseException:
            self.close()
            raise

    def run(self, tasks: Iterator[tuple[int, bytes]]) -> Generator[tuple[int, Outcome], None, None]:
        running: dict[Any, int] = {}
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        fetched: queue.SimpleQueue[tuple[Any, Outcome | BaseException]] = queue.SimpleQueue()
        workers, counted = len(self._threads()), time.monotonic()
        threading.Thread(target=self._fetch, args=(ended, fetched), daemon=True).start()
        try:
            while True:
                while len(running) < 2 * max(workers, 1) and (task := next(tasks, None)):
                    future = self._submit(*task)
                    running[future] = task[0]
                    future.add_done_callback(ended.put)
                if not running:
                    return
                with suppress(queue.Empty):
                    future, outcome = fetched.get(timeout=0.5)
                    if isinstance(outcome, BaseException):
                        raise outcome
                    yield running.pop(future), outcome
                if time.monotonic() > counted + 1:
                    workers, counted = len(self._await_workers(NO_WORKERS_SECONDS)), time.monotonic()
                    if not workers:
                        raise PlannerError(f"The Dask scheduler at {self._address} lost all its workers. Start one.")
        finally:
            ended.put(None)
            for future in running:
                future.release()

    def close(self) -> None:
        self._cleanup.close()

    def _connect(self, distributed: Any) -> Any:
        try:
            if not self._address.strip():
                raise ValueError("the address is empty")
            return distributed.Client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            cause = "nothing answers there" if isinstance(error, OSError) else str(error).rstrip(".")
            raise ClusterError(
                f"Cannot reach a Dask scheduler at {self._address}: {cause}. "
                "Start one with `dask scheduler` and give the address it prints, such as tcp://127.0.0.1:8786."
            ) from error

    def _disconnect(self) -> None:
        with suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=2)

    def _check_workers(self, warn: Callable[[str], None]) -> None:
        threads = self._await_workers(FIRST_WORKER_SECONDS)
        if not threads:
            raise ClusterError(
                f"The Dask scheduler at {self._address} has no workers. "
                f"Start some with: dask worker {self._address} --nworkers N --nthreads 1"
            )
        with self._talking():
            answers = self._client.run(pickle.loads, _call(_versions), on_error="return")
        libraries: set[str] = set()
        for worker, answer in answers.items():
            if isinstance(answer, OSError):
                continue  # it has just died
            if isinstance(answer, Exception) or answer[0] != product_version():
                raise _other_code(
                    f"The Dask worker at {worker}", answer if isinstance(answer, Exception) else answer[0]
                )
            libraries |= set(answer[1]) - set(library_versions())
        if libraries:
            warn(f"Dask workers have {', '.join(sorted(libraries))}, unlike this machine, so results may differ.")
        if max(threads.values()) > 1:
            warn("Each Dask worker runs one task at a time. To use every core, give it --nworkers N --nthreads 1.")

    def _await_workers(self, seconds: float) -> dict[str, int]:
        deadline = time.monotonic() + seconds
        while not (threads := self._threads()) and time.monotonic() < deadline:
            time.sleep(0.2)
        return threads

    def _threads(self) -> dict[str, int]:
        with self._talking():
            return self._client.nthreads()

    def _submit(self, index: int, task: bytes) -> Any:
        call = _call(_execute_if_same, product_version(), task)
        with self._talking(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(pickle.loads, call, key=f"frc-{uuid.uuid4().hex}", priority=-index)

    def _fetch(self, ended: queue.SimpleQueue[Any], fetched: queue.SimpleQueue[Any]) -> None:
        """In a thread: a result that was lost with its worker is awaited until another computes it, maybe forever."""
        while (future := ended.get()) is not None:
            try:
                fetched.put((future, self._outcome(future)))
            except BaseException as error:
                fetched.put((future, error))

    def _outcome(self, future: Any) -> Outcome:
        from distributed import KilledWorker

        with self._talking():
            try:
                outcome = future.result()
            except KilledWorker as error:
                raise PlannerError(
                    "Dask workers died again and again on the same task. The usual cause is too little memory: "
                    "raise their --memory-limit, or use a smaller tree or fewer paths."
                ) from error
            except (ImportError, AttributeError) as error:
                raise _other_code("A Dask worker that has just joined", error) from error
            finally:
                future.release()
        if isinstance(outcome, str):
            raise _other_code("A Dask worker that has just joined", outcome)
        return outcome

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """Dask has many ways to say that the scheduler went away."""
        try:
            yield
        except PlannerError:
            raise
        except Exception as error:
            raise PlannerError(
                f"Lost the Dask scheduler at {self._address} ({type(error).__name__}). Check that it is running."
            ) from error


def _other_code(worker: str, found: str | Exception) -> ClusterError:
    has = f"runs frc-planner {found}" if isinstance(found, str) else f"cannot load frc-planner ({found})"
    return ClusterError(
        f"{worker} {has}, and this machine runs {product_version()}. Install the same version there and restart it."
    )


def _call(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes that make the call when unpickled. The scheduler passes them on unread, so it needs only Dask."""

    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return function, arguments

    return pickle.dumps(Call())


def _versions() -> tuple[str, tuple[str, ...]]:
    return product_version(), library_versions()


def _execute_if_same(version: str, task: bytes) -> Outcome | str:
    """The outcome, or this worker's version if it is another. Workers may join at any time, so every task asks."""
    if version != product_version():
        return product_version()
    with _ONE_TASK:  # Pyomo and numba's thread pool are not safe across threads
        return execute_packed(task)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each failure that is reported here in one line."""
    logger = logging.getLogger("distributed")
    loggers = {each: each.level for each in (logger, logger.getChild("client"))}
    for each in loggers:
        each.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for each, level in loggers.items():
            each.setLevel(level)
