"""The forms of the accounts against the referee's model, and against ``Accounts`` itself."""

import numpy as np
import pytest

from frc.portfolio.accounts import Trade
from frc.portfolio.limits import Sale
from frc.portfolio.objectives import Power, Quadratic, Wealth
from frc.portfolio.spending import Spending
from frc.sampling.model import Model
from frc.trees.tree import ancestors
from tests.frc.economy import FEATURES, GIFTS, SPENDING_RULES, benefits, economy_tree, in_economy
from tests.frc.referee import referee_value

ANNUAL, UNEVEN, PART_YEARS = (1.0, 1.0, 1.0, 1.0), (0.5, 2.0, 3.0), (0.5, 0.5, 1.0, 0.25, 0.75, 1.0)


def tree_over(years):
    return economy_tree(years, (4, 2, 2, 1, 1, 1)[: len(years)])


@pytest.mark.parametrize(
    ("name", "years"),
    [(name, years) for name in FEATURES for years in (ANNUAL, UNEVEN)]
    + [(name, years) for name in SPENDING_RULES for years in (ANNUAL, PART_YEARS)],
)
def test_each_term_of_a_mandate_matches_the_whole_tree_model(name, years):
    terms, tree = in_economy(**(FEATURES | SPENDING_RULES)[name]), tree_over(years)
    solved = Model(terms, "highs").solve(tree)
    assert solved.value == pytest.approx(referee_value(tree, terms), abs=1e-7)
    if "forced" in name:
        assert max(sold.max() for sold in solved.forced_sales) > 0.01


def replayed(solved):
    """The value of a tree's decisions by ``Accounts`` alone, which must also find that each date's books balance."""
    accounts, mandate, reach = solved.accounts, solved.mandate, solved.tree.path_probabilities()
    position, arrivals, leaves = accounts.opening(), [], ancestors(solved.tree.stages)
    for date, (stage, step) in enumerate(zip(solved.tree.stages, solved.steps, strict=True)):
        arrival = accounts.step(date, position.take(stage.parent), step)
        arrivals.append(arrival.take(leaves[date]))
        if date == accounts.steps:
            steps = [each.take(nodes) for each, nodes in zip(solved.steps, leaves, strict=True)]
            return reach[-1] @ accounts.close(arrivals, steps).utilities(mandate.objective)
        parts = solved.holdings, solved.unpaid, solved.excess_turnover, solved.forced_sales
        trade = Trade(*(part[date] for part in parts))
        costs = np.abs(trade.holdings - arrival.carried.holdings) @ mandate.costs + 0.15 * trade.forced_sales
        assert trade.holdings.sum(axis=1) + costs == pytest.approx(arrival.wealth + trade.unpaid, abs=1e-6)
        position = accounts.settle(date, arrival, trade)
    raise AssertionError


RUINOUS = ((1, -0.5, True), (2, -0.6), (4, 0.3))
BEYOND_THE_REFEREE = {
    "spending inside steps": {"spending": Spending(0.05, 3, 0.4), "real": True, "flows": GIFTS},
    "a curved funding target": {"liabilities": benefits(0.005), "funding_target": 1.2, "objective": Quadratic(1, 9)},
    "power": {"spending": Spending(0.05, 2), "objective": Power(3.0), "real": True},
    "ruin": {"flows": RUINOUS, "max_turnover": 0.2, "limits": (Sale("equity", 0.2, 0.15),), "spending": Spending(0.03)},
    "a ruined scheme": {"liabilities": benefits(), "deficit_penalty": 0.3, "flows": RUINOUS, "real": True},
}


@pytest.mark.parametrize("name", BEYOND_THE_REFEREE)
def test_pyomo_keeps_the_same_accounts(name):
    solved = Model(in_economy(**BEYOND_THE_REFEREE[name])).solve(tree_over(UNEVEN))
    assert solved.utilities[0][0] == pytest.approx(replayed(solved), abs=1e-6)
    assert ("ruin" in name) == (solved.ruin()[0] > 0)


@pytest.mark.parametrize("real", [False, True])
def test_the_recursion_keeps_the_same_accounts(real):
    flows = (*GIFTS, (1, 0.1, True), (5, -0.3, True))
    terms, tree = in_economy(objective=Wealth(), flows=flows, real=real), tree_over(UNEVEN)
    solved = Model(terms, "recursion").solve(tree)
    assert solved.value == pytest.approx(replayed(solved), abs=1e-12)
    assert solved.value == pytest.approx(referee_value(tree, terms), abs=1e-8)
