from dataclasses import replace

import numpy as np
import pytest

from simulators.assumptions.joining import with_extra_assets
from simulators.calibration import fit_market
from simulators.errors import InputError
from simulators.market import Views, build_simulator, load_preset, market_from_toml, market_to_toml
from tests.simulators.assumptions.samples import FRAME, read_assumptions, walk
from tests.simulators.made_up_markets import GivenShocks, returns_history, standard_error, zero_yields

TABLE = read_assumptions(FRAME)
EXTRAS = ["intl_equity", "em_equity", "credit", "tips", "real_estate", "private_equity", "hedge_funds"]
US = replace(load_preset("us"), views=replace(load_preset("us").views, expected_returns={}))
VAR = fit_market(returns_history(risky=2, slope=0.002), "var")
MARKETS = {
    "us": (with_extra_assets(US, TABLE), ["treasuries", "us_equity"]),
    "var": (with_extra_assets(VAR, TABLE, {"fund1": "US Equity", "fund2": ""}), ["us_equity", None]),
}


@pytest.mark.parametrize("host", MARKETS)
def test_over_twenty_years_the_extra_assets_match_the_table(host):
    market, anchors = MARKETS[host]
    simulator = build_simulator(market_from_toml(market_to_toml(market), "text"))
    states, returns = walk(simulator, [1] * 20, 3000)
    prices = np.exp(np.diff(states[:, :, [simulator.price_column]], axis=0))
    returns, names = np.concatenate([returns, prices], axis=2), [None, *anchors, *simulator.assets[3:], "inflation"]
    rows = FRAME.loc[names[3:]]
    assert set(EXTRAS) < set(rows.index)
    compound = np.log(returns[:, :, 3:]).mean(axis=0)
    assert (np.abs(compound.mean(axis=0) - np.log1p(rows.compound_return)) < 4 * standard_error(compound)).all()
    years = returns.reshape(-1, len(names))
    assert years[:, 3:].std(axis=0) == pytest.approx(rows.volatility.to_numpy(), rel=0.02)
    tied = [place for place, name in enumerate(names) if name]
    assert np.corrcoef(years.T)[3:, tied] == pytest.approx(rows[[names[place] for place in tied]].to_numpy(), abs=0.02)


def test_the_markets_own_assets_and_yields_are_untouched():
    alone, joined = build_simulator(US), build_simulator(MARKETS["us"][0], Views(volatilities={"credit": 0.1}))
    assert joined.assets == (*US.assets, *EXTRAS) and joined.state_names == (*US.state_names, "price_index")
    shocks = np.random.default_rng(1).standard_normal((5, *joined.dynamics.shock_shape(2)))
    own = shocks[..., : alone.dynamics.shock_shape(2)[-1]]
    expected = alone.advance(np.tile(alone.start, (5, 1)), 2, GivenShocks(own))
    found = joined.advance(np.tile(joined.start, (5, 1)), 2, GivenShocks(shocks))
    assert found[0][:, :3] == pytest.approx(expected[0]) and found[1][:, :3] == pytest.approx(expected[1])
    assert joined.state_of(joined.describe(found[0])) == pytest.approx(found[0])
    assert "treasuries of market.extra_assets is taken as the market's bond" in joined.warnings[0]
    assert "--set market.compound_returns.bond=0.039" in joined.warnings[-1]


@pytest.mark.parametrize(
    ("market", "table", "same", "message"),
    [
        (US, TABLE.renamed({"credit": "Bonds"}), {}, "--set market.same_assets.bond=treasuries or --set"),
        (VAR, TABLE, {}, "nothing ties the two together"),
        (US, TABLE, {"equity": "us_equty"}, "Did you mean us_equity?"),
        (US, TABLE, {"stocks": "us_equity"}, "The choices are bond, equity"),
        (US, TABLE, {"equity": "credit", "bond": "credit"}, "one row to two"),
    ],
)
def test_a_tie_that_is_not_plain_is_asked_for(market, table, same, message):
    with pytest.raises(InputError) as raised:
        with_extra_assets(market, table, same)
    assert message in str(raised.value)


def test_a_linked_bond_needs_real_yields():
    table = replace(TABLE, real_maturities={"tips": 8.0})
    with pytest.raises(InputError, match=r"tips has a real_maturity.*market\.preset=us-inflation"):
        build_simulator(with_extra_assets(VAR, table, {"fund1": "us_equity"}))


def test_linked_bonds_earn_their_real_yield_and_every_layer_keeps_the_curve():
    host = load_preset("us-inflation")
    table = replace(TABLE, real_maturities={"tips": 8.0, "credit": 1.0, "real_estate": 20.0})
    views = Views(return_uncertainty={"equity": 0.017}, crashes={"every_years": 15, "equity": -0.3})
    simulator = build_simulator(with_extra_assets(replace(host, views=US.views), table), views)
    assert simulator.state_names == (*host.state_names, "learned_mean", "years_observed", "price_index")
    assert not any("learning that fast" in warning for warning in simulator.warnings)
    states, returns = walk(simulator, [1], 50)
    own, curve = np.delete(states, [4, 5], axis=2), build_simulator(replace(host, views=US.views)).yield_curve
    real = returns[0] / np.exp(states[1][:, [simulator.price_column]])
    bought, sold = (
        zero_yields(curve, own[0], np.array([1, 8]), real=True),
        zero_yields(curve, own[1], np.array([7]), real=True),
    )
    assert real[:, simulator.assets.index("credit")] == pytest.approx(np.exp(bought[:, 0]))
    assert real[:, simulator.assets.index("tips")] == pytest.approx(np.exp(8 * bought[:, 1] - 7 * sold[:, 0]))
    payments = np.array([3.0, 15]), np.ones(2), np.ones(2)
    assert simulator.yield_curve.present_values(states[1], *payments) == pytest.approx(
        curve.present_values(own[1], *payments)
    )


def test_the_tables_inflation_indexes_payments_on_a_curve_that_has_none():
    simulator = build_simulator(MARKETS["us"][0])
    value = simulator.yield_curve.present_values(simulator.start[None], np.array([20.0]), np.zeros(1), np.ones(1))
    assert value == pytest.approx(1.024**20 * np.exp(-20 * US.start["long_rate"]), rel=0.003)
