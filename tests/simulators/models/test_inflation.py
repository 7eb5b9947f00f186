"""Inflation in the market: its fit, its price index, and the curve that discounts what rises with it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from simulators.calibration import fit_market
from simulators.errors import InputError
from simulators.market import Views, build_simulator, load_preset, market_from_toml, market_to_toml
from simulators.models import fitter_of
from tests.simulators.made_up_markets import (
    MEAN_YIELDS,
    SHIFT,
    returns_history,
    run,
    standard_error,
    yield_histories,
    zero_yields,
)

MEAN, PERSISTENCE, SHOCK, NOISE, LINK = 0.03, 0.97, 0.004, 0.025, 0.03  # monthly, of annual rates
TERMS = np.array([0.25, 1, 4.5, 10, 37, 60])


@cache
def us_inflation():
    return build_simulator(load_preset("us-inflation"))


def with_prices(history, driver=0.0, seed=5):
    """Prices from a hidden autoregression, seen through noise and seasons: not the form that is fitted."""
    rng, count = np.random.default_rng(seed), len(history.dates)
    hidden = lfilter([1], [1, -PERSISTENCE], SHOCK * rng.normal(size=count) + driver)
    rates = MEAN + hidden + NOISE * rng.normal(size=count) + 0.04 * np.sin(np.arange(count) * np.pi / 6)
    return replace(history, price_index=np.exp(np.cumsum(rates / 12)))


def true_spread(years):
    """Of average inflation over that many years, from a stationary start."""
    lags = np.abs(np.subtract.outer(*[np.arange(12 * years)] * 2))
    return np.sqrt((SHOCK**2 / (1 - PERSISTENCE**2) * PERSISTENCE**lags).mean() + NOISE**2 / (12 * years))


@pytest.mark.parametrize("model", ["bsl-log", "var"])
def test_calibration_recovers_known_inflation(model):
    history = with_prices(yield_histories(model, 24_000)[0] if model == "bsl-log" else returns_history(24_000, 1))
    market = market_from_toml(market_to_toml(fit_market(history, model)), "the fit")
    # Over such histories the speed of reversion has a standard deviation of 0.032, the choice of memory included.
    assert -market.drift[-1][-1] == pytest.approx(12 * (1 - PERSISTENCE), abs=3 * 0.032)
    simulator, rng = build_simulator(market), np.random.default_rng(0)
    settled, _ = run(simulator, 15, 2000)
    for years in (1, 10, 20):
        inflation = (simulator.advance(settled, years, rng)[0] - settled)[:, simulator.price_column] / years
        assert inflation.mean() == pytest.approx(MEAN, abs=0.003)  # three standard errors of 2,000 years' mean
        assert inflation.std() == pytest.approx(true_spread(years), rel=0.1)


def test_calibration_recovers_a_link_from_the_short_rate():
    [history] = yield_histories("bsl-log", 24_000)
    gap = np.log((history.short_rate + SHIFT[0]) / (MEAN_YIELDS[0] + SHIFT[0]))
    history = with_prices(history, LINK / 12 * np.r_[0, gap[:-1]])
    market = fit_market(history)
    simulator = build_simulator(market)
    settled, _ = run(simulator, 15, 2000)
    later, growth = simulator.advance(settled, 10, np.random.default_rng(0))
    simulated = np.polyfit(np.log(growth[:, 0]), (later - settled)[:, -1], 1)[0]
    logs = np.column_stack([np.cumsum(history.short_rate) / 12, np.log(history.price_index)])
    # How far a decade's inflation rises with its return on cash. 200 decades give it a standard error of 0.08.
    assert simulated == pytest.approx(np.polyfit(*(logs[120:] - logs[:-120]).T, 1)[0], abs=0.2)
    assert simulated > 0.5


@pytest.mark.parametrize("model", ["bsl-log", "var"])
def test_past_states_end_at_the_start_and_carry_the_index(model):
    history = with_prices(yield_histories(model, 600)[0] if model == "bsl-log" else returns_history(600, 1, 0.003))
    simulator = build_simulator(fit_market(history, model))
    observed = fitter_of(model).observed_states(history, simulator.market)
    assert simulator.state_names[-2:] == ("inflation", "price_index")
    assert simulator.state_of(observed)[-1, :-1] == pytest.approx(simulator.start[:-1])
    assert simulator.describe(simulator.state_of(observed)) == pytest.approx(observed)
    assert observed[:, -1] == pytest.approx(history.price_index / history.price_index[0])


def test_settled_inflation_compounds_yearly_without_risk():
    settled = {"short_rate": 0.03, "long_rate": 0.03, "dividend_yield": 0.02, "inflation": 0.02}
    simulator = build_simulator(load_preset("us-inflation"), Views(0, start=settled, long_run_yields=settled))
    assert simulator.describe(run(simulator, 7, 1)[0])[0] == pytest.approx([*settled.values(), 1.02**7])
    values = simulator.yield_curve.present_values(simulator.start[None], TERMS, 2 * np.ones(6), np.arange(6.0))
    assert values == pytest.approx([(2 + np.arange(6) * 1.02**TERMS) @ np.exp(-0.03 * TERMS)], rel=1e-12)


def test_nothing_depends_on_the_price_index():
    simulator = us_inflation()
    assert simulator.start[simulator.price_column] == 0
    dearer = replace(simulator, start=simulator.start + np.eye(5)[4])
    (states, returns), (dearer_states, dearer_returns) = run(simulator, 2, 9), run(dearer, 2, 9)
    assert (returns == dearer_returns).all()
    assert dearer_states == pytest.approx(states + np.eye(5)[4])


@pytest.mark.parametrize("years", [1, 10])
def test_real_yields_are_nominal_less_simulated_inflation(years):
    simulator = build_simulator(load_preset("us-inflation"), Views(0.7, start={"inflation": 0.07}))
    curve, today = simulator.yield_curve, simulator.start[None]
    inflation = run(simulator, years, 4000)[0][:, -1] / years
    expected = (zero_yields(curve, today, [years]) - zero_yields(curve, today, [years], real=True)).item()
    assert expected == pytest.approx(inflation.mean(), abs=4 * standard_error(inflation))


def test_present_values_discount_each_payment_at_its_yield():
    simulator = us_inflation()
    states, curve = run(simulator, 5, 700)[0], simulator.yield_curve
    nominal = np.array([np.interp(TERMS, [0, 10], row[:2]) for row in simulator.describe(states)])
    fixed, indexed = np.array([1.0, 0, 3, 4, 5, 6]), np.array([0.0, 2, -1, 0, 7, 8])
    expected = (
        np.exp(-TERMS * nominal) @ fixed + np.exp(-TERMS * zero_yields(curve, states, TERMS, real=True)) @ indexed
    )
    assert curve.present_values(states, TERMS, fixed, indexed) == pytest.approx(expected, rel=1e-12)
    assert (curve.present_values(states, TERMS[:0], fixed[:0], indexed[:0]) == 0).all()


@pytest.mark.parametrize("preset", ["us", "us-1972-1991"])
def test_a_market_without_inflation_values_only_what_is_fixed(preset):
    simulator = build_simulator(load_preset(preset))
    today, value = simulator.start[None], np.exp(-37 * simulator.market.start["long_rate"])
    assert simulator.price_column is None
    assert simulator.yield_curve.present_values(today, TERMS, np.eye(6)[4], np.zeros(6)) == pytest.approx([value])
    with pytest.raises(InputError, match="us-inflation"):
        simulator.yield_curve.present_values(today, TERMS, np.zeros(6), np.ones(6))


def test_bad_inflation_is_refused_by_name():
    market = load_preset("us-inflation")
    with pytest.raises(InputError, match=r"market\.start\.inflation is 3.*decimals"):
        build_simulator(market, Views(start={"inflation": 3}))
    with pytest.raises(InputError, match=r"long_run_yields\.inflation is set.*us-inflation"):
        build_simulator(load_preset("us"), Views(long_run_yields={"inflation": 0.02}))
    with pytest.raises(InputError, match=r"constants\.inflation_memory is missing"):
        market_from_toml(market_to_toml(replace(market, constants={})), "it")
    with pytest.raises(InputError, match="--model bsl-log"):
        fit_market(with_prices(yield_histories("bsl", 120)[0]), "bsl")
    with pytest.raises(InputError, match="needs 5"):
        fit_market(with_prices(yield_histories("bsl-log", 48)[0]))


def test_the_compiled_steps_follow_the_equations_with_inflation():
    simulator = build_simulator(replace(load_preset("us-inflation"), views=Views()))
    market, shocks = simulator.market, np.random.default_rng(0).standard_normal((70, 39, 5))
    root = np.array(market.volatility)[:, None] * np.linalg.cholesky(market.correlation)
    state, log_prices, equity = np.tile(simulator.start[:4], (70, 1)), 0, 0
    for shock in shocks.transpose(1, 0, 2):
        change = np.column_stack([np.ones(70), state]) @ np.array(market.drift).T / 26 + shock @ root.T / np.sqrt(26)
        log_prices += state[:, 3] / 26 + market.constants["inflation_memory"] * change[:, 4]
        equity += change[:, 0] + np.exp(state[:, 2]) / 26
        state = state + change[:, 1:]
    moved, log_returns = simulator.dynamics.evolve(np.tile(simulator.start, (70, 1)), 1.5, shocks)
    assert moved == pytest.approx(np.column_stack([state, log_prices]), abs=1e-12)
    assert log_returns[:, 2] == pytest.approx(equity, abs=1e-12)
