"""Running one task, in the same way in every process, and carrying it and its outcome between processes.

Every result becomes the bytes of an npz file, wherever it was computed.
"""

import io
import json
import pickle
import traceback
import zipfile
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import cloudpickle
import numpy as np

from simulators.blas import one_blas_thread
from simulators.errors import PlannerError

FORMAT_VERSION = 1

Record = dict[str, Any]
"""A task's result: numpy arrays, numbers and strings by name, so that it can be kept without pickling."""


def encode(record: Record) -> bytes:
    arrays: dict[str, Any] = {}
    scalars = {}
    for name, value in record.items():
        if not isinstance(value, np.ndarray):
            scalars[name] = value
        elif value.dtype.hasobject:
            raise TypeError(f"A task's result cannot hold an array of Python objects, as {name} is.")
        else:
            arrays[f"array.{name}"] = value
    header = json.dumps({"format": FORMAT_VERSION, "names": list(record), "scalars": scalars}, default=_python_scalar)
    file = io.BytesIO()
    np.savez(file, header=np.frombuffer(header.encode(), np.uint8), **arrays)
    return file.getvalue()


def decode(data: bytes) -> Record:
    with np.load(io.BytesIO(data), allow_pickle=False) as file:
        header = json.loads(file["header"].tobytes())
        if header["format"] != FORMAT_VERSION:
            raise ValueError(f"unknown format {header['format']}")
        scalars = header["scalars"]
        return {name: scalars[name] if name in scalars else file[f"array.{name}"] for name in header["names"]}


def decode_if_whole(data: bytes) -> Record | None:
    """None for bytes that are cut short, changed, or not a record at all."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return None if archive.testzip() else decode(data)
    except Exception:  # damage shows up as any of a dozen types, from zipfile, zlib, numpy and json
        return None


def _python_scalar(value: object) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"A task's result holds arrays, numbers and strings, not a {type(value).__name__}.")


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
