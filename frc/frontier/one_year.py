"""Markowitz's frontier in the coming year's mean and volatility."""

import numpy as np

from frc.frontier.mixes import along_curve
from frc.policy.trading import TradeSolver
from frc.portfolio.one_year import OneYear
from simulators.protocol import Floats

_TOLERANCES = np.append(0.0, np.geomspace(1e-4, 1e4, 800))  # for risk: the inverse of risk aversion
_RIDGE = 1e-9  # of variance, which a riskless asset needs


def one_year_frontier(year: OneYear, solver: TradeSolver, count: int) -> Floats:
    """(count, assets): the mixes of least variance for their mean, within the limits on weights."""
    means, assets = year.means.mean(axis=0), year.means.shape[1]
    covariance = year.covariances.mean(axis=0) + _RIDGE * np.eye(assets)
    even = solver.holding(np.full((len(_TOLERANCES), assets), 1 / assets))
    # Each problem is scaled to terms near 1, which changes no answer.
    scales = 1 / (np.trace(covariance) / assets + _TOLERANCES * np.ptp(means))
    returns = np.outer(scales * _TOLERANCES, means - means.mean())
    mixes = solver.frictionless.best_trade(0, even, returns, scales[:, None, None] * covariance).holdings
    places = along_curve(mixes @ means, np.sqrt(((mixes @ covariance) * mixes).sum(axis=1)))
    # Efficient weights are linear in the tolerance between corners, so those between neighbours are efficient too.
    return np.column_stack([np.interp(np.linspace(0, 1, count), places, column) for column in mixes.T])
