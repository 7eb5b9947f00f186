"""The coming year's mean and volatility, and Markowitz's frontier in them. Returns are nominal and before costs."""

from dataclasses import dataclass, replace

import numpy as np

from frc.estimates import Estimate
from frc.frontier.mixes import along_curve
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts
from frc.portfolio.mandate import Mandate
from frc.trees.draws import branch
from simulators.protocol import Floats, Simulator

_SETS, _MOVES = 16, 2_048  # each set is spread evenly, so errors are measured between sets
_TOLERANCES = np.append(0.0, np.geomspace(1e-4, 1e4, 800))  # for risk: the inverse of risk aversion
_RIDGE = 1e-9  # of variance, which a riskless asset needs


@dataclass(frozen=True)
class OneYear:
    """Moments of simple returns from today's state, in each of several independent sets of draws."""

    means: Floats  # (sets, assets)
    covariances: Floats  # (sets, assets, assets)

    @staticmethod
    def of(simulator: Simulator, mandate: Mandate, rng: np.random.Generator) -> "OneYear":
        origins = np.tile(np.asarray(simulator.start, float), (_SETS, 1))
        states, returns = branch(simulator, origins, _MOVES, 1.0, rng, "mirrored-sobol")
        accounts = Accounts(replace(mandate, real=False), np.array([0.0, 1.0]))
        growth = accounts.step_into(1, origins, np.repeat(np.arange(_SETS), _MOVES), states, returns).growth
        by_set = growth.reshape(_SETS, _MOVES, -1)
        surprises = by_set - growth.mean(axis=0)
        return OneYear(by_set.mean(axis=1) - 1, surprises.transpose(0, 2, 1) @ surprises / _MOVES)

    def mean(self, weights: Floats) -> Estimate:
        return Estimate.of_mean(self.means @ weights)

    def volatility(self, weights: Floats) -> Estimate:
        return Estimate.of_mean(np.sqrt(np.maximum(self.covariances @ weights @ weights, 0.0)))

    def frontier(self, solver: TradeSolver, count: int) -> Floats:
        """(count, assets): the mixes of least variance for their mean, within the limits on weights."""
        means, assets = self.means.mean(axis=0), self.means.shape[1]
        covariance = self.covariances.mean(axis=0) + _RIDGE * np.eye(assets)
        even = solver.holding(np.full((len(_TOLERANCES), assets), 1 / assets))
        # Each problem is scaled to terms near 1, which changes no answer.
        scales = 1 / (np.trace(covariance) / assets + _TOLERANCES * np.ptp(means))
        returns = np.outer(scales * _TOLERANCES, means - means.mean())
        mixes = solver.frictionless.best_trade(0, even, returns, scales[:, None, None] * covariance).holdings
        places = along_curve(mixes @ means, np.sqrt(((mixes @ covariance) * mixes).sum(axis=1)))
        # Efficient weights are linear in the tolerance between corners, so those between neighbours are efficient too.
        return np.column_stack([np.interp(np.linspace(0, 1, count), places, column) for column in mixes.T])
