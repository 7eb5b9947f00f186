"""Investors on the curves whose best strategies are known."""

import numpy as np
import pandas as pd
import pytest

from frc.policy.strategies import follow
from frc.trees.growing import draw_paths
from simulators.models.curves.defaults import CONSTANTS
from studies.bounds.proof import prove
from studies.bounds.strategies import fit_strategies, trade_solver_of
from studies.cases.loading import case_from_document, change_case
from studies.cases.study import prepare
from studies.tasks import Runner

CURVE = {"1": 0.03, "10": 0.036, "30": 0.04}


def case_on(market, objective, years, precision):
    horizon, bounds = {"stage_years": [1] * years}, {"precision": precision}
    return case_from_document({"market": market, "horizon": horizon, "objective": objective, "bounds": bounds})


def weights_along_paths(study, strategy):
    """(dates, paths, assets)."""
    steps = study.accounts.along(draw_paths(study.simulator, study.years, 2000, np.random.default_rng(0)))
    holdings = follow(strategy, trade_solver_of(study), steps).holdings
    return holdings / holdings.sum(axis=2, keepdims=True)


def test_an_investor_who_is_neutral_to_risk_gains_nothing_from_watching_rates():
    market = {"curve": CURVE, "breakeven": 0.024, "bonds": {"bond": {"years": 10}}}
    with Runner() as runner:
        proof = prove(prepare(case_on(market, {"kind": "wealth"}, 4, "quick")), runner)
    weights = weights_along_paths(proof.study, proof.strategies.policy)
    assert weights[:, :, 1].mean() > 0.999  # always the bond, whatever the yields
    assert proof.in_bp(proof.certificate.gap.mean) < 0.5  # and no strategy could do better


def test_the_same_investor_does_time_bonds_on_a_market_whose_yields_revert():
    case = change_case(case_on({"preset": "us"}, {"kind": "wealth"}, 4, "quick"), {"portfolio.max_weight.equity": 0})
    study = prepare(case)
    with Runner() as runner:
        weights = weights_along_paths(study, fit_strategies(study, runner).policy)
    assert weights[-1, :, 1].std() > 0.2


def indexed_bond_covariance(first, second):
    """A year, of the returns of two indexed bonds of these terms."""
    names = ("real_level", "slope")
    reversion, volatility = (
        np.array([CONSTANTS[f"{name}_{key}"] for name in names]) for key in ("reversion", "volatility")
    )
    one, other = (volatility * -np.expm1(-reversion * term) / reversion for term in (first, second))
    tie = CONSTANTS["slope_correlation"]
    return one @ np.array([[1, tie], [tie, 1]]) @ other + CONSTANTS["inflation_surprise"] ** 2


@pytest.mark.parametrize("aversion", [2, 5])
def test_a_power_investor_holds_brennan_and_xias_weights(aversion):
    """w = (the mean-variance weights) / aversion + (1 - 1 / aversion) (the best copy of the horizon's indexed bond)."""
    horizon, term, premium = 8, 10, 0.001
    bonds = {"linkers": {"years": term, "indexed": True}}
    market = {"curve": CURVE, "breakeven": 0.024, "bonds": bonds, "term_premium": premium}
    case = case_on(market, {"kind": "power", "risk_aversion": aversion, "real": True}, horizon, "standard")
    table = pd.DataFrame({"compound_return": [0.035], "volatility": [0.16]}, pd.Index(["equity"], name="asset"))
    study = prepare(change_case(case, {"market.assumptions": table}))
    with Runner() as runner:
        weights = weights_along_paths(study, fit_strategies(study, runner).policy)

    _, returns = study.simulator.advance(np.tile(study.simulator.start, (10**6, 1)), 1.0, np.random.default_rng(0))
    over_cash = returns[:, 2] / returns[:, 0]
    equity = np.log(over_cash.mean()) / np.log(over_cash).var() / aversion
    variance = indexed_bond_covariance(term - 0.5, term - 0.5)  # terms are those of the middle of a step
    copies = np.array([indexed_bond_covariance(horizon - t - 0.5, term - 0.5) for t in range(horizon)]) / variance
    linkers = premium / variance / aversion + (1 - 1 / aversion) * copies
    assert linkers[0] - linkers[-1] > 0.3  # the hedging demand is most of the holding
    assert weights[:, :, 1].mean(axis=1) == pytest.approx(linkers, abs=0.02)
    assert weights[:, :, 2].mean(axis=1) == pytest.approx(equity, abs=0.02)
    assert weights.std(axis=1).max() < 0.03  # whatever the yields
