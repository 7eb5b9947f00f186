"""The registry of recorders, through which a figure keeps more of each path than ``Outcomes`` does."""

from collections.abc import Callable, Sequence

from frc.policy.strategies import Trajectories
from frc.portfolio.accounts import Step
from simulators.protocol import Floats
from studies.cases.study import Study

Recording = Callable[[Trajectories], Floats]
"""What to keep of one strategy's run: an array with a row for each path."""

Recorder = Callable[[Study, Sequence[Step]], Recording | None]
"""Does the work that all strategies on these paths share. It gives None if the mandate has no use for it."""

RECORDERS: dict[str, Recorder] = {}


def recorder(function: Recorder) -> Recorder:
    """Registers it. What it keeps is in ``Outcomes.recorded``, under the function's name."""
    RECORDERS[function.__name__] = function
    return function


def recordings_for(study: Study, steps: Sequence[Step]) -> dict[str, Recording]:
    return {name: recording for name, each in RECORDERS.items() if (recording := each(study, steps))}
