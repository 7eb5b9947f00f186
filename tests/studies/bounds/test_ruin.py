"""The price of ruin is the one that is stated, and depends on nothing else."""

from pathlib import Path

import numpy as np
import pytest

from studies import api
from studies.cases.errors import CaseError
from studies.cases.study import prepare
from tests.frc.bounds.grid import GridProblem

RUIN = Path(__file__).parents[2] / "fixtures" / "cases" / "ruin.toml"
MARKET = np.log(1.03), np.log(1.065), 0.16  # as in its table, which the grid takes in logarithms


def case(*settings):
    return api.load_case(RUIN, ["bounds.precision=quick", "bounds.paths=2000", *settings])


def grid(kind, target, penalty):
    """The table's volatility v is of the simple return: v^2 = g^2 x (x - 1), where x = exp(variance of the log)."""
    rate, growth, volatility = MARKET
    variance = np.log(0.5 + np.sqrt(0.25 + (volatility / np.exp(growth)) ** 2))
    market = rate, growth + variance / 2, np.sqrt(variance)
    return GridProblem(kind, target, penalty, (-0.06,) * 25, levels=2800, shocks=41, market=market)


@pytest.fixture(scope="module")
def bounds():
    return api.bounds(case())


def test_the_bounds_hold_the_optimum_of_a_separate_dynamic_programme(bounds):
    optimum = 100 * grid("quadratic", 0.3, 3).optimum()
    assert bounds["policy"]["low"] < optimum < bounds["upper"]["high"]
    assert bounds["allocations"]["policy"]["equity"] == pytest.approx(0.6, abs=0.05)


def test_an_asset_that_cannot_be_held_changes_nothing(bounds):
    wild = api.bounds(case("market.volatilities.gold=0.6", "portfolio.costs.gold=0.05", "portfolio.max_sale.gold=0.1"))
    assert bounds["policy"]["low"] < wild["policy"]["mean"] < bounds["policy"]["high"]
    assert wild["allocations"]["policy"] == pytest.approx(bounds["allocations"]["policy"], abs=0.01)


def test_under_one_floor_more_risk_aversion_buys_less_equity():
    power = ["objective.kind=power", "objective.floor=25"]
    found = {aversion: api.bounds(case(*power, f"objective.risk_aversion={aversion}")) for aversion in (2, 10)}
    equity = [each["allocations"]["policy"]["equity"] for each in found.values()]
    assert equity == pytest.approx([0.44, 0.32], abs=0.04)  # by dynamic programming, on a grid of 4 points
    utility, at_floor = grid("power", 0.25, 10).optimum(), 0.25**-9 / -9
    optimum = 100 * (0.25 + (utility - at_floor) / 0.25**-10)  # it lies on the tangent
    assert utility < at_floor and found[10]["policy"]["low"] < optimum < found[10]["upper"]["high"]


def test_the_default_floor_is_a_tenth_of_wealth_at_any_risk_aversion():
    studies = [prepare(case("objective.kind=power", f"objective.risk_aversion={each}")) for each in (2, 10)]
    assert [study.unit * study.mandate.objective.floor for study in studies] == pytest.approx([10, 10])
    assert "below a floor of 10" in studies[0].objective_sentence


@pytest.mark.parametrize("limit", ["portfolio.max_sale.equity=0.1", "portfolio.costs.equity=0.01"])
@pytest.mark.parametrize("spread", [0.0, 0.1])
def test_without_risk_the_score_is_the_loan_with_its_interest(spread, limit):
    flows = ["portfolio.cash_flows=[{amount=-70}]", "horizon.stage_years=[1,1,2,1]", "portfolio.max_weight.equity=0"]
    found = api.bounds(case(*flows, "objective={kind='wealth'}", f"objective.arrears_spread={spread}", limit))
    loan = 1.03 * (1 + spread)
    in_year_2 = 70 - (103 - 70) * 1.03
    in_year_4 = in_year_2 * loan**2 + 70 * 1.03 + 70  # the third year's withdrawal waits for the fourth's
    assert found["policy"]["mean"] == pytest.approx(-(in_year_4 * loan + 70))


def test_under_a_turnover_limit_what_is_unpaid_counts_twice_and_the_result_says_so():
    limited = case(
        "portfolio.cash_flows=[{amount=-113,last_year=1}]",
        "horizon.stage_years=[1,1]",
        "objective={kind='wealth'}",
        "portfolio.max_turnover=0",
    )
    assert api.bounds(limited)["policy"]["mean"] == pytest.approx(-2 * 10 * 1.03 * 1.06)
    assert "counts 2 times" in prepare(limited).objective_sentence


def test_the_result_states_the_price_and_says_when_it_is_too_low_to_deter(bounds):
    assert "loan at 6% a year over cash" in prepare(case()).objective_sentence
    assert not any("no less than objective.arrears_spread" in note for note in bounds["notes"])
    cheap = api.bounds(case("objective.arrears_spread=0.02", "horizon.stage_years=[1,1]"))
    assert any("no less than objective.arrears_spread, 2%" in note for note in cheap["notes"])


def test_a_floor_is_refused_where_it_has_no_meaning():
    with pytest.raises(CaseError, match=r"floor .* has no meaning for quadratic"):
        case("objective.floor=25")


def test_the_samplers_first_trade_does_not_stay_wherever_costs_leave_it():
    """A linear penalty leaves the tree no curvature in today's trade, so it would keep what is held."""
    held = ["portfolio.holdings={equity=100}", "portfolio.costs.equity=0.001", "objective.penalty=30"]
    sampled = api.sample(case(*held, "sampling={correction='penalty',runs=2,max_iterations=1}"))
    assert sampled["allocation"]["equity"] == pytest.approx(grid("quadratic", 0.3, 30).first_weight(), abs=0.05)
