"""Confirming that a program is infeasible or unbounded, by its own proof or by simplex, and finding its cause.

An interior point or a cut shows either only to a tolerance, and a large optimum looks the same.
"""

import time
from bisect import bisect_left
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from frc.engines import highs
from frc.engines.checks import TOLERANCE
from frc.engines.equivalent import Equivalent
from frc.engines.program import Block, Program
from frc.engines.protocol import UnboundedError
from frc.errors import InfeasibleError
from simulators.protocol import Floats

_BEYOND_ANY_DECISION = 1e10  # in units near 1
_ROUNDING = 1e-9  # of a sum's terms
_NOISE_LEVELS = (0.0, 1e-12, 1e-9, 1e-6)  # shares of the largest dual, below which the others are tried as zero


def heed_proof_of_infeasibility(equivalent: Equivalent, duals: Floats) -> None:
    """Raises InfeasibleError if the rows, weighted by ``duals``, sum to one that no decision can meet (Farkas).

    That row is ``(A'y) . x <= y . sides``. Each column makes its left side least at a bound, or at 1e10 if it has none.
    """
    for level in _NOISE_LEVELS:
        sides = np.where(duals > 0, equivalent.row_upper, equivalent.row_lower)
        used = np.isfinite(sides) & (np.abs(duals) > level * np.abs(duals).max(initial=0.0))
        combined = equivalent.matrix.T @ np.where(used, duals, 0.0)
        bounds = np.where(combined > 0, equivalent.lower, equivalent.upper)
        least = np.where(np.isinf(bounds), np.sign(bounds) * _BEYOND_ANY_DECISION, bounds)
        terms = np.concatenate([combined * least, -duals[used] * sides[used]])
        if terms.sum() > _ROUNDING * np.abs(terms).sum():
            raise InfeasibleError("No decision obeys every constraint.")


def require_feasible(program: Program, deadline: float) -> None:
    """Raises InfeasibleError, unless a decision that passes the checks is found."""
    blocks = tuple(
        replace(block, reward=np.zeros((1, len(block.column_names))), quadratic=None, power=None)
        for block in program.blocks
    )
    highs.solve(Program(blocks), max(deadline - time.monotonic(), 0.0))


def require_optimum(program: Program, deadline: float) -> None:
    """As ``require_feasible``, and raises UnboundedError if some direction gains without meeting a limit."""
    require_feasible(program, deadline)
    directions = Program(tuple(map(_directions, program.blocks)))
    if highs.solve(directions, max(deadline - time.monotonic(), 0.0)).values[0].max() > TOLERANCE:
        raise UnboundedError


def _directions(block: Block) -> Block:
    """The moves, of up to 1 in each column, that can be repeated for ever at the same gain."""

    def cone(limits: Floats) -> Floats:
        return np.where(np.isinf(limits), limits, 0.0)

    most = np.ones(len(block.column_names)) if block.quadratic is None else 1.0 * (block.quadratic == 0)
    least = -most
    if block.power is not None:
        least[block.power.column] = 0.0
    return replace(
        block,
        constant=np.zeros(1),
        lower=np.maximum(cone(block.lower), least),
        upper=np.minimum(cone(block.upper), most),
        row_lower=cone(block.row_lower),
        row_upper=cone(block.row_upper),
        quadratic=None,
        power=None,
    )


def find_conflict(program: Program, limits: Collection[str], time_limit: float) -> tuple[int, list[str]] | None:
    """The first stage that cannot be met, and a set of the rows named in ``limits`` from which none can be spared."""

    def infeasible(stage: int, dropped: Collection[str]) -> bool:
        blocks = []
        for block in program.blocks[: stage + 1]:
            slack = np.array([np.inf if name in dropped else 0.0 for name in block.row_names])
            blocks.append(replace(block, row_lower=block.row_lower - slack, row_upper=block.row_upper + slack))
        try:
            require_feasible(Program(tuple(blocks)), time.monotonic() + time_limit)
        except InfeasibleError:
            return True
        return False

    stage = bisect_left(range(len(program.blocks)), True, key=lambda last: infeasible(last, ()))
    if stage == len(program.blocks):
        return None
    spared: list[str] = []
    for name in limits:
        if infeasible(stage, [*spared, name]):
            spared.append(name)
    return stage, [name for name in limits if name not in spared]
