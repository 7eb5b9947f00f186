"""A figure that is stated in this file alone reaches the JSON, the page and the workbook."""

from dataclasses import dataclass, replace

import numpy as np
import openpyxl
import pytest
from scipy.stats import norm

from frc.policy.strategies import FixedMix
from frc.portfolio.obligations import Obligation
from reports.plan import render_html
from studies import api
from studies.bounds.fresh_paths import simulate_outcomes
from studies.cases.loading import case_from_document
from studies.cases.study import prepare
from studies.figures.registry import EVERYWHERE, FIGURES, Figure, figures_of
from studies.storage.results import load_result
from studies.tasks import Runner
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
    assert LOSS.label in (tmp_path / "report.html").read_text(encoding="utf-8")


@dataclass(frozen=True)
class Levy(Obligation):
    """A share of the portfolio's value, at each year's end."""

    name, has_rule = "levy", True
    rate: float

    def rule(self, period):
        return np.tile([self.rate * len(period.year_ends), 0.0], (len(period.states), 1, 1))


TOTAL_LEVY = Figure(
    "total_levy",
    "Total levy",
    "money",
    lambda outcomes: outcomes.paid("levy").sum(axis=1),
    applies=lambda outcomes: outcomes.study.mandate.obligation(Levy),
)


@pytest.mark.parametrize(
    ("levy", "spending", "totals"),
    [(0.1, 0.05, (10 + 8.5, 5 + 4.25)), (0.9, 0.3, (75, 25))],  # the second pair asks for more than there is
)
def test_an_obligation_brings_its_figure(monkeypatch, levy, spending, totals):
    monkeypatch.setitem(FIGURES, TOTAL_LEVY.name, TOTAL_LEVY)
    case = case_from_document(CASE | {"portfolio": {"holdings": {"cash": 100}, "spending": {"rate": spending}}})
    study = prepare(case, Lognormal((0.0,), (0.0,), ("cash",)))

    def figures(*added):
        changed = replace(study, mandate=replace(study.mandate, obligations=(*study.mandate.obligations, *added)))
        with Runner() as runner:
            return figures_of(simulate_outcomes(changed, runner, {"": FixedMix(np.ones(1))}, {}, None).outcomes[""])

    found = figures(Levy(levy))
    assert (found["total_levy"].mean, found["total_spending"].mean) == pytest.approx(totals)
    assert "total_levy" not in figures()
