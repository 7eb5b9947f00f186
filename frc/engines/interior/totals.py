"""A column for the total that many rows share, which makes them sparse.

A limit on a weight, ``x_i - cap * (x_1 + ... + x_n) <= 0``, has an entry for every asset, and n of them make a node's
factorisation several times dearer. With a column ``t = x_1 + ... + x_n`` each has two. The duals do not change.
"""

from dataclasses import replace

import numpy as np

from frc.engines.program import Block, Entries, Program
from frc.engines.subtrees import Answer

_FEWEST_TERMS = 5  # in the total, and of rows that use it; with fewer, its own row and column cost what it saves


def with_totals(program: Program) -> Program | None:
    """The same program, if some stage gains a total. That is its last column, defined by its last row."""
    blocks = tuple(_with_total(block) for block in program.blocks)
    return None if all(new is old for new, old in zip(blocks, program.blocks, strict=True)) else Program(blocks)


def without_totals(program: Program, answer: Answer) -> Answer:
    """The answer to ``program``, from that to ``with_totals(program)``."""
    decisions, duals = answer
    return (
        [x[:, : len(block.column_names)] for x, block in zip(decisions, program.blocks, strict=True)],
        [y[:, : len(block.row_names)] for y, block in zip(duals, program.blocks, strict=True)],
    )


def _with_total(block: Block) -> Block:
    own, height, width = block.own, len(block.row_names), len(block.column_names)
    if len(own.values) > 1 or len(own.rows) < _FEWEST_TERMS**2:
        return block
    matrix = np.zeros((height + 1, width + 1))
    matrix[own.rows, own.columns] = own.values[0]
    long_rows = matrix[np.count_nonzero(matrix, axis=1) >= _FEWEST_TERMS]
    terms = np.flatnonzero(2 * np.count_nonzero(long_rows, axis=0) > len(long_rows))
    if len(terms) < _FEWEST_TERMS:
        return block
    # A coefficient that most of a row's terms share is their median.
    shared = np.sort(matrix[:, terms], axis=1)[:, len(terms) // 2]
    shared[2 * (matrix[:, terms] == shared[:, None]).sum(axis=1) <= len(terms)] = 0.0
    if np.count_nonzero(shared) < _FEWEST_TERMS:
        return block
    matrix[:, terms] -= shared[:, None]
    matrix[:, width] = shared
    matrix[height, terms], matrix[height, width] = 1.0, -1.0
    rows, columns = np.nonzero(matrix)
    return replace(block.with_column("total"), own=Entries(rows, columns, matrix[rows, columns][None]))
