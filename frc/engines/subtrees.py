"""Cutting subtrees out of a program, to be solved as a forest of their own."""

from dataclasses import replace

import numpy as np

from frc.program import Entries, Program
from simulators.protocol import Floats, Indices


def subtrees(program: Program, stage: int, roots: Indices, before: Floats | None) -> tuple[Program, list[Indices]]:
    """The forest below ``roots`` (ascending nodes of ``stage``), and by stage the nodes that it holds.

    ``before`` is the decisions of the whole stage before, if there is one.
    """
    top = program.blocks[stage]
    first = top.take(roots, np.full(len(roots), -1), np.ones(len(roots)))
    brought = 0.0 if before is None else first.link.times(before[top.parent[roots]], len(first.row_names))
    blocks = [
        replace(first, link=Entries.empty(), row_lower=first.row_lower - brought, row_upper=first.row_upper - brought)
    ]
    members = [roots]
    for block in program.blocks[stage + 1 :]:
        starts = np.searchsorted(block.parent, members[-1])
        counts = np.searchsorted(block.parent, members[-1], side="right") - starts
        parent = np.repeat(np.arange(len(counts)), counts)
        nodes = np.arange(len(parent)) + (starts - np.cumsum(counts) + counts)[parent]
        blocks.append(block.take(nodes, parent, block.probability[nodes]))
        members.append(nodes)
    return Program(tuple(blocks)), members


def batches(program: Program, nodes_per_batch: int) -> list[Indices]:
    """The roots of a forest, in consecutive groups of about ``nodes_per_batch`` nodes."""
    trees = program.blocks[0].size
    return np.array_split(np.arange(trees), min(-(-program.node_count // nodes_per_batch), trees))


def join(parts: list[list[Floats]]) -> list[Floats]:
    """Arrays by stage for a whole forest, from those of its ``batches``."""
    return parts[0] if len(parts) == 1 else [np.concatenate(stage) for stage in zip(*parts, strict=True)]
