import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from simulators.episodes import EPISODES, episode_named
from simulators.errors import InputError
from studies.cases.loading import bundled_folder, change_case, load_case
from studies.cases.study import prepare
from tests.simulators.made_up_markets import zero_yields


def shocked(name, shock, *settings):
    case = load_case(name, settings)
    return prepare(case), prepare(change_case(case, {"shock": shock}))


def returns_of(before, after):
    held = before.mandate.holdings > 0
    growth = after.mandate.holdings[held] / before.mandate.holdings[held]
    return dict(zip(np.array(before.mandate.assets)[held], growth - 1, strict=True))


def state_of(study):
    return dict(zip(study.simulator.state_names, study.simulator.describe(study.simulator.start), strict=True))


def funding(study):
    owed = study.mandate.liabilities.value(0.0, study.simulator.start[None], np.ones(1))
    return study.mandate.holdings.sum() / owed.item()


@pytest.mark.parametrize("maturity", [4, 10, 30, "consol"])
def test_a_shocked_bond_is_worth_its_discounted_payments(maturity):
    before, after = shocked("endowment", {"long_rate": 0.016, "short_rate": 0.03}, f"market.bond_maturity={maturity}")
    years = np.inf if maturity == "consol" else maturity
    today, weight = state_of(before), min(years / 10, 1)
    coupon = (1 - weight) * today["short_rate"] + weight * today["long_rate"]
    rate = coupon + (1 - weight) * 0.03 + weight * 0.016
    price = quad(lambda t: coupon * np.exp(-rate * t), 0, years)[0] + np.exp(-rate * years)
    assert returns_of(before, after) == pytest.approx({"cash": 0, "bond": price - 1, "equity": 0}, abs=1e-9)


def test_a_price_moves_its_yield_and_the_yield_gives_the_price_back():
    before, after = shocked("endowment", {"bond": -0.1, "equity": -0.3})
    changes = {name: state_of(after)[name] - level for name, level in state_of(before).items()}
    assert state_of(after)["dividend_yield"] == pytest.approx(state_of(before)["dividend_yield"] / 0.7)
    assert returns_of(*shocked("endowment", changes)) == pytest.approx({"cash": 0, "bond": -0.1, "equity": -0.3})


@pytest.mark.parametrize("shock", [{"long_rate": -0.015}, {"short_rate": 0.02, "inflation": 0.03}, {"episode": 2022}])
def test_a_scheme_that_holds_only_matching_keeps_its_funding(shock):
    before, after = shocked("scheme", shock, "portfolio.holdings={matching=400e6}")
    assert abs(returns_of(before, after)["matching"]) > 0.002
    assert funding(after) == pytest.approx(funding(before), rel=1e-12)


def test_a_fall_in_rates_hurts_a_scheme_that_is_not_matched_though_its_assets_rise():
    before, after = shocked("scheme", {"long_rate": -0.01})
    assert after.mandate.holdings.sum() > 1.05 and funding(after) < funding(before) - 0.04


def test_no_shock_changes_nothing():
    before, after = shocked("scheme", {"equity": 0, "long_rate": 0})
    assert (after.mandate.holdings == before.mandate.holdings).all()
    assert (after.simulator.start == before.simulator.start).all()


def test_the_target_the_unit_the_views_and_past_values_are_those_of_before():
    before, after = shocked(
        "endowment", {"equity": -0.5}, "portfolio.spending={rate=0.04,average_years=3}", "objective={kind='shortfall'}"
    )
    assert after.unit * after.mandate.holdings.sum() == pytest.approx(75e6)
    assert (after.unit, after.target, after.mandate.objective) == (100e6, 100e6, before.mandate.objective)
    assert after.accounts.opening().obligation_state.tolist() == [[1.0, 1.0]]
    assert (after.simulator.adjustments == before.simulator.adjustments).all()
    assert "from 100,000,000 to 75,000,000 (-25.0%)" in after.warnings[0]


def test_other_assets_follow_by_regression_only_when_asked():
    before, alone = shocked("university", {"us_equity": -0.3})
    assert returns_of(before, alone)["intl_equity"] == 0 and "others=correlated" in alone.warnings[1]
    _, together = shocked("university", {"us_equity": -0.3, "others": "correlated"})
    logs = np.log(before.simulator.advance(np.zeros((200_000, 1)), 1.0, np.random.default_rng(0))[1])
    slopes = np.cov(logs.T)[1] / logs[:, 1].var()
    assert np.log1p(list(returns_of(before, together).values()))[1:] == pytest.approx(
        slopes[1:] * np.log(0.7), abs=0.004
    )


def test_an_episode_finds_a_tables_equity_and_bonds_and_says_what_it_assumed():
    before, after = shocked("university", {"episode": "2008", "hedge_funds": -0.2})
    moves = returns_of(before, after)
    assert (moves["us_equity"], moves["hedge_funds"], moves["cash"]) == pytest.approx((-0.502, -0.2, 0))
    assert moves["treasuries"] == pytest.approx(0.144, abs=5e-4) and moves["intl_equity"] < -0.3
    assert any("correlations" in note and "intl_equity" in note for note in after.warnings)


def test_an_inflation_linked_bond_is_repriced_on_real_yields(tmp_path):
    table = pd.read_csv(bundled_folder() / "assumptions.csv")
    table.assign(real_maturity=np.where(table.asset == "tips", 12, np.nan)).to_csv(tmp_path / "t.csv", index=False)
    settings = f"market.extra_assets='{tmp_path / 't.csv'}'", "portfolio.holdings={tips=1}"
    before, after = shocked("drawdown", {"inflation": 0.03}, *settings)
    yields = [
        zero_yields(s.simulator.yield_curve, s.simulator.start[None], [12.0], real=True).item() for s in (before, after)
    ]
    assert returns_of(before, after)["tips"] == pytest.approx(np.expm1(12 * (yields[0] - yields[1])))
    assert yields[1] < yields[0]


def test_an_episode_stops_a_rate_near_zero():
    _, after = shocked("endowment", {"episode": "2000-02"}, "market.start.short_rate=0.01")
    assert state_of(after)["short_rate"] == pytest.approx(0.001)


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ({"equty": -0.3}, "Did you mean equity"),
        ({"equity": -30}, "as decimals"),
        ({"equity": "-30%"}, "as decimals"),
        ({"long_rate": -0.05}, "must be above 0"),
        ({"long_rate": 0.2}, "no further than 0.2"),
        ({"bond": 0.9}, "long_rate=0"),
        ({"matching": -0.1}, "moves with the liabilities"),
        ({"episode": 1929}, "1973-74, 1987"),
        ({"others": True}, "correlated"),
    ],
)
def test_a_wrong_shock_is_named(shock, message):
    with pytest.raises(InputError, match=message):
        shocked("scheme", shock)


def test_an_episode_is_named_by_any_of_its_years():
    names = ("1973", "1974", "1973-1974", "2001", "2007-09", "2022")
    assert list(map(episode_named, names)) == ["1973-74"] * 3 + ["2000-02", "2008", "2022"]


def test_the_episodes_are_those_of_the_public_history(reference_data):
    data = pd.read_excel(reference_data / "history" / "Data2024.xlsx", "Monthly", engine="calamine", index_col="yyyymm")
    inflation = np.expm1(np.log1p(data.infl).rolling(12).sum())
    for episode in EPISODES.values():
        ends = [int(month.replace("-", "")) for month in (episode.first, episode.last)]
        totals = (1 + data.loc[ends[0] : ends[1], ["ret", "Rfree", "infl"]].iloc[1:]).prod() - 1
        assert [episode.equity, episode.cash, episode.prices] == pytest.approx(totals.tolist(), abs=5.1e-4)
        assert episode.bill_rate == pytest.approx(data.tbl[ends].tolist())
        assert episode.inflation == pytest.approx(inflation[ends].tolist(), abs=5.1e-4)


def test_the_episodes_long_rates_are_ten_year_yields(reference_data):
    shiller = pd.read_csv(reference_data / "history" / "sp500.csv", index_col="Date")["Long Interest Rate"] / 100
    for episode in EPISODES.values():
        assert episode.ten_year_yield == pytest.approx(
            [shiller[f"{month}-01"] for month in (episode.first, episode.last)]
        )


@pytest.mark.parametrize("name", EPISODES)
def test_an_episodes_treasuries_are_a_ten_year_bond_with_half_yearly_coupons(name):
    coupon, later_yield = EPISODES[name].ten_year_yield
    discounts = (1 + later_yield / 2) ** -np.arange(1, 21)
    price = coupon / 2 * discounts.sum() + discounts[-1]
    # The model compounds continuously, which lengthens the duration by about 1%.
    assert returns_of(*shocked("university", {"episode": name}))["treasuries"] == pytest.approx(price - 1, rel=0.02)
