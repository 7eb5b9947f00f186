"""Figures of return and risk a year: time-weighted and after costs and fees. All but ``real_return`` are nominal."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from frc.bounds.performance import (
    Performance,
    compound_rate,
    deviation,
    log_return_by_path,
    ratio_by_path,
    variance_by_path,
    yearly_returns,
)
from frc.policy.strategies import Trajectories
from frc.portfolio.accounts import Step
from frc.sampling.solved_tree import NEGLIGIBLE
from simulators.protocol import Floats
from studies.cases.study import Study
from studies.figures.outcomes import Outcomes, cached
from studies.figures.recorders import Recording, recorder
from studies.figures.registry import Figure, percentile, register


@cached
def _nominal(outcomes: Outcomes) -> Performance:
    market, years = outcomes.market, np.array(outcomes.study.years)
    growth, cash_growth = market.nominal_growth(outcomes.growth), market.nominal_growth(market.cash_growth)
    return Performance.of(growth, cash_growth, outcomes.turnover, years)


def _real_log_return(outcomes: Outcomes) -> Floats:
    return log_return_by_path(outcomes.market.real_growth(outcomes.growth), np.array(outcomes.study.years))


def _fee_rate(outcomes: Outcomes) -> Floats:
    """Of the money in the fund: the sum of the fees, over the sum of each step's years times its value before them."""
    market, fees = outcomes.market, outcomes.fees[:, 1:]
    before_fees = outcomes.wealth[:, :-1] * np.nan_to_num(outcomes.growth) + fees
    years = np.array(outcomes.study.years)
    return ratio_by_path(market.in_todays_money(fees).sum(axis=1), market.in_todays_money(before_fees) @ years)


@recorder
def active_returns(study: Study, steps: Sequence[Step]) -> Recording:
    """(paths, steps): a year's return before trading costs, less the anchor's. NaN once nothing is held."""
    growth, years = np.array([step.growth for step in steps[1:]]), np.array(study.years)
    if study.mandate.real:
        growth *= np.array([after.prices / before.prices for before, after in pairwise(steps)])[:, :, None]
    anchor = (growth @ study.anchor).T

    def differences(run: Trajectories) -> Floats:
        invested = run.holdings.sum(axis=2).T
        alive = np.where(invested > NEGLIGIBLE, 1.0, np.nan)
        own = np.einsum("dpa,dpa->pd", run.holdings, growth) / (alive * invested)
        return yearly_returns(own, years) - yearly_returns(alive * anchor, years)

    return differences


_rate = partial(Figure, unit="rate", topic="performance")
_return = partial(
    _rate, estimator=compound_rate, linearised=lambda logs: np.exp(logs.mean()) * (1 + logs - logs.mean())
)
_drawdown = partial(_rate, label="Maximum drawdown", by_path=lambda each: _nominal(each).drawdown, better="lower")
_fees = partial(_rate, better="lower", applies=lambda each: each.fees.size)

register(
    _return(
        "annual_return",
        "Annual return",
        by_path=lambda each: _nominal(each).log_return,
        meaning="compound",
        uses=("plan", "benchmarks"),
    ),
    _return(
        "real_return",
        "Real return",
        by_path=_real_log_return,
        meaning="after inflation",
        applies=lambda each: each.market.has_prices,
    ),
    _rate(
        "volatility",
        "Volatility",
        by_path=lambda each: _nominal(each).variance,
        estimator=deviation,
        meaning="a year",
        better="lower",
    ),
    _rate(
        "tracking_error",
        "Tracking error",
        by_path=lambda each: variance_by_path(each.recorded["active_returns"], np.array(each.study.years)),
        estimator=deviation,
        meaning="a year",
        better="lower",
        applies=lambda each: "active_returns" in each.recorded,
    ),
    _rate(
        "sharpe_ratio", "Sharpe ratio", unit="number", by_path=lambda each: _nominal(each).sharpe, meaning="over cash"
    ),
    _drawdown("max_drawdown", meaning="average path"),
    _drawdown("max_drawdown_p95", estimator=percentile(95), meaning="1 path in 20"),
    _rate("turnover", "Turnover", by_path=lambda each: _nominal(each).turnover, meaning="a year", better="lower"),
    _fees("fee_rate", "Fees", by_path=_fee_rate, meaning="a year"),
    _fees(
        "total_fees",
        "Fees in all",
        unit="money",
        by_path=lambda each: each.market.in_todays_money(each.fees).sum(axis=1),
        meaning="average path",
        uses=("plan", "whatif"),
        in_todays_money=True,
    ),
)
