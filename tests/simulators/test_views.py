from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from simulators import long_run
from simulators.calibration import fit_market
from simulators.errors import InputError
from simulators.market import Views, build_simulator, load_preset, preset_names
from tests.simulators.made_up_markets import GivenShocks, run, standard_error, yield_histories

US = load_preset("us")
RAW = {"bsl-log": replace(US, views=Views()), "bsl": load_preset("us-1972-1991")}
CHEAP = {"short_rate": 0.02, "long_rate": 0.07, "dividend_yield": 0.05}
DEAR = {"short_rate": 0.08, "long_rate": 0.06, "dividend_yield": 0.02}


def premiums(simulator, yields):
    """Expected excess returns of bond and equity over one step, a year, by a rule that is exact for cubics."""
    shocks = 2 * np.concatenate([np.eye(4), -np.eye(4)])[:, None]
    start = np.tile(simulator.state_of(list(yields.values())), (8, 1))
    _, returns = simulator.advance(start, 1e-4, GivenShocks(shocks))
    return (returns[:, 1:] / returns[:, :1] - 1).mean(axis=0) / 1e-4


@pytest.mark.parametrize("model", RAW)
@pytest.mark.parametrize("maturity", ["consol", 10, 3])
def test_predictability_scales_how_premiums_depend_on_yields(model, maturity):
    def gap(predictability):
        simulator = build_simulator(RAW[model], Views(0.8, predictability, maturity))
        return premiums(simulator, CHEAP) - premiums(simulator, DEAR)

    assert np.abs(gap(1)).min() > 0.003
    assert gap(0) == pytest.approx([0, 0], abs=1e-4)
    assert gap(0.25) == pytest.approx(0.25 * gap(1), abs=1e-4)


@pytest.mark.parametrize("model", RAW)
def test_predictability_keeps_the_long_run_premiums_and_the_yields(model):
    (history,) = yield_histories(model, 12_000)
    market = fit_market(history, model)
    fitted, flat = (build_simulator(market, Views(predictability=p, bond_maturity=10)) for p in (1, 0))
    settled, _ = run(fitted, 15, 2000)
    states, returns = fitted.advance(settled, 10, np.random.default_rng(2))
    same_states, flat_returns = flat.advance(settled, 10, np.random.default_rng(2))
    assert (states == same_states).all()
    assert np.log(flat_returns / returns).mean(axis=0) / 10 == pytest.approx([0, 0, 0], abs=0.003)


@pytest.mark.parametrize(
    ("market", "views"),
    [
        (US, Views()),
        (US, Views(0.5, 1, "consol", DEAR)),
        (RAW["bsl"], Views(1.2, 0, 5, CHEAP)),
        (RAW["bsl"], Views(volatility_scale=2)),
    ],
)
def test_expected_returns_are_met_whatever_the_other_views(market, views):
    wanted = {"cash": 0.03, "bond": 0.045, "equity": 0.08}
    simulator = build_simulator(market, replace(views, expected_returns=wanted))
    growth = np.concatenate([run(simulator, 20, 4000, seed)[1] for seed in range(1, 6)])
    miss = growth.mean(axis=0) - (1 + np.array(list(wanted.values()))) ** 20
    assert (np.abs(miss) < 4 * standard_error(growth)).all()
    assert (standard_error(growth) < 0.02 * growth.mean(axis=0)).all()


def test_a_return_view_moves_only_its_own_asset():
    _, before = run(build_simulator(RAW["bsl"]), 2, 10)
    _, after = run(build_simulator(RAW["bsl"], Views(expected_returns={"bond": 0.02})), 2, 10)
    assert (after[:, [0, 2]] == before[:, [0, 2]]).all()
    assert (after[:, 1] < before[:, 1]).all()
    assert np.ptp(after[:, 1] / before[:, 1]) < 1e-12


@pytest.mark.parametrize("model", RAW)
def test_without_volatility_every_path_meets_the_view_exactly(model):
    simulator = build_simulator(RAW[model], Views(volatility_scale=0, expected_returns={"equity": 0.06}))
    _, growth = run(simulator, 20, 3)
    assert growth[:, 2] == pytest.approx(1.06**20, rel=1e-10)
    assert np.ptp(growth, axis=0) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("model", RAW)
def test_volatility_scales_risk_and_leaves_the_equity_premium(model):
    full, half = (build_simulator(RAW[model], Views(volatility_scale=scale)) for scale in (1, 0.5))
    spreads = [np.log(run(simulator, 0.25, 500)[1]).std(axis=0) for simulator in (full, half)]
    assert spreads[1] == pytest.approx(spreads[0] / 2, rel=0.02)
    assert premiums(half, DEAR)[1] == pytest.approx(premiums(full, DEAR)[1], abs=1e-5)


def test_start_replaces_only_the_yields_that_it_names():
    simulator = build_simulator(RAW["bsl-log"], Views(start={"short_rate": -0.005}))
    assert simulator.describe(simulator.start) == pytest.approx([-0.005, *list(US.start.values())[1:]])
    assert run(simulator, 1 / 26, 1)[1][0, 0] == pytest.approx(np.exp(-0.005 / 26))


def test_bond_risk_rises_with_maturity_from_cash_to_the_consol():
    returns = [
        run(build_simulator(RAW["bsl"], Views(bond_maturity=maturity)), 1, 300)[1]
        for maturity in (0.01, 2, 10, 30, 10_000, "consol")
    ]
    assert (np.diff([each[:, 1].std() for each in returns[:-1]]) > 0).all()
    assert returns[0][:, 1] == pytest.approx(returns[0][:, 0], abs=1e-3)
    assert returns[-2] == pytest.approx(returns[-1])


@pytest.mark.parametrize(("model", "tolerance"), [("bsl-log", 0.04), ("bsl", 0.06)])
def test_yields_settle_around_their_long_run_view(model, tolerance):
    wanted = {"short_rate": 0.035, "long_rate": 0.05, "dividend_yield": 0.025}
    simulator = build_simulator(RAW[model], Views(volatility_scale=0.7, long_run_yields=wanted))
    yields = simulator.describe(run(simulator, 60, 2000)[0])
    assert yields.mean(axis=0) == pytest.approx(list(wanted.values()), rel=tolerance)


def test_a_long_run_view_tames_yields_that_do_not_revert():
    drifting = replace(RAW["bsl-log"], drift=((0.05, 0, 0, 0), *[(0.15, 0, 0, 0)] * 3))
    with pytest.raises(InputError, match="This market is explosive"):
        build_simulator(drifting)
    simulator = build_simulator(drifting, Views(volatility_scale=0, long_run_yields=CHEAP))
    assert simulator.describe(run(simulator, 300, 1)[0][0]) == pytest.approx(list(CHEAP.values()), rel=1e-3)


def test_a_case_overrides_the_market_key_by_key():
    views = build_simulator(US, Views(bond_maturity="consol", expected_returns={"bond": 0.04})).views
    assert (views.bond_maturity, views.volatility_scale) == ("consol", 1)
    assert views.predictability == US.views.predictability
    assert views.expected_returns == {**US.views.expected_returns, "bond": 0.04}


def test_the_default_market_is_one_that_a_manager_would_recognise():
    cash, bond, equity = build_simulator(US).implied_returns().values()
    assert 0.03 < cash.annual_return < bond.annual_return - 0.003 < 0.05
    assert equity.annual_return == pytest.approx(0.07)
    assert cash.median_annual_return < bond.median_annual_return < equity.median_annual_return
    assert 0.05 < bond.volatility < 0.09 and 0.13 < equity.volatility < 0.18
    first_year = run(build_simulator(US), 1, 20_000)[1].mean(axis=0)
    assert first_year[0] < first_year[1] < first_year[2]


@pytest.mark.parametrize(
    ("views", "message"),
    [
        (Views(start={"short_rate": 4.3}), r"market\.start\.short_rate is 4\.3.*decimals"),
        (Views(start={"short_rate": -0.03}), r"market\.start\.short_rate.*above -0\.02"),
        (Views(start={"long_rate": 0}), r"market\.start\.long_rate.*above 0"),
        (Views(start={"shortrate": 0.04}), r"market\.start\.shortrate.*Did you mean short_rate"),
        (Views(expected_returns={"stocks": 0.07}), r"market\.expected_returns\.stocks.*cash, bond, equity"),
        (Views(expected_returns={"equity": 7}), r"market\.expected_returns\.equity is 7.*decimals"),
        (Views(long_run_yields={"long_rate": 4}), r"market\.long_run_yields\.long_rate"),
        (Views(predictability=1.5), r"market\.predictability.*between 0 and 1"),
        (Views(volatility_scale=float("nan")), r"market\.volatility_scale.*finite"),
        (Views(volatility_scale=5), r"explosive.*Lower market\.volatility_scale"),
        (Views(bond_maturity=0), r"market\.bond_maturity"),
        (Views(bond_maturity="long"), r'market\.bond_maturity.*"consol"'),
    ],
)
def test_a_bad_view_is_named_by_its_case_key(views, message):
    with pytest.raises(InputError, match=message):
        build_simulator(US, views)


def test_an_unknown_preset_lists_the_known_ones():
    assert {"us", "us-1972-1991"} <= set(preset_names())
    with pytest.raises(InputError, match=r"market\.preset.*us-1972-1991"):
        load_preset("../us")


def test_a_view_is_solved_alike_on_any_number_of_cores():
    def adjustments(threads):
        long_run._pickled_result.cache_clear()
        long_run._matched_shocks.cache_clear()
        with threadpool_limits(threads):
            return build_simulator(load_preset("us-inflation")).adjustments.tolist()

    assert adjustments(1) == adjustments(2)
