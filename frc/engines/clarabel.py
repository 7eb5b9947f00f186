"""Linear, quadratic and power objectives by Clarabel, on the deterministic equivalent."""

import time

import clarabel
import numpy as np
from scipy import sparse

from frc.engines.checks import TOLERANCE, residuals
from frc.engines.equivalent import Equivalent, deterministic_equivalent
from frc.engines.program import Program, Solution
from frc.engines.protocol import DEFAULT_TIME_LIMIT
from frc.engines.scaling import in_own_units
from frc.engines.subtrees import Answer, in_batches, refined_solution
from frc.engines.verdicts import heed_proof_of_infeasibility, require_optimum
from frc.errors import SolverError
from frc.runtime.interrupts import deferring_interrupts
from simulators.protocol import Floats, Indices

# Clarabel measures its gap over a whole forest, so a large forest would hide the error of one tree.
_NODES_PER_BATCH = 2_000
_MOST_NEWTON_STEPS = 40
_NEWTON_TOLERANCE = 1e-4  # the error left after a step is about the square of the step
# Settings to try in turn: the regularisation, and the share of the way to the boundary that a step may go.
_ATTEMPTS = ((1e-10, 0.99), (1e-8, 0.9), (1e-12, 0.8))
_Status = clarabel.SolverStatus
_NO_OPTIMUM = (
    _Status.PrimalInfeasible,
    _Status.DualInfeasible,
    _Status.AlmostPrimalInfeasible,
    _Status.AlmostDualInfeasible,
)


class _NoOptimumError(Exception):
    """Clarabel says that the problem is infeasible or unbounded. The argument is its multipliers."""


@in_own_units
def solve(program: Program, time_limit: float = DEFAULT_TIME_LIMIT) -> Solution:
    deadline = time.monotonic() + time_limit

    def solve_forest(forest: Program) -> Answer:
        return in_batches(forest, _NODES_PER_BATCH, lambda batch: _solve_batch(batch, deadline))

    return refined_solution(program, solve_forest, "clarabel")


def _solve_batch(program: Program, deadline: float) -> Answer:
    """The best answer of the attempts, which stop at the first that is well inside the checks."""
    equivalent = deterministic_equivalent(program)
    form = ConicForm(equivalent)
    best, least_error, has_optimum = None, np.inf, False
    for regularisation, step in _ATTEMPTS:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
        settings.tol_infeas_rel = 1e-14
        settings.static_regularization_constant, settings.max_step_fraction = regularisation, step
        try:
            with np.errstate(all="ignore"):
                answer = form.split(*_optimum(form, settings, deadline))
                found = residuals(program, *answer)
        except _NoOptimumError as verdict:
            if not has_optimum:
                heed_proof_of_infeasibility(equivalent, form.row_duals(*verdict.args))
                require_optimum(program, deadline)
            has_optimum = True
            continue
        error = np.nan_to_num(found.gap + found.infeasibility, nan=np.inf)
        if best is None or error < least_error:
            best, least_error = answer, error
        if error <= TOLERANCE / 10:
            break
    if best is None:
        raise SolverError("Clarabel found no optimum, though the problem has feasible decisions. Try another engine.")
    return best


def _optimum(form: "ConicForm", settings: clarabel.DefaultSettings, deadline: float) -> tuple[Floats, Floats]:
    """Cones give decisions only to the square root of their gap, so Newton steps on the power terms follow."""
    x, multipliers = _run(form.problem(), settings, deadline)
    if not len(form.powered):
        return x, multipliers
    around = np.where(x[form.powered] > 0, x[form.powered], 1.0)
    for _ in range(_MOST_NEWTON_STEPS):
        x, multipliers = _run(form.problem(around), settings, deadline)
        change = x[form.powered] / around - 1
        if not np.abs(change).max() > _NEWTON_TOLERANCE:
            break
        around = around * np.maximum(1 + change, 0.3)
    return x, multipliers


def _run(problem: tuple, settings: clarabel.DefaultSettings, deadline: float) -> tuple[Floats, Floats]:
    settings.time_limit = max(deadline - time.monotonic(), 0.0)
    solver = clarabel.DefaultSolver(*problem, settings)
    with deferring_interrupts() as is_pressed:
        solver.set_termination_callback(lambda _: is_pressed())
        result = solver.solve()
    if result.status in _NO_OPTIMUM:
        raise _NoOptimumError(np.array(result.z))
    if result.status == _Status.MaxTime:
        raise SolverError("Clarabel reached the time limit. Raise it or use a smaller tree.")
    return np.array(result.x), np.array(result.z)


class ConicForm:
    """Minimise ``x'Px / 2 + q'x`` subject to ``b - Ax`` in cones: equalities, upper limits, then lower limits."""

    def __init__(self, equivalent: Equivalent) -> None:
        self._equivalent = equivalent
        blocks, width = equivalent.program.blocks, len(equivalent.reward)
        rows = sparse.vstack([equivalent.matrix, sparse.eye_array(width)], format="csr")
        low = np.concatenate([equivalent.row_lower, equivalent.lower])
        high = np.concatenate([equivalent.row_upper, equivalent.upper])
        equal = low == high
        groups = [np.flatnonzero(mask) for mask in (equal, ~equal & (high < np.inf), ~equal & (low > -np.inf))]
        self._origin = np.concatenate(groups)
        self._sign = np.repeat([1.0, 1.0, -1.0], [len(group) for group in groups])
        self._matrix = sparse.csc_array(sparse.diags_array(self._sign) @ rows[self._origin])
        self._limits = np.where(self._sign > 0, high[self._origin], -low[self._origin])
        self._equalities = len(groups[0])
        # Regularisation is absolute, so the typical node, not the root, is given a weight near 1.
        self._scale = 1.0 / max(float(np.median(equivalent.column_probability)), 1e-5)
        self._weight = self._scale * equivalent.column_probability
        self._quadratic = np.zeros(width)
        self.powered: Indices = np.zeros(0, np.intp)
        self._aversion, self._power_weight = np.zeros(0), np.zeros(0)
        for block, start, stop in zip(blocks, equivalent.column_starts, equivalent.column_starts[1:], strict=False):
            if block.quadratic is not None:
                self._quadratic[start:stop] = np.tile(block.quadratic, block.size)
            if block.power is not None:
                columns = np.arange(start + block.power.column, stop, len(block.column_names))
                self.powered = np.append(self.powered, columns)
                self._aversion = np.append(self._aversion, np.full(block.size, block.power.risk_aversion))
                self._power_weight = np.append(self._power_weight, np.full(block.size, block.power.weight))

    def problem(self, around: Floats | None = None) -> tuple:
        """Clarabel's P, q, A, b and cones. Power terms are cones, or their second-order expansion ``around``."""
        curvature, reward = self._quadratic.copy(), self._equivalent.reward.copy()
        if around is not None:
            slope = self._power_weight * around**-self._aversion
            curvature[self.powered] += self._aversion * slope / around
            reward[self.powered] += (1 + self._aversion) * slope
        curvature, cost = self._weight * curvature, -self._weight * reward
        matrix, limits = self._matrix, self._limits
        cones = [clarabel.ZeroConeT(self._equalities), clarabel.NonnegativeConeT(len(limits) - self._equalities)]
        if around is None and len(self.powered):
            count = len(self.powered)
            rows, constants, power_cones = self._power_cones()
            matrix = sparse.vstack([sparse.hstack([matrix, sparse.csc_array((len(limits), count))]), rows], "csc")
            limits, cones = np.concatenate([limits, constants]), cones + power_cones
            exponent = np.where(self._aversion == 1, 1.0, 1 - self._aversion)
            cost = np.concatenate([cost, -self._weight[self.powered] * self._power_weight / exponent])
            curvature = np.concatenate([curvature, np.zeros(count)])
        return sparse.diags_array(curvature, format="csc"), cost, matrix, limits, cones

    def row_duals(self, multipliers: Floats) -> Floats:
        height, width = self._equivalent.matrix.shape
        return np.bincount(self._origin, self._sign * multipliers[: len(self._sign)], height + width)[:height].astype(
            float
        )

    def split(self, x: Floats, multipliers: Floats) -> Answer:
        equivalent = self._equivalent
        decisions = np.clip(x[: len(equivalent.lower)], equivalent.lower, equivalent.upper)
        conditional = self.row_duals(multipliers) / (self._scale * equivalent.row_probability)
        return list(equivalent.split_columns(decisions)), list(equivalent.split_rows(conditional))

    def _power_cones(self) -> tuple[sparse.csc_array, Floats, list]:
        """A new column t for each power term: t <= log x, t <= x^(1 - aversion) below 1, and t >= that above 1."""
        aversion, count, width = self._aversion, len(self.powered), len(self._weight)
        kinds = [aversion == 1, aversion < 1]
        first = 3 * np.arange(count)
        x_rows, t_rows = first + np.select(kinds, [2, 0], 1), first + np.select(kinds, [0, 2], 0)
        positions = np.concatenate([x_rows, t_rows]), np.concatenate([self.powered, width + np.arange(count)])
        rows = sparse.csc_array((np.full(2 * count, -1.0), positions), shape=(3 * count, width + count))
        constants = np.ones(3 * count)
        constants[positions[0]] = 0.0
        cones = [
            clarabel.ExponentialConeT() if each == 1 else clarabel.PowerConeT(1 - each if each < 1 else 1 / each)
            for each in aversion.tolist()
        ]
        return rows, constants, cones
