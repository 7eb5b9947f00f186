import math
import shlex
from dataclasses import replace

import numpy as np
import pytest

from simulators.assumptions.lognormal import lognormal_of
from simulators.curve import Bond, Curves
from simulators.curve_files.history import HISTORY_TERMS, YieldHistory, read_yield_history
from simulators.curve_files.reading import typed_curve
from simulators.errors import InputError
from simulators.history import ReadOptions
from simulators.market import Views, build_simulator, market_from_toml, market_to_toml
from simulators.models import fitter_of
from simulators.models.curves import defaults
from simulators.models.curves.building import curve_market
from simulators.models.curves.collars import split_collared
from simulators.models.curves.pricing import state_on
from simulators.parameters import Assumptions
from simulators.shocks import sudden_move

NOMINAL = typed_curve({1: 0.04, 10: 0.046, 30: 0.048}, "market.curve")
REAL = typed_curve({5: 0.015, 30: 0.022}, "market.real_curve")
CURVES = Curves(NOMINAL, REAL, bonds={"gilts": Bond(10), "linkers": Bond(10, True), "long": Bond(40)}, horizon=15)
NO_INFLATION = Curves(NOMINAL, bonds={"gilts": Bond(10)})
NO_PREMIA = {"term_premium": 0.0}
TABLE = Assumptions(
    ("equity", "gilts", "credit", "inflation"),
    "compound",
    (0.07, 0.04, 0.055, 0.025),
    (0.16, 0.07, 0.08, 0.015),
    ((1, -0.1, 0.4, 0.1), (-0.1, 1, 0.6, -0.2), (0.4, 0.6, 1, -0.1), (0.1, -0.2, -0.1, 1)),
)


def simulated(simulator, steps, paths=100_000, start=None):
    """The last states, and each asset's growth."""
    rng, states, growth = np.random.default_rng(0), np.tile(simulator.start if start is None else start, (paths, 1)), 1
    for years in steps:
        states, returns = simulator.advance(states, years, rng)
        growth = growth * returns
    return states, growth


def moments(simulator, steps, start=None):
    """Exact means and loadings of the last state and the log growths, which are affine in the shocks."""
    width = simulator.dynamics.shock_shape(1)[0]
    shocks = np.vstack([np.zeros(width * len(steps)), np.eye(width * len(steps))])
    states, logs = np.tile(simulator.start if start is None else start, (len(shocks), 1)), 0
    for years, own in zip(steps, np.split(shocks, len(steps), axis=1), strict=True):
        states, earned = simulator.dynamics.evolve(states, years, own)
        logs = logs + earned
    found = np.hstack([logs, states])
    return found[0], (found[1:] - found[0]).T


def log_excess(simulator, steps, start=None):
    """log E[growth / cash's] of each asset."""
    mean, loadings = (part[: len(simulator.assets)] for part in moments(simulator, steps, start))
    return mean - mean[0] + ((loadings - loadings[0]) ** 2).sum(axis=1) / 2


def test_todays_values_are_the_discounted_sums():
    simulator = build_simulator(curve_market(CURVES))
    years, fixed, indexed = np.array([0.0, 1, 10, 30]), np.array([1.0, 2, 3, 0]), np.array([0, 0, 0, 5.0])
    value = simulator.yield_curve.present_values(simulator.start[None], years, fixed, indexed)
    assert value == pytest.approx(1 + 2 / 1.04 + 3 / 1.046**10 + 5 / 1.022**30, rel=1e-12)


def test_a_breakeven_gives_the_real_curve():
    curves = Curves(NOMINAL, breakeven=typed_curve(0.025, "market.breakeven"))
    assert np.exp(curves.log_discount(30, indexed=True)) == pytest.approx((1.025 / 1.048) ** 30)


@pytest.mark.parametrize("curves", [CURVES, NO_INFLATION])
def test_without_premia_discounted_bonds_are_martingales(curves):
    simulator = build_simulator(curve_market(curves, constants=NO_PREMIA))
    assert log_excess(simulator, [0.25, 1, 7, 12]) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("indexed", [0.0, 1.0])
def test_simulated_later_values_discount_to_todays(indexed):
    simulator = build_simulator(curve_market(CURVES, constants=NO_PREMIA))
    states, growth = simulated(simulator, [1, 4, 5])
    values = simulator.yield_curve.present_values(
        states, np.array([20.0]), np.array([1 - indexed]), np.array([indexed])
    )
    discounted = values * np.exp(indexed * states[:, -1]) / growth[:, 0]
    expected = (1.022 if indexed else 1.048) ** -30
    assert abs(discounted.mean() - expected) < 3 * discounted.std() / math.sqrt(len(states))


def test_one_long_step_has_the_law_of_many_short_ones():
    simulator = build_simulator(curve_market(replace(CURVES, bonds={})))
    (mean, loadings), (fine_mean, fine) = moments(simulator, [10]), moments(simulator, [1 / 12] * 120)
    assert mean == pytest.approx(fine_mean, abs=1e-10)
    assert loadings @ loadings.T == pytest.approx(fine @ fine.T, abs=1e-10)


def test_the_premia_are_as_stated_in_every_state():
    premia = {"term_premium": 0.01, "inflation_premium": 0.004}
    simulator = build_simulator(curve_market(CURVES, TABLE, premia))
    today = log_excess(simulator, [1])
    assert np.expm1(today[1:3]) == pytest.approx([0.01, 0.006])
    for state in simulated(simulator, [9], paths=3)[0]:
        assert log_excess(simulator, [1], state) == pytest.approx(today, abs=1e-12)


def test_states_of_several_dates_are_valued_each_on_its_own():
    simulator = build_simulator(curve_market(CURVES))
    states = np.vstack([simulated(simulator, [years], paths=1)[0] for years in (3, 1, 3)])
    payments = np.array([5.0, 25]), np.ones(2), np.ones(2)
    alone = [simulator.yield_curve.present_values(state[None], *payments)[0] for state in states]
    assert simulator.yield_curve.present_values(states, *payments) == pytest.approx(alone)


def test_other_assets_keep_the_tables_returns_risks_and_correlations():
    simulator = build_simulator(curve_market(CURVES, TABLE))
    assert simulator.assets == ("cash", "gilts", "linkers", "long", "equity", "credit")
    assert np.expm1(moments(simulator, [1] * 15)[0][4:6] / 15) == pytest.approx([0.07, 0.055])
    states, growth = simulated(simulator, [1], paths=400_000)
    stated = lognormal_of(TABLE, Views(), ("equity", "credit"))  # a year's mean follows cash, so compare logarithms
    assert np.log(growth[:, 4:]).std(axis=0) == pytest.approx(np.sqrt(stated.log_variance), rel=0.005)
    found = np.corrcoef([growth[:, 4], growth[:, 1], growth[:, 5], np.exp(states[:, -1])])
    assert found[[0, 2]] == pytest.approx(np.array(TABLE.correlation)[[0, 2]], abs=0.005)


def test_a_table_that_lags_the_curves_cash_is_remarked_on():
    warnings = build_simulator(curve_market(CURVES, TABLE), Views(compound_returns={"credit": 0.03})).warnings
    assert any("more than the table gives credit." in warning for warning in warnings)


def test_a_view_that_repeats_the_table_changes_nothing():
    market = curve_market(CURVES, TABLE)
    viewed = build_simulator(market, Views(compound_returns={"equity": 0.07}))
    assert simulated(viewed, [1], 5)[1] == pytest.approx(simulated(build_simulator(market), [1], 5)[1], rel=1e-12)


def test_without_volatility_cash_earns_the_forward_rates():
    simulator = build_simulator(curve_market(CURVES, TABLE, NO_PREMIA), Views(volatility_scale=0))
    assert simulated(simulator, [4, 6], 2)[1][:, :4] == pytest.approx(1.046**10)


def test_a_later_days_curves_give_a_state_with_their_yields():
    simulator = build_simulator(curve_market(CURVES))
    later = Curves(typed_curve({1: 0.02, 20: 0.03}, "curve"), typed_curve(0.01, "real"))
    known = {**state_on(later), **simulator.state_known_in(4), "price_index": 1.1}
    state = simulator.state_of([known[name] for name in simulator.state_names])
    value = simulator.yield_curve.present_values(state[None], np.array([1.0, 20]), np.ones(2), np.array([0, 1.0]))
    assert value == pytest.approx(1 / 1.02 + 1.03**-20 + 1.01**-20)
    assert simulator.describe(state) == pytest.approx([known[name] for name in simulator.state_names])


def test_shocks_move_the_curves_in_parallel():
    simulator, terms = build_simulator(curve_market(CURVES, TABLE)), [0.5, 7, 60]
    move = sudden_move(simulator, {"rates": -0.01, "breakeven": 0.005}, correlated=True)
    states = np.array([simulator.start, move.simulator.start])
    assert np.diff(simulator.yield_curve.zero_rates(states, terms), axis=0) == pytest.approx(-0.01)
    assert np.diff(simulator.yield_curve.zero_rates(states, terms, True), axis=0) == pytest.approx(-0.015)
    assert move.growth[:4] == pytest.approx(np.exp([0, 0.1, 0.15, 0.4]))
    assert sudden_move(simulator, {"gilts": math.expm1(-0.1)}).growth[2:4] == pytest.approx(np.exp([-0.1, -0.4]))
    assert sudden_move(simulator, {}, "2022").growth[1] == pytest.approx(math.exp(-10 * (0.0352 - 0.0147)))


def test_the_market_file_holds_everything():
    market = curve_market(CURVES, TABLE, {"term_premium": 0.002})
    assert market_from_toml(market_to_toml(market), "stored") == market


@pytest.mark.parametrize(
    ("curves", "views", "words"),
    [
        (Curves(REAL, NOMINAL), Views(), "swap them"),
        (Curves(NOMINAL, bonds={"linkers": Bond(5, True)}), Views(), "no inflation"),
        (CURVES, Views(expected_returns={"gilts": 0.05}), "the curves price it"),
        (CURVES, Views(expected_returns={"cash": 0.0}), "the curves price it"),
        (CURVES, Views(predictability=0.5), "does not apply"),
    ],
)
def test_refusals(curves, views, words):
    with pytest.raises(InputError, match=words):
        build_simulator(curve_market(curves), views)


@pytest.mark.parametrize(("floor", "cap"), [(0.0, 0.05), (None, 0.025), (0.03, None)])
def test_a_collar_is_worth_what_simulating_it_year_by_year_gives(floor, cap):
    simulator = build_simulator(curve_market(replace(CURVES, bonds={}), constants=NO_PREMIA))
    split = split_collared(simulator.yield_curve, simulator.start, 40, floor, cap)

    def values(start):
        rng, states, worth, found = np.random.default_rng(0), np.tile(start, (60_000, 1)), 1, []
        for _ in range(40):
            shocks = rng.standard_normal((30_000, *simulator.dynamics.shock_shape(1)))
            moved, logs = simulator.dynamics.evolve(states, 1, np.vstack([shocks, -shocks]))
            worth = worth * (1 + np.expm1(moved[:, -1] - states[:, -1]).clip(floor, cap)) / np.exp(logs[:, 0])
            states = moved
            found.append(worth.mean())
        return np.array(found)

    years = np.arange(1, 41)
    nominal, real = (np.exp(CURVES.log_discount(years, indexed)) for indexed in (False, True))
    central, higher = values(simulator.start), values(sudden_move(simulator, {"breakeven": 1e-4}).simulator.start)
    assert split.fixed @ nominal + split.indexed @ real == pytest.approx(central.sum(), rel=0.005)
    assert split.indexed @ (years * real) == pytest.approx((higher - central).sum() / 1e-4, rel=0.02)


def test_without_limits_a_collar_is_all_indexed():
    simulator = build_simulator(curve_market(CURVES))
    split = split_collared(simulator.yield_curve, simulator.start, 60, None, None)
    assert (split.indexed, split.fixed) == (pytest.approx(1, abs=1e-4), pytest.approx(0, abs=1e-3))


def test_the_fit_recovers_the_volatilities_of_a_simulated_history():
    simulator = build_simulator(curve_market(Curves(NOMINAL, REAL), constants=NO_PREMIA))
    paths = [np.tile(simulator.start, (150, 1))]
    rng = np.random.default_rng(0)
    for _ in range(36):
        paths.append(simulator.advance(paths[-1], 1 / 12, rng)[0])
    # Each path starts from today, and a gap keeps any change from spanning two of them.
    columns = [
        np.hstack([*(simulator.yield_curve.zero_rates(s, HISTORY_TERMS, each) for each in (False, True)), s[:, -1:]])
        for s in paths
    ]
    table = np.concatenate([columns, np.full((24, 150, 17), np.nan)]).swapaxes(0, 1).reshape(-1, 17)
    months = np.datetime64("1600-01") + np.arange(len(table))
    history = YieldHistory(months, table[:, :8], table[:, 8:16], table[:, 16], (Curves(NOMINAL, REAL),))
    market = fitter_of("curves").fit(history)
    errors = fitter_of("curves").constant_errors(history, market)
    for name, value in defaults.FITTED.items():
        assert abs(market.constants[name] - value) < 3 * errors[name], name


def public_files(reference_data):
    names = [word for word in shlex.split(defaults.COMMAND) if "." in word]
    return {name: next(reference_data.glob(f"*/{name}")) for name in names}


def test_the_defaults_are_what_their_command_gives(reference_data, frc):
    files = public_files(reference_data)
    found = frc(*(files.get(word, word) for word in shlex.split(defaults.COMMAND)[1:]), "--json").json
    assert found["constants"] == pytest.approx(defaults.CONSTANTS, rel=0.005)
    assert found["constant_errors"].keys() == defaults.FITTED.keys()


def test_yields_are_as_volatile_as_historys(reference_data):
    files = [path for path in public_files(reference_data).values() if path.parent.name == "curves"]
    history = read_yield_history(files, ReadOptions(), *defaults.WINDOW)
    simulator = build_simulator(curve_market(CURVES))
    states, _ = simulated(simulator, [1])
    for indexed, yields, first in ((False, history.nominal, 1), (True, history.real, 3)):
        model = simulator.yield_curve.zero_rates(states, HISTORY_TERMS[first:], indexed).std(axis=0)
        assert model == pytest.approx(np.nanstd((yields[12:] - yields[:-12])[:, first:], axis=0), rel=0.15)
