from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from simulators.errors import InputError
from studies.backtest.coverage import HORIZONS, forecast_bands, score_forecasts
from studies.backtest.deciding import Planner, liabilities_today, matching_growth
from studies.backtest.result import backtest_findings
from studies.backtest.run import run_backtest
from studies.cases.loading import case_from_document, load_case
from studies.cases.markets import simulator_of, views_of
from studies.tasks import Runner
from tests.simulators.made_up_markets import returns_history, yield_histories

QUICK = {"horizon": {"stage_years": [1]}, "bounds": {"precision": "quick"}}


def backtest(document, past, model):
    with Runner() as runner:
        return run_backtest(case_from_document(QUICK | document), past, model, runner)


def scheme(folder):
    (folder / "benefits.csv").write_text("year,fixed\n" + "".join(f"{year},10\n" for year in range(1, 21)))
    return {"liabilities": {"file": str(folder / "benefits.csv")}, "portfolio": {"holdings": {"matching": 120}}}


def test_bands_are_those_of_a_lognormal_market():
    bands = forecast_bands(simulator_of(load_case("university")), np.random.default_rng(0))
    spread = np.sqrt(np.log1p(0.165**2 / 1.0774**2))  # us_equity, whose compound 6.5% is a mean of 7.74%
    for years, band in zip(HORIZONS, bands[:, :, 1], strict=True):
        chances = norm.cdf(band, years * np.log(1.065), spread * years**0.5)
        assert chances == pytest.approx([0.05, 0.95], abs=0.015)  # three standard errors


def test_misses_are_counted_by_side_and_overlap_widens_the_interval():
    earned = np.zeros((24, 1))
    earned[[2, 10, 23], 0] = -1.0, 1.0, 1.0
    bands = np.broadcast_to([[-0.5], [0.5]], (24, 4, 2, 1))
    one, five, _, twenty = score_forecasts(bands, np.arange(24), np.vstack([[0], earned]).cumsum(axis=0), ("x",), 1)
    assert [(each.forecasts, each.below, each.above) for each in (one, five, twenty)] == [
        (24, 1, 2),
        (20, 3, 6),
        (5, 0, 2),
    ]
    assert (one.inside.mean, one.separate, twenty.separate) == (21 / 24, 24, 1.2)
    assert twenty.inside.high - twenty.inside.low > 0.8


def test_inflation_spending_groups_and_benchmarks_reach_the_walk():
    past = returns_history(12 * 22 + 1, risky=2)
    past = replace(past, price_index=np.exp(np.random.default_rng(0).normal(0.003, 0.002, len(past.dates)).cumsum()))
    portfolio = {
        "holdings": {"fund1": 80, "cash": 20},
        "groups": {"funds": {"assets": ["fund1", "fund2"], "min": 0.75, "max": 0.85}},
        "max_sale": {"fund1": 0.05},
        "cash_flows": [{"amount": -1, "indexed": True}],
        "spending": {"rate": 0.04, "average_years": 3},
    }
    document = {"portfolio": portfolio, "objective": {"kind": "power", "real": True}, "market": {"bond_maturity": 10}}
    result = backtest(document | {"benchmarks": {"policy": {"fund2": 1}}}, past, "var")
    summary, weights = backtest_findings(result).summary, result.walks["policy"].mean_weights[result.decisions]
    assert (weights[:, 0] > 0.15 - 1e-8).all() and (weights[:, 0] < 0.25 + 1e-8).all() and weights[0, 1] > 0.76 - 1e-8
    real = np.prod(1 + past.returns[241:, 2]) * past.price_index[240] / past.price_index[-1]
    assert summary["strategies"]["policy (benchmark)"]["real_return"]["mean"] == pytest.approx(real**0.5 - 1)
    assert "inflation" in summary["coverage"]["1"] and "market.bond_maturity is not used" in summary["notes"][-2]


def test_matching_earns_the_liabilities_return_at_todays_funding_ratio(tmp_path):
    [past] = yield_histories("bsl-log", 12 * 21 + 1)
    result = backtest(scheme(tmp_path), past, "bsl-log")

    def worth(row, years):
        rates = np.interp(years, [0, 10], [past.short_rate[row], past.long_rate[row]])
        return np.exp(-rates * years).sum()

    assert result.walks["matching"].wealth[0, -1] == pytest.approx(
        worth(-1, np.arange(20.0)) / worth(240, np.arange(1, 21))
    )
    today = simulator_of(result.study.case).views.start
    rates = np.interp(np.arange(1, 21), [0, 10], [today["short_rate"], today["long_rate"]])
    assert liabilities_today(result.study) == pytest.approx(10 / 120 * np.exp(-rates * np.arange(1, 21)).sum())


def test_matching_is_valued_without_the_future(tmp_path):
    [past] = yield_histories("bsl-log", 12 * 21 + 1)
    case = case_from_document(QUICK | scheme(tmp_path))
    planner = Planner(case, "bsl-log", views_of(case), 1.0)
    half = matching_growth(planner, past.window(None, str(past.dates[-7])), 6)["growth"]
    assert half == pytest.approx(matching_growth(planner, past, 12)["growth"][:6])


def test_a_key_without_meaning_is_refused_by_name(tmp_path):
    for document, message in (
        (scheme(tmp_path), "liabilities.file: .* --model bsl-log"),
        ({"shock": {"fund1": -0.3}}, "shock: has no meaning in a backtest"),
        ({"portfolio": {"holdings": {"bond": 1}}}, "--column bond=NAME"),
    ):
        with pytest.raises(InputError, match=message):
            backtest(document, returns_history(), "var")


def test_each_asset_pays_its_fee_once_along_the_history(tmp_path):
    [past] = yield_histories("bsl-log", 12 * 22 + 1)
    free = scheme(tmp_path) | {"benchmarks": {"shares": {"equity": 1}}}
    charged = free | {"portfolio": free["portfolio"] | {"fees": {"equity": 0.02, "matching": 0.01}}}
    before, after = (backtest(document, past, "bsl-log").walks for document in (free, charged))
    kept = [after[name].wealth[0, -1] / before[name].wealth[0, -1] for name in ("shares", "matching")]
    assert kept == pytest.approx([0.98**2, 0.99**2])
