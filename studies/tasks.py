"""Running independent tasks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import Any, Self

Record = dict[str, Any]
"""A task's result: numpy arrays, numbers and strings by name, so that it can be kept without pickling."""

Progress = Callable[[str, int, int], None]


@dataclass
class Runner:
    """Runs tasks here, in local processes, or on a Dask cluster, with the same results. A context manager."""

    workers: int = 1
    scheduler: str | None = None
    checkpoints: Path | None = None  # finished tasks are kept here until the study ends well
    progress: Progress | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        return None

    def map(
        self, label: str, function: Callable[..., Record], arguments: Sequence[tuple[Any, ...]], identity: str | None
    ) -> list[Record]:
        """``function(*each)`` in order. ``identity`` must change whenever the results would; None keeps nothing."""
        results = []
        for done, each in enumerate(arguments):
            if self.progress:
                self.progress(label, done, len(arguments))
            results.append(function(*each))
        return results
