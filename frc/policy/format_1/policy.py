"""A format 1 policy. At each wealth level it has three channels of values, the risk aversion, and then mu."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from frc.policy.basis import Basis, all_terms
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Arrival, Trade
from simulators.protocol import Floats

_RISK_AVERSION, _RETURNS = 3, 4
_MOST_AVERSION, _MOST_SCALE = 200.0, 2.0


@dataclass(frozen=True)
class Format1Policy:
    arrays: Mapping[str, Any]

    def trade(self, solver: TradeSolver, date: int, states: Floats, arrival: Arrival) -> Trade:
        return solver.best_trade(date, arrival, *self._view(date, states, arrival.wealth))

    def covers(self, solver: TradeSolver, date: int, states: Floats, arrival: Arrival) -> tuple[bool, bool]:
        grid, wealth = self.arrays["knots"][date], float(arrival.wealth[0])
        return bool(self._basis(date).covers(states).all()), len(grid) == 2 or wealth <= 0 or grid[0] <= wealth <= grid[
            -1
        ]

    def _basis(self, date: int) -> Basis:
        size = len(self.arrays["centre"][date])
        degree = 3 if size <= 3 else 2 if size <= 7 else 1
        whitening = self.arrays["whitening"][date]
        return Basis(self.arrays["centre"][date], whitening, all_terms(whitening.shape[1], degree))

    def _view(self, date: int, states: Floats, wealth: Floats) -> tuple[Floats, Floats]:
        terms, grid = self._basis(date)(states), self.arrays["knots"][date]
        scaled = wealth / np.clip(terms @ self.arrays["scaling"][date], 1 / _MOST_SCALE, _MOST_SCALE)
        shares = np.column_stack([np.interp(scaled, grid, level) for level in np.eye(len(grid))])
        channels = np.einsum("pl,lcp->pc", shares, self.arrays["coefficients"][date] @ terms.T)
        aversion = np.clip(channels[:, _RISK_AVERSION, None, None], 0.0, _MOST_AVERSION)
        curvature = aversion * self.arrays["covariance"][date] + np.tensordot(shares, self.arrays["curvature"][date], 1)
        return channels[:, _RETURNS:], curvature
