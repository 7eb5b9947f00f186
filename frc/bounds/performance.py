"""The yearly figures that a board knows, from time-weighted growth. Paths are independent; their years are not."""

from typing import NamedTuple

import numpy as np

from frc.estimates import Estimate
from simulators.protocol import Floats

_LEAST_GROWTH = 1e-12  # a total loss still has a logarithm
_NO_VARIANCE = 1e-16  # what rounding leaves of a riskless return's
_AS_GOOD_AS_CASH = 1e-3  # a deviation from its return so small that a Sharpe ratio would measure trading costs alone


def yearly_returns(growth: Floats, years: Floats) -> Floats:
    """One year's simple returns, from gross ``growth`` (paths, columns) over ``years``, one number or one a column:

        log(1 + r) = m + (log growth - m years) / sqrt(years),   where m years is the column's mean log growth

    Over a step of one year that is the return itself. NaN stays NaN.
    """
    logs = np.log(np.maximum(growth, _LEAST_GROWTH))
    means = _column_means(logs)
    return np.expm1(means / years + (logs - means) / np.sqrt(years))


def log_return_by_path(growth: Floats, years: Floats) -> Floats:
    """Path figures whose mean is the log return a year, over all the years in which something is held."""
    return _per_year(np.log(np.maximum(growth, _LEAST_GROWTH)) / years, years)


def compound_rate(log_returns: Floats) -> Estimate:
    return Estimate.of_mean(log_returns).through(lambda rate: float(np.expm1(rate)))


def deviation(variances: Floats) -> Estimate:
    return Estimate.of_mean(variances).through(lambda variance: float(np.sqrt(max(variance, 0.0))))


def volatility(returns: Floats, years: Floats) -> Estimate:
    """The standard deviation of ``yearly_returns`` about each step's own mean."""
    return deviation(variance_by_path(returns, years))


def sharpe_by_path(excess: Floats, years: Floats) -> Floats:
    """The mean m of yearly returns over cash, divided by their deviation s. Its error is by the delta method:

    d(m / s) = dm / s - m d(s^2) / (2 s^3)
    """
    centres = _column_means(excess)
    # A step's mean a year is known as 1 / years of its deviations, of which yearly_returns applied the root.
    means = _per_year(centres + (excess - centres) / np.sqrt(years), years)
    variances = variance_by_path(excess, years)
    mean, variance = means.mean(), variances.mean()
    if not variance > _AS_GOOD_AS_CASH**2:
        return np.full(len(means), np.nan)
    return (means - mean * (variances - variance) / (2 * variance)) / np.sqrt(variance)


def maximum_drawdowns(growth: Floats) -> Floats:
    """Each path's largest fall from a peak, flows aside. Only the ends of steps are seen, so true falls are deeper."""
    index = np.cumprod(np.where(np.isnan(growth), 1.0, growth), axis=1)
    return (1 - index / np.maximum.accumulate(np.maximum(index, 1.0), axis=1)).max(axis=1)


class Performance(NamedTuple):
    """Path figures whose means are those of a year, but for the drawdown."""

    log_return: Floats
    variance: Floats
    sharpe: Floats
    drawdown: Floats
    turnover: Floats

    @staticmethod
    def of(growth: Floats, cash_growth: Floats, turnover: Floats, years: Floats) -> "Performance":
        """The growths are (paths, steps), the portfolio's NaN where nothing is held. ``turnover`` is a path's sum."""
        held = ~np.isnan(growth)
        returns, cash = yearly_returns(growth, years), yearly_returns(np.where(held, cash_growth, np.nan), years)
        return Performance(
            log_return_by_path(growth, years),
            variance_by_path(returns, years),
            sharpe_by_path(returns - cash, years),
            maximum_drawdowns(growth),
            ratio_by_path(turnover, held @ years),
        )


def risk_shares(returns: Floats, weights: Floats) -> list[Estimate]:
    """Each asset's share w_a cov(r_a, r) / var(r) of the variance of the mix's return r. They add up to 1."""
    parts = (returns - returns.mean(axis=0)) * weights
    whole = parts.sum(axis=1)
    return [Estimate.of_mean(slope_by_path(part, whole)) for part in parts.T]


def slope_by_path(responses: Floats, moves: Floats) -> Floats:
    """Path figures whose mean is the least-squares slope, and whose spread allows for uneven scatter."""
    moves = moves - moves.mean()
    if not moves.var() > _NO_VARIANCE:
        return np.full(len(moves), np.nan)
    return ratio_by_path((responses - responses.mean()) * moves, moves**2)


def ratio_by_path(tops: Floats, bottoms: Floats) -> Floats:
    """Path figures whose mean is R = sum(tops) / sum(bottoms), and whose spread gives its error (the delta method)."""
    if not bottoms.any():
        return np.full(len(tops), np.nan)
    ratio = tops.sum() / bottoms.sum()
    return ratio + (tops - ratio * bottoms) / bottoms.mean()


def _per_year(values: Floats, years: Floats) -> Floats:
    known = ~np.isnan(values)
    return ratio_by_path(np.where(known, values, 0.0) @ years, known @ years)


def variance_by_path(returns: Floats, years: Floats) -> Floats:
    return _per_year((returns - _column_means(returns)) ** 2, years)


def _column_means(values: Floats) -> Floats:
    known = ~np.isnan(values)
    return np.where(known, values, 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
