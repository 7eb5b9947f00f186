"""A concave program on a forest of scenario trees: what every general engine solves.

Each node chooses ``x`` to maximise the expected sum, over itself and its descendants, of

    constant + reward . x - quadratic . x^2 / 2 + power(x)

subject to ``lower <= x <= upper`` and ``row_lower <= own @ x + link @ x_parent <= row_upper``.
This is the paper's problem (13) with rows that reach back one stage.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from frc.trees.tree import parent_mean, path_probabilities
from simulators.protocol import Floats, Indices


@dataclass(frozen=True)
class Entries:
    """A sparse matrix whose pattern the nodes of a stage share. No position is listed twice."""

    rows: Indices  # (entries,)
    columns: Indices  # (entries,)
    values: Floats  # (1 or nodes, entries)

    @staticmethod
    def empty() -> "Entries":
        return Entries(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros((1, 0)))

    def times(self, x: Floats, row_count: int) -> Floats:
        """Each node's matrix times its own row of ``x`` (nodes, columns): shape (nodes, row_count)."""
        return _sum_by_column(self.values * x[:, self.columns], self.rows, row_count)

    def transposed_times(self, y: Floats, column_count: int) -> Floats:
        return _sum_by_column(self.values * y[:, self.rows], self.columns, column_count)


@dataclass(frozen=True)
class PowerTerm:
    """``weight * (x^(1 - risk_aversion) - 1) / (1 - risk_aversion)`` of one column; the logarithm at 1."""

    column: int
    risk_aversion: float
    weight: float = 1.0

    def value(self, x: Floats) -> Floats:
        exponent = 1.0 - self.risk_aversion
        return self.weight * (np.expm1(exponent * np.log(x)) / exponent if exponent else np.log(x))

    def slope(self, x: Floats) -> Floats:
        return self.weight * x**-self.risk_aversion


@dataclass(frozen=True)
class Block:
    """All nodes of one stage. A leading axis of length 1 means that the nodes share the data."""

    parent: Indices  # (nodes,), ascending, into the block before; -1 in the first block
    probability: Floats  # (nodes,), positive, given the parent; 1 in the first block
    reward: Floats  # (1 or nodes, columns)
    constant: Floats  # (1 or nodes,)
    lower: Floats  # (1 or nodes, columns), may be -inf
    upper: Floats  # (1 or nodes, columns), may be inf
    own: Entries
    link: Entries  # columns are those of the block before; empty in the first block
    row_lower: Floats  # (1 or nodes, rows), may be -inf
    row_upper: Floats  # (1 or nodes, rows), may be inf
    column_names: tuple[str, ...]
    row_names: tuple[str, ...]
    quadratic: Floats | None = None  # (columns,), non-negative
    power: PowerTerm | None = None

    @property
    def size(self) -> int:
        return len(self.parent)

    def rewards(self, x: Floats) -> Floats:
        """What each node adds to the objective at decisions ``x`` (nodes, columns)."""
        total = self.constant + (self.reward * x).sum(axis=1)
        if self.quadratic is not None:
            total = total - 0.5 * x**2 @ self.quadratic
        if self.power is not None:
            total = total + self.power.value(x[:, self.power.column])
        return total

    def activity(self, x: Floats, parent_decisions: Floats | None) -> Floats:
        """Row activities (nodes, rows), given the decisions of the whole block before."""
        activity = self.own.times(x, len(self.row_names))
        if parent_decisions is not None:
            activity += self.link.times(parent_decisions[self.parent], len(self.row_names))
        return activity

    def with_column(
        self,
        name: str,
        own: Entries | None = None,
        link: Entries | None = None,
        reward: float = 0.0,
        quadratic: float = 0.0,
    ) -> "Block":
        """With one more column, and a row that sets it to ``own @ x + link @ x_parent``. Each of those has one row."""
        row, column = len(self.row_names), len(self.column_names)

        def extended(data: Floats, entry: float) -> Floats:
            return np.column_stack([data, np.full(len(data), entry)])

        def joined(matrix: Entries, columns: Indices, values: Floats) -> Entries:
            nodes = max(len(matrix.values), len(values))
            both = [np.broadcast_to(part, (nodes, part.shape[1])) for part in (matrix.values, values)]
            return Entries(
                np.append(matrix.rows, [row] * len(columns)).astype(np.intp),
                np.append(matrix.columns, columns),
                np.hstack(both),
            )

        own, link = own or Entries.empty(), link or Entries.empty()
        squares = np.append(np.zeros(column) if self.quadratic is None else self.quadratic, quadratic)
        return replace(
            self,
            reward=extended(self.reward, reward),
            lower=extended(self.lower, -np.inf),
            upper=extended(self.upper, np.inf),
            own=joined(self.own, np.append(own.columns, column), extended(-own.values, 1.0)),
            link=joined(self.link, link.columns, -link.values),
            row_lower=extended(self.row_lower, 0.0),
            row_upper=extended(self.row_upper, 0.0),
            column_names=(*self.column_names, name),
            row_names=(*self.row_names, name),
            quadratic=squares if squares.any() else None,
        )

    def take(self, nodes: Indices, parent: Indices, probability: Floats) -> "Block":
        """The data of ``nodes``, hung under new parents."""

        def of_nodes(data: Floats) -> Floats:
            return data if len(data) == 1 else data[nodes]

        return replace(
            self,
            parent=parent,
            probability=probability,
            reward=of_nodes(self.reward),
            constant=of_nodes(self.constant),
            lower=of_nodes(self.lower),
            upper=of_nodes(self.upper),
            own=replace(self.own, values=of_nodes(self.own.values)),
            link=replace(self.link, values=of_nodes(self.link.values)),
            row_lower=of_nodes(self.row_lower),
            row_upper=of_nodes(self.row_upper),
        )

    def as_roots(self, nodes: Indices, before: Floats | None = None) -> "Block":
        """``nodes`` without parents. What the decisions ``before``, of the whole stage, bring moves to the bounds."""
        roots = self.take(nodes, np.full(len(nodes), -1), np.ones(len(nodes)))
        brought = 0.0 if before is None else roots.link.times(before[self.parent[nodes]], len(self.row_names))
        lower, upper = roots.row_lower - brought, roots.row_upper - brought
        return replace(roots, link=Entries.empty(), row_lower=lower, row_upper=upper)


@dataclass(frozen=True)
class Program:
    """Blocks by stage. Each node of the first is the root of its own problem; only the last has leaves."""

    blocks: tuple[Block, ...]

    @property
    def is_linear(self) -> bool:
        return all(block.quadratic is None and block.power is None for block in self.blocks)

    @property
    def node_count(self) -> int:
        return sum(block.size for block in self.blocks)

    def path_probabilities(self) -> list[Floats]:
        return path_probabilities(self.blocks)

    def node_values(self, decisions: Sequence[Floats]) -> tuple[Floats, ...]:
        """The objective from each node on, conditional on reaching it: the paper's pi of (5)."""
        values = [block.rewards(x) for block, x in zip(self.blocks, decisions, strict=True)]
        for stage in range(len(self.blocks) - 1, 0, -1):
            values[stage - 1] = values[stage - 1] + parent_mean(self.blocks[stage], values[stage])
        return tuple(values)


@dataclass(frozen=True)
class Solution:
    """An optimum that has passed its engine's checks."""

    decisions: tuple[Floats, ...]  # by stage, (nodes, columns)
    values: tuple[Floats, ...]  # by stage, (nodes,): Program.node_values
    duals: tuple[Floats, ...]  # by stage, (nodes, rows): gain in the node's value per unit rise of the row's bounds
    engine: str
    note: str = ""  # what the user should know: a fallback, a remaining gap


def _sum_by_column(terms: Floats, targets: Indices, count: int) -> Floats:
    nodes = len(terms)
    positions = (np.arange(nodes)[:, None] * count + targets).ravel()
    return np.bincount(positions, terms.ravel(), nodes * count).astype(float, copy=False).reshape(nodes, count)


@dataclass(frozen=True)
class Penalty:
    """``constant + slope . (the parent's packed position, then any threshold)``, charged at each node.

    Its mean given the parent is zero, so it costs nothing on average to a plan that cannot see ahead.
    """

    constant: Floats  # (nodes,)
    slope: Floats  # (nodes, parts)
