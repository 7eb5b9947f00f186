"""How every study is run, whether from the command line, from Python or from the page."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from studies.storage.publishing import check_folder, publish
from studies.tasks import Runner


class Findings(NamedTuple):
    result: xr.Dataset  # what ``result.nc`` holds, and all that a report may read
    summary: dict[str, Any]  # what ``--json`` prints


Work = Callable[[Runner], Findings]
"""A study with its inputs given, which lacks only somewhere to run its tasks."""


def carry_out(kind: str, work: Work, running: AbstractContextManager[Runner], out: str | Path | None) -> Findings:
    """Do the work, and write its files if there is a folder. The summary gains the key ``files``."""
    if out is not None:
        check_folder(Path(out), kind)
    with running as runner:
        result, summary = work(runner)
        # The runner keeps its finished tasks until the block ends well, so a full disk loses no work.
        written = [] if out is None else publish(result, Path(out))
    return Findings(result, summary | {"files": list(map(str, written))})
