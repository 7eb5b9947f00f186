"""A strategic mix in the report's appendix, the workbook and the terminal, against the plan's JSON."""

from functools import cache

import openpyxl
import pytest

from reports.plan import render_html, write_workbook
from studies.cli.summaries import print_guidelines
from tests.reports.plans import mix_result, number, split_report


@pytest.fixture
def summary():
    return mix_result("university")[0].summary()


@cache
def appendix():
    return split_report(render_html(mix_result("university")[1]))[1]


def test_the_paired_cost_is_stated_apart_from_the_gap(summary):
    found, shown = summary["guidelines"], appendix()
    assert number(shown.row("The policy's lead")[1]) == pytest.approx(found["cost_bp"]["mean"], abs=0.5)
    for label, bound in {"The gap": summary["gap_bp"], "The most that simplicity": found["most_cost_bp"]}.items():
        assert bound <= number(shown.row(label)[1]) <= 1.1 * bound + 0.1


def test_the_ladder_has_each_rungs_gain_and_turnover(summary):
    ladder, shown = summary["guidelines"]["ladder"], appendix()
    gains, turnovers = (list(map(number, shown.row(label)[1:])) for label in ("Gain, bp", "Turnover"))
    assert gains == pytest.approx([rung["gain_bp"]["mean"] for rung in ladder], abs=0.5)
    assert turnovers == pytest.approx([rung["turnover"] for rung in ladder], abs=0.0051)


def test_the_workbook_has_every_move_by_the_return_that_causes_it(summary, tmp_path):
    write_workbook(mix_result("university")[1], tmp_path / "report.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "report.xlsx")["Strategic mix"].values)
    for shift in ("lower", "higher"):
        start = [row[0] for row in rows].index(f"Return that is {shift}")
        for row, (asset, moves) in zip(rows[start + 1 :], summary["guidelines"]["sensitivity"].items(), strict=False):
            assert row[0] == asset
            assert row[1:11] == pytest.approx([100 * move for move in moves[shift].values()])


def test_what_is_the_policys_is_not_passed_off_as_the_mixs(summary):
    text = appendix().text
    assert summary["doubt"]["stated"]["allocation"] == summary["bounds"]["allocations"]["policy"]
    assert summary["doubt"]["stated"]["risk"]["chance_of_target"] == summary["bounds"]["risk"]["chance_of_target"]
    assert "The policy's weights today, if planned again" in text and "the costs are the policy's" in text
    assert summary["glide_path"] is None and "glide path" not in text


def test_the_samplers_bias_does_not_include_the_cost_of_simplicity(summary):
    bounds = summary["bounds"]
    assert bounds["strategic_mix"]["mean"] < bounds["policy"]["mean"]
    optimum = (bounds["policy"]["mean"] + bounds["upper"]["mean"]) / 2
    assert summary["bias"]["mean"] == pytest.approx(summary["sample"]["value"]["mean"] - optimum)


def test_limits_on_illiquid_assets_are_among_the_inputs():
    shown = appendix()
    assert "costs 4% a year" in shown.row("Cost of a breach")[1]
    start, header = next((at, row) for at, row in enumerate(shown.rows) if "Most bought in a year, of wealth" in row)
    row = next(row for row in shown.rows[start:] if row[0] == "private_equity")
    assert row[header.index("Most bought in a year, of wealth")] == "3%"


def test_the_terminal_gives_the_guidelines(summary, capsys):
    print_guidelines(mix_result("university")[0].bounds)
    printed = capsys.readouterr().out
    row = next(line for line in printed.splitlines() if line.strip().startswith("us_equity")).split()
    expected = [summary["guidelines"][key]["us_equity"] for key in ("anchor", "weights", "ranges")]
    assert list(map(number, row[1:4])) == pytest.approx(expected)
    assert "The policy leads the mix by" in printed
