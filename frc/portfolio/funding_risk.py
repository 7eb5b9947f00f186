"""What moves a fund's deficit: its sensitivity to rates and to inflation, and the sources of its funding at risk.

Rates are nominal and real yields of every term, moved alike. Inflation is the breakeven, with nominal yields held.
Only what the curve prices is sensitive to either: the liabilities, their hedges and the market's own bonds.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from frc.portfolio.liabilities import LEVERAGED, MATCHING, Liabilities
from frc.portfolio.mandate import Mandate
from frc.portfolio.one_year import OneYear
from simulators.protocol import CurveBond, Floats

FACTORS = RATES, INFLATION = "rates", "inflation"
CASH_FLOWS = "cash_flows"


def liability_sensitivities(
    liabilities: Liabilities, year: float, states: Floats, prices: Floats, spread: float | None = None
) -> Floats:
    """dL / dy as (FACTORS, states), in nominal money. Each payment's value counts times the years until it is due."""
    waits, nothing = liabilities.years - year, np.zeros(len(liabilities.years))
    fixed = replace(liabilities, fixed=waits * liabilities.fixed, indexed=nothing).value(year, states, prices, spread)
    indexed = replace(liabilities, fixed=nothing, indexed=waits * liabilities.indexed).value(
        year, states, prices, spread
    )
    return np.array([-fixed - indexed, indexed])


def asset_sensitivities(
    mandate: Mandate, bonds: Mapping[str, CurveBond], year: float, states: Floats, prices: Floats
) -> Floats:
    """d log(price) / dy as (FACTORS, states, assets)."""
    liabilities, found = mandate.liabilities, np.zeros((len(FACTORS), len(states), len(mandate.assets)))
    assert liabilities is not None
    for name, bond in bonds.items():
        found[:, :, mandate.assets.index(name)] = np.outer([-1.0, bond.indexed], bond.duration)
    value = liabilities.value(year, states, prices, 0.0)
    matching = liability_sensitivities(liabilities, year, states, prices, 0.0) / np.where(value > 0, value, 1.0)
    found[:, :, mandate.assets.index(MATCHING)] = matching
    if liabilities.leverage is not None:
        found[:, :, mandate.assets.index(LEVERAGED)] = liabilities.leverage * matching
    return found


def parts_of_rise(year: OneYear, bonds: Mapping[str, CurveBond], weights: Floats) -> dict[str, Floats]:
    """On each draw, the rise in the deficit is split into:

    - each asset that the curve does not price: what it earned short of cash;
    - the year's flows other than benefits, if there are any;
    - inflation: what would not have happened had all that is indexed been fixed at today's breakevens;
    - rates: the rest, which takes in the interest on the deficit.
    """
    mandate, step, rise = year.accounts.mandate, year.step, year.deficit_rise(weights)
    holdings = year.today.wealth[0] * weights
    others = {
        f"{asset} (asset)" if asset in (*FACTORS, CASH_FLOWS) else asset: held * (step.growth[:, mandate.cash] - growth)
        for asset, held, growth in zip(mandate.market_assets, holdings, step.growth.T, strict=False)
        if asset not in (*bonds, "cash")
    }
    arrival = year.accounts.step(1, replace(year.today.carried, holdings=holdings[None]), step)
    if np.abs(paid_out := -arrival.flow - step.benefits).max() > 1e-12:
        others[CASH_FLOWS] = paid_out
    inflation = rise - _without_indexation(year, bonds).deficit_rise(weights)
    return {RATES: rise - inflation - sum(others.values()), INFLATION: inflation, **others}


def _without_indexation(year: OneYear, bonds: Mapping[str, CurveBond]) -> OneYear:
    """The same draws, with each indexed benefit and bond exchanged for a fixed one of the same term and value."""
    mandate, returns = year.accounts.mandate, year.returns.copy()
    liabilities = mandate.liabilities
    assert liabilities is not None

    def price(states: Floats, term: float, indexed: bool = False) -> Floats:
        own, amounts = np.ascontiguousarray(states[:, : liabilities.state_size]), np.eye(2)[int(indexed), :, None]
        return liabilities.curve.present_values(own, np.array([term]), *amounts)

    today, fixed = year.start[None], liabilities.fixed.copy()
    for place in np.flatnonzero(liabilities.indexed):
        term = liabilities.years[place]
        fixed[place] += liabilities.indexed[place] * (price(today, term, True) / price(today, term)).item()
    for name, bond in bonds.items():
        if bond.indexed:
            term = max(bond.duration.item(), 1.0)  # a shorter one is held as a bond of the year's length
            returns[:, mandate.assets.index(name)] = price(year.step.states, term - 1) / price(today, term)
    unindexed = replace(liabilities, fixed=fixed, indexed=np.zeros(len(fixed)))
    return OneYear.along(mandate.with_obligation(unindexed), year.start, year.step.states, returns)
