"""Linear algebra on one thread, so that no result depends on the number of cores."""

import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class _BlasLimit:
    """BLAS sums in an order that depends on its number of threads, which would show in the last digits.

    A fit magnifies such a difference, so whatever is fitted, feeds a fit or is kept for later runs needs the limit.
    With some libraries it belongs to the process, and is lifted only when the last thread that needs it is done.
    With others it belongs to the thread, so each thread sets it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        with self._lock:
            with _in_control() as libraries:
                limit = libraries.limit(limits=1)
            if not self._users:
                self._limit = limit
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    with _in_control():
                        self._limit.restore_original_limits()


@contextmanager
def _in_control() -> Iterator[ThreadpoolController]:
    """threadpoolctl gives OpenBLAS to the first thread that limits it, and silently ignores the others while it lives.

    So control is taken for each change, and then left free for the caller's own limits.
    """

    def release() -> None:
        for library in _controller().lib_controllers:
            if hasattr(library, "clear_controlling_thread"):  # older versions obey every thread
                library.clear_controlling_thread(force=True)

    release()
    try:
        yield _controller()
    finally:
        release()


@cache
def _controller() -> ThreadpoolController:
    importlib.import_module("scipy.linalg")  # scipy has its own BLAS, which can be limited only once it is loaded
    return ThreadpoolController().select(user_api="blas")


one_blas_thread = _BlasLimit().one_thread
