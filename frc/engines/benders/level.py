"""One stage of the decomposition: its nodes' latest answers, and the cuts that they send up."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from frc.engines.benders.batch import Batch
from frc.engines.program import Block
from simulators.protocol import Floats, Indices

_BATCH_SIZE = 3_000  # columns and rows
_MOST_GROUPS = 32  # at one node. More children than this share estimates, which keeps the node's problem small
_CUT_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Evidence:
    """The dual solutions behind one round of cuts, by node that gave one."""

    nodes: Indices
    cuts: Indices  # in the stage before
    weights: Floats  # of this dual solution, per unit of the cut's multiplier
    duals: Floats  # (nodes, rows)
    cut_duals: sparse.csr_array  # (nodes, the cuts that this stage then had)


class Level:
    def __init__(self, block: Block, children: Block | None, scale: float) -> None:
        self.block = block
        width, height = len(block.column_names), len(block.row_names)
        self._child_group = np.zeros(0, np.intp) if children is None else _groups(children.parent)
        firsts = np.flatnonzero(np.diff(self._child_group, prepend=-1))
        self._group_node = firsts if children is None else children.parent[firsts]
        self._group_probability = np.zeros(0) if children is None else np.add.reduceat(children.probability, firsts)
        self._edges = np.append(np.arange(0, block.size, max(_BATCH_SIZE // (width + height), 1)), block.size)
        self._group_edges = np.searchsorted(self._group_node, self._edges)
        self._batches = []
        for (first, end), groups in zip(
            pairwise(self._edges), map(slice, self._group_edges, self._group_edges[1:]), strict=True
        ):
            roots = block.as_roots(np.arange(first, end))
            self._batches.append(Batch(roots, self._group_node[groups] - first, self._group_probability[groups], scale))

        self.decisions, self.duals = np.zeros((block.size, width)), np.zeros((block.size, height))
        self.estimates, self.intercept = np.zeros(len(firsts)), np.zeros(block.size)
        self.infeasible, self.boxed = np.zeros(block.size, bool), np.zeros(block.size, bool)
        self.cut_duals, self.evidence = np.zeros(0), list[Evidence]()
        self._cut_node, self._has_cut = np.zeros(0, np.intp), np.zeros(len(firsts), bool)
        self._brought = np.zeros((block.size, height))
        self._stale = np.ones(len(self._batches), bool)

    @property
    def bounds_value(self) -> np.ndarray:
        """By node, whether its latest answer is an upper bound on its true value."""
        waiting = np.bincount(self._group_node[~self._has_cut], minlength=self.block.size) > 0
        return ~(waiting | self.boxed | self.infeasible)

    def solve(self, before: Floats | None, deadline: float) -> None:
        """Only batches with new cuts or new decisions above them are solved again."""
        block = self.block
        if before is not None:
            brought = block.link.times(before[block.parent], len(block.row_names))
            self._stale |= np.logical_or.reduceat((brought != self._brought).any(axis=1), self._edges[:-1])
            self._brought = brought
        for index in np.flatnonzero(self._stale):
            batch, nodes = self._batches[index], slice(*self._edges[index : index + 2])
            answer = batch.solve(self._brought[nodes], deadline)
            self.decisions[nodes], self.duals[nodes] = answer.decisions, answer.duals
            self.intercept[nodes], self.infeasible[nodes] = answer.intercept, answer.infeasible
            self.boxed[nodes], self.cut_duals[batch.cut_ids] = answer.boxed, answer.cut_duals
            self.estimates[slice(*self._group_edges[index : index + 2])] = answer.estimates
        self._stale[:] = False

    def widen_boxes(self) -> float:
        """Give more room to the nodes that an artificial bound holds back. Returns the widest bound, or 0."""
        held = np.flatnonzero(np.logical_or.reduceat(self.boxed, self._edges[:-1]))
        self._stale[held] = True
        return max((self._batches[index].widen_box() for index in held), default=0.0)

    def learn_from(self, below: "Level") -> int:
        """Add the cuts from the children's latest answers that rule out this stage's. Returns how many."""
        children, group = below.block, self._child_group
        slopes = -children.link.transposed_times(below.duals, self.decisions.shape[1])
        share = children.probability / self._group_probability[group]
        firsts = np.flatnonzero(np.diff(group, prepend=-1))
        mean_slopes = np.add.reduceat(share[:, None] * slopes, firsts, axis=0)
        mean_intercepts = np.add.reduceat(share * below.intercept, firsts)
        values = mean_intercepts + np.einsum("gc,gc->g", mean_slopes, self.decisions[self._group_node])
        too_hopeful = self.estimates - values > _CUT_TOLERANCE * (1 + np.abs(values))
        is_cut = np.logical_and.reduceat(below.bounds_value, firsts) & (too_hopeful | ~self._has_cut)
        # An infeasible node's estimates mean nothing, but its children's infeasibility still does.
        is_cut &= ~(self.infeasible[self._group_node] & self._has_cut)
        groups, members = np.flatnonzero(is_cut), np.flatnonzero(is_cut[group])
        refusing = self._worst_of_each_group(below, slopes)
        if not len(groups) + len(refusing):
            return 0

        ids = len(self._cut_node) + np.arange(len(groups) + len(refusing))
        nodes = np.append(members, refusing)
        below.evidence.append(
            Evidence(
                nodes,
                np.append(ids[np.searchsorted(groups, group[members])], ids[len(groups) :]),
                np.reciprocal(np.append(self._group_probability[group[members]], children.probability[refusing])),
                below.duals[nodes],
                below._cut_duals_by_node()[nodes],
            )
        )
        self._has_cut[groups] = True
        self._add_cuts(
            ids,
            np.append(self._group_node[groups], children.parent[refusing]),
            np.append(groups, np.full(len(refusing), -1)),
            np.vstack([mean_slopes[groups], slopes[refusing]]),
            np.append(mean_intercepts[groups], below.intercept[refusing]),
        )
        return len(ids)

    def combined_duals(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """Row duals for the whole program, and multipliers on this stage's cuts, from those on the cuts above.

        A cut is a sum of its children's dual solutions, so its multiplier weighs those.
        """
        duals, own = np.zeros_like(self.duals), np.zeros(len(self._cut_node))
        for each in self.evidence:
            weights = multipliers[each.cuts] * each.weights
            duals[each.nodes] += weights[:, None] * each.duals
            own[: each.cut_duals.shape[1]] += weights @ each.cut_duals
        return duals, own

    def _worst_of_each_group(self, below: "Level", slopes: Floats) -> Indices:
        """Infeasible siblings tend to say the same thing, so only the furthest from feasible is heard."""
        nodes = np.flatnonzero(below.infeasible)
        room = below.intercept[nodes] + np.einsum("nc,nc->n", slopes[nodes], self.decisions[below.block.parent[nodes]])
        nodes = nodes[np.argsort(room, kind="stable")]
        return nodes[np.unique(self._child_group[nodes], return_index=True)[1]]

    def _cut_duals_by_node(self) -> sparse.csr_array:
        active = np.flatnonzero(self.cut_duals)
        shape = self.block.size, len(self.cut_duals)
        return sparse.csr_array((self.cut_duals[active], (self._cut_node[active], active)), shape=shape)

    def _add_cuts(self, ids: Indices, nodes: Indices, groups: Indices, slopes: Floats, intercepts: Floats) -> None:
        self._cut_node, self.cut_duals = np.append(self._cut_node, nodes), np.append(self.cut_duals, np.zeros(len(ids)))
        batch_of = np.searchsorted(self._edges, nodes, side="right") - 1
        for index in np.unique(batch_of):
            own = np.flatnonzero(batch_of == index)
            local = np.where(groups[own] < 0, -1, groups[own] - self._group_edges[index])
            self._batches[index].add_cuts(
                ids[own], nodes[own] - self._edges[index], local, slopes[own], intercepts[own]
            )
            self._stale[index] = True


def _groups(parent: Indices) -> Indices:
    """Each child's group, ascending. A group's members are siblings."""
    counts = np.bincount(parent)
    groups = np.minimum(counts, _MOST_GROUPS)
    rank = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
    return (np.cumsum(groups) - groups)[parent] + rank * groups[parent] // counts[parent]
