"""Threads for numpy and numba work, which releases the interpreter's lock."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

_MOST_THREADS = 8  # past this the lock, held between array operations, leaves nothing to gain


def core_count() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_pool() -> Iterator[ThreadPoolExecutor]:
    """As many threads as numba would use, since a worker process is given its share of the cores that way."""
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    pool = ThreadPoolExecutor(min(max(int(setting), 1) if setting.isdecimal() else core_count(), _MOST_THREADS))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
