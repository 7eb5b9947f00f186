from dataclasses import replace

import numpy as np
import pytest

from simulators.assumptions.lognormal import nearest_correlation
from simulators.errors import InputError
from simulators.market import Views, build_simulator, load_preset, market_from_toml, market_to_toml
from simulators.models.table import table_market
from tests.simulators.assumptions.samples import FRAME, read_assumptions, small_market, walk
from tests.simulators.made_up_markets import standard_error

TABLE = read_assumptions(FRAME)
PATHS = 200_000


def one_year(views=None, table=TABLE):
    """Simple returns of the assets, and inflation."""
    simulator = build_simulator(table_market(table), views)
    states, returns = walk(simulator, [1], PATHS)
    return np.column_stack([returns[0], simulator.describe(states[1])]) - 1


@pytest.mark.parametrize("convention", ["compound", "arithmetic"])
def test_simulated_returns_match_the_table(convention):
    returns = one_year(table=replace(TABLE, convention=convention))
    sample = np.log1p(returns) if convention == "compound" else returns
    wanted = np.log1p(TABLE.returns) if convention == "compound" else np.array(TABLE.returns)
    assert (np.abs(sample.mean(axis=0) - wanted) < 4 * standard_error(sample)).all()
    assert returns.std(axis=0) == pytest.approx(TABLE.volatilities, rel=0.008)
    assert np.corrcoef(returns.T) == pytest.approx(np.array(TABLE.correlation), abs=4 / PATHS**0.5)


def test_years_are_independent_whatever_the_steps():
    simulator = build_simulator(table_market(TABLE))
    assert (simulator.state_names, simulator.price_column, simulator.start.tolist()) == (("price_index",), 0, [0])
    (states, returns), (_, year) = walk(simulator, [0.5, 2.5], 50_000), walk(simulator, [1], 50_000, seed=2)
    assert np.log(returns).sum(axis=0).var(axis=0) == pytest.approx(3 * np.log(year[0]).var(axis=0), rel=0.04)
    assert states[-1].mean() == pytest.approx(3 * np.log(1.024), abs=5e-4)


def test_a_view_changes_one_figure_and_keeps_the_shocks():
    views = Views(
        expected_returns={"Credit": 0.06, "inflation": 0.04},
        compound_returns={"tips": 0.02},
        volatilities={"US Equity": 0.2},
        correlations={"treasuries": {"us_equity": 0.0}},
    )
    base, changed = one_year(), one_year(views)
    assert changed[:, [5, 10]].mean(axis=0) == pytest.approx([0.06, 0.04], abs=6e-4)
    assert np.median(changed[:, [1, 6]], axis=0) == pytest.approx([0.065, 0.02], abs=2e-3)
    assert changed.std(axis=0) == pytest.approx([0.01, 0.2, *TABLE.volatilities[2:]], rel=0.008)
    assert np.corrcoef(changed.T)[1, [2, 4]] == pytest.approx([0.84, 0.0], abs=0.009)
    assert np.corrcoef(base.T, changed.T).diagonal(11).min() > 0.99


def test_volatility_scale_keeps_the_mean():
    assert one_year(Views(0.0))[0] == pytest.approx(one_year().mean(axis=0), abs=2e-3)


def test_the_first_shock_carries_most_of_the_variance():
    dynamics = build_simulator(table_market(TABLE)).dynamics
    logs = dynamics.evolve(np.zeros((12, 1)), 1, np.eye(12, 11))[1]
    shares = ((logs[:-1] - logs[-1]) ** 2).sum(axis=1)
    assert shares[0] > 0.6 * shares.sum() and (np.diff(shares[:6]) < 0).all()


def test_the_nearest_correlation_is_that_of_highams_example():
    nearest = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert nearest[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)


def test_a_slight_contradiction_is_mended_and_a_bad_one_names_its_assets():
    assert build_simulator(table_market(TABLE)).warnings == ()
    slight = Views(correlations={"us_equity": {"intl_equity": 0.99}, "em_equity": {"intl_equity": 0.62}})
    (warning,) = build_simulator(table_market(TABLE), slight).warnings
    assert "largest change is to that of us_equity with intl_equity, by 0.00" in warning
    with pytest.raises(InputError, match=r"among us_equity, intl_equity and (em|private)_equity contradict"):
        build_simulator(table_market(TABLE), Views(correlations={"us_equity": {"intl_equity": -0.84}}))


def test_a_market_file_holds_the_table():
    market = table_market(TABLE.renamed({"credit": 'Crédit "A.1"'}), "table.csv")
    text = market_to_toml(market)
    assert market_from_toml(text, "text") == market
    with pytest.raises(InputError, match=r"\[assumptions\] is incomplete or damaged"):
        market_from_toml(text.replace("volatility = 0.165", ""), "text")


@pytest.mark.parametrize(
    ("market", "views", "message"),
    [
        (small_market(), Views(volatilities={"equty": 0.2}), "Did you mean equity?"),
        (small_market(), Views(volatilities={"equity": 18}), "Write rates as decimals"),
        (small_market(), Views(correlations={"equity": {"bnd": 0.2}}), "Did you mean bond?"),
        (small_market(), Views(correlations={"equity": {"bond": 2}}), "between -1 and 1"),
        (small_market(), Views(correlations={"equity": {"equity": 1}}), "names one asset twice"),
        (small_market(), Views(predictability=0.5), "market.predictability does not apply"),
        (small_market(), Views(expected_returns={"bond": 0.04}, compound_returns={"bond": 0.04}), "Keep one"),
        (load_preset("us"), Views(volatilities={"equity": 0.2}), "changed with market.volatility_scale"),
        (load_preset("us"), Views(correlations={"equity": {"bond": 0.2}}), "no table of assumptions sets it"),
    ],
)
def test_a_wrong_view_is_named(market, views, message):
    with pytest.raises(InputError) as raised:
        build_simulator(market, views)
    assert message in str(raised.value)


def test_a_compound_return_is_the_median_of_a_fitted_market_and_replaces_its_own_view():
    simulator = build_simulator(load_preset("us"), Views(compound_returns={"equity": 0.05, "bond": 0.03}))
    assert simulator.views.expected_returns == {}
    yearly = np.log(walk(simulator, [20], 6000)[1][0, :, 1:]) / 20
    # The median of a normal sample has 1.25 times the standard error of its mean.
    assert (np.abs(np.median(yearly, axis=0) - np.log([1.03, 1.05])) < 4 * 1.25 * standard_error(yearly)).all()
