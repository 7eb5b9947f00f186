"""Linear programs by HiGHS, on the deterministic equivalent."""

import time
from typing import Any

import highspy
import numpy as np

from frc.engines.equivalent import Equivalent, deterministic_equivalent
from frc.engines.program import Program, Solution
from frc.engines.protocol import DEFAULT_TIME_LIMIT, UnboundedError
from frc.engines.scaling import in_own_units
from frc.engines.subtrees import Answer, refined_solution
from frc.errors import InfeasibleError, InputError, SolverError
from frc.runtime.interrupts import deferring_interrupts

SMALLEST_COEFFICIENT = 1e-12  # HiGHS drops those up to this, and can be set no lower
_FEWEST_ROWS_TO_WATCH = 3_000  # a smaller solve ends before anyone would press Ctrl-C twice
# Tolerances are absolute, so rewards are scaled up until unlikely nodes count too, but not past this.
_LARGEST_SCALED_REWARD = 1e6
_Status = highspy.HighsModelStatus


@in_own_units
def solve(program: Program, time_limit: float = DEFAULT_TIME_LIMIT) -> Solution:
    if not program.is_linear:
        raise InputError("The highs engine solves linear objectives only. Use auto, interior or clarabel.")
    deadline = time.monotonic() + time_limit
    return refined_solution(program, lambda forest: _solve_forest(forest, deadline, time_limit), "highs")


def _solve_forest(program: Program, deadline: float, time_limit: float) -> Answer:
    equivalent = deterministic_equivalent(program)
    largest_reward = np.abs(equivalent.reward * equivalent.column_probability).max(initial=0.0) or 1.0
    scale = max(min(1.0 / equivalent.column_probability.min(), _LARGEST_SCALED_REWARD / largest_reward), 1.0)
    highs = load(equivalent, scale)
    highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.0))
    set_tolerance(highs, 1e-9)
    run(highs)
    if highs.getModelStatus() not in (_Status.kOptimal, _Status.kTimeLimit):
        # Presolve and tight tolerances can both misjudge a problem with a single feasible point.
        highs.clearSolver()
        highs.setOptionValue("presolve", "off")
        set_tolerance(highs, 1e-7)
        run(highs)
    _require_optimal(highs, time_limit, dropped=equivalent.matrix.nnz - highs.getNumNz())
    answer = highs.getSolution()
    duals = np.array(answer.row_dual) / (scale * equivalent.row_probability)
    decisions = equivalent.split_columns(np.array(answer.col_value))
    return list(decisions), list(equivalent.split_rows(duals))


def load(equivalent: Equivalent, scale: float = 1.0) -> highspy.Highs:
    """A silent HiGHS instance that holds the problem, maximising ``scale`` times its linear rewards."""
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = equivalent.matrix.shape
    model.sense_ = highspy.ObjSense.kMaximize
    model.col_cost_ = scale * equivalent.column_probability * equivalent.reward
    model.col_lower_, model.col_upper_ = equivalent.lower, equivalent.upper
    model.row_lower_, model.row_upper_ = equivalent.row_lower, equivalent.row_upper
    model.a_matrix_.format_ = highspy.MatrixFormat.kColwise
    model.a_matrix_.start_ = equivalent.matrix.indptr
    model.a_matrix_.index_ = equivalent.matrix.indices
    model.a_matrix_.value_ = equivalent.matrix.data
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
    # A warning means dropped coefficients, which the checks see, or crossed bounds, which the solve reports.
    if highs.passModel(model) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the problem: some of its numbers are too large beside the rest. Rescale it.")
    return highs


def set_tolerance(highs: highspy.Highs, tolerance: float) -> None:
    highs.setOptionValue("primal_feasibility_tolerance", tolerance)
    highs.setOptionValue("dual_feasibility_tolerance", tolerance)


def run(highs: highspy.Highs) -> None:
    """``highs.run()``, but Ctrl-C stops it."""
    if highs.getNumRow() < _FEWEST_ROWS_TO_WATCH:
        highs.run()
        return
    with deferring_interrupts() as is_pressed:

        def check(kind: Any, message: str, report: Any, reply: Any, data: Any) -> None:
            reply.user_interrupt = is_pressed()

        each_iteration = highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt
        highs.setCallback(check, None)
        highs.startCallback(each_iteration)
        try:
            highs.run()
        finally:
            highs.stopCallback(each_iteration)


def _require_optimal(highs: highspy.Highs, time_limit: float, dropped: int) -> None:
    status = highs.getModelStatus()
    if dropped and status in (_Status.kInfeasible, _Status.kUnbounded):
        raise SolverError(
            f"HiGHS found no optimum, but it ignored {dropped:,} of the coefficients as too small beside the rest "
            f"({SMALLEST_COEFFICIENT:g} or less after scaling). Remove them or rescale the problem."
        )
    if status == _Status.kInfeasible:
        raise InfeasibleError("No decision obeys every constraint.")
    if status == _Status.kUnbounded:
        raise UnboundedError
    if status == _Status.kTimeLimit:
        raise SolverError(f"HiGHS reached the time limit of {time_limit:g} s. Raise it or use a smaller tree.")
    if status != _Status.kOptimal:
        raise SolverError(f"HiGHS stopped with status '{highs.modelStatusToString(status)}'. Try another engine.")
