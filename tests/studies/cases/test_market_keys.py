"""A table of assumptions and the layers, as a case names them."""

import shutil

import numpy as np
import pytest

from simulators.errors import InputError
from simulators.market import build_simulator, market_from_toml
from studies import api
from studies.app.case_form import read_form
from studies.app.form_fields import form_of
from studies.app.uploads import uploaded_markets
from studies.cases.loading import case_from_document, change_case, load_case
from studies.cases.markets import market_of, views_of
from studies.cases.study import prepare
from studies.whatif import comparability
from studies.whatif.markets import Markets
from studies.whatif.scheduling import fingerprint
from studies.whatif.variants import from_case
from tests.simulators.assumptions.samples import AS_SAVED, FRAME, TEN_ASSETS, walk

HOLDINGS = dict.fromkeys(FRAME.index[:-1], 10.0)
CASE = case_from_document({"market": {"assumptions": str(TEN_ASSETS)}, "portfolio": {"holdings": HOLDINGS}})


def test_the_holdings_spell_the_assets_and_any_spelling_meets_them():
    saved = change_case(CASE, {"market.assumptions": str(AS_SAVED), 'portfolio.costs."U.S. equity"': 0.01})
    assert market_of(saved).assumptions == market_of(CASE).assumptions
    assert prepare(saved).mandate.assets == tuple(HOLDINGS) and prepare(saved).mandate.costs[1] == 0.01
    assert market_of(change_case(saved, {"portfolio.holdings": {"cash": 1.0}})).assets[1] == "Us Equity"


def test_a_study_is_rebuilt_from_its_text_once_the_table_is_gone(tmp_path):
    shutil.copy(AS_SAVED, tmp_path / "table.csv")
    (tmp_path / "case.toml").write_text(
        '[market]\nextra_assets = "table.csv"\nvolatilities.credit = 0.1\ncorrelations.credit.equity = 0.4\n'
        "return_uncertainty.equity = 0.015\ncrashes = { every_years = 15, private_equity = -0.4 }\n"
    )
    study = prepare(load_case(tmp_path / "case.toml"))
    (tmp_path / "table.csv").unlink()
    rebuilt = build_simulator(market_from_toml(study.market_text, "text"), views_of(study.case))
    assert (walk(rebuilt, [1, 2], 4)[1] == walk(study.simulator, [1, 2], 4)[1]).all()
    assert any("market.crashes spares equity" in warning for warning in study.warnings)


def test_a_setting_replaces_what_the_case_says_in_another_way():
    assert change_case(CASE, {"market.preset": "us"}).market.assumptions is None
    extra = change_case(CASE, {"market.preset": "us", "market.extra_assets": "table.csv"})
    assert change_case(extra, {"market.assumptions": "table.csv"}).market.model_fields_set == {"assumptions"}
    viewed = change_case(CASE, {"market.expected_returns.tips": 0.05, "market.correlations.tips.credit": 0.5})
    market = change_case(viewed, {"market.compound_returns.Tips": 0.03, "market.correlations.credit.tips": 0.6}).market
    assert (market.expected_returns, market.correlations) == ({}, {"tips": {}, "credit": {"tips": 0.6}})


@pytest.mark.parametrize(
    ("changes", "paired", "kept"),
    [
        ({'market.volatilities."U.S. Equity"': 0.2}, True, True),
        ({'market.correlations."U.S. Equity".tips': 0.2}, True, True),
        ({"market.compound_returns.inflation": 0.04}, True, True),
        ({"market.return_uncertainty.tips": 0.005}, True, False),
        ({"market.crashes.every_years": 10.0, "market.crashes.credit": -0.1}, False, True),
    ],
)
def test_a_what_if_sees_each_key(changes, paired, kept):
    markets, case = Markets(), change_case(CASE, changes)
    base, other = markets.study(CASE), markets.study(case)
    assert fingerprint(base) != fingerprint(other) and comparability.market_differs(base, other)
    assert (not comparability.why_unpaired(base, other), not comparability.why_not_kept(base, other)) == (paired, kept)
    assert from_case(CASE, case, "other").changes == changes


def test_the_page_reads_only_an_uploaded_table():
    with pytest.raises(InputError, match="upload it"):
        uploaded_markets({}).market(CASE)
    assert uploaded_markets({TEN_ASSETS.name: TEN_ASSETS.read_bytes()}).market(CASE) == market_of(CASE)


YEARS, CASH, MEDIAN, VOLATILITY, ERROR = 10, 0.02, 0.04, 0.2, 0.05


def optimal_values():
    """Certainty equivalents under a utility of -1 / wealth, for an investor who cannot learn, learns, and knows."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    weights, shares = weights / weights.sum(), np.linspace(0, 1, 201)[:, None, None]
    mean = YEARS * np.log1p(MEDIAN)
    noise = YEARS * np.log((1 + np.sqrt(1 + 4 * (VOLATILITY / (1 + MEDIAN)) ** 2)) / 2)
    doubt = (YEARS * ERROR) ** 2

    def loss(means, variance):
        """1 / growth (shares, means, nodes) over a step whose log return is normal."""
        equity = np.exp(means[:, None] + np.sqrt(variance) * nodes)
        return 1 / (shares * equity + (1 - shares) * (1 + CASH) ** YEARS)

    first = loss(np.array([mean]), noise + doubt)[:, 0]
    second = loss(mean + doubt / np.sqrt(noise + doubt) * nodes, noise + doubt * noise / (noise + doubt)) @ weights
    blind = ((first * weights) @ second.T).min()
    learning = (first * second.min(axis=0) @ weights).min()
    knowing = (loss(mean + np.sqrt(doubt) * nodes, noise) @ weights).min(axis=0) ** 2 @ weights
    return 1 / blind, 1 / learning, 1 / knowing


def test_the_policy_earns_what_learning_allows_and_holds_less_equity(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text(f"asset,compound_return,volatility,1,2\ncash,{CASH},0,1\nequity,{MEDIAN},{VOLATILITY},0,1\n")
    certain = case_from_document(
        {
            "market": {"assumptions": str(table)},
            "horizon": {"stage_years": [YEARS, YEARS]},
            "objective": {"kind": "power", "risk_aversion": 2},
        }
    )
    found = api.bounds(change_case(certain, {"market.return_uncertainty.equity": ERROR}))
    blind, learning, knowing = optimal_values()
    policy, upper = found["policy"], found["upper"]
    assert policy["mean"] == pytest.approx(learning, abs=4 * policy["standard_error"] + 0.02 * (learning - blind))
    assert blind < policy["low"] and learning < upper["high"] < knowing
    without = api.bounds(change_case(certain, {"bounds.precision": "quick"}))
    assert found["allocations"]["policy"]["equity"] < without["allocations"]["policy"]["equity"] - 0.1


def test_a_plan_states_its_layers_and_is_followed_without_its_table(frc, tmp_path):
    (tmp_path / "table.csv").write_text(
        "asset,arithmetic_return,volatility,1,2\ncash,2,0,1\nU.S. 株,6,18,0,1\n", "utf-8"
    )
    (tmp_path / "case.toml").write_text(
        'horizon.stage_years = [5, 5]\nobjective.kind = "power"\nbounds.precision = "quick"\n'
        'sampling = { runs = 2, max_iterations = 1 }\n[market]\nassumptions = "table.csv"\n'
        'return_uncertainty."us 株" = 0.05\ncrashes = { every_years = 15, "us 株" = -0.3 }\n',
        "utf-8",
    )
    assert (
        "U.S. 株" in frc("plan", tmp_path / "case.toml", "--workers", 1, "--out", tmp_path, "--json").json["allocation"]
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Standard errors a year: U.S. 株 5%" in page and "Every 15 years" in page and "Read as arithmetic" in page
    (tmp_path / "table.csv").unlink()
    policy = api.load_policy(tmp_path)
    low, high = (policy.trade(5, {"cash": 1}, {"learned_mean": m})["allocation"]["U.S. 株"] for m in (-0.5, 0.5))
    assert high > low + 0.2


def test_the_form_changes_any_figure_of_the_table():
    case, markets = change_case(CASE, {"market.correlations.tips.credit": 0.5}), Markets()
    form = form_of(case, markets.market(case))
    assert form.fields["market.compound_returns.us_equity"].blank == "6.5%"
    assert form.fields["market.correlations.tips.credit"].text == "0.5"
    texts = {"market.volatilities.inflation": "2", "market.correlations.cash.tips": "0.2"}
    market = read_form(form, texts | {"market.correlations.tips.credit": ""}, {}, markets)[0].market
    assert (market.volatilities, market.correlations) == ({"inflation": 0.02}, {"tips": {}, "cash": {"tips": 0.2}})
