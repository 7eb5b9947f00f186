"""The two facts that make the upper bound valid, on mandates that use every part of the accounts."""

from dataclasses import replace

import numpy as np
import pytest

from frc.bounds.penalty import PenalisedMarket
from frc.estimates import Estimate
from frc.policy.fitting import Effort, fit_policy
from frc.policy.strategies import BuyAndHold, FixedMix, StartingWith, follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts
from frc.portfolio.limits import Sale
from frc.portfolio.objectives import Cvar, Quadratic
from frc.portfolio.spending import Spending
from frc.trees.growing import draw_paths
from tests.frc.economy import GROUPS, Economy, benefits, in_economy

YEARS = (1.0, 2.0, 0.5, 1.0)
HEAVY = ((1, -0.3, True), (2, -0.3), (3, -0.25, True), (4, 0.2))
MANDATES = {
    "a fund that can run out": {
        "flows": HEAVY,
        "spending": Spending(0.05, 2, 0.5),
        "limits": (*GROUPS, Sale("equity", 0.1, 0.15)),
        "max_turnover": 0.25,
        "real": True,
        "objective": Quadratic(0.3, 2.0),
    },
    "a scheme under cvar": {
        "liabilities": benefits(0.005),
        "flows": HEAVY[:2],
        "deficit_penalty": 0.2,
        "objective": Cvar(0.2, 0.5),
    },
}


@pytest.fixture(scope="module", params=MANDATES)
def market(request):
    """With a poor fit and tiny sets, where a penalty that peeked would show most."""
    rng = np.random.default_rng(0)
    fan = draw_paths(Economy(), YEARS, 300, rng)
    solver = TradeSolver(Accounts(in_economy(**MANDATES[request.param]), fan.dates))
    even = FixedMix(np.full(len(solver.mandate.assets), 1 / len(solver.mandate.assets)))
    policy = fit_policy(Economy(), solver, solver.accounts.along(fan), even, Effort(64, 8, 12), rng)
    return PenalisedMarket(Economy(), policy, solver, inner_sample=4)


def others(market):
    return [
        kind(weights) for kind in (FixedMix, BuyAndHold) for weights in np.eye(len(market.solver.mandate.assets))[1:]
    ]


def test_no_strategy_pays_any_penalty_on_average(market):
    fan = draw_paths(market, YEARS, 4000, np.random.default_rng(1))
    steps = market.solver.accounts.along(fan)
    for strategy in (market.policy, *others(market)):
        plain = follow(strategy, market.solver, steps).ending.utilities(market.policy.objective)
        paid = Estimate.of_mean(plain - market.penalised_utilities(strategy, fan))
        assert abs(paid.mean) < 4 * paid.standard_error


def test_importance_sampling_leaves_every_mean_as_it_was(market):
    tilted = replace(market, importance=0.9)
    even, fan = (draw_paths(each, YEARS, 4000, np.random.default_rng(3)) for each in (market, tilted))
    plain = follow(market.policy, market.solver, market.solver.accounts.along(even)).ending
    truth = Estimate.of_mean(plain.utilities(market.policy.objective))
    assert tilted.likelihoods(fan).std() > 0.01
    for sample in (
        tilted.controlled_utilities(fan),
        tilted.unbiased(fan, tilted.penalised_utilities(market.policy, fan)),
    ):
        found = Estimate.of_mean(sample)
        assert abs(found.mean - truth.mean) < 4 * np.hypot(found.standard_error, truth.standard_error)
    likelihood = Estimate.of_mean(tilted.likelihoods(fan))
    assert abs(likelihood.mean - 1) < 4 * likelihood.standard_error


def test_on_each_path_foresight_can_do_whatever_a_strategy_can(market):
    fan = draw_paths(market, YEARS, 60, np.random.default_rng(2))
    solved = market.model(elastic=True).solve(fan)
    if market.policy.objective.free_threshold is not None:  # foresight's own threshold moves value between paths
        assert all(solved.utilities[0] >= market.penalised_utilities(each, fan).mean() for each in others(market))
        return
    today, ruined = solved.holdings[0][0] / solved.holdings[0].sum(), False
    for later in (market.policy, *others(market)):
        strategy = StartingWith(today, later)
        assert (solved.utilities[1] - market.penalised_utilities(strategy, fan)).min() > -1e-5
        run = follow(strategy, market.solver, solved.steps)
        amounts = [(trade.unpaid, trade.excess_turnover, trade.forced_sales) for trade in run.trades[1:]]
        ruined |= np.any(amounts, axis=(0, 2)).all()
    assert ruined
