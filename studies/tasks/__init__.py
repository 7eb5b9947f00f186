"""Running independent tasks here, in local processes or on a Dask cluster, and resuming them after a stop."""

from studies.tasks.execution import Record
from studies.tasks.runner import Progress, Runner

__all__ = ["Progress", "Record", "Runner"]
