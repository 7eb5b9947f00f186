"""Drawing a report's page in a second process, which loads matplotlib while the study is still running.

Threads would gain nothing: importing, drawing and writing netCDF all hold the interpreter's lock.
"""

import gc
import importlib
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from frc.runtime.threads import core_count

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class PageProcess:
    """If the process is missing or fails there is no page, and the caller draws it and meets any error itself."""

    process: subprocess.Popen[bytes] | None = None

    def begin(self, result: "xr.Dataset") -> None:
        if self.process and self.process.stdin:
            with suppress(OSError), self.process.stdin as pipe:
                pickle.dump(result, pipe)

    def page(self) -> str | None:
        if not (self.process and self.process.stdout):
            return None
        html = self.process.stdout.read()
        return html.decode() if self.process.wait() == 0 else None


@contextmanager
def page_process(kind: str) -> Iterator[PageProcess]:
    """For a result of this kind. None is started where it would save no time."""
    process = None
    if core_count() > 1 and "matplotlib" not in sys.modules:
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, kind],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            )
    try:
        yield PageProcess(process)
    finally:
        if process:
            with suppress(OSError), process:
                process.kill()


def _serve(kind: str) -> None:
    """If the study's process dies, the pipe closes and this one ends too."""
    gc.disable()  # it draws one page and ends
    output, sys.stdout = sys.stdout.buffer, sys.stderr
    renderer = importlib.import_module(f"reports.{kind}")
    importlib.import_module("reports.page").load_templates(kind)
    output.write(renderer.render_html(pickle.load(sys.stdin.buffer)).encode())
    output.flush()
    os._exit(0)  # unloading the libraries would keep the command waiting


if __name__ == "__main__":
    _serve(sys.argv[1])
