"""The accounts on single paths, against arithmetic."""

import numpy as np
import pytest

from frc.policy.strategies import BuyAndHold, FixedMix, follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts
from frc.portfolio.liabilities import Liabilities
from frc.portfolio.limits import Sale
from frc.portfolio.objectives import Shortfall, Wealth
from frc.portfolio.spending import Spending
from frc.sampling.model import Model
from frc.trees.growing import draw_paths
from frc.trees.tree import Stage, Tree
from tests.frc.builders import ASSETS
from tests.frc.economy import Economy, benefits, in_economy

EQUITY, PRICES = (1.2, 0.7, 1.1), (1.05, 1.05 * 1.1, 1.05 * 1.1 * 1.02)
ALL_EQUITY = {"holdings": {"equity": 1.0}, "costs": 0.0, "objective": Wealth()}


def on_the_path(years=(1.0, 1.0, 1.0), **terms):
    """All in equity, while cash earns 4% in each step and the yield curve is flat at zero."""
    steps = [
        Stage(np.zeros(1, int), np.ones(1), np.array([[0, 0, np.log(prices)]]), np.array([[1.04, 1, equity]]))
        for equity, prices in zip(EQUITY, PRICES, strict=True)
    ]
    tree = Tree((Stage.root(np.zeros(3), 3), *steps), years, ASSETS)
    accounts = Accounts(in_economy(**(ALL_EQUITY | terms)), tree.dates)
    return follow(FixedMix(np.eye(len(accounts.mandate.assets))[2]), TradeSolver(accounts), accounts.along(tree))


def moving_average():
    v1 = 1.2
    s1 = 0.05 * (v1 + 1 + 1) / 3
    v2 = (v1 - s1) * 0.7
    s2 = 0.05 * (v2 + v1 + 1) / 3
    v3 = (v2 - s2) * 1.1
    return Spending(0.05, average_years=3), [s1, s2, 0.05 * (v3 + v2 + v1) / 3], v3


def smoothed():
    s1 = 0.7 * 0.05 * 1.05 + 0.3 * 0.05 * 1.2
    v2 = (1.2 - s1) * 0.7
    s2 = 0.7 * s1 * 1.1 + 0.3 * 0.05 * v2
    v3 = (v2 - s2) * 1.1
    return Spending(0.05, smoothing=0.7), [s1, s2, 0.7 * s2 * 1.02 + 0.3 * 0.05 * v3], v3


def percentage():
    return Spending(0.05), [0.06, 0.05 * 1.14 * 0.7, 0.05 * 0.7581 * 1.1], 0.7581 * 1.1


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("by_hand", [percentage, moving_average, smoothed])
def test_each_spending_rule(by_hand, real):
    rule, spent, last_value = by_hand()
    run, deflator = on_the_path(spending=rule, real=real), np.array(PRICES) if real else np.ones(3)
    assert [arrival.spending[0] for arrival in run.arrivals] == pytest.approx([0, *(spent / deflator)])
    assert run.ending.wealth == pytest.approx([(last_value - spent[2]) / deflator[2]])


@pytest.mark.parametrize("real", [False, True])
def test_indexed_flows_rise_with_prices_and_others_do_not(real):
    run = on_the_path(flows=((0, 0.1, True), (1, -0.2, True), (2, 0.3), (3, -0.1, True)), real=real)
    nominal = ((1.1 * 1.2 - 0.2 * 1.05) * 0.7 + 0.3) * 1.1 - 0.1 * PRICES[2]
    assert run.ending.wealth == pytest.approx([nominal / PRICES[2] if real else nominal])


def test_a_flow_between_dates_waits_at_the_return_of_cash():
    run = on_the_path(years=(1.0, 4.0, 1.0), flows=((2, -0.1), (3, -0.2, True)))
    waited = 0.1 * 1.04**0.75 + 0.2 * 1.05 * 1.1**0.5 * 1.04**0.5
    assert run.ending.wealth == pytest.approx([(1.2 * 0.7 - waited) * 1.1])


def test_deficits_and_the_funding_target():
    owed = Liabilities(np.array([2.0, 9.0]), np.array([0.1, 0.4]), np.array([0.0, 0.5]), 0.0, Economy(), 3)
    objective = Shortfall(0.0, 2.0)
    run = on_the_path((1.0, 1.0, 2.0), liabilities=owed, deficit_penalty=0.1, funding_target=1.05, objective=objective)
    # After a year, assets of 1.2 cover the 1.025 that is owed. Then they fall to 0.84, and pay 0.1.
    second, last = 0.4 + 0.5 * PRICES[1] - 0.74, 0.4 + 0.5 * PRICES[2] - 0.814
    shortfall = 1.05 * (0.4 + 0.5 * PRICES[2]) - 0.814
    assert run.ending.utilities(objective) == pytest.approx([0.814 - 2 * shortfall - 0.1 * (second + 2 * last)])


def test_a_sale_past_its_limit_pays_the_discount_on_the_excess_alone():
    run = on_the_path(flows=((1, -0.3),), limits=(Sale("equity", 0.1, 0.25),))
    forced = (0.3 - 0.12) / 0.75
    assert run.trades[1].forced_sales == pytest.approx([forced])
    assert run.ending.wealth == pytest.approx([(1.2 - 0.12 - forced) * 0.7 * 1.1])


def riskless(step, **terms):
    """Terminal wealth after ten years, by the optimiser and by simulation."""
    path = draw_paths(Economy(risk=0.0), [step] * round(10 / step), 1, np.random.default_rng(0))
    accounts = Accounts(in_economy(costs=0.0, objective=Wealth(), **terms), path.dates)
    run = follow(BuyAndHold(np.array([0.2, 0.3, 0.5])), TradeSolver(accounts), accounts.along(path))
    return [Model(accounts.mandate, "highs").solve(path).value, run.ending.wealth[0]]


@pytest.mark.parametrize("step", [1.0, 2.0, 5.0, 2.5])
def test_without_risk_withdrawals_cost_the_same_whatever_the_steps(step):
    years = np.arange(1, 11)
    flows = [(year, -0.03, indexed) for year in years for indexed in (False, True)]
    left = np.exp(0.3) - 0.03 * (1 + np.exp(0.02 * years)) @ np.exp(0.03 * (10 - years))
    assert riskless(step, flows=flows) == pytest.approx([left] * 2, rel=1e-9)
    if step % 1 == 0:
        assert riskless(step, spending=Spending(0.05)) == pytest.approx([np.exp(0.3) * 0.95**10] * 2, rel=1e-9)


@pytest.mark.parametrize("spread", [0.0, 0.01])
def test_without_risk_liabilities_are_their_discounted_sum(spread):
    owed, path = benefits(spread), draw_paths(Economy(risk=0.0), [1.0, 2.5, 2.5], 1, np.random.default_rng(0))
    steps = Accounts(in_economy(liabilities=owed), path.dates).along(path)
    payments = owed.fixed + owed.indexed * np.exp(0.02 * owed.years)
    for date, step in zip(path.dates, steps, strict=True):
        discounts = np.exp(-(0.03 + spread) * (owed.years - date)) * (owed.years > date)
        assert step.liabilities == pytest.approx([payments @ discounts])
    assert [step.growth[0, 3] for step in steps[1:]] == pytest.approx(np.exp(0.03 * np.array(path.years)))
