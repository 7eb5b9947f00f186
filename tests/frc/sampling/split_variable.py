"""The paper's split-variable form (19) to (23), as a check on the multipliers that the engines give.

Every decision gets one copy for each future that it might see, and constraints then force the copies to agree.
With ``ahead`` = 1 there is a copy for each child, which is (23). With None there is one for each scenario,
which is (19) and (20). The sampler never needs this form: ``SolvedProgram.multipliers`` reads the same
multipliers off the compact problem.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from frc.engines.equivalent import deterministic_equivalent
from frc.engines.program import Block, Entries, Program
from frc.engines.protocol import Engine
from frc.errors import InputError
from frc.trees.tree import ancestors
from simulators.protocol import Floats, Indices


@dataclass(frozen=True)
class SplitSolution:
    value: float
    multipliers: list[Floats]  # by step, (copies, columns), per unit of the copy's probability


def solve_split(program: Program, engine: Engine, ahead: int | None = 1) -> SplitSolution:
    """Solve the split form as one problem, and read the duals of its nonanticipativity constraints.

    The copies repeat their node's constraints, so these duals are one choice among many.
    """
    if any(block.power for block in program.blocks):
        raise InputError("The split-variable form is built for linear and quadratic objectives only.")
    copies, owners, reach = _split(program, ahead)
    relaxed = deterministic_equivalent(copies)
    widths = [len(block.column_names) for block in program.blocks]
    # Nothing is left to foresee at the horizon, so its columns need no such constraint.
    agreed = sparse.block_diag(
        [
            sparse.kron(sparse.eye_array(block.size, format="csr")[owner], sparse.eye_array(width))
            for block, owner, width in zip(program.blocks[:-1], owners, widths, strict=False)
        ]
    )
    ties, shared = agreed.shape
    own_rows, copy_columns = relaxed.matrix.shape
    matrix = sparse.block_array([[relaxed.matrix, None], [sparse.eye_array(ties, copy_columns), -agreed]]).tocoo()
    matrix.eliminate_zeros()

    def padded(values: Floats, count: int, fill: float = 0.0) -> Floats:
        return np.append(values, np.full(count, fill))[None]

    weight = np.concatenate([np.repeat(p, width) for p, width in zip(reach, widths, strict=True)])
    curvature = np.concatenate(
        [
            np.tile(np.zeros(width) if block.quadratic is None else block.quadratic, block.size)
            for block, width in zip(copies.blocks, widths, strict=True)
        ]
    )
    whole = Block(
        parent=np.array([-1]),
        probability=np.ones(1),
        reward=padded(weight * relaxed.reward, shared),
        constant=np.array([sum((p * block.constant).sum() for p, block in zip(reach, copies.blocks, strict=True))]),
        lower=padded(relaxed.lower, shared, -np.inf),
        upper=padded(relaxed.upper, shared, np.inf),
        own=Entries(matrix.row.astype(np.intp), matrix.col.astype(np.intp), matrix.data[None]),
        link=Entries.empty(),
        row_lower=padded(relaxed.row_lower, ties),
        row_upper=padded(relaxed.row_upper, ties),
        column_names=tuple(f"x[{index}]" for index in range(matrix.shape[1])),
        row_names=tuple(f"row[{index}]" for index in range(matrix.shape[0])),
        quadratic=None if program.is_linear else padded(weight * curvature, shared)[0],
    )
    solution = engine(Program((whole,)))
    duals = padded(solution.duals[0][0, own_rows:], copy_columns - ties)[0] / weight
    return SplitSolution(float(solution.values[0][0]), list(relaxed.split_columns(duals)[:-1]))


def priced_foresight(program: Program, multipliers: Sequence[Floats], engine: Engine, ahead: int | None = 1) -> float:
    """The value when the copies may differ, but pay ``multipliers`` (by step, one row for each copy) for it.

    Any multipliers with conditional mean zero give an upper bound. It is the optimum exactly when they are right.
    """
    copies, _, reach = _split(program, ahead)
    charged = [
        replace(block, reward=block.reward - price)
        for block, price in zip(copies.blocks[:-1], multipliers, strict=True)
    ]
    return float(reach[0] @ engine(Program((*charged, copies.blocks[-1]))).values[0])


def by_scenario(program: Program, multipliers: Sequence[Floats]) -> list[Floats]:
    """Multipliers of (23) as multipliers of (20): each scenario pays those of the children that it passes through."""
    return [multiplier[nodes] for multiplier, nodes in zip(multipliers, ancestors(program.blocks)[1:], strict=True)]


def _split(program: Program, ahead: int | None) -> tuple[Program, list[Indices], list[Floats]]:
    """The forest of copies and, by stage, the node that each copy stands for and the copy's probability."""
    blocks, last = program.blocks, len(program.blocks) - 1
    seen = [last if ahead is None else min(stage + ahead, last) for stage in range(last + 1)]
    owners = [ancestors(blocks[: known + 1])[stage] for stage, known in enumerate(seen)]
    copies = []
    for stage, (known, owner) in enumerate(zip(seen, owners, strict=True)):
        parent, probability = blocks[known].parent, blocks[known].probability
        if stage == 0 or known == seen[stage - 1]:
            parent, probability = np.arange(len(owner)) if stage else np.full(len(owner), -1), np.ones(len(owner))
        copies.append(blocks[stage].take(owner, parent, probability))
    reach = program.path_probabilities()
    return Program(tuple(copies)), owners, [reach[known] for known in seen]
