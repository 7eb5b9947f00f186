"""The Python interface. What ``__all__`` lists is stable; every other module may change between releases.

Each study returns a ``Result``: what its command prints with ``--json``, with pandas tables and figures beside it.
The studies share these parameters.

- ``case``: a ``Case``, the path of a case file, or the name of a bundled case.
- ``simulator``: a market of your own, in place of the case's.
- ``constraints``: functions that are called with the Pyomo model of every trading date.
- ``out``: a folder for the report, the workbook and the result.
- ``workers``: local processes to use. Results do not depend on it.
- ``progress``: True, False, or a function of a label, the tasks done and the tasks in all. By default progress is shown
  in a terminal or a notebook.
"""

from frc.errors import InfeasibleError, InputError, PlannerError, SolverError
from simulators.protocol import Simulator
from studies.api.comparisons import frontier, seek, stress, whatif
from studies.api.markets import Calibration, backtest, calibrate, simulate
from studies.api.planning import bounds, load_policy, plan
from studies.api.results import Result
from studies.api.reviewing import review
from studies.api.trees import bias, sample, solve
from studies.cases.loading import change_case, load_case
from studies.cases.schema import Case
from studies.storage.results import load_result

__all__ = [
    "Calibration",
    "Case",
    "InfeasibleError",
    "InputError",
    "PlannerError",
    "Result",
    "Simulator",
    "SolverError",
    "backtest",
    "bias",
    "bounds",
    "calibrate",
    "change_case",
    "frontier",
    "load_case",
    "load_policy",
    "load_result",
    "plan",
    "review",
    "sample",
    "seek",
    "simulate",
    "solve",
    "stress",
    "whatif",
]
