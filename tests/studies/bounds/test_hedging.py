"""Funding at risk, hedge ratios, collateral and liquidity, against arithmetic and against shocks to the market."""

import numpy as np
import pytest
from scipy.stats import norm

from simulators.shocks import sudden_move
from studies.bounds.fresh_paths import simulate_outcomes
from studies.cases.loading import bundled_folder, case_from_document
from studies.cases.study import prepare
from studies.figures.hedging import hedging_of
from studies.figures.registry import FIGURES, figures_of
from studies.tasks import Runner
from tests.unlimited_mix import UnlimitedMix

CURVES = {
    "curve": 0.04,
    "real_curve": 0.01,
    "bonds": {"gilts": {"years": 8}, "linkers": {"years": 20, "indexed": True}},
    "assumptions": str(bundled_folder() / "assumptions.csv"),
    "assets": {"equity": "us_equity", "gilts": "treasuries"},
}
BSL = {"preset": "us-inflation"}
MIXED = {"cash": 10, "gilts": 10, "linkers": 20, "equity": 30, "matching": 10, "leveraged_matching": 10}


def held(holdings, years=(1, 1), simulator=None, paths=2000, mix=None, portfolio=(), **sections):
    """The outcomes of keeping today's weights, or ``mix``."""
    document = {"horizon": {"stage_years": list(years)}, "bounds": {"paths": paths}, **sections}
    study = prepare(case_from_document(document | {"portfolio": {"holdings": holdings, **dict(portfolio)}}), simulator)
    weights = np.array([(mix or holdings).get(asset, 0.0) for asset in study.mandate.assets])
    with Runner() as runner:
        return simulate_outcomes(study, runner, {"mix": UnlimitedMix(weights / weights.sum())}, {}, None).outcomes[
            "mix"
        ]


@pytest.fixture
def scheme(tmp_path):
    def outcomes(holdings, market=CURVES, rows=None, liabilities=(), **more):
        rows = rows or [(year, 2, 3) for year in range(1, 31)]
        (tmp_path / "b.csv").write_text("year,fixed,indexed\n" + "".join(f"{y},{a},{b}\n" for y, a, b in rows))
        section = {"file": str(tmp_path / "b.csv"), "leverage": 3, **dict(liabilities)}
        return held(holdings, market=market, liabilities=section, **more)

    return outcomes


@pytest.mark.parametrize(("market", "holdings"), [(CURVES, MIXED), (BSL, {"bond": 30, "equity": 40, "matching": 20})])
def test_funding_at_risk_is_that_of_the_paths_whatever_the_first_step(scheme, market, holdings):
    flows = {"cash_flows": [{"first_year": 1, "amount": 1}], "fees": {"*": 0.004}}
    yearly = scheme(holdings, market, years=[1], paths=40_000, portfolio=flows)
    deficits = yearly.study.unit * (yearly.market.liabilities - yearly.wealth)
    low, high = np.quantile(deficits[:, 1] - deficits[:, 0], [0.946, 0.954])
    hedging = hedging_of(scheme(holdings, market, years=[2.5, 1], portfolio=flows, objective={"real": True}))
    assert low < hedging.at_risk.mean < high
    assert list(hedging.parts) == ["rates", "inflation", "equity", "cash_flows"]
    assert sum(part.mean for part in hedging.parts.values()) == pytest.approx(hedging.at_risk.mean)
    assert hedging.parts["cash_flows"].mean == pytest.approx(-1)
    returns = dict(zip(yearly.study.mandate.assets, yearly.market.first_returns.T, strict=True))
    low, high = np.quantile(holdings["equity"] * (returns["cash"] - returns["equity"]), [0.946, 0.954])
    assert low < hedging.alone["equity"].mean < high


def test_each_risk_alone_takes_the_whole_of_funding_at_risk(scheme):
    def shares(holdings, rows):
        hedging = hedging_of(scheme(holdings, rows=rows))
        return {name: part.mean / hedging.at_risk.mean for name, part in hedging.parts.items()}

    indexed, fixed = [(20, 0, 100 * 1.01**20)], [(8, 100 * 1.04**8, 0)]  # each is worth 100
    assert shares({"cash": 100}, fixed) == pytest.approx({"rates": 1, "inflation": 0, "equity": 0})
    assert shares({"gilts": 100, "equity": 50}, fixed)["equity"] > 1  # its cash earns interest, which is under rates
    assert shares({"linkers": 100}, [(20, 100 * 1.04**20, 0)])["inflation"] == pytest.approx(1)
    assert shares({"gilts": 100}, [(8, 0, 100 * 1.01**8)])["inflation"] == pytest.approx(1)
    matched = hedging_of(scheme({"linkers": 100}, rows=indexed))
    assert [part.mean for part in matched.parts.values()] == pytest.approx([0, 0, 0], abs=1e-9)


@pytest.mark.parametrize(("place", "shock"), [(0, "rates"), (1, "breakeven")])
def test_sensitivities_are_those_of_a_small_shock(scheme, place, shock):
    outcomes = scheme(MIXED, liabilities={"spread": 0.01})
    study, owed = outcomes.study, outcomes.study.mandate.liabilities
    move = sudden_move(study.simulator, {shock: 1e-6})
    states, prices = np.array([study.simulator.start, move.simulator.start]), np.ones(2)
    matching = np.diff(np.log(owed.value(0.0, states, prices, 0.0))).item()
    assets = study.mandate.holdings @ np.append(move.growth - 1, [matching, 3 * matching])
    expected = 100 * study.unit * np.array([np.diff(owed.value(0.0, states, prices)).item(), assets, assets])
    assert hedging_of(outcomes).sensitivities[place] == pytest.approx(expected, rel=1e-4)
    assert hedging_of(outcomes).bands[("rates", "inflation")[place]].levels[:, 0] == pytest.approx(
        np.full(5, assets * 100 * study.unit / expected[0]), rel=1e-4
    )


def test_a_consol_has_the_duration_of_a_perpetuity(scheme):
    outcomes = scheme({"bond": 50}, BSL | {"bond_maturity": "consol", "start": {"long_rate": 0.05}})
    assert hedging_of(outcomes).sensitivities[:, 2] == pytest.approx([-50 / 0.05 * 1e-4, 0])


@pytest.mark.parametrize(("market", "real"), [(CURVES, False), (BSL, True)])
def test_a_fund_that_holds_only_the_hedge_is_hedged_as_far_as_it_is_funded(scheme, market, real):
    rows = [(1, 5, 5), (2, 5, 5), *((year, 6, 0) for year in range(3, 11))]
    outcomes = scheme({"matching": 40}, market, rows, years=[1, 1, 1], objective={"real": real})
    funded = (outcomes.wealth / outcomes.market.liabilities)[:, :3]
    assert outcomes.recorded["hedge_ratios"][:, 0] == pytest.approx(funded)
    by_year = hedging_of(outcomes).summary()["hedge_by_year"]
    assert [row["median"] for row in by_year["inflation"]] == pytest.approx(np.median(funded, axis=0)[:2])


def test_the_chance_of_a_call_past_the_liquid_assets_has_its_closed_form(scheme):
    """The call is 60 x 2 (cash - matching), and 10 x cash is at hand: it is short if matching / cash < 11 / 12."""
    holdings, illiquid = {"cash": 10, "equity": 30, "leveraged_matching": 60}, {"max_sale": {"equity": 0.1}}
    outcomes = scheme(holdings, rows=[(15, 200, 0)], years=[1], paths=20_000, portfolio=illiquid)
    returns = dict(zip(outcomes.study.mandate.assets, outcomes.market.first_returns.T, strict=True))
    excess = np.log(returns["matching"] / returns["cash"])
    spread = outcomes.study.mandate.liabilities.financing_spread
    expected = norm.cdf(np.log(1 + spread - 1 / 12), excess.mean(), excess.std())
    found = FIGURES["chance_of_collateral_shortfall"].estimate(outcomes)
    assert expected > 0.1
    assert found.mean == pytest.approx(expected, abs=3 * found.standard_error)


class Lognormal:
    assets, start = ("cash", "equity"), np.zeros(0)

    def __init__(self, spread):
        self.spread = spread

    def advance(self, states, years, rng):
        shocks = rng.standard_normal((len(states), 2))
        return states, np.exp(shocks * [0, self.spread] * np.sqrt(years))


def test_liquid_cover_is_that_of_plain_arithmetic():
    """Nothing grows, and 5 a year leave a fund of 100 that keeps 40% in cash: it has 90 on the last date."""
    portfolio = {"cash_flows": [{"first_year": 1, "amount": -5}], "max_sale": {"equity": 0.1}}
    outcomes = held({"cash": 40, "equity": 60}, (1, 1, 2), Lognormal(0), portfolio=portfolio)
    assert figures_of(outcomes)["liquid_years_p5"].mean == pytest.approx(0.4 * 90 / 5)
    assert "liquid_years_p5" not in figures_of(held({"cash": 40, "equity": 60}, (1,), Lognormal(0)))


def test_tracking_error_is_the_active_weight_times_the_volatility():
    today = {"cash": 40, "equity": 60}
    found = figures_of(held(today, (1, 1, 1), Lognormal(0.2), 10_000, {"cash": 70, "equity": 30}))["tracking_error"]
    expected = 0.3 * np.exp(0.02) * np.sqrt(np.expm1(0.04))
    assert found.mean == pytest.approx(expected, abs=3 * found.standard_error)
    assert figures_of(held(today, (0.5, 2), Lognormal(0.2)))["tracking_error"].mean == pytest.approx(0, abs=1e-12)
