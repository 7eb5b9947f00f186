"""One year's risks as the market stands today, measured on the first step of the fresh paths. They are nominal."""

from dataclasses import dataclass

import numpy as np

from frc.bounds.performance import risk_shares, volatility, yearly_returns
from frc.estimates import Estimate
from frc.portfolio.accounts import weights_of
from simulators.protocol import Floats
from studies.bounds.run import Bounds

_RISKLESS = 1e-8  # a volatility that is rounding alone


@dataclass(frozen=True)
class MarketRisks:
    volatilities: Floats
    correlations: Floats  # NaN for an asset without risk
    shares_before: list[Estimate]  # of the portfolio's variance, by asset
    shares: list[Estimate]  # after today's trade
    volatility_before: Estimate
    volatility: Estimate


def market_risks(bounds: Bounds) -> MarketRisks:
    mandate, years = bounds.study.mandate, np.array(bounds.study.years[:1])
    returns = yearly_returns(bounds.fresh.market.nominal_first_returns, years)
    covariance = np.atleast_2d(np.cov(returns.T))
    deviations = np.sqrt(np.diag(covariance))
    scales = np.where(deviations > _RISKLESS, deviations, np.nan)
    before, after = weights_of(mandate.holdings, mandate.cash), bounds.plan.first_weights
    return MarketRisks(
        deviations,
        covariance / np.outer(scales, scales),
        risk_shares(returns, before),
        risk_shares(returns, after),
        volatility(returns @ before[:, None], years),
        volatility(returns @ after[:, None], years),
    )
