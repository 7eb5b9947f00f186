"""The sensitivity to mean returns, against Merton's closed forms and against a market that is really shifted."""

from dataclasses import replace

import numpy as np
import pytest

from reports.plan import render_html
from simulators.mean_errors import with_shifted_means
from studies.bounds.fresh_paths import simulate_outcomes
from studies.cases.loading import load_case
from studies.cases.study import prepare
from studies.figures.registry import figures_of
from studies.plan.result import plan_dataset
from studies.plan.run import make_plan
from studies.tasks import Runner
from tests.reports.plans import Page, plan_result

TABLE = "asset,compound_return,volatility,cash,equity\ncash,0.02,0,1,0\nequity,0.06,0.2,0,1\n"
CASE = """
market.assumptions = "table.csv"
horizon.stage_years = [1, 1, 1]
portfolio.holdings = { cash = 500, equity = 500 }
objective = { kind = "power", risk_aversion = 3 }
sampling = { runs = 1, max_iterations = 1 }
bounds = { precision = "quick", paths = 2500 }
"""


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sensitivity")
    (folder / "table.csv").write_text(TABLE)
    (folder / "case.toml").write_text(CASE)
    return str(folder / "case.toml")


@pytest.fixture(scope="module")
def plan(case):
    return make_plan(prepare(load_case(case)), Runner())


def by_quadrature(shift):
    """Each weight's certain log return a year. Years are independent, so the best policy is the best of these."""
    spread = np.sqrt(np.log((1 + np.sqrt(1 + 4 * (0.2 / 1.06) ** 2)) / 2))
    (shocks, chances), weights = np.polynomial.hermite_e.hermegauss(40), np.linspace(0, 1, 1001)
    equity = 1.06 * np.exp(spread * (shocks + shift / np.sqrt(70)))
    return weights, np.log((1.02 + np.outer(weights, equity - 1.02)) ** -2.0 @ chances / chances.sum()) / -2


@pytest.mark.parametrize(("name", "shift"), [("lower", -1), ("higher", 1)])
def test_the_trade_and_the_loss_are_those_that_quadrature_gives(plan, name, shift):
    (weights, rates), kept = by_quadrature(shift), by_quadrature(0)[1].argmax()
    view = plan.summary()["doubt"][name]
    assert view["allocation"]["equity"] == pytest.approx(weights[rates.argmax()], abs=0.025)
    loss = view["loss_bp"]
    assert loss["mean"] == pytest.approx(1e4 * (rates.max() - rates[kept]), abs=3 * loss["standard_error"])


def test_scaled_paths_give_the_risks_of_a_market_that_is_really_lower(plan):
    shifted = replace(plan.study, simulator=with_shifted_means(plan.study.simulator, -1))
    followed = {"plan": plan.bounds.strategies[plan.bounds.recommended]}
    risks = figures_of(simulate_outcomes(shifted, Runner(), followed, {}, None).outcomes["plan"])
    for name in ("mean_wealth", "cvar", "chance_of_target"):
        assert plan.sensitivity.by_returns["lower"].risks[name].mean == pytest.approx(risks[name].mean, rel=1e-9)


def test_the_page_says_which_error_is_the_larger(plan):
    result = plan_dataset(plan)
    page = Page(render_html(result))
    assert "The returns are a larger source of error than the method." in page.text
    assert float(page.row("Loss against")[1].split()[0]) == pytest.approx(
        plan.sensitivity.by_returns["lower"].loss_bp.mean, abs=0.5
    )
    result["gap_bp"] = 500.0
    assert "the gap is a larger source of error" in render_html(result)


def test_a_simulator_of_the_users_own_is_said_to_have_no_errors():
    assert "its market has no standard errors" in render_html(plan_result("two assets"))
