"""Dynamic programming on a grid of wealth, for cash and one lognormal asset without costs, in annual steps.

It shares no code with the product. It gives the true optimum, and the true value of any rule for the weight.
"""

from dataclasses import dataclass

import numpy as np

CASH, DRIFT, VOLATILITY = 0.02, 0.06, 0.18  # continuous
SPREAD = 0.06  # a year over cash, on what is unpaid
GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class GridProblem:
    """Wealth starts at 1. No contribution may follow a withdrawal, so that a debt is simply negative wealth."""

    kind: str
    target: float
    penalty: float
    flows: tuple  # at the end of each year
    levels: int = 1200
    shocks: int = 201
    market: tuple = (CASH, DRIFT, VOLATILITY)

    def utility(self, wealth):
        """Under ``power``, the target is the floor and the penalty is the risk aversion."""
        short = np.maximum(self.target - wealth, 0)
        if self.kind == "power":
            return (wealth + short) ** (1 - self.penalty) / (1 - self.penalty) - short * self.target**-self.penalty
        return wealth - self.penalty * (short if self.kind == "shortfall" else short**2 / self.target)

    def optimum(self):
        return self._backward(lambda year, wealth, value_of: _best(wealth, value_of)[0])

    def first_weight(self):
        """The best share of equity today."""
        return self._backward(lambda year, wealth, value_of: _best(wealth, value_of)[0 if year else 1])

    def value(self, weight):
        """``weight(year, wealth)`` is the share of equity, for wealth after that year's flow."""
        return self._backward(lambda year, wealth, value_of: value_of(weight(year, np.maximum(wealth, 1e-9))))

    def _backward(self, choose):
        normal = np.linspace(-6, 6, self.shocks)  # the trapezoid rule, which a kink harms less than it does Gauss's
        chances = np.exp(-(normal**2) / 2) / np.exp(-(normal**2) / 2).sum()
        rate, drift, volatility = self.market
        cash, equity = np.exp(rate), np.exp(drift - volatility**2 / 2 + volatility * normal)
        rich = np.sinh(np.linspace(0, np.arcsinh(100), self.levels))
        # A debt only grows, so its value is exact on this part of the grid, which one withdrawal can reach.
        owing = np.linspace(1.1 * min(*self.flows, -0.01), 0, self.levels // 8, endpoint=False)
        grid, later = np.concatenate([owing, rich]), None
        for year, flow in reversed(list(enumerate(self.flows))):
            wealth = grid if year else np.ones(1)

            def value_of(weights, wealth=wealth[:, None], flow=flow, later=later):
                growth = cash + weights[:, None] * (equity - cash)
                reached = np.maximum(wealth, 0) * growth + np.minimum(wealth, 0) * cash * (1 + SPREAD) + flow
                return (self.utility(reached) if later is None else np.interp(reached.T, grid, later).T) @ chances

            later, debt = choose(year, wealth, value_of), owing
            for each in self.flows[year:] if year else ():
                debt = debt * cash * (1 + SPREAD) + each
            if year:
                later[: len(owing)] = self.utility(debt)
        return float(later[0])


def _best(wealth, value_of):
    """The best value and weight, by golden-section search at every wealth at once; value is concave in the weight."""
    low, high = np.zeros(len(wealth)), np.ones(len(wealth))
    for _ in range(14):
        left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
        rising = value_of(left) < value_of(right)
        low, high = np.where(rising, left, low), np.where(rising, high, right)
    return np.max([value_of(low), value_of(high)], axis=0), (low + high) / 2
