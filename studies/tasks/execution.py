"""Running one task, in the same way in every process, and carrying it and its outcome between processes."""

import pickle
import traceback
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import cloudpickle

from simulators.blas import one_blas_thread
from simulators.errors import PlannerError
from studies.tasks.records import Record, encode


class CannotSendError(Exception):
    """A task holds something of the user's that exists only in this process."""


@dataclass(frozen=True)
class Failure:
    """An error raised by a task in another process."""

    pickled: bytes
    summary: str
    trace: str

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        # Ordinary pickling calls the constructor with the message, which suits only errors that take just that.
        parts = (type(error), error.args, vars(error)) if isinstance(error, PlannerError) else error
        try:
            pickled = cloudpickle.dumps(parts)
        except Exception:
            pickled = b""
        return cls(pickled, f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))

    def error(self) -> Exception:
        try:
            error = pickle.loads(self.pickled)
        except Exception:
            error = RuntimeError(self.summary)
        if isinstance(error, tuple):
            kind, arguments, attributes = error
            error = kind.__new__(kind)
            error.args = arguments
            vars(error).update(attributes)
        error.__cause__ = RuntimeError(f"In the worker:\n{self.trace}")
        return error


Outcome = bytes | Failure
"""An encoded record, or why there is none."""


class Backend(Protocol):
    """Other processes that run tasks."""

    def run(self, tasks: Iterator[tuple[int, bytes]]) -> Generator[tuple[int, Outcome], None, None]:
        """Yield each packed task's index and outcome as it ends. Closing the generator abandons the others."""

    def close(self) -> None: ...


def execute(function: Callable[..., Record], arguments: tuple[Any, ...]) -> bytes:
    with one_blas_thread():
        return encode(function(*arguments))


def pack(function: Callable[..., Record], arguments: tuple[Any, ...]) -> bytes:
    """cloudpickle also carries lambdas, and whatever a script or notebook defines."""
    try:
        return cloudpickle.dumps((function, arguments))
    except Exception as error:
        raise CannotSendError(str(error)) from error


def execute_packed(task: bytes) -> Outcome:
    try:
        function, arguments = pickle.loads(task)
    except Exception as error:
        return Failure.of(CannotSendError(str(error)))
    try:
        return execute(function, arguments)
    except Exception as error:
        return Failure.of(error)
