"""What is typed as NAME=VALUE."""

import pytest

from studies import api
from studies.cases.loading import parse_setting
from studies.cases.study import prepare
from studies.cli.history_options import read_options
from studies.whatif.variants import parse_sweeps


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("portfolio.max_weight.beta=1=0.5", "portfolio.max_weight.beta=1", 0.5),
        ('portfolio.groups."a=b".assets=["x=1"]', 'portfolio.groups."a=b".assets', ["x=1"]),
        ("benchmarks.e=60.equity=.6", "benchmarks.e=60.equity", 0.6),
        ("portfolio.holdings={cash=1}", "portfolio.holdings", {"cash": 1}),
        ("name=Rate=4", "name", "Rate=4"),
        ("portfolio.cash_flows.0.file=year=2025.csv", "portfolio.cash_flows.0.file", "year=2025.csv"),
        ("market.same_assets.equity=beta=1", "market.same_assets.equity", "beta=1"),
    ],
)
def test_an_equals_sign_may_be_in_a_name_or_in_a_value(text, key, value):
    assert parse_setting(text) == (key, value)


def test_sweeps_and_columns_may_have_one_too():
    assert parse_sweeps(["portfolio.costs.beta=1=0.01,0.02"]) == {"portfolio.costs.beta=1": [0.01, 0.02]}
    assert read_options(where=['"2015=100"=yes', "base=2015=100"]).where == {"2015=100": "yes", "base": "2015=100"}


def test_an_asset_with_an_equals_sign_is_planned_and_traded(frc, tmp_path):
    (tmp_path / "table.csv").write_text(
        "asset,compound_return,volatility,cash,beta=1\ncash,0.03,0,1,0\nbeta=1,0.07,0.15,0,1\n"
    )
    (tmp_path / "case.toml").write_text(
        'market.assumptions = "table.csv"\nhorizon.stage_years = [1]\nbounds.precision = "quick"\nsampling.runs = 2'
    )
    assert (
        frc("plan", tmp_path / "case.toml", "--set", "portfolio.max_weight.beta=1=0.4", "--out", tmp_path).status == 0
    )
    trade = frc("trade", tmp_path, "--year", 0, "--holding", "beta=1=100", "--json").json
    assert trade["trades"] == pytest.approx({"cash": 60, "beta=1": -60})


@pytest.mark.parametrize("text", ["", "# To do\n", "format_version = 2\n[portfolio]\n"])
def test_an_empty_case_is_remarked_on_whatever_is_set(frc, tmp_path, text):
    (path := tmp_path / "case.toml").write_text(text)
    assert "is empty" in frc("solve", path, "--set", "horizon.stage_years=[1]").err
    assert "is empty" in prepare(api.change_case(api.load_case(path, seed=3), {"name": "Fund"})).warnings[0]


def test_a_case_that_is_built_in_python_is_not_called_empty():
    assert prepare(api.change_case(api.Case(), {"name": "Fund"})).warnings == ()
