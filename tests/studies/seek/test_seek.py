from functools import partial
from statistics import NormalDist
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest

from reports.seek import SeekReport
from studies.bounds.run import find_bounds
from studies.cases.loading import case_from_document, change_case
from studies.cases.study import prepare
from studies.seek.goal import Goal
from studies.seek.run import _settle, run_seek
from studies.seek.search import Point, Search
from studies.tasks import Runner

AMOUNT = "portfolio.cash_flows.0.amount"
ALL_EQUITY = "benchmarks.shares"


class Market:
    """Cash earns 3% a year. Equity's log return has mean 0.05 and deviation 0.2."""

    assets = ("cash", "equity")
    start = np.zeros(0)

    def advance(self, states, years, rng):
        shocks = rng.standard_normal((len(states), 1)) * [0.0, 0.2]
        return states, np.exp(np.array([np.log(1.03), 0.05]) * years + shocks * np.sqrt(years))


def case(years=1, seed=1, **flow):
    return case_from_document(
        {
            "seed": seed,
            "horizon": {"stage_years": [1] * years},
            "portfolio": {"holdings": {"equity": 100}, "cash_flows": [{"amount": -10} | flow]},
            "objective": {"kind": "quadratic", "target": 40},
            "benchmarks": {"shares": {"equity": 1}, "deposit": {"cash": 1}},
            "bounds": {"precision": "quick", "paths": 2_000},
        }
    )


def seek(case, key, until, between=None):
    with Runner() as runner:
        ready = partial(prepare, simulator=Market())
        return SeekReport(run_seek(case, key, Goal.parse(until), runner, between, ready).result)


def test_the_interval_covers_a_lognormal_quantile_as_often_as_it_should():
    exact = -100 * np.exp(NormalDist(0.05, 0.2).inv_cdf(0.1))
    found = [seek(case(seed=seed), AMOUNT, f"{ALL_EQUITY}.chance_of_ruin=10%").found for seed in range(20)]
    assert sum(each["low"] < exact < each["high"] for each in found) >= 17  # fewer has a chance of 1.6% at 95%
    spread = np.std([each["mean"] for each in found], ddof=1)
    assert 0.65 < np.mean([each["standard_error"] for each in found]) / spread < 1.5


def test_a_riskless_annuity_is_found_exactly():
    annuity = 100 * 0.03 / (1 - 1.03**-5)
    left = seek(case(5), AMOUNT, "benchmarks.deposit.median_wealth=20")
    assert left.found["mean"] == pytest.approx(-annuity * (1 - 0.2 * 1.03**-5), rel=1e-6)
    ruin = seek(case(5), AMOUNT, "benchmarks.deposit.chance_of_ruin=0.05")
    assert ruin.jumps and ruin.found["low"] < -annuity < ruin.found["mean"] < -0.99 * annuity


def test_a_whole_number_is_found_on_the_safe_side():
    found = seek(case(9, amount=-25), "portfolio.cash_flows.0.last_year", "benchmarks.deposit.chance_of_ruin=0.05")
    assert found.found["mean"] == 4  # four payments of 25 are worth 92.9, and five 114.5


def test_what_is_found_for_the_policy_meets_its_goal_on_a_fresh_seed():
    found = seek(case(3), AMOUNT, "chance_of_ruin=0.1").found
    fresh = change_case(case(3, seed=77), {AMOUNT: found["mean"], "bounds.paths": 8_000})
    with Runner() as runner:
        ruin = find_bounds(prepare(fresh, Market()), runner).summary()["risk"]["chance_of_ruin"]
    assert abs(ruin["mean"] - 0.1) < 3 * np.sqrt(0.1 * 0.9 * (1 / 2_000 + 1 / 8_000))


def test_a_goal_out_of_reach_is_said_to_be_so():
    summary = seek(case(), "portfolio.costs.equity", f"{ALL_EQUITY}.mean_wealth=500").summary()
    assert (summary["found"], summary["met"], summary["closest"]["at"]) == (None, False, 0)
    assert "cannot be met: the mean final wealth under “shares” stays below 500" in summary["conclusion"]
    assert not seek(case(), AMOUNT, f"{ALL_EQUITY}.chance_of_ruin=0.1", between=(-50, 0)).is_met


def test_the_command_writes_a_page_a_workbook_and_a_result(frc, tmp_path):
    short = ["--set", "horizon.stage_years=[1]", "--set", "bounds.paths=200", "--set", "name=<b>=1"]
    goal = ["--key", "portfolio.holdings.cash", "--until", "funding.ratio=1.2"]
    summary = frc("seek", "scheme", *goal, *short, "--out", tmp_path, "--json").json
    assert summary["found"]["mean"] == pytest.approx(1.2 * summary["figures"]["liabilities"]["mean"] - 415e6, rel=1e-6)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The funding ratio today is 120%" in page and "<b>=1" not in page
    assert openpyxl.load_workbook(tmp_path / "report.xlsx").sheetnames == ["Answer", "Trials"]
    assert frc("report", tmp_path).status == 0


@pytest.mark.parametrize(
    ("key", "until", "words"),
    [
        (AMOUNT, "chance_of_ruin", "FIGURE=NUMBER"),
        (AMOUNT, "chance_of_ruin=5", "--until chance_of_ruin=0.05"),
        (AMOUNT, "chance_of_ruin=0.0001", "--set bounds.paths=200000"),
        (AMOUNT, "chance_of_riun=0.05", "Did you mean chance_of_ruin"),
        (AMOUNT, "benchmarks.x.cvar=1", "no benchmark x"),
        ("objective.kind", "cvar=1", "does not hold one number"),
        ("objective.penalti", "cvar=1", "Did you mean penalty"),
        ("portfolio.max_weight.equty", "cvar=1", "Did you mean equity"),
        ("portfolio.forced_sale_discount", "cvar=1", "no meaning without max_sale"),
        ("seed", "cvar=1", "no number of the mandate"),
    ],
)
def test_a_bad_goal_or_key_is_refused(frc, key, until, words):
    outcome = frc("seek", "retiree", "--key", key, "--until", until)
    assert outcome.status == 2
    assert words in outcome.err


@pytest.mark.parametrize("bend", [lambda x: 600 * max(x - 1.05, 0), lambda x: 80 * (x > 1.08)])
def test_a_slope_taken_across_a_bend_is_not_trusted(bend):
    variable = SimpleNamespace(reach=lambda _, wanted: wanted, is_whole=False, stride=0.186)

    def search(noise):
        return Search(lambda x: Point(x, 20 * (x - 1) + bend(x), noise), variable.reach)

    quick, full = search(2.0), search(1.0)
    quick.visit(0.93)
    quick.widen(variable.stride, 10)
    quick.narrow(2.0, 10)
    bracket = _settle(quick, full, variable)
    assert bracket.low in full.points and bracket.high in full.points
    assert bracket.low.x <= 1 <= bracket.high.x
