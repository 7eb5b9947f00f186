import numpy as np
import pytest
from scipy.optimize import brentq, minimize
from scipy.stats import norm

from frc.portfolio.liabilities import Liabilities
from frc.portfolio.mandate import Mandate
from frc.portfolio.obligations import CashFlows, Payment
from frc.portfolio.one_year import OneYear

RATE, DRIFT, SPREAD = 0.03, 0.06, 0.2
EQUITY, MATCHING = np.eye(3)[1:]


class FlatMarket:
    """A flat curve that never moves, and lognormal equity."""

    assets, start = ("cash", "equity"), np.zeros(0)

    def advance(self, states, years, rng):
        shocks = rng.standard_normal((len(states), 1))[:, 0]
        return states, np.exp(np.column_stack([np.full(len(states), RATE), DRIFT + SPREAD * shocks]))

    def present_values(self, states, years, fixed, indexed):
        return np.full(len(states), fixed @ np.exp(-RATE * years))


@pytest.fixture(scope="module")
def year():
    """Wealth of 1, 0.1 coming in today and 0.05 in a year, and benefits of 0.2 in a year and 1.5 in ten."""
    market = FlatMarket()
    owed = Liabilities(np.array([1.0, 10.0]), np.array([0.2, 1.5]), np.zeros(2), 0.0, market, 0)
    flows = CashFlows((Payment(0.0, 0.1), Payment(1.0, 0.05)))
    mandate = Mandate(("cash", "equity", "matching"), EQUITY, np.zeros(3), obligations=(flows, owed))
    return OneYear.of(market, mandate, np.random.default_rng(0))


def at_risk(equity):
    owed = 0.2 * np.exp(-RATE) + 1.5 * np.exp(-10 * RATE)
    gain = equity * np.expm1(DRIFT + SPREAD * norm.ppf(0.05)) + (1 - equity) * np.expm1(RATE)
    return owed * np.expm1(RATE) - 1.1 * gain - 0.05


def test_risks_have_their_closed_forms(year):
    mix = 0.6 * EQUITY + 0.4 * MATCHING
    deviation = np.exp(DRIFT + SPREAD**2 / 2) * np.sqrt(np.expm1(SPREAD**2))
    assert year.funding_at_risk(mix).mean == pytest.approx(at_risk(0.6), abs=5e-4)
    assert year.tracking_error(mix, EQUITY).mean == pytest.approx(0.4 * deviation, rel=2e-3)
    assert year.when_at_risk(mix, year.deficit_rise(mix)) == year.funding_at_risk(mix)


def test_funding_at_risk_can_limit_an_optimiser(year):
    limit = {"type": "ineq", "fun": lambda w: 0.08 - year.funding_at_risk(w).mean}
    whole = {"type": "eq", "fun": lambda w: w.sum() - 1}
    found = minimize(lambda w: -year.mean(w).mean, np.full(3, 1 / 3), bounds=[(0, 1)] * 3, constraints=[limit, whole])
    assert found.x[1] == pytest.approx(brentq(lambda equity: at_risk(equity) - 0.08, 0, 1), abs=2e-3)
