import csv
import subprocess
import sys

import numpy as np
import pytest

from studies import api

TREE = """node,parent,probability,years,cash,bond,equity
=down,now,0.5,1,1.04,1.09,0.88
now,,1,0,,,
up,now,0.5,1,1.04,1.02,1.31
"""
SMALL = [
    "horizon.stage_years=[2,3,5]",
    "bounds.precision=quick",
    "bounds.paths=2000",
    "sampling.tree=[6,2,1]",
    "sampling.runs=2",
    "sampling.max_iterations=3",
]
FLOWS = "portfolio.cash_flows=[{first_year=1,last_year=10,amount=-4e6}]"


def options(*settings):
    return [word for setting in settings for word in ("--set", setting)]


@pytest.fixture
def own_tree(tmp_path):
    (tmp_path / "tree.csv").write_text(TREE)
    (tmp_path / "case.toml").write_text("[portfolio]\nholdings = { cash = 1000 }\ncosts = { equity = 0.01 }\n")
    return tmp_path / "case.toml", "--tree", tmp_path / "tree.csv"


@pytest.mark.parametrize("engine", ["auto", "recursion", "highs", "clarabel", "interior", "benders"])
def test_every_engine_solves_a_tree_file_in_money(frc, own_tree, engine, tmp_path):
    summary = frc("solve", *own_tree, "--engine", engine, "--nodes", tmp_path / "nodes.csv", "--json").json
    bought = 1000 / 1.01
    assert summary["value"] == pytest.approx(bought * 1.095)
    assert summary["evpi"] == pytest.approx((1090 + bought * 1.31) / 2 - bought * 1.095, rel=1e-5)
    assert summary["marginal_evpi"] == pytest.approx(0.215, rel=1e-5)
    assert summary["allocation"] == pytest.approx({"cash": 0, "bond": 0, "equity": 1}, abs=1e-6)
    assert (summary["scenarios"], summary["nodes"]) == (2, 3)
    rows = {row["node"]: row for row in csv.DictReader((tmp_path / "nodes.csv").read_text().splitlines())}
    assert set(rows) == {"now", "up", "'=down"}
    assert float(rows["up"]["value"]) == pytest.approx(bought * 1.31)
    assert float(rows["now"]["equity"]) == pytest.approx(bought)


def test_a_saved_tree_solves_to_the_same_value(frc, tmp_path):
    drawn = frc("solve", "pension", "--save-tree", tmp_path / "tree.csv", "--json").json
    assert frc("solve", "pension", "--tree", tmp_path / "tree.csv", "--json").json["value"] == drawn["value"]


@pytest.mark.parametrize("kind", ["wealth", "shortfall", "quadratic", "cvar", "power"])
def test_weights_are_the_same_for_1_and_for_3_billion(kind):
    def solved(size):
        changes = {
            "portfolio.holdings": {"cash": 0.4 * size, "equity": 0.6 * size},
            "portfolio.cash_flows": [{"amount": -0.03 * size}],
            "objective": {"kind": kind, "target": 1.3 * size},
        }
        return api.solve(api.change_case(api.load_case("endowment", SMALL), changes))

    one, billions = solved(1.0), solved(3e9)
    assert billions["allocation"] == pytest.approx(one["allocation"], abs=1e-6)
    assert billions["value"] == pytest.approx(3e9 * one["value"], rel=1e-7)


@pytest.mark.parametrize("command", ["solve", "sample", "bounds"])
def test_limits_that_cannot_be_met_today_are_named_with_exit_3(frc, command):
    outcome = frc(
        command, "endowment", *options(*SMALL, "portfolio.max_weight.equity=0.2", "portfolio.max_turnover=0.1")
    )
    assert outcome.status == 3
    assert "max_weight.equity and max_turnover today" in outcome.err


@pytest.mark.parametrize(
    "settings",
    [
        ["objective.kind=wealth", "sampling.criterion=marginal", "sampling.draws=antithetic"],
        ["objective.kind=shortfall", "portfolio.max_turnover=0.3", "sampling.correction=penalty"],
        [
            "objective.kind=cvar",
            "sampling.correction=penalty",
            "sampling.probabilities=equal-paths",
            "bounds.precision=standard",
        ],
        ["objective.kind=power", "sampling.criterion=marginal", "market.bond_maturity=consol"],
        ["objective={kind='power',risk_aversion=5}", "sampling.correction=penalty", "portfolio.cash_flows=[]"],
        ["market.volatility_scale=0", "sampling.runs=1"],
        ["portfolio.holdings={cash=0}", "portfolio.cash_flows=[{amount=1e7}]", "market.predictability=0"],
    ],
)
def test_a_plan_is_consistent_for_every_kind_of_mandate(settings):
    case = api.load_case("endowment", [*SMALL, FLOWS, *settings])
    plan = api.plan(case)
    bounds, held = plan["bounds"], case.portfolio.holdings
    after = {asset: held.get(asset, 0) + trade for asset, trade in plan["trades"].items()}
    costs = sum(cost * abs(plan["trades"][asset]) for asset, cost in case.portfolio.costs.items())
    assert sum(plan["trades"].values()) == pytest.approx(-costs, abs=1.0)
    for asset, weight in plan["allocation"].items():
        assert weight * sum(after.values()) == pytest.approx(after[asset], abs=1.0)
    assert bounds["policy"]["mean"] <= bounds["upper"]["mean"] * (1 + 1e-6)
    assert bounds["fixed_mix"]["low"] <= bounds["upper"]["high"] * (1 + 1e-6)
    # A share of the score says nothing where ruin has brought that near zero.
    # This checks how tight the penalty is, so it leaves out the stated gap's allowance for paths that were not seen.
    gap = bounds["gap_estimate"]
    assert gap["mean"] + 3 * gap["standard_error"] < 0.02 * max(bounds["policy"]["mean"], 1e8)


def test_a_plan_repeats_its_parts_and_its_saved_policy_can_be_followed(frc, tmp_path):
    words = ["endowment", *options(*SMALL, FLOWS), "--json"]
    plan = frc("plan", *words, "--out", tmp_path).json
    assert plan["bounds"] == frc("bounds", *words).json
    assert plan["sample"]["value"] == frc("sample", *words).json["value"]
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "report.xlsx", "result.nc"}

    policy = api.load_policy(tmp_path)
    assert policy.trade(0, {"cash": 1e7, "bond": 4e7, "equity": 5e7})["trades"] == pytest.approx(plan["trades"])
    state = ["--state", "short_rate=0.03", "--state", "long_rate=0.045", "--state", "dividend_yield=0.015"]
    state += ["--cash-return", "0.03"]
    later = frc("trade", tmp_path, "--year", 5, "--holding", "equity=120_000_000", *state, "--json").json
    assert (later["cash_flow"], later["warnings"]) == (pytest.approx(-4e6 * (1.03**2 + 1.03 + 1)), [])
    assert later["allocation"]["equity"] <= 0.7 + 1e-12
    ruined = frc("trade", tmp_path, "--year", 5, "--holding", "cash=2e6", *state, "--json").json
    assert ruined["unpaid"] == pytest.approx(-later["cash_flow"] - 2e6)
    strange = policy.trade(5, {"cash": 1e8}, {"short_rate": 0.3, "long_rate": 0.01, "dividend_yield": 0.2})
    assert "outside what the policy was fitted to" in strange["warnings"][0]
    assert "not a trading date" in frc("trade", tmp_path, "--year", 4, "--holding", "cash=1", *state).err
    assert "Give short_rate" in frc("trade", tmp_path, "--year", 5, "--holding", "cash=1").err


def test_the_interval_across_runs_is_students(frc):
    summary = frc("sample", "frc-12", *options("sampling.runs=3", "sampling.max_iterations=3"), "--json").json
    values = [run["value"] for run in summary["runs"]]
    assert summary["value"]["high"] == pytest.approx(np.mean(values) + 4.302653 * np.std(values, ddof=1) / 3**0.5)


def test_help_imports_nothing_heavy():
    code = "import sys; from studies.cli import main; main(['--help']); print({'numpy', 'pydantic'} & set(sys.modules))"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "plan" in printed
    assert printed.endswith("set()\n")
