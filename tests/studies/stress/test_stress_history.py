import shlex
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simulators.history import ReadOptions
from simulators.models.contract import HistoryFiles
from studies.bounds.strategies import trade_solver_of
from studies.cases.loading import load_case
from studies.cases.study import prepare
from studies.figures.outcomes import MarketPaths, Outcomes
from studies.stress.history import by_start
from studies.stress.reading import PastMarket, read_past_market
from studies.stress.replay import bootstrap_origins, circular, cohort_origins, replay, step_lengths
from tests.simulators.made_up_markets import months, yield_histories
from tests.unlimited_mix import UnlimitedMix

CASE = """
[market]
preset = "us-inflation"
[horizon]
stage_years = [1, 1, 1]
[portfolio]
holdings = { bond = 400, equity = 600 }
cash_flows = [{ amount = -300, indexed = true }]
spending = { rate = 0.05, average_years = 2 }
[bounds]
precision = "quick"
paths = 500
[benchmarks."<b>mix"]
equity = 0.7
bond = 0.3
"""
MAPPED = ("--column", "equity=Stocks", "--column", "Bonds=bond")


@pytest.fixture
def years(tmp_path):
    rng = np.random.default_rng(0)
    returns = rng.normal([0.08, 0.04, 0.03, 0.03], [0.2, 0.08, 0.01, 0.02], (30, 4)).round(4)
    table = pd.DataFrame(returns, pd.Index(range(1981, 2011), name="Year"), ["Stocks", "Bonds", "Cash", "Inflation"])
    table.to_csv(tmp_path / "years.csv")
    (tmp_path / "case.toml").write_text(CASE)
    return table


def stress(frc, folder, *words):
    return frc("stress", folder / "case.toml", "--history", folder / "years.csv", *words)


def test_the_published_success_rates(frc, reference_data):
    """Cooley, Hubbard and Walz (1998): 4% indexed, for 30 years. A linear objective only makes the policy quick."""
    mixes = [f"benchmarks.e{share}={{equity={share / 100},bond={1 - share / 100}}}" for share in (100, 75, 50, 25, 0)]
    settings = [*mixes, "portfolio.costs={}", "bounds={precision='quick',paths=100}", "objective={real=true}"]
    history = ("--history", reference_data / "history" / "PredictorData2021 - Monthly.csv", "--from=1926", "--to=1995")
    columns = ("--column=equity=CRSP_SPvw", "--column=bond=corpr")
    summary = frc("stress", "drawdown", *history, *columns, *(f"--set={each}" for each in settings), "--json").json
    cohorts = [summary["cohorts"][f"e{share}"] for share in (100, 75, 50, 25, 0)]
    assert [each["starts"] for each in cohorts] == [41] * 5
    assert [round(100 * (1 - each["ran_out"] / 41)) for each in cohorts] == [95, 98, 95, 71, 20]
    assert summary["history"]["in_sample"] and "overlap" in summary["notes"][0]


def test_each_start_agrees_with_a_calculation_by_hand(frc, tmp_path, years):
    expected = {}
    for start in range(1980, 2008):
        wealth, prices, last_value = 1000.0, 1.0, 1000.0
        for stocks, bonds, _, inflation in years.loc[start + 1 : start + 3].to_numpy():
            value, prices = wealth * (1 + 0.7 * stocks + 0.3 * bonds), prices * (1 + inflation)
            wealth, last_value = max(value - 300 * prices - 0.05 * (value + last_value) / 2, 0), value
        expected[f"{start}-12"] = wealth
    summary = stress(frc, tmp_path, *MAPPED, "--out", tmp_path / "out", "--json").json
    found = summary["cohorts"]["<b>mix"]
    assert {each["start"]: each["terminal_wealth"] for each in found["by_start"]} == pytest.approx(expected)
    assert 0 < found["ran_out"] == list(expected.values()).count(0) < found["starts"] == 28
    assert expected[found["worst_start"]] == 0
    assert list(summary["bootstrap"]) == ["policy", "fixed_mix", "buy_and_hold", "Today's weights", "<b>mix"]
    assert any("acts as if they stayed at today's values" in warning for warning in summary["warnings"])

    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<b>mix" not in page and "28 windows overlap" in page and "covers 30 of these 30 years" in page
    sheet = openpyxl.load_workbook(tmp_path / "out" / "report.xlsx")["Through history"]
    assert [cell.value for cell in sheet[8][:2]] == ["<b>mix", found["ran_out"]]


def test_what_a_history_lacks_is_named_with_its_remedy(frc, tmp_path, years):
    def error(*words):
        outcome = stress(frc, tmp_path, *words)
        assert outcome.status == 2
        return outcome.err

    assert "--column bond=NAME --column equity=NAME" in error()
    assert "cash, bond, equity" in error("--column", "gold=Stocks")
    assert "monthly history" in error(*MAPPED, "--set", "horizon.stage_years=[0.5,0.5]")
    assert "history's own yields" in error(
        *MAPPED, "--set", f"liabilities.file='{load_case('scheme').liabilities.file}'"
    )
    short = error(*MAPPED, "--from", "2009")
    assert "holds 2 whole years" in short
    pasted = stress(frc, tmp_path, *MAPPED, "--from", "2009", *shlex.split(short[short.index("--set") :]))
    assert "0 of 1" in pasted.out and "one trial" in pasted.out
    years.drop(columns="Inflation").to_csv(tmp_path / "years.csv")
    assert "--column inflation=NAME" in error(*MAPPED)


def test_assets_may_share_a_column_even_that_of_cash(years):
    study = prepare(load_case("university"))
    columns = dict.fromkeys(study.simulator.assets[1:], "Stocks") | {"treasuries": "Bonds", "credit": "Cash"}
    past = read_past_market(study.simulator, study.mandate, HistoryFiles([years], ReadOptions(columns)))
    expected = years[[columns.get(asset, "Cash") for asset in study.simulator.assets]]
    assert np.expm1(np.diff(past.log_values, axis=0)) == pytest.approx(expected.to_numpy())


def test_columns_named_as_assets_come_before_what_yields_imply(years):
    [history], study = yield_histories("bsl-log", 30, periods_per_year=1), prepare(load_case("endowment"))
    levels = years.assign(
        **{name: getattr(history, name) for name in ("price", "dividend_yield", "short_rate", "long_rate")}
    )

    def equity_returns(table):
        past = read_past_market(study.simulator, study.mandate, HistoryFiles([table], ReadOptions(), "1990"))
        assert study.simulator.describe(past.states)[:, 1] == pytest.approx(history.long_rate[8:])
        return np.diff(past.log_values[:, 2])

    assert equity_returns(levels) == pytest.approx(np.diff(np.log(history.price[8:])) + history.dividend_yield[8:-1])
    named = levels.rename(columns={"Stocks": "equity", "Bonds": "bond"})
    assert equity_returns(named) == pytest.approx(np.log1p(years.Stocks.to_numpy()[9:]))


def yields_and_prices(simulator, years):
    [history] = yield_histories("bsl-log", 12 * years + 1)
    rng, count = np.random.default_rng(1), len(history.dates)
    prices = rng.normal(0.03, 0.01, count), np.exp(rng.normal(0.003, 0.003, count).cumsum())
    states = simulator.state_of(
        np.column_stack([history.short_rate, history.long_rate, history.dividend_yield, *prices])
    )
    return PastMarket(history.dates, rng.normal(0.004, 0.01, (count, 3)).cumsum(axis=0), states, True, (), ())


@pytest.mark.parametrize("real", ["false", "true"])
def test_a_funded_scheme_in_matching_stays_funded_from_every_start_and_across_blocks(real):
    settings = ["portfolio={holdings={matching=1e8}}", "horizon.stage_years=[1,2,1,3]", f"objective.real={real}"]
    study = prepare(load_case("scheme", settings))
    owed = study.mandate.liabilities.value(0.0, study.simulator.start[None], np.ones(1))
    study = replace(study, mandate=replace(study.mandate, holdings=study.mandate.holdings * owed))
    past = yields_and_prices(study.simulator, 30)
    lengths = step_lengths(past, study.dates)
    drawn = bootstrap_origins(past, lengths, 2, 50, np.random.default_rng(0))
    assert (drawn + lengths >= len(past.dates)).any()  # some steps run on from the last year into the first
    for history, origins in ((past, cohort_origins(past, lengths)), (circular(past), drawn)):
        steps = replay(study.accounts, study.simulator, history, origins)
        found = by_start(
            Outcomes.of(UnlimitedMix(np.eye(4)[3]), trade_solver_of(study), steps, MarketPaths.of(study, steps))
        )
        assert found["funding"] == pytest.approx(1, abs=1e-9) and found["wealth"][:, -1].std() > 1e6


def test_spending_that_goes_unpaid_is_not_counted_as_spent():
    portfolio = "portfolio={holdings={cash=100},spending={rate=0.05,smoothing=0.9},cash_flows=[{amount=-80}]}"
    study = prepare(load_case("drawdown", [portfolio, "horizon.stage_years=[1,1,1]"]))
    past = yields_and_prices(study.simulator, 10)
    steps = replay(study.accounts, study.simulator, past, cohort_origins(past, step_lengths(past, study.dates)))
    found = by_start(
        Outcomes.of(UnlimitedMix(np.eye(3)[0]), trade_solver_of(study), steps, MarketPaths.of(study, steps))
    )
    assert np.isfinite(found["ran_out_in"]).all() and not found["least_spending"].any()


def test_spending_that_waits_for_a_trading_date_is_counted_without_its_interest():
    """Cash earns 10%. The rule asks for 5% of 110, and then of 121 less 5%. Only the first of those waits a year."""
    settings = ["portfolio={holdings={cash=100},spending={rate=0.05}}", "horizon.stage_years=[2]"]
    study = prepare(load_case("drawdown", settings))
    past = yields_and_prices(study.simulator, 4)
    steady = np.outer(np.arange(len(past.dates)) / 12, np.full(3, np.log(1.1)))
    past = replace(past, log_values=steady, states=np.tile(study.simulator.start, (len(steady), 1)))
    steps = replay(study.accounts, study.simulator, past, cohort_origins(past, step_lengths(past, study.dates)))
    found = by_start(
        Outcomes.of(UnlimitedMix(np.eye(3)[0]), trade_solver_of(study), steps, MarketPaths.of(study, steps))
    )
    assert found["least_spending"] == pytest.approx((5.5 * 1.1 + 0.05 * 121 * 0.95) / (1.1 + 1))


def test_the_bootstrap_draws_every_year_alike_in_blocks_of_the_stated_length():
    past = PastMarket(months(12 * 20 + 6), np.zeros(0), np.zeros(0), False, (), ())
    origins = bootstrap_origins(past, np.full(30, 12), 5, 4000, np.random.default_rng(0))
    assert np.unique(origins).tolist() == list(range(0, 240, 12))
    assert np.bincount(origins.ravel() // 12) / origins.size == pytest.approx(1 / 20, rel=0.05)
    assert (np.diff(origins) % 240 == 12).mean() == pytest.approx(0.8 + 0.2 / 20, abs=0.005)


@pytest.mark.parametrize("years", [[5, 5, 5], [1, 2, 7], [20], [0.5, 1.5, 3]])
def test_the_bootstrap_draws_every_year_alike_however_long_the_steps(years):
    rows = np.arange(12 * 20 + 6)
    months_lived = np.clip(rows[:, None] - 12 * np.arange(21), 0, 12.0)  # a series for each year, which rises in it
    past = PastMarket(months(len(rows)), months_lived, months_lived, False, (), ())
    lengths = (12 * np.array(years)).astype(int)
    origins, around = bootstrap_origins(past, lengths, 5, 20_000, np.random.default_rng(0)), circular(past)
    for series in (around.log_values, around.states):
        lived = (series[origins + lengths] - series[origins]).sum(axis=1)
        assert (lived.sum(axis=1) == lengths.sum()).all()
        expected = np.append(np.full(20, lengths.sum() / 20), 0)  # the unfinished year is never drawn
        assert (np.abs(lived.mean(axis=0) - expected) <= 4 * lived.std(axis=0) / np.sqrt(len(lived))).all()


def test_the_investor_learns_from_history_what_the_same_draws_would_have_taught():
    study = prepare(
        load_case("university", ["market.return_uncertainty.us_equity=0.02", "horizon.stage_years=[1,1,1]"])
    )
    simulator, rng = study.simulator, np.random.default_rng(0)
    states, logs = [simulator.start[None]], [np.zeros((1, 10))]
    for _ in range(3):
        state, returns = simulator.advance(states[-1], 1.0, rng)
        states, logs = [*states, state], [*logs, logs[-1] + np.log(returns)]
    observed = np.concatenate(states) * [0, 0, 1]  # the price index alone
    past = PastMarket(months(4, 12), np.concatenate(logs), observed, True, (), ())
    steps = replay(study.accounts, simulator, past, np.array([[0, 1, 2]]))
    assert abs(states[-1][0, 0]) > 0.01
    assert np.concatenate([step.states for step in steps]) == pytest.approx(np.concatenate(states), abs=1e-6)
