"""A figure that is stated in this file alone reaches the JSON, the page and the workbook."""

import openpyxl
import pytest
from scipy.stats import norm

from reports.plan import render_html
from studies import api
from studies.cases.loading import case_from_document
from studies.figures.registry import EVERYWHERE, FIGURES, Figure
from studies.storage.results import load_result
from tests.frc.builders import Lognormal

LOSS = Figure(
    "chance_of_early_loss",
    "Chance of a loss in the first step",
    "chance",
    lambda outcomes: outcomes.wealth[:, 1] < outcomes.wealth[:, 0],
    better="lower",
    uses=EVERYWHERE,
)

MARKET = Lognormal((0.02, 0.06), (0.0, 0.18), ("cash", "equity"))
CASE = {
    "horizon": {"stage_years": [1, 1]},
    "portfolio": {"holdings": {"equity": 1}, "min_weight": {"equity": 1}},
    "benchmarks": {"Cash": {"cash": 1}},
    "bounds": {"precision": "quick", "paths": 2000},
    "sampling": {"runs": 1},
}


def test_a_plan_shows_it_and_the_result_keeps_its_label(monkeypatch, tmp_path):
    monkeypatch.setitem(FIGURES, LOSS.name, LOSS)
    plan = api.plan(case_from_document(CASE), simulator=MARKET, out=tmp_path)
    found = plan["bounds"]["risk"][LOSS.name]
    assert found["mean"] == pytest.approx(norm.cdf(-(0.06 - 0.18**2 / 2) / 0.18), abs=3 * found["standard_error"])
    assert plan["benchmarks"]["Cash"]["differences"][LOSS.name]["mean"] == pytest.approx(-found["mean"])
    rows = openpyxl.load_workbook(tmp_path / "report.xlsx")["Outcomes"].iter_rows(values_only=True)
    assert next(row[1] for row in rows if row[0] == LOSS.label) == found["mean"]

    monkeypatch.undo()
    assert LOSS.label in render_html(load_result(tmp_path))


def test_a_what_if_compares_it(monkeypatch, tmp_path):
    monkeypatch.setitem(FIGURES, LOSS.name, LOSS)
    vary = {"market.volatility_scale": [2]}
    [wilder] = api.whatif(case_from_document(CASE), vary=vary, out=tmp_path)["variants"]
    assert wilder["risk_changes"][LOSS.name]["difference"]["low"] > 0
