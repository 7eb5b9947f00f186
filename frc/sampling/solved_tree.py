"""The optimum of the FRC problem on one tree, whichever engine found it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from frc.portfolio.accounts import Accounts, Step, weights_of
from frc.portfolio.mandate import Mandate
from frc.sampling.evpi import marginal_process
from frc.trees.tree import Tree
from simulators.protocol import Floats

NEGLIGIBLE = 1e-6  # of today's wealth: solver rounding, not money


@dataclass(frozen=True)
class SolvedTree:
    """Sequences run by stage. Everything is in sample, and in units of today's wealth."""

    tree: Tree
    accounts: Accounts
    steps: Sequence[Step]
    engine: str
    note: str
    utilities: Sequence[Floats]  # mean utility given the node
    holdings: Sequence[Floats]  # (nodes, assets) after trading; none at the horizon
    unpaid: Sequence[Floats]
    excess_turnover: Sequence[Floats]
    forced_sales: Sequence[Floats]
    terminal_wealth: Floats  # net of arrears
    utility_evpi: Callable[[int], Floats]
    multipliers: Callable[[], list[Floats]]  # by step, on the holdings
    penalised: bool = False
    restriction: Sequence[Floats] = ()  # another solve's ``most_unpaid``, if this one was held to that
    _evpi: dict[int, Floats] = field(default_factory=dict, repr=False)

    @property
    def mandate(self) -> Mandate:
        return self.accounts.mandate

    @property
    def value(self) -> float:
        return float(self.values(0)[0])

    @property
    def allocation(self) -> Floats:
        """Weights after today's trade."""
        held = self.holdings[0][0]
        return weights_of(np.where(held > 1e-7 * max(held.sum(), 0.1), held, 0.0), self.mandate.cash)

    @property
    def below_floor(self) -> bool:
        return bool(self.mandate.objective.is_below_floor(self.terminal_wealth + NEGLIGIBLE).any())

    @property
    def uses_arrears(self) -> bool:
        """Whether anything goes unpaid, or past the turnover limit."""
        return any((each > NEGLIGIBLE).any() for each in (*self.unpaid, *self.excess_turnover))

    @property
    def defaults_by_choice(self) -> bool:
        """Whether any node leaves a withdrawal unpaid while it still holds something."""
        by_stage = zip(self.unpaid, self.holdings, strict=True)
        return any((np.minimum(unpaid, held.sum(axis=1)) > NEGLIGIBLE).any() for unpaid, held in by_stage)

    @property
    def most_unpaid(self) -> list[Floats]:
        """By trading date, what each node leaves unpaid; or infinity, where it does so and holds nothing."""
        by_stage = zip(self.unpaid, self.holdings, strict=True)
        return [
            np.where((left > NEGLIGIBLE) & (held.sum(axis=1) <= NEGLIGIBLE), np.inf, np.maximum(left, 0.0))
            for left, held in by_stage
        ]

    def values(self, stage: int) -> Floats:
        return self.mandate.objective.value_of(self.utilities[stage])

    def evpi(self, stage: int) -> Floats:
        """What foresight would add to each node's value. For power utility, a difference of certainty equivalents."""
        if stage not in self._evpi:
            objective, gain = self.mandate.objective, self.utility_evpi(stage)
            if self.penalised or objective.is_in_wealth:
                # Penalties can lift utility past that of any amount of wealth, so only the root's slope is safe.
                self._evpi[stage] = gain * objective.value_per_utility(self.utilities[0][0])
            else:
                self._evpi[stage] = objective.value_of(self.utilities[stage] + gain) - self.values(stage)
        return self._evpi[stage]

    def marginal_evpi(self, stage: int) -> Floats:
        return self._marginal_process[stage] * self.mandate.objective.value_per_utility(self.utilities[0][0])

    def closing_holdings(self) -> Floats:
        """What reaches each leaf, with the last flow in cash. Arrears are left out."""
        position = self.accounts.opening()
        for date, (stage, held) in enumerate(zip(self.tree.stages[1:], self.holdings, strict=True), start=1):
            arrival = self.accounts.step(date, replace(position, holdings=held).take(stage.parent), self.steps[date])
            position = arrival.carried
        closing = arrival.carried.holdings
        closing[:, self.mandate.cash] += arrival.flow
        return closing

    def ruin(self) -> tuple[float, float]:
        """The probability that a withdrawal goes unpaid, and the mean amount unpaid over all scenarios."""
        unpaid = self.unpaid[0]
        for stage, amounts in zip(self.tree.stages[1:], self.unpaid[1:], strict=False):
            unpaid = unpaid[stage.parent] + amounts
        unpaid = unpaid[self.tree.stages[-1].parent] + np.maximum(-self.closing_holdings().sum(axis=1), 0.0)
        reach, ruined = self.tree.path_probabilities()[-1], unpaid > NEGLIGIBLE
        return float(reach @ ruined), float(reach @ (unpaid * ruined))

    @cached_property
    def _marginal_process(self) -> list[Floats]:
        return marginal_process(self.tree.stages, self.multipliers())
