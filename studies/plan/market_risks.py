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
    shares_before: list[Estimate]  # by asset, of the variance of the portfolio or, with liabilities, of the surplus
    shares: list[Estimate]  # after today's trade
    volatility_before: Estimate
    volatility: Estimate
    surplus_volatilities: list[Estimate]  # in money, before and after; none without liabilities


def market_risks(bounds: Bounds) -> MarketRisks:
    mandate, years = bounds.study.mandate, np.array(bounds.study.years[:1])
    returns = yearly_returns(bounds.fresh.market.nominal_first_returns, years)
    covariance = np.atleast_2d(np.cov(returns.T))
    deviations = np.sqrt(np.diag(covariance))
    scales = np.where(deviations > _RISKLESS, deviations, np.nan)
    before, after = weights_of(mandate.holdings, mandate.cash), bounds.plan.first_weights
    at_stake = _surplus_changes(bounds, returns) if mandate.liabilities else returns
    return MarketRisks(
        deviations,
        covariance / np.outer(scales, scales),
        risk_shares(at_stake, before),
        risk_shares(at_stake, after),
        volatility(returns @ before[:, None], years),
        volatility(returns @ after[:, None], years),
        [
            volatility(at_stake @ mix[:, None], years).scaled(bounds.study.unit)
            for mix in (before, after)
            if mandate.liabilities
        ],
    )


def _surplus_changes(bounds: Bounds, returns: Floats) -> Floats:
    """(paths, assets): W r_a - L r_L, were all in one asset. So each asset backs its share of the liabilities."""
    market, years = bounds.fresh.market, np.array(bounds.study.years[:1])
    owed = market.liabilities[0, 0]
    rise = owed * yearly_returns(market.nominal_first_owed[:, None] / owed, years) if owed > 0 else 0.0
    return bounds.plan.wealth[0, 0] * returns - rise
