"""Telling the user when numba has to compile, which happens once for each installation."""

import logging
from typing import Any

from numba.core import event

_LOG = logging.getLogger("frc")


class _Announcer(event.Listener):
    """numba raises its compile event only after it has missed its cache."""

    def __init__(self) -> None:
        self.pending: dict[Any, str] = {}

    def on_start(self, started: event.Event) -> None:
        what = self.pending.get(started.data["dispatcher"])
        if what is not None:
            self.pending = {kernel: name for kernel, name in self.pending.items() if name != what}
            _LOG.warning("Compiling %s for this machine. Later runs skip this step.", what)

    def on_end(self, ended: event.Event) -> None:
        pass


_ANNOUNCER = _Announcer()
event.register("numba:compile", _ANNOUNCER)


def announce_compilation(what: str, *kernels: Any) -> None:
    """Log one line, naming ``what``, if and when any of these cached numba functions is compiled."""
    _ANNOUNCER.pending.update(dict.fromkeys(kernels, what))
