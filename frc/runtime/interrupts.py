"""Making sure that Ctrl-C is heard, in a solver's own code and in compiled code."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def deferring_interrupts() -> Iterator[Callable[[], bool]]:
    """Yield a function that says whether Ctrl-C has been pressed, for the solver to call between iterations.

    Python cannot raise it inside a long call into a solver. The press takes its usual effect when the block ends, so
    no exception unwinds through the solver.
    """
    presses: list[tuple[Any, ...]] = []
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield lambda: False
        return
    signal.signal(signal.SIGINT, lambda *press: presses.append(press))
    try:
        yield lambda: bool(presses)
    finally:
        signal.signal(signal.SIGINT, usual)
        if presses:
            usual(*presses[0])


@contextmanager
def heeding_interrupts() -> Iterator[Callable[[], None]]:
    """Yield a function that raises KeyboardInterrupt if Ctrl-C has been pressed.

    Compiled code may swallow the exception (numba's compiler does) or turn it into another (SystemError, ImportError).
    """
    pressed = False
    repeats: list[threading.Timer] = []

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def check() -> None:
        if pressed:
            raise KeyboardInterrupt

    def press_again(swallowed: Any) -> None:
        if isinstance(swallowed.exc_value, KeyboardInterrupt):
            repeats.append(threading.Timer(0.1, _thread.interrupt_main))
            repeats[-1].start()
        else:
            report(swallowed)

    in_charge = threading.current_thread() is threading.main_thread()
    if not in_charge or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield check
        return
    report, sys.unraisablehook = sys.unraisablehook, press_again
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield check
        check()
    except Exception:
        check()
        raise
    finally:
        for repeat in repeats:
            repeat.cancel()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report
