"""The paper's two descriptions of a tree's shape (section 3), each a scenarios-by-dates matrix counted from 1."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from frc.errors import InputError
from frc.trees.draws import branch
from frc.trees.tree import Stage, Tree, ancestors
from simulators.protocol import Indices, Simulator


def nodal_partition(tree: Tree) -> Indices:
    """M: the number of the node that each scenario passes through, numbered stage by stage."""
    first_numbers = np.cumsum([1] + [stage.size for stage in tree.stages[:-1]])
    return np.column_stack(ancestors(tree.stages)) + first_numbers


def scenario_partition(tree: Tree) -> Indices:
    """L of (16): the lowest-numbered scenario that shares each scenario's history up to the date."""
    return np.column_stack([np.searchsorted(nodes, nodes) + 1 for nodes in ancestors(tree.stages)])


def tree_from_partition(
    matrix: ArrayLike, simulator: Simulator, years: Sequence[float], rng: np.random.Generator
) -> Tree:
    """Draw a tree with the shape of either matrix. Equal entries in a column mean a shared node."""
    labels = np.asarray(matrix)
    if labels.ndim != 2 or labels.shape[1] != len(years) + 1 or not len(labels):
        raise InputError(f"A partition matrix needs a row for each scenario and {len(years) + 1} columns.")
    if len(np.unique(labels[:, 0])) != 1:
        raise InputError("All scenarios of a partition matrix must start at the same node.")
    stages = [Stage.root(simulator.start, len(simulator.assets))]
    node = np.zeros(len(labels), np.intp)
    for column, length in enumerate(years, start=1):
        distinct, label = np.unique(labels[:, column], return_inverse=True)
        edges, node = np.unique(np.column_stack([node, label]), axis=0, return_inverse=True)
        if len(edges) != len(distinct):
            raise InputError(f"Column {column + 1} of the partition matrix joins scenarios that had parted.")
        parent, counts = edges[:, 0], np.bincount(edges[:, 0])
        stages.append(Stage(parent, 1.0 / counts[parent], *branch(simulator, stages[-1].state, counts, length, rng)))
    return Tree(tuple(stages), tuple(years), tuple(simulator.assets))
