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

    The limit belongs to the process, so it is lifted only when the last thread that needs it is done.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.restore_original_limits()


@cache
def _controller() -> ThreadpoolController:
    importlib.import_module("scipy.linalg")  # scipy has its own BLAS, which can be limited only once it is loaded
    return ThreadpoolController()


one_blas_thread = _BlasLimit().one_thread
