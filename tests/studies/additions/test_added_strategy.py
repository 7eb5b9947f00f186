"""A strategy that is stated in this file alone is fitted, recommended, stored, reported and followed."""

from typing import ClassVar

import numpy as np
import openpyxl
import pytest

from frc.policy.strategies import FixedMix
from reports.plan import render_html
from studies import api
from studies.backtest.run import run_backtest
from studies.cases.loading import case_from_document
from studies.storage.results import load_result
from studies.strategies import STRATEGIES, StrategyKind
from studies.tasks import Runner
from tests.frc.builders import Lognormal
from tests.simulators.made_up_markets import returns_history


class EqualWeights(StrategyKind):
    name, label, phrase = "equal", "Equal weights", "an even split"
    dimensions: ClassVar = {"weights": ("asset",)}

    def applies(self, case):
        return case.name == "Even"

    is_asked_for = applies

    def fit(self, training):
        count = len(training.study.mandate.assets)
        return FixedMix(np.full(count, 1 / count))

    def to_arrays(self, strategy):
        return {"weights": strategy.weights}

    def from_arrays(self, arrays, mandate):
        return FixedMix(arrays["weights"])


MARKET = Lognormal((0.02, 0.06), (0.0, 0.18), ("cash", "equity"))
SMALL = {"horizon": {"stage_years": [1, 1]}, "bounds": {"precision": "quick", "paths": 2000}, "sampling": {"runs": 1}}
CASE = case_from_document(SMALL | {"name": "Even"})


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(STRATEGIES, "equal", EqualWeights())


def test_a_plan_recommends_it_with_the_policy_beside_it(monkeypatch, tmp_path):
    plan = api.plan(CASE, simulator=MARKET, out=tmp_path)
    bounds, cash, equity = plan["bounds"], np.exp(0.02), np.exp(0.06)
    assert (plan["recommended"], plan["allocation"]) == ("equal", pytest.approx({"cash": 0.5, "equity": 0.5}))
    even = bounds["equal"]
    assert even["mean"] == pytest.approx(((cash + equity) / 2) ** 2, abs=3 * even["standard_error"])
    assert bounds["most_cost"] > equity**2 - ((cash + equity) / 2) ** 2  # all in equity is the best for mean wealth
    sheet = openpyxl.load_workbook(tmp_path / "report.xlsx")["Bounds"]
    scores = dict(reversed([row[:2] for row in sheet.iter_rows(values_only=True)]))
    assert scores["Equal weights (lower bound)"] == pytest.approx(even["mean"])
    assert scores["Policy (lower bound)"] == pytest.approx(bounds["policy"]["mean"])
    later = api.load_policy(tmp_path).trade(1, {"cash": 1, "equity": 3})
    assert (later["strategy"], later["trades"]["equity"]) == ("equal", pytest.approx(-1))

    monkeypatch.undo()
    page = render_html(load_result(tmp_path))
    assert "<b>an even split</b>, which the case asks for" in page and "Equal weights" in page


def test_a_case_to_which_it_does_not_apply_lacks_it():
    assert "equal" not in api.bounds(case_from_document(SMALL), simulator=MARKET)["strategies"]


def test_a_what_if_recommends_it_and_gives_its_score():
    [variant] = api.whatif(CASE, vary={"market.volatility_scale": [2]})["variants"]
    assert variant["recommended"] == "equal" and list(variant["allocation"].values()) == pytest.approx([1 / 3] * 3)
    assert variant["value"]["mean"] == pytest.approx(variant["risk"]["mean_wealth"]["mean"], rel=0.005)
    assert variant["keep_policy"]["replanning_gain"]["mean"] == 0


def test_a_backtest_leads_with_it_and_it_earns_the_mean_of_the_assets():
    past = returns_history(12 * 22 + 1, risky=2)
    with Runner() as runner:
        walks = run_backtest(CASE, past, "var", runner).walks
    years = np.prod(1 + past.returns[241:].reshape(2, 12, 3), axis=1)
    assert next(iter(walks)) == "equal" and walks["equal"].wealth[0, -1] == pytest.approx(years.mean(axis=1).prod())


def test_a_search_follows_it():
    found = api.seek(CASE, "objective.target", "chance_of_target=0.5", simulator=MARKET)
    assert {trial["strategy"] for trial in found["trials"]} == {"equal"}


def test_the_frontier_measures_it_beside_the_benchmarks():
    point = api.frontier(CASE, simulator=MARKET)["benchmarks"]["Equal weights (recommended)"]
    mean, exact = point["mean_wealth"], ((np.exp(0.02) + np.exp(0.06)) / 2) ** 2
    assert mean["mean"] == pytest.approx(exact, abs=3 * mean["standard_error"])


def test_history_leads_with_it(tmp_path):
    years = "".join(f"{year},0.02,0.05,{0.2 if year % 2 else -0.1}\n" for year in range(1981, 2011))
    (tmp_path / "years.csv").write_text("year,cash,bond,equity\n" + years)
    cohorts = api.stress(CASE, history=tmp_path / "years.csv", out=tmp_path / "out")["cohorts"]
    assert list(cohorts)[:2] == ["equal", "policy"]
    assert cohorts["equal"]["terminal_wealth"]["median"] == pytest.approx((1 + 0.27 / 3) * (1 - 0.03 / 3))
    assert "the equal weights ran out of money in none" in (tmp_path / "out" / "report.html").read_text("utf-8")
