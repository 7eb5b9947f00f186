from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from simulators.history import ReturnsHistory
from studies.backtest.result import backtest_findings
from studies.backtest.run import run_backtest
from studies.cases.loading import case_from_document
from studies.tasks import Runner
from tests.simulators.made_up_markets import months, yield_histories

CASE = {
    "horizon": {"stage_years": [1, 2]},
    "portfolio": {"costs": {"equity": 0.01}, "max_weight": {"equity": 0.8}},
    "objective": {"kind": "power"},
    "market": {"predictability": 1.0},
    "bounds": {"precision": "quick"},
}


def walk(past, model, start=None):
    with Runner() as runner:
        return run_backtest(case_from_document(CASE), past, model, runner, start)


def returns_table(years):
    rng = np.random.default_rng(1)
    returns = rng.normal([0.002, 0.004, 0.007], [0.0, 0.02, 0.04], (12 * years + 1, 3))
    return ReturnsHistory(
        months(len(returns)), 12, ("cash", "bond", "equity"), returns, (), np.zeros((len(returns), 0))
    )


def test_changing_the_future_changes_no_earlier_decision():
    [history] = yield_histories("bsl-log", 12 * 45 + 1)
    later = np.arange(len(history.dates)) > 12 * 42
    changed = replace(
        history,
        price=history.price * np.where(later, 0.5, 1),
        dividend_yield=history.dividend_yield * np.where(later, 2, 1),
        long_rate=history.long_rate * np.where(later, 1.3, 1),
    )
    first, second = (walk(past, "bsl-log", str(history.dates[12 * 40])) for past in (history, changed))
    for name in first.walks:
        assert np.array_equal(
            first.walks[name].mean_weights[first.decisions[:3]], second.walks[name].mean_weights[first.decisions[:3]]
        )
    assert not np.allclose(
        first.walks["policy"].mean_weights[first.decisions[3:]],
        second.walks["policy"].mean_weights[first.decisions[3:]],
    )


def test_60_40_matches_a_calculation_by_hand():
    past = returns_table(23)
    bond, equity, cash, wealth, traded = 0.0, 0.0, 1.0, [1.0], 0.0
    for month, (_, bond_return, equity_return) in enumerate(past.returns[241:]):
        if month % 12 == 0:
            total = before = cash + bond + equity
            for _ in range(20):
                total = before - 0.01 * abs(0.6 * total - equity)
            traded += (abs(0.6 * total - equity) + abs(0.4 * total - bond)) / before
            bond, equity, cash = 0.4 * total, 0.6 * total, 0.0
        bond, equity = bond * (1 + bond_return), equity * (1 + equity_return)
        wealth.append(bond + equity)
    figures = backtest_findings(walk(past, "var")).summary["strategies"]["60/40"]
    assert figures["annual_return"] == pytest.approx(wealth[-1] ** (1 / 3) - 1)
    assert figures["volatility"] == pytest.approx(np.diff(np.log(wealth)).std(ddof=1) * 12**0.5)
    assert figures["max_drawdown"] == pytest.approx(max(1 - w / max(wealth[: i + 1]) for i, w in enumerate(wealth)))
    assert figures["turnover"] == pytest.approx(traded / 3)


def test_the_command_writes_a_report_and_refuses_too_short_a_history(frc, tmp_path):
    past = returns_table(22)
    rows = (f"{date},{a:.6f},{b:.6f},{c:.6f}" for date, (a, b, c) in zip(past.dates, past.returns, strict=True))
    (tmp_path / "returns.csv").write_text("\n".join(["date,cash,bond,equity", *rows]))
    (tmp_path / "case.toml").write_text('name = "<script>x</script>"\n[horizon]\nstage_years = [1, 1]\n')
    words = ["backtest", tmp_path / "case.toml", "--history", tmp_path / "returns.csv", "--model", "var"]
    summary = frc(*words, "--out", tmp_path, "--json").json
    assert list(summary["strategies"]) == ["policy", "60/40", "fixed_mix", "buy_and_hold"]
    assert "<script>" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    sheet = openpyxl.load_workbook(tmp_path / "report.xlsx")["Summary"]
    assert sheet["B4"].value == pytest.approx(summary["strategies"]["policy"]["annual_return"])
    assert list(summary["coverage"]) == ["1"] and list(summary["coverage"]["1"]) == ["cash", "bond", "equity"]
    sheet = openpyxl.load_workbook(tmp_path / "report.xlsx")["Coverage"]
    assert [cell.value for cell in sheet[6][:3]] == ["equity", 1, summary["coverage"]["1"]["equity"]]
    assert frc("report", tmp_path).status == 0
    short = frc(*words, "--to", str(past.dates[200]))
    assert (short.status, "nothing to test on" in short.err) == (2, True)
