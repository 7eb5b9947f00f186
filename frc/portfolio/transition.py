"""A position, its layout as a vector, and the affine map that carries it over a step.

The accounts, the tree programmes and the compiled kernel all read this one map, so they cannot disagree.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.protocol import Floats


@dataclass(frozen=True)
class Position:
    """All that a portfolio takes from one date to the next, by path."""

    holdings: Floats  # (paths, assets)
    arrears: Floats  # (paths,)
    obligation_state: Floats  # (paths, parts), such as the past values that a spending rule averages

    def packed(self) -> Floats:
        """As (paths, parts), in the order of ``Layout``."""
        return np.column_stack([self.holdings, self.arrears, self.obligation_state])

    def take(self, paths: Any) -> "Position":
        return Position(self.holdings[paths], self.arrears[paths], self.obligation_state[paths])


@dataclass(frozen=True)
class Layout:
    """Where each part lies in a packed position, and in a slope with respect to one."""

    assets: tuple[str, ...]
    state_names: tuple[str, ...]  # of the obligations' state

    @property
    def holdings(self) -> slice:
        return slice(len(self.assets))

    @property
    def arrears(self) -> int:
        return len(self.assets)

    @property
    def obligation_state(self) -> slice:
        return slice(self.arrears + 1, self.size)

    @property
    def size(self) -> int:
        return len(self.assets) + 1 + len(self.state_names)

    @property
    def threshold(self) -> int:
        """Under an objective with a free threshold, slopes and penalties have this one further part."""
        return self.size

    def unpack(self, packed: Floats) -> Position:
        return Position(packed[:, self.holdings], packed[:, self.arrears], packed[:, self.obligation_state])


class Transition(NamedTuple):
    """From the position x just after one date's trade to the next date, at each node:

        (position on arrival, what each rule pays) = A x,        net flow = flow - sum of what the rules pay

    The nodes share the pattern of A, whose entry e is in row ``rows[e]`` and column ``columns[e]``. It is a tuple of
    arrays so that compiled code can take it as it is.
    """

    rows: NDArray[np.uint32]  # unsigned, or compiled code would test each for an index that counts from the end
    columns: NDArray[np.uint32]
    factors: Floats  # (nodes, entries)
    flow: Floats  # (nodes,), the payments that were known in advance
    signs: Floats  # (rows of A,), with which each counts in net assets: 1, -1 or 0

    @staticmethod
    def of(layout: Layout, growth: Floats, arrears_growth: Floats, flow: Floats, rules: Floats) -> "Transition":
        """``rules`` is as ``Step.rules``. It reads the holdings h as their value at the end, growth . h, and sum(h)."""
        state = np.arange(layout.size)[layout.obligation_state]
        rows = columns = np.arange(layout.arrears + 1)
        factors, payments = [growth, arrears_growth], rules.shape[1] - len(state)
        sources = np.append(np.arange(layout.size)[layout.holdings], state)
        for output, row in enumerate([*range(layout.size, layout.size + payments), *state]):
            at_end, at_start, on_state = np.split(rules[:, output], [1, 2], axis=1)
            by_source = np.column_stack([at_end * growth + at_start, on_state])
            used = by_source.any(axis=0)
            rows, columns = np.append(rows, np.full(used.sum(), row)), np.append(columns, sources[used])
            factors.append(by_source[:, used])
        signs = np.full(layout.size + payments, -1.0)
        signs[layout.holdings], signs[layout.obligation_state] = 1.0, 0.0
        # Each array is contiguous and writable, so that one compilation of the kernel serves every transition.
        values, flow = (np.require(each, float, ["C", "W"]) for each in (np.column_stack(factors), flow))
        return Transition(rows.astype(np.uint32), columns.astype(np.uint32), values, flow, signs)

    def apply(self, packed: Floats) -> Floats:
        """A x, as (nodes, rows of A), for positions (1 or nodes, parts)."""
        return (self.factors * packed[:, self.columns]) @ np.eye(len(self.signs))[self.rows]

    def net_asset_slopes(self, parts: int) -> Floats:
        """c, as (nodes, parts), where net assets on arrival are c . x + flow."""
        return self.factors @ (self.signs[self.rows, None] * np.eye(parts)[self.columns])

    def take(self, nodes: Any) -> "Transition":
        return self._replace(factors=self.factors[nodes], flow=self.flow[nodes])
