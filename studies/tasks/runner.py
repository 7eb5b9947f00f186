"""Handing out tasks, and gathering their results in order."""

import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from frc.errors import InfeasibleError, InputError
from frc.runtime.threads import thread_pool
from studies.storage.files import WriteError
from studies.tasks.checkpoints import Checkpoints
from studies.tasks.cluster import Cluster, ClusterError
from studies.tasks.execution import Backend, CannotSendError, Failure, Record, decode, execute, pack
from studies.tasks.local import LocalPool

Progress = Callable[[str, int, int], None]
"""Called with a batch's label, the tasks done and the tasks in all."""


@dataclass
class Runner:
    """Runs tasks here, in local processes, or on a Dask cluster, with the same results. A context manager."""

    workers: int = 1
    scheduler: str | None = None
    checkpoints: Path | None = None  # finished tasks are kept in this folder until the study ends well
    progress: Progress | None = None
    _backend: Backend | None = field(default=None, init=False, repr=False)
    _kept: Checkpoints | None = field(default=None, init=False, repr=False)
    _warned: set[str] = field(default_factory=set, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.workers < 1:
            raise InputError(f"workers must be 1 or more, not {self.workers}.")

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        backend, kept, self._backend, self._kept = self._backend, self._kept, None, None
        if backend:
            backend.close()
        if kept is None:
            return
        if error is None:
            kept.remove_all()
        elif isinstance(error, InputError | InfeasibleError) and not isinstance(error, WriteError | ClusterError):
            kept.remove_new()  # the same command would only fail again
        elif isinstance(error, KeyboardInterrupt) and kept.has_any():
            _say("Stopped. Finished work is kept: run the same command to resume.")

    def map(
        self,
        label: str,
        function: Callable[..., Record],
        arguments: Sequence[tuple[Any, ...]],
        identity: str | None,
        thread_safe: bool = False,
    ) -> list[Record]:
        """``function(*each)`` in order. ``identity`` must change whenever the results would; None keeps nothing.

        Short tasks that are ``thread_safe`` share the cores even without workers.
        """
        self._start()
        kept, keys, results = None, [], {}
        if self._kept and identity is not None:
            kept, keys = self._kept, self._kept.keys(identity, label, function, arguments)
            results = {index: record for index, key in enumerate(keys) if (record := kept.load(key)) is not None}
        if results:
            _say(f"{label}: resumed, with {len(results)} of {len(arguments)} already done.")
        report = self.progress or (lambda label, done, total: None)
        report(label, len(results), len(arguments))
        pending = {index: each for index, each in enumerate(arguments) if index not in results}
        with closing(self._compute(function, pending, thread_safe)) as finished:
            for index, data in finished:
                if kept:
                    kept.save(keys[index], data)
                results[index] = decode(data)
                report(label, len(results), len(arguments))
        return [results[index] for index in range(len(arguments))]

    def _start(self) -> None:
        if self._backend is None and self.scheduler is not None:
            self._backend = Cluster(self.scheduler, self._warn)
        elif self._backend is None and self.workers > 1:
            self._backend = LocalPool(self.workers)
        if self._kept is None and self.checkpoints is not None:
            self._kept = Checkpoints(Path(self.checkpoints), self._warn)

    def _compute(
        self, function: Callable[..., Record], pending: dict[int, tuple[Any, ...]], thread_safe: bool
    ) -> Generator[tuple[int, bytes], None, None]:
        if self._backend and pending:
            try:
                yield from _compute_on(self._backend, function, pending)
            except CannotSendError as error:
                self._warn(f"Your own code cannot be sent to workers ({error}), so it runs in this process alone.")
        if thread_safe:
            with thread_pool() as threads:
                yield from zip(pending, threads.map(partial(execute, function), pending.values()), strict=True)
            return
        for index, each in pending.items():
            yield index, execute(function, each)

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            _say(f"Warning: {message}")


def _compute_on(
    backend: Backend, function: Callable[..., Record], pending: dict[int, tuple[Any, ...]]
) -> Generator[tuple[int, bytes], None, None]:
    """Takes each finished task out of ``pending``. Of several errors the first in order is raised, as by one worker."""
    failures: dict[int, Failure] = {}
    tasks = ((index, pack(function, each)) for index, each in list(pending.items()) if not failures)
    with closing(backend.run(tasks)) as outcomes:
        for index, outcome in outcomes:
            if isinstance(outcome, Failure):
                failures[index] = outcome
            else:
                del pending[index]
                yield index, outcome
            if failures and min(failures) == min(pending):
                raise failures[min(failures)].error()


def _say(message: str) -> None:
    print(message, file=sys.stderr)
