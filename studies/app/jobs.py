"""The page's long work. It runs beside the page, so that typing in the form does not start it again."""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from simulators.blas import one_blas_thread
from simulators.errors import PlannerError
from studies.tasks import Runner

_ONE_AT_A_TIME = threading.Lock()
_SECONDS_TO_RECONNECT = 150  # Streamlit forgets a dropped tab after 120


class _TabDroppedError(PlannerError):
    pass


class Job:
    """``work(runner)`` in a thread. ``request`` says what was asked, so that the page can tell when it is stale.

    It gives way while its browser tab is dropped, as by a reload, and starts again if that tab comes back.
    """

    def __init__(self, request: Any, work: Callable[[Runner], Any]) -> None:
        self.request = request
        self.started = time.monotonic()
        self.progress = ("Starting", 0, 1)
        self.abandoned = False
        self.finished = threading.Event()
        self._outcome: Any = None
        self._tab_is_open = _watch_tab()
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    def result(self) -> Any:
        self.finished.wait()
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome

    def _run(self, work: Callable[[Runner], Any]) -> None:
        try:
            while True:
                try:
                    with _ONE_AT_A_TIME, one_blas_thread(), Runner(progress=self._report) as runner:
                        self._report(*self.progress)
                        self._outcome = work(runner)
                    break
                except _TabDroppedError:
                    if not self._tab_comes_back():
                        raise
        except Exception as error:
            self._outcome = error
        finally:
            self.finished.set()

    def _report(self, label: str, done: int, total: int) -> None:
        if self.abandoned:
            raise PlannerError("The run was stopped.")
        if not self._tab_is_open():
            raise _TabDroppedError("The run was stopped, because its browser tab was closed.")
        self.progress = (label, done, total)

    def _tab_comes_back(self) -> bool:
        deadline = time.monotonic() + _SECONDS_TO_RECONNECT
        while not self._tab_is_open() and time.monotonic() < deadline:
            time.sleep(0.2)
        return self._tab_is_open()


def _watch_tab() -> Callable[[], bool]:
    """Whether the browser tab that is being drawn now is still connected. Any thread may ask."""
    context = get_script_run_ctx(suppress_warning=True)
    if context is None or not runtime.exists():
        return lambda: True
    return partial(runtime.get_instance().is_active_session, context.session_id)
