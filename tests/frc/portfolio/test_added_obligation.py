"""An obligation that the product does not have. All of it is in ``levy``, and no file of the product knows of it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import openpyxl
import pytest

from frc.portfolio.objectives.contract import Key
from frc.portfolio.obligations import OBLIGATIONS, Obligation
from frc.portfolio.rewards import Deficit
from studies import api
from studies.figures.registry import FIGURES, Figure, register
from tests.frc.builders import Lognormal


@pytest.fixture
def levy():
    @dataclass(frozen=True)
    class Levy(Obligation):
        """A share of the fund's value a year earlier, which it must therefore carry in the position."""

        name, has_rule, state_names = "levy", True, ("assessed",)
        keys: ClassVar = {"rate": Key(0.01, 0.0, 0.5), "overdraft": Key(0.0, 0.0, 1.0)}
        rate: float
        overdraft: float

        def opening_state(self, wealth):
            return np.array([wealth])

        def rule(self, period):
            matrix = [[0, 0, self.rate], [1, 0, 0]] if len(period.year_ends) else [[0, 0, 0], [0, 0, 1]]
            return np.tile(matrix, (len(period.states), 1, 1))

        def rewards(self, start, end):
            return (Deficit(self.overdraft * end),)  # a weight that differs on every date

    register(
        Figure(
            "total_levy",
            "Levy paid in all",
            "money",
            lambda each: each.paid("levy").sum(axis=1),
            applies=lambda each: each.study.mandate.obligation(Levy),
        )
    )
    yield
    del OBLIGATIONS["levy"], FIGURES["total_levy"]


def case(years, **portfolio):
    small = {
        "bounds": {"precision": "quick", "paths": 100},
        "sampling": {"runs": 1},
        "horizon.stage_years": [1] * years,
    }
    return api.change_case(api.Case(), small | {"portfolio": {"holdings": {"cash": 100}, **portfolio}})


CERTAIN = Lognormal((np.log(1.1), 0.0), (0.0, 0.0), ("cash", "equity"))


def test_it_reaches_the_trees_the_bounds_the_json_the_report_and_the_workbook(levy, tmp_path):
    """Beside a spending rule of 10%: 110 - 11 - 5 = 94, and then 103.4 - 10.34 - 5.5 = 87.56."""
    plan = api.plan(case(2, levy={"rate": 0.05}, spending={"rate": 0.1}), simulator=CERTAIN, out=tmp_path)
    scores = [plan["bounds"]["policy"], plan["bounds"]["upper"], plan["sample"]["value"]]
    assert [score["mean"] for score in scores] == pytest.approx([87.56] * 3)
    assert plan["bounds"]["risk"]["total_levy"]["mean"] == pytest.approx(5 + 5.5)
    assert plan["spending"]["total_spending"]["mean"] == pytest.approx(11 + 10.34)
    assert "Levy paid in all" in (tmp_path / "report.html").read_text(encoding="utf-8")
    [workbook] = tmp_path.glob("*.xlsx")
    cells = [str(cell) for sheet in openpyxl.load_workbook(workbook) for row in sheet.values for cell in row]
    assert any("Levy paid in all" in cell for cell in cells)


def test_a_reward_whose_weight_varies_by_date_has_that_dates_weight_on_a_tree_and_on_paths(levy):
    """The fund is 100 short in year 1, and that debt grows by 10% a year. Year t's deficit is charged t / 100."""
    overdrawn = case(6, levy={"rate": 0, "overdraft": 0.01}, cash_flows=[{"amount": -210, "last_year": 1}])
    overdrawn = api.change_case(overdrawn, {"objective.arrears_spread": 0})
    debts = 100 * 1.1 ** np.arange(6)
    score = -debts[-1] - debts @ np.arange(1, 7) / 100
    assert api.solve(overdrawn, simulator=CERTAIN)["value"] == pytest.approx(score)
    assert api.bounds(overdrawn, simulator=CERTAIN)["policy"]["mean"] == pytest.approx(score)


def test_its_keys_are_checked_like_any_other(levy):
    with pytest.raises(api.InputError, match=r"levy\.rate must be a number from 0 to 0\.5"):
        case(1, levy={"rate": 5})
    with pytest.raises(api.InputError, match="levy must be a table whose keys are among rate, overdraft"):
        case(1, levy={"share": 0.05})
