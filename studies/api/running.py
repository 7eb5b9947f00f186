"""What every study does before its work: find its case, and show progress."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from frc.errors import InputError
from studies.cases.loading import load_case
from studies.cases.schema import Case
from studies.tasks import Runner
from studies.tasks.runner import Progress

CaseLike = Case | str | Path
Folder = str | Path | None
ShowProgress = bool | Progress | None

_LINE = 70  # characters, so that each state of the progress line covers the last


def case_of(case: CaseLike) -> Case:
    if isinstance(case, str | Path):
        return load_case(case)
    if not isinstance(case, Case):
        raise InputError(
            f"The case is a {type(case).__name__}. Give a path, a name, or a Case: change_case(Case(), {{...}})."
        )
    return case


@contextmanager
def running(workers: int, progress: ShowProgress) -> Iterator[Runner]:
    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    is_drawn, started = progress is True or (progress is None and is_watched), time.monotonic()

    def draw(label: str, done: int, total: int) -> None:
        line = f"{label}: {done} of {total}, after {time.monotonic() - started:.0f} s"
        print(f"\r{line:<{_LINE}}", end="", file=sys.stderr, flush=True)

    try:
        with Runner(workers, progress=progress if callable(progress) else draw if is_drawn else None) as runner:
            yield runner
    finally:
        if is_drawn:
            print(f"\r{'':<{_LINE}}\r", end="", file=sys.stderr, flush=True)
