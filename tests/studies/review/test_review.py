import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest

from simulators.errors import InputError
from studies import api
from studies.cases.schema import Case
from studies.cases.study import prepare
from studies.review.run import Reviewer

FIXTURES = Path(__file__).parents[2] / "fixtures"
DATES, WITHDRAWAL, TARGET = (0, 1, 3), 5.0, 105.0
CASE = {
    "horizon.stage_years": [1.0, 2.0, 1.0],
    "portfolio.holdings": {"equity": 50, "bond": 40, "cash": 10},
    "portfolio.costs": 0,
    "portfolio.cash_flows": [{"amount": -WITHDRAWAL}],
    "objective.kind": "shortfall",
    "objective.target": TARGET,
    "strategic_mix": {"triggers": 1},
    "bounds.precision": "quick",
    "sampling.runs": 2,
}


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder, case = tmp_path_factory.mktemp("plan"), api.change_case(Case(), CASE)
    return folder, prepare(case), api.plan(case, out=folder)


def lived(study, guidelines, year, reviewed, count):
    """Funds that follow the guidelines half a year at a time, by plain arithmetic. Returns their final wealth."""
    market, rng = study.simulator, np.random.default_rng(0)

    def array(table):
        return np.array([table[asset] for asset in market.assets])

    states, held = np.tile(market.start, (count, 1)), np.tile(100 * array(guidelines["weights"]), (count, 1))
    for now in np.arange(1, 9) / 2:
        states, returns = market.advance(states, 0.5, rng)
        held = held * returns
        weights, wealth = held / held.sum(axis=1, keepdims=True), held.sum(axis=1) - WITHDRAWAL * (now % 1 == 0)
        if now == year:
            observed = [dict(zip(market.state_names, each, strict=True)) for each in market.describe(states).tolist()]
            weights = np.array([array(reviewed(study.by_asset(h), s)) for h, s in zip(held, observed, strict=True)])
        elif now in DATES:
            targets = np.tile(array(guidelines["weights"]), (count, 1))
            for trigger in guidelines["triggers"]:
                targets[wealth >= trigger["wealth"]] = array(trigger["weights"])
            is_out = (np.abs(weights - targets) > array(guidelines["ranges"])).any(axis=1, keepdims=True)
            weights = np.where(is_out, targets, weights)
        held = weights * wealth[:, None]
    return wealth


def calibration(planned, year, count, paths):
    """By fund: its percentile, its chance of the target, whether it reached that, and its error in mean wealth."""
    (folder, study, plan), found = planned, []
    reviewer = Reviewer.of(folder, year, paths)

    def reviewed(holdings, state):
        found.append(reviewer.review(holdings, state=state).summary)
        return found[-1]["allocation"]

    wealth = lived(study, plan["guidelines"], year, reviewed, count)
    chances, means = (np.array([f["risk"][key]["mean"] for f in found]) for key in ("chance_of_target", "mean_wealth"))
    return np.array([each["percentile"] for each in found]), chances, wealth >= TARGET, wealth - means


@pytest.mark.parametrize("year", [1, 2.5])
def test_the_percentile_is_uniform_and_the_chances_are_borne_out(planned, year):
    percentiles, chances, reached, errors = calibration(planned, year, 150, 1_000)
    assert kstest(percentiles, "uniform").pvalue > 0.001
    assert chances.std() > 0.1
    for half in (chances < np.median(chances), chances >= np.median(chances)):
        assert abs((reached - chances)[half].sum()) < 3.3 * np.sqrt((chances * (1 - chances))[half].sum())
    assert abs(errors.mean()) < 3.3 * errors.std() / np.sqrt(len(errors))


def test_on_its_own_day_a_plan_is_reviewed_as_it_was_made(planned):
    folder, _, plan = planned
    found = api.review(folder, 0, CASE["portfolio.holdings"])
    assert (found["percentile"], found["plan_again"], found["warnings"]) == (0.5, False, [])
    assert found["trades"] == pytest.approx(plan["trades"])
    for name in ("chance_of_target", "mean_wealth", "cvar"):
        now, then = found["risk"][name], found["planned_risk"][name]
        assert abs(now["mean"] - then["mean"]) < 5 * now["standard_error"]


def test_between_dates_only_a_weight_out_of_range_calls_for_a_trade(planned):
    folder, _, plan = planned
    mix = {asset: 100 * weight for asset, weight in plan["guidelines"]["weights"].items()}
    calm = api.review(folder, 0.5, mix, paths=500)
    assert (calm["out_of_range"], calm["trigger"], calm["plan_again"]) == ([], None, False)
    assert set(calm["trades"].values()) == {0}
    assert "taken as the plan expected" in calm["warnings"][0]
    fallen = api.review(folder, 2, {"cash": 50}, paths=500)
    assert "cash" in fallen["out_of_range"]
    assert fallen["cash_flow"] == pytest.approx(-WITHDRAWAL)
    assert fallen["allocation"] == pytest.approx(plan["guidelines"]["weights"], abs=1e-7)
    assert (fallen["plan_again"], fallen["percentile"]) == (True, 0)
    assert fallen["reasons"] == ["Wealth is lower than on 19 in 20 of the plan's paths."]


def test_a_market_that_the_plan_did_not_foresee_is_a_reason_to_plan_again(planned):
    found = api.review(planned[0], 0.5, CASE["portfolio.holdings"], {"short_rate": 0.3}, paths=500)
    assert [reason.partition(",")[0] for reason in found["reasons"]] == ["Short rate is 30.00%"]


@pytest.mark.parametrize("year", [-1, 4, 2027, float("nan")])
def test_a_year_outside_the_plan_is_refused(planned, year):
    with pytest.raises(InputError, match=r"[Yy]ear"):
        api.review(planned[0], year, {"cash": 100})


def test_the_command_reads_a_table_and_leaves_the_plan_where_it_is(planned, frc, tmp_path):
    folder, table = shutil.copytree(planned[0], tmp_path / "plan"), tmp_path / "held.csv"
    table.write_text("Class,Market value\nEquity,30\nEquity,35\nBond,35\nTotal,100\n")
    before = {file: file.read_bytes() for file in folder.iterdir() if file.is_file()}
    found = frc("review", folder, "--year", 1.5, "--holdings", table, "--paths", 200, "--out", folder, "--json").json
    assert {file: file.read_bytes() for file in folder.iterdir() if file.is_file()} == before
    assert "Holdings and the trade" in (folder / "review-1.5" / "report.html").read_text(encoding="utf-8")
    assert api.review(folder, 1.5, pd.read_csv(table), paths=200)["risk"] == found["risk"]
    assert api.review(folder, 1.5, {"equity": 65, "bond": 35}, paths=200)["risk"] == found["risk"]
    assert frc("report", folder / "review-1.5").status == 0
    assert "in one way" in frc("review", folder, "--year", 1).err


@pytest.mark.parametrize(
    "name",
    [f"format-1/{name}" for name in ("result", "plan-turnover")]
    + [f"format-2/plan-{name}" for name in ("liabilities", "spending", "limits")],
)
def test_plans_of_earlier_releases_are_reviewed(name):
    path = FIXTURES / f"{name}.nc"
    result = api.load_result(path)
    holdings, state, year = result.holdings.to_series(), result.start_state.to_series(), float(result.year[1])
    on_date, trade = (
        api.review(path, year, holdings, state, paths=100),
        api.load_policy(path).trade(year, holdings, state),
    )
    assert on_date["trades"] == trade["trades"]
    between = api.review(path, 0.6 * year, holdings, state, paths=100)
    assert 0 <= between["percentile"] <= 1
    assert set(between["trades"].values()) == {0}
    start = api.review(path, 0, holdings, paths=2_000)
    now, then = start["risk"]["mean_wealth"], start["planned_risk"]["mean_wealth"]
    assert abs(now["mean"] - then["mean"]) < 4 * np.hypot(now["standard_error"], then["standard_error"])


def test_liabilities_are_never_valued_without_the_days_yields():
    with pytest.raises(InputError, match="needs the market's state"):
        api.review(FIXTURES / "format-2/plan-liabilities.nc", 0.5, {"cash": 100}, paths=100)
