"""Cutting subtrees out of a program, to be solved as a forest of their own: in batches, or again for accuracy."""

from collections.abc import Callable, Sequence

import numpy as np

from frc.engines.checks import TOLERANCE, checked_solution, residuals
from frc.engines.program import Program, Solution
from frc.errors import InfeasibleError, SolverError
from simulators.protocol import Floats, Indices

Answer = tuple[list[Floats], list[Floats]]  # decisions and duals, by stage


def subtrees(program: Program, stage: int, roots: Indices, before: Floats | None) -> tuple[Program, list[Indices]]:
    """The forest below ``roots`` (ascending nodes of ``stage``), and by stage the nodes that it holds.

    ``before`` is the decisions of the whole stage before, if there is one.
    """
    blocks, members = [program.blocks[stage].as_roots(roots, before)], [roots]
    for block in program.blocks[stage + 1 :]:
        starts = np.searchsorted(block.parent, members[-1])
        counts = np.searchsorted(block.parent, members[-1], side="right") - starts
        parent = np.repeat(np.arange(len(counts)), counts)
        nodes = np.arange(len(parent)) + (starts - np.cumsum(counts) + counts)[parent]
        blocks.append(block.take(nodes, parent, block.probability[nodes]))
        members.append(nodes)
    return Program(tuple(blocks)), members


def in_batches(program: Program, nodes_per_batch: int, solve: Callable[[Program], Answer]) -> Answer:
    """Solve a forest a few trees at a time."""
    trees = program.blocks[0].size
    count = min(-(-program.node_count // nodes_per_batch), trees)
    if count == 1:
        return solve(program)
    answers = [solve(subtrees(program, 0, roots, None)[0]) for roots in np.array_split(np.arange(trees), count)]
    return join([decisions for decisions, _ in answers]), join([duals for _, duals in answers])


def join(parts: list[list[Floats]]) -> list[Floats]:
    """Arrays by stage for a whole forest, from those of consecutive groups of its trees."""
    return parts[0] if len(parts) == 1 else [np.concatenate(stage) for stage in zip(*parts, strict=True)]


def overwrite(answer: Answer, members: Sequence[Indices], part: Answer) -> None:
    """Put the answer to some ``subtrees`` into that of the whole program."""
    for whole, arrays in zip(answer, part, strict=True):
        for target, nodes, array in zip(whole[-len(members) :], members, arrays, strict=True):
            target[nodes] = array


def refined_solution(program: Program, solve: Callable[[Program], Answer], engine: str) -> Solution:
    """Solve, then solve again each subtree that fails the checks on its own, given the decisions above it.

    A general solver neglects unlikely nodes, because they hardly move its objective.
    """
    first = solve(program)
    found = residuals(program, *first)
    if not found.pass_checks or max(gaps.max() for gaps in found.node_gaps) <= TOLERANCE:
        return checked_solution(program, *first, engine)
    decisions, duals = ([array.copy() for array in arrays] for arrays in first)
    try:
        for stage in range(1, len(program.blocks)):
            neglected = np.flatnonzero(found.node_gaps[stage] > TOLERANCE)
            if len(neglected):
                forest, members = subtrees(program, stage, neglected, decisions[stage - 1])
                overwrite((decisions, duals), members, solve(forest))
                found = residuals(program, decisions, duals)
    except (InfeasibleError, SolverError):
        pass
    else:
        # At a kink a subtree has many duals, and those that it finds alone may not suit its parent.
        for prices in (duals, first[1]):
            if residuals(program, decisions, prices).pass_checks:
                return checked_solution(program, decisions, prices, engine)
    return checked_solution(program, *first, engine, "Values at some very unlikely nodes are approximate.")
