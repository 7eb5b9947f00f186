"""Fees against plain arithmetic, wherever a strategy is followed. Trees are tested with the accounts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from studies import api

HOLDINGS = {"holdings": {"cash": 400, "equity": 600}, "fees": {"*": 0.002, "equity": 0.02}}
MIX = {"min_weight": {"equity": 0.6}, "max_weight": {"equity": 0.6}}
SMALL = {"bounds": {"precision": "quick", "paths": 100}, "sampling": {"runs": 1}}


@dataclass(frozen=True)
class Certain:
    assets, start = ("cash", "equity"), np.zeros(0)

    def advance(self, states, years, rng):
        return states, np.tile(np.array([1.03, 1.07]) ** years, (len(states), 1))


def case(years, **sections):
    return api.change_case(api.Case(), SMALL | {"horizon.stage_years": years, "portfolio": HOLDINGS | MIX} | sections)


def test_on_one_path_every_strategy_bound_tree_and_benchmark_pays_them(tmp_path):
    wealth, fees, fund_years = 1000.0, 0.0, 0.0
    for years in (1, 2):
        gross = wealth * np.array([0.4 * 1.03**years, 0.6 * 1.07**years])
        wealth = gross @ np.array([0.998, 0.98]) ** years
        fees, fund_years = fees + gross.sum() - wealth, fund_years + years * gross.sum()
    plan = api.plan(case([1, 2]), simulator=Certain(), out=tmp_path)
    bounds, [benchmark] = plan["bounds"], plan["benchmarks"].values()
    values = [bounds[name] for name in ("policy", "fixed_mix", "buy_and_hold", "upper")]
    assert [each["mean"] for each in (*values, plan["sample"]["value"], benchmark["value"])] == pytest.approx(
        [wealth] * 6
    )
    assert bounds["risk"]["total_fees"]["mean"] == pytest.approx(fees)
    assert bounds["risk"]["fee_rate"]["mean"] == pytest.approx(fees / fund_years)
    assert plan.dataset.mean_return.sel(statistic="mean").values == pytest.approx([0.03, 0.07])  # the market's own
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Fees in all" in page and "Fee a year" in page


def test_a_fee_that_takes_an_assets_premium_takes_it_out_of_the_plan():
    dear = case([1, 1], portfolio={"holdings": {"equity": 1}, "fees": {"equity": 0.04}})
    assert api.bounds(dear, simulator=Certain())["allocations"]["policy"]["equity"] == pytest.approx(0)


def test_history_and_the_backtest_pay_them(frc, tmp_path):
    returns = np.random.default_rng(0).normal([0.08, 0.04, 0.03], [0.15, 0.06, 0.01], (45, 3)).round(4)
    table = pd.DataFrame(returns, pd.Index(range(1966, 2011), name="Year"), ["equity", "bond", "cash"])
    table.to_csv(tmp_path / "years.csv")
    settings = ["portfolio={holdings={equity=600,bond=400},fees={equity=0.02,bond=0.005}}", "horizon.stage_years=[1,1]"]
    settings += ["objective={}", "bounds={precision='quick',paths=100}", "benchmarks.mix={equity=0.6,bond=0.4}"]
    words = ["endowment", "--history", tmp_path / "years.csv", *(f"--set={each}" for each in settings), "--json"]
    growth = 0.6 * 0.98 * (1 + table.equity) + 0.4 * 0.995 * (1 + table.bond)

    starts = frc("stress", *words, "--out", tmp_path / "stress").json["cohorts"]["mix"]["by_start"]
    assert [start["terminal_wealth"] for start in starts] == pytest.approx(
        1000 * growth.values[:-1] * growth.values[1:]
    )
    walked = frc("backtest", *words, "--model", "var", "--from", "2007-12", "--out", tmp_path / "backtest").json
    assert walked["strategies"]["mix"]["annual_return"] == pytest.approx(growth.loc[2008:].prod() ** (1 / 3) - 1)
