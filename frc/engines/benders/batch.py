"""The subproblems of some nodes of one stage, side by side in one HiGHS instance that keeps its basis.

A node's subproblem has its own columns and rows, one estimate of the future for each group of its
children, and the cuts on those. Solving many at once keeps Python out of the loop over nodes.
"""

import time
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from frc.engines.equivalent import deterministic_equivalent
from frc.engines.highs import SMALLEST_COEFFICIENT, run, set_tolerance
from frc.engines.program import Block, Program
from frc.errors import SolverError
from simulators.protocol import Floats, Indices

_Status = highspy.HighsModelStatus
_TOLERANCE = 1e-9
_LOOSE_TOLERANCE = 1e-7
_BOX_GROWTH = 100.0


class OutOfTimeError(SolverError):
    pass


@dataclass(frozen=True)
class Answer:
    """Arrays run over the batch's nodes. For an infeasible node the duals and ``intercept`` prove it so."""

    decisions: Floats  # (nodes, columns)
    estimates: Floats  # (groups,)
    duals: Floats  # (nodes, rows)
    cut_duals: Floats  # (cuts,), in the order that they were added
    intercept: Floats  # the duals' bound on the node's value, were its parent's decisions all zero
    infeasible: NDArray[np.bool_]
    boxed: NDArray[np.bool_]  # held back by an artificial bound, so that its duals bound nothing


class Batch:
    def __init__(self, block: Block, group_node: Indices, group_probability: Floats, scale: float) -> None:
        """``block`` holds the nodes as roots. ``scale`` is the size of the program's largest bound."""
        data = deterministic_equivalent(Program((block,)))
        self._nodes, self._width, self._height = block.size, len(block.column_names), len(block.row_names)
        self._constant, self._scale, self._box = block.constant, scale, 0.0
        self._lower, self._upper = data.lower, data.upper
        self._row_lower, self._row_upper = data.row_lower, data.row_upper
        self._row_node = np.repeat(np.arange(block.size), self._height)
        self._column_node = np.concatenate([np.repeat(np.arange(block.size), self._width), group_node])
        self._cost = np.concatenate([data.reward, group_probability])
        self._rows = [sparse.csr_array(data.matrix)]
        self._rows[0].resize(len(data.row_lower), len(self._cost))
        self._bounds_estimate = np.zeros(len(data.row_lower), bool)
        # An estimate stays at zero until it has a cut.
        unused = np.zeros(len(group_node))
        self._highs = _load(
            self._cost,
            (np.append(data.lower, unused), np.append(data.upper, unused)),
            self._rows[0],
            (data.row_lower, data.row_upper),
        )
        self._shift = np.zeros(len(data.row_lower))  # added to the bounds of the rows, as HiGHS now has them
        self._elastic: highspy.Highs | None = None
        self._elastic_rows = np.zeros(0, np.intp)
        self.cut_ids = np.zeros(0, np.intp)

    def add_cuts(self, ids: Indices, nodes: Indices, groups: Indices, slopes: Floats, intercepts: Floats) -> None:
        """``estimate[group] <= intercept + slope . x[node]``, with 0 for the estimate where the group is -1."""
        cut, column = np.nonzero(slopes)
        bounding = np.flatnonzero(groups >= 0)
        estimates = len(self._lower) + groups[bounding]
        rows = sparse.csr_array(
            (
                np.append(-slopes[cut, column], np.ones(len(bounding))),
                (np.append(cut, bounding), np.append(nodes[cut] * self._width + column, estimates)),
            ),
            shape=(len(ids), len(self._cost)),
        )
        open_below = np.full(len(ids), -np.inf)
        self._highs.addRows(len(ids), open_below, intercepts, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        free = np.full(len(estimates), np.inf)
        self._highs.changeColsBounds(len(estimates), estimates.astype(np.int32), -free, free)
        self._rows.append(rows)
        self._row_lower, self._row_upper = (
            np.append(self._row_lower, open_below),
            np.append(self._row_upper, intercepts),
        )
        self._row_node, self.cut_ids = np.append(self._row_node, nodes), np.append(self.cut_ids, ids)
        self._bounds_estimate = np.append(self._bounds_estimate, groups >= 0)
        self._shift = np.append(self._shift, np.zeros(len(ids)))
        if len(bounding) < len(ids):
            self._elastic = None

    def widen_box(self, at_least: float = 0.0) -> float:
        """Bound every open column, since a subproblem can be unbounded until its cuts arrive. Returns the bound."""
        self._box = max(_BOX_GROWTH * (self._box or self._scale), at_least)
        self._set_column_bounds(self._box)
        return self._box

    def solve(self, brought: Floats, deadline: float) -> Answer:
        """``brought`` (nodes, rows) is what the parents' decisions add to each row."""
        shift = np.append(-brought.ravel(), np.zeros(len(self.cut_ids)))
        status = self._run_shifted(shift, deadline)
        if status == _Status.kUnbounded and not self._box:
            self.widen_box()
            status = _run(self._highs, deadline)
        infeasible = np.zeros(self._nodes, bool)
        if status != _Status.kOptimal:
            # One infeasible node would stop them all, so each is given just the slack that it lacks.
            slack, proof, largest = self._least_slack(shift, deadline)
            lacking = self._by_node(np.abs(slack))
            infeasible = lacking > _TOLERANCE * (10 + self._by_node(np.abs(proof * shift)))
            proof_intercept = -lacking - self._by_node(proof * shift)
            shift = shift + slack
            if 0 < self._box < 2 * largest:
                self.widen_box(2 * largest)
            self._insist(self._run_shifted(shift, deadline), largest, deadline)

        found = self._highs.getSolution()
        x, duals = np.array(found.col_value), np.array(found.row_dual)
        values = self._constant + np.bincount(self._column_node, self._cost * x, self._nodes)
        intercept = values - self._by_node(duals * shift)
        if infeasible.any():
            duals = np.where(infeasible[self._row_node], proof, duals)
            intercept = np.where(infeasible, proof_intercept, intercept)
        own_columns, own_rows = len(self._lower), self._nodes * self._height
        boxed = np.zeros(self._nodes, bool)
        if self._box:
            price = np.array(found.col_dual)[:own_columns]
            pressing = (np.abs(price) > _TOLERANCE) & np.isinf(np.where(price > 0, self._upper, self._lower))
            boxed = (pressing & (np.abs(x[:own_columns]) >= self._box)).reshape(self._nodes, -1).any(axis=1)
        return Answer(
            x[:own_columns].reshape(self._nodes, self._width),
            x[own_columns:],
            duals[:own_rows].reshape(self._nodes, self._height),
            duals[own_rows:],
            intercept,
            infeasible,
            boxed & ~infeasible,
        )

    def _set_column_bounds(self, box: float) -> None:
        lower = np.where(np.isinf(self._lower), -box, self._lower)
        upper = np.where(np.isinf(self._upper), box, self._upper)
        self._highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)

    def _run_shifted(self, shift: Floats, deadline: float) -> highspy.HighsModelStatus:
        moved = np.flatnonzero(shift != self._shift)
        _set_row_bounds(
            self._highs, moved, self._row_lower[moved] + shift[moved], self._row_upper[moved] + shift[moved]
        )
        self._shift = shift
        return _run(self._highs, deadline)

    def _insist(self, status: highspy.HighsModelStatus, largest: float, deadline: float) -> None:
        """The rows can be met now, so anything but an optimum is a missing box or numerical trouble."""
        if status != _Status.kOptimal and not self._box:
            self.widen_box(2 * largest)
            status = _run(self._highs, deadline)
        if status != _Status.kOptimal:
            _require_optimal(self._highs, deadline)

    def _least_slack(self, shift: Floats, deadline: float) -> tuple[Floats, Floats, float]:
        """The least moves of the rows' bounds that make every node feasible, their duals, and the largest decision."""
        columns = len(self._lower)
        if self._elastic is None:
            self._elastic_rows = np.flatnonzero(~self._bounds_estimate)
            count = len(self._elastic_rows)
            matrix, unit = sparse.vstack(self._rows, "csr")[self._elastic_rows][:, :columns], sparse.eye_array(count)
            self._elastic = _load(
                np.append(np.zeros(columns), -np.ones(2 * count)),
                (np.append(self._lower, np.zeros(2 * count)), np.append(self._upper, np.full(2 * count, np.inf))),
                sparse.hstack([matrix, -unit, unit], "csr"),
                (np.zeros(count), np.zeros(count)),
            )
        rows = self._elastic_rows
        lower, upper = (self._row_lower + shift)[rows], (self._row_upper + shift)[rows]
        _set_row_bounds(self._elastic, np.arange(len(rows)), lower, upper)
        if _run(self._elastic, deadline) != _Status.kOptimal:
            _require_optimal(self._elastic, deadline)
        found = self._elastic.getSolution()
        x, over, under = np.split(np.array(found.col_value), [columns, columns + len(rows)])
        slack, proof = np.zeros(len(shift)), np.zeros(len(shift))
        slack[rows], proof[rows] = over - under, found.row_dual
        return slack, proof, float(np.abs(x).max(initial=0.0))

    def _by_node(self, row_values: Floats) -> Floats:
        return np.bincount(self._row_node, row_values, self._nodes).astype(float)


def _load(
    cost: Floats, bounds: tuple[Floats, Floats], matrix: sparse.csr_array, row_bounds: tuple[Floats, Floats]
) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")  # it would lose the basis, and blur infeasible with unbounded
    highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # steepest edge is rebuilt after every new cut
    set_tolerance(highs, _TOLERANCE)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.addVars(len(cost), *bounds)
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    status = highs.addRows(matrix.shape[0], *row_bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the numbers of a Benders subproblem. Rescale the problem.")
    return highs


def _set_row_bounds(highs: highspy.Highs, rows: Indices, lower: Floats, upper: Floats) -> None:
    if hasattr(highs, "changeRowsBounds"):
        highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper)
        return
    for row in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):  # older versions of highspy
        highs.changeRowBounds(*row)


def _run(highs: highspy.Highs, deadline: float) -> highspy.HighsModelStatus:
    if (left := deadline - time.monotonic()) > 0:
        highs.setOptionValue("time_limit", highs.getRunTime() + left)  # its clock runs on from solve to solve
        run(highs)
    if left <= 0 or highs.getModelStatus() == _Status.kTimeLimit:
        raise OutOfTimeError
    return highs.getModelStatus()


def _require_optimal(highs: highspy.Highs, deadline: float) -> None:
    """Start again from nothing, first with the usual tolerance and then with a looser one."""
    for tolerance in (_TOLERANCE, _LOOSE_TOLERANCE):
        highs.clearSolver()
        set_tolerance(highs, tolerance)
        status = _run(highs, deadline)
        set_tolerance(highs, _TOLERANCE)
        if status == _Status.kOptimal:
            return
    raise SolverError(
        f"A Benders subproblem stopped with status '{highs.modelStatusToString(status)}'. Try another engine."
    )
