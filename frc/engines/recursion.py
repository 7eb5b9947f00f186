"""Expected wealth without limits or withdrawals, solved exactly by one backward pass.

A node's value is then affine in the holdings brought into it. The same pass along each scenario
alone gives perfect foresight, and so EVPI at every node.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from frc.engines.program import Penalty
from frc.portfolio.accounts import Step
from frc.portfolio.mandate import Mandate
from frc.trees.tree import Tree, ancestors, centred, parent_mean
from simulators.protocol import Floats, Indices

_EVERY_NODE = slice(None)


class Recursion:
    """The optimum of one tree. Lists run by stage; ``marginals`` value a unit of each asset brought in."""

    def __init__(self, mandate: Mandate, tree: Tree, steps: Sequence[Step], penalties: Sequence[Penalty]) -> None:
        self._mandate, self._tree, self._penalties = mandate, tree, penalties
        self._steps = steps
        last = len(tree.stages) - 1
        marginal, constant = self._at_horizon()
        self._marginals, self._constants = [marginal], [constant]
        kept_values: list[Floats] = []
        for stage in range(last, 0, -1):
            children = tree.stages[stage]
            kept, constant = self._seen_from_parent(stage, _EVERY_NODE, marginal, constant)
            kept, constant = parent_mean(children, kept), parent_mean(children, constant)
            marginal, constant = self._best_trade(steps[stage - 1].flow, kept, constant)
            self._marginals.insert(0, marginal)
            self._constants.insert(0, constant)
            kept_values.insert(0, kept)
        self._follow(kept_values)

    def evpi(self, stage: int) -> Floats:
        return self._evpi_process[stage]

    def multipliers(self) -> list[Floats]:
        """As ``SolvedProgram.multipliers``, for the holdings."""
        return [
            centred(children, self._seen_from_parent(stage, _EVERY_NODE, self._marginals[stage], np.zeros(1))[0])
            for stage, children in enumerate(self._tree.stages[1:], start=1)
        ]

    def _at_horizon(self) -> tuple[Floats, Floats]:
        return np.ones_like(self._steps[-1].growth), self._steps[-1].flow

    def _seen_from_parent(
        self, stage: int, nodes: Indices | slice, marginal: Floats, constant: Floats
    ) -> tuple[Floats, Floats]:
        """The value of ``nodes`` as an affine function of their parents' holdings after trading."""
        kept = self._steps[stage].growth[nodes] * marginal
        if self._penalties:
            penalty = self._penalties[stage - 1]
            return kept - penalty.slope[nodes, : kept.shape[1]], constant - penalty.constant[nodes]
        return kept, constant

    def _best_trade(self, flow: Floats, kept: Floats, constant: Floats) -> tuple[Floats, Floats]:
        """Each unit brought in is either kept, or sold for the cash that buys the best asset."""
        costs = self._mandate.costs
        cash = kept[:, 0] / (1 + costs[0])
        for asset in range(1, len(costs)):
            np.maximum(cash, kept[:, asset] / (1 + costs[asset]), out=cash)
        if self._penalties and costs.any():
            # A penalty can make all assets a burden, and round trips then waste the cash, as in the linear program.
            np.maximum(cash, 0.0, out=cash)
        return np.maximum(kept, cash[:, None] * (1 - costs)), constant + cash * flow

    def _follow(self, kept_values: Sequence[Floats]) -> None:
        """The forward pass: what is brought into each node, what it is worth, and the holdings after trading."""
        mandate, costs = self._mandate, self._mandate.costs
        self.holdings: list[Floats] = []
        self.values: list[Floats] = []
        self._brought: list[Floats] = []
        for stage, nodes in enumerate(self._tree.stages):
            before = self.holdings[-1][nodes.parent] if stage else mandate.holdings[None]
            brought = before * self._steps[stage].growth
            value = np.einsum("na,na->n", self._marginals[stage], brought) + self._constants[stage]
            if stage and self._penalties:
                penalty = self._penalties[stage - 1]
                value -= penalty.constant + np.einsum("na,na->n", penalty.slope[:, : len(costs)], before)
            self._brought.append(brought)
            self.values.append(value)
            if stage == len(kept_values):
                self.terminal_wealth = brought.sum(axis=1) + self._steps[-1].flow
                break
            kept = kept_values[stage]
            held = brought.copy()
            held[:, mandate.cash] += self._steps[stage].flow
            sold = np.where(kept < self._marginals[stage], held, 0.0)
            held -= sold
            rows, best = np.arange(nodes.size), (kept / (1 + costs)).argmax(axis=1)
            wasted = (kept[rows, best] < 0) & costs.any()
            held[rows, best] += np.where(wasted, 0.0, sold @ (1 - costs) / (1 + costs[best]))
            self.holdings.append(held)

    @cached_property
    def _evpi_process(self) -> list[Floats]:
        through, reach = ancestors(self._tree.stages), self._tree.path_probabilities()
        marginal, constant = self._at_horizon()
        process = [np.zeros(len(constant))]
        for stage in range(len(through) - 2, -1, -1):
            marginal, constant = self._best_trade(
                self._steps[stage].flow[through[stage]],
                *self._seen_from_parent(stage + 1, through[stage + 1], marginal, constant),
            )
            nodes = through[stage]
            gain = np.einsum("na,na->n", marginal - self._marginals[stage][nodes], self._brought[stage][nodes])
            gain += constant - self._constants[stage][nodes]
            process.append(np.maximum(np.bincount(nodes, reach[-1] * gain) / reach[stage], 0.0))
        return process[::-1]
