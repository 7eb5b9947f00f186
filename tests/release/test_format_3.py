"""Results of format 3, with their cases. Every later release must open them, so they are never regenerated."""

import json
from pathlib import Path

import pytest

from studies import api
from studies.cases.study import prepare

FORMAT_3 = Path(__file__).parent.parent / "fixtures" / "format-3"
PLANS = ["scheme-mix.nc", "scheme-policy.nc", "fund-mix.nc", "fund-policy.nc"]


@pytest.mark.parametrize(
    ("name", "assets"),
    [
        ("scheme.toml", {"cash", "bond", "equity", "property", "matching"}),
        ("fund.toml", {"cash", "bond", "equity", "property"}),
    ],
)
def test_the_cases_open_with_their_tables(name, assets):
    assert set(prepare(api.load_case(FORMAT_3 / name)).mandate.assets) == assets


@pytest.mark.parametrize("name", PLANS)
def test_each_plan_is_drawn_again(frc, tmp_path, name):
    drawn = frc("report", FORMAT_3 / name, "--out", tmp_path)
    assert drawn.status == 0, drawn.err
    assert "Stored fund" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", PLANS)
def test_a_stored_plan_gives_the_trades_that_it_gave_from_riches_to_ruin(name):
    policy, rows = api.load_policy(FORMAT_3 / name), (FORMAT_3 / "trades.json").read_text(encoding="utf-8")
    rows = [row for row in json.loads(rows) if row["file"] == name]
    assert len(rows) == 18
    assert any(row["trade"]["unpaid"] for row in rows)
    for row in rows:
        trade = policy.trade(**row["asked"])
        for key, then in row["trade"].items():
            assert trade[key] == pytest.approx(then, abs=0.05), (key, row)  # in a fund of a million
