"""A primal-dual interior point method whose Newton system is solved by sweeps over the tree."""

import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from frc.engines.checks import checked_solution
from frc.engines.interior.iteration import Tuning, iterate
from frc.engines.interior.layout import Layout
from frc.engines.protocol import DEFAULT_TIME_LIMIT
from frc.errors import SolverError
from frc.program import Program, Solution

__all__ = ["solve"]


def solve(program: Program, time_limit: float = DEFAULT_TIME_LIMIT) -> Solution:
    threads = numba.config.NUMBA_NUM_THREADS
    with ThreadPoolExecutor(threads) as pool, np.errstate(all="ignore"):
        layout = Layout(program, pool, threads)
        converged = iterate(layout, Tuning(), program.is_linear, time.monotonic() + time_limit)
        decisions, duals = layout.answer()
    if not converged.all():
        raise SolverError("The interior engine did not converge. The problem may be infeasible; try another engine.")
    return checked_solution(program, decisions, duals, "interior")
