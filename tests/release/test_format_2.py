"""Files of format 2. Every later release must open them, so they are never regenerated."""

import json
import shutil
from pathlib import Path

import openpyxl
import pytest

from studies import api
from studies.cases.study import prepare

FORMAT_2 = Path(__file__).parent.parent / "fixtures" / "format-2"
PLANS = ["plan-liabilities.nc", "plan-spending.nc", "plan-power.nc", "plan-limits.nc"]


def test_the_case_opens_with_its_market_and_tables():
    study = prepare(api.load_case(FORMAT_2 / "case.toml"))
    assert study.mandate.assets == ("cash", "bond", "equity", "property", "matching")
    assert study.unit * study.mandate.liabilities.indexed == pytest.approx([35_000] * 20)


def test_the_tree_solves_in_todays_money():
    case = api.change_case(api.Case(), {"objective.real": True})
    assert api.solve(case, tree=FORMAT_2 / "tree.csv")["value"] == pytest.approx((1.3 / 1.02 + 0.9 / 1.05) / 2)


def test_the_result_is_drawn_again(frc, tmp_path):
    shutil.copy(FORMAT_2 / "result.nc", tmp_path)
    assert frc("report", tmp_path).status == 0
    assert "Stored scheme" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_stored_policy_gives_the_trades_that_it_gave():
    policy, rows = api.load_policy(FORMAT_2), json.loads((FORMAT_2 / "trades.json").read_text(encoding="utf-8"))
    assert len(rows) == 12
    for row in rows:
        trade = policy.trade(**row["asked"])
        for key, then in row["trade"].items():
            assert trade[key] == pytest.approx(then, abs=0.05), row  # in a fund of a million


@pytest.mark.parametrize("name", [*PLANS, "frontier.nc", "seek.nc", "stress.nc", "bias.nc", "whatif.nc"])
def test_each_kind_of_result_is_drawn_again(frc, tmp_path, name):
    drawn = frc("report", FORMAT_2 / name, "--out", tmp_path)
    assert drawn.status == 0, drawn.err
    assert "Stored fund" in (tmp_path / "report.html").read_text(encoding="utf-8")
    rows = openpyxl.load_workbook(tmp_path / "report.xlsx").worksheets[0].values
    assert any(isinstance(cell, float) for row in rows for cell in row)


@pytest.mark.parametrize("name", PLANS)
def test_a_stored_plan_gives_the_trades_that_it_gave_from_riches_to_ruin(name):
    policy, rows = api.load_policy(FORMAT_2 / name), (FORMAT_2 / "plan-trades.json").read_text(encoding="utf-8")
    rows = [row for row in json.loads(rows) if row["file"] == name]
    assert len(rows) == 24
    assert any(row["trade"]["unpaid"] for row in rows)
    for row in rows:
        trade = policy.trade(**row["asked"])
        for key, then in row["trade"].items():
            assert trade[key] == pytest.approx(then, abs=0.05), (key, row)  # in a fund of a million
