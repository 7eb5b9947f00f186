"""Guidelines as a committee writes them: target weights, ranges around them, and triggers that change the targets."""

from dataclasses import dataclass

import numpy as np

from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts, Arrival, Trade, weights_of
from simulators.protocol import Floats, Indices

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Guidelines:
    """On each date the targets are those of the highest trigger that the fund then meets.

    While every weight is within its range of the target, nothing is traded, and flows are spread pro rata. Otherwise
    the whole fund is traded back to the targets, as far as the limits allow.
    """

    weights: Floats  # (1 + triggers, assets): the mix, and then that of each trigger
    thresholds: Floats  # (triggers,), ascending: the ``standing`` at which each is met
    by_funding: bool
    ranges: Floats  # (assets,), each way; infinite for an asset that never calls for a trade
    obeys_limits: bool = True
    is_adopted_today: bool = True  # so today's trade goes to the targets, even from within the ranges

    @staticmethod
    def fixed(weights: Floats) -> "Guidelines":
        """Back to these weights on every date."""
        return Guidelines(weights[None], np.zeros(0), False, np.zeros(len(weights)))

    def trade(self, solver: TradeSolver, date: int, states: Floats, arrival: Arrival) -> Trade:
        targets = self.weights[self.triggers_met(solver.accounts, date, states, arrival)]
        return self.trade_to(targets, solver, date, arrival, regardless=self.is_adopted_today and not date)

    def trade_to(self, targets: Floats, solver: TradeSolver, date: int, arrival: Arrival, regardless: bool) -> Trade:
        """To ``targets`` (paths, assets) where a weight is out of range, or ``regardless`` of the ranges."""
        held = weights_of(arrival.carried.holdings, solver.mandate.cash)
        is_traded = self.out_of_range(held, targets).any(axis=1) | ~arrival.carried.holdings.any(axis=1) | regardless
        wanted = np.where(np.reshape(is_traded, (-1, 1)), targets, held)
        return (solver if self.obeys_limits else solver.unlimited).trade_toward(date, arrival, wanted)

    def triggers_met(self, accounts: Accounts, date: int, states: Floats, arrival: Arrival) -> Indices:
        """How many, on each path."""
        if not len(self.thresholds):
            return np.zeros(len(arrival.flow), np.intp)
        reached = standing(accounts, self.by_funding, date, states, arrival)
        return np.searchsorted(self.thresholds, reached + _ROUNDING, "right")

    def out_of_range(self, weights: Floats, targets: Floats) -> np.ndarray:
        return np.abs(weights - targets) > self.ranges + _ROUNDING


def standing(accounts: Accounts, by_funding: bool, date: int, states: Floats, arrival: Arrival) -> Floats:
    """After the date's flow: the funding ratio, which is infinite once nothing is owed; or wealth at today's prices."""
    wealth = np.maximum(arrival.wealth, 0.0)
    if by_funding:
        owed = accounts.liabilities(date, states)
        return np.divide(wealth, owed, out=np.full(len(wealth), np.inf), where=owed > 0)
    return wealth if accounts.mandate.real else wealth / accounts.prices(states)
