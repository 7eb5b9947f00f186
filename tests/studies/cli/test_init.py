from dataclasses import replace

import pytest

from studies.cases.loading import BUNDLED_CASES, change_case, load_case
from studies.cases.mandates import tables_of
from studies.cases.markets import market_of


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_new_case_has_annual_steps_and_is_never_overwritten(frc, tmp_path):
    assert frc("init", "fund").status == 0
    assert load_case("fund.toml") == change_case(load_case("endowment"), {"horizon.stage_years": [1] * 20})
    (tmp_path / "fund.toml").write_text("# mine")
    assert frc("init", "fund").status == 2
    assert (tmp_path / "fund.toml").read_text() == "# mine"


@pytest.mark.parametrize("like", BUNDLED_CASES)
def test_a_copy_of_any_bundled_case_stands_alone(frc, tmp_path, like):
    written = frc("init", "own/fund", "--like", like, "--json").json
    copy, bundled = load_case(written["file"]), load_case(like)
    assert (copy.portfolio, copy.horizon, copy.objective) == (bundled.portfolio, bundled.horizon, bundled.objective)
    amounts = [[replace(table, notes=[]) for table in tables_of(case).values()] for case in (copy, bundled)]
    assert (amounts[0], market_of(copy).assets) == (amounts[1], market_of(bundled).assets)
    named = [file for file in (copy.liabilities.file, copy.market.assumptions) if file]
    assert sorted(named) == sorted(str(tmp_path / table) for table in written["tables"])


def test_a_users_own_table_survives_even_force(frc, tmp_path):
    (tmp_path / "benefits.csv").write_text("mine")
    assert frc("init", "fund", "--like", "scheme", "--force", "--json").json["tables"] == ["fund-benefits.csv"]
    assert (tmp_path / "benefits.csv").read_text() == "mine"
    assert tables_of(load_case("fund.toml")) == tables_of(load_case("scheme"))


def test_a_misspelt_template_writes_nothing(frc, tmp_path):
    outcome = frc("init", "fund", "--like", "sceme")
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert "Did you mean scheme" in outcome.err


@pytest.mark.parametrize("like", ["endowment", "drawdown", "pension", "retiree", "scheme"])
def test_a_new_case_takes_todays_yields_and_says_how_they_compound(frc, tmp_path, like):
    frc("init", "fund", "--like", like)
    text = (tmp_path / "fund.toml").read_text()
    (tmp_path / "fund.toml").write_text(text.replace("# start = ", "start = "))
    assert load_case("fund.toml").market.start["long_rate"] == 0.044 and "continuously compounded" in text
