import math

import openpyxl

from reports.tables import CHANCE, COUNT, MONEY, OUT_OF_SAMPLE, PERCENT, Table
from reports.workbook import write_sheets

WEALTH = {"mean": 1_234_567.0, "standard_error": 10_000.0, "low": 1_214_967.0, "high": 1_254_167.0}
RUIN = {"mean": 0.05, "standard_error": 0.005, "low": 0.04, "high": 0.06}
NARROW = Table(
    ["Plan", "Wealth", "Weight"],
    [["=1+1", WEALTH, 0.25], ["007", None, math.nan]],
    title="Plans",
    labels=[OUT_OF_SAMPLE],
    units=[MONEY, PERCENT],
)
WIDE = Table(["Plan", "Mean", "Median", "Ruin", "Paths"], [["A", MONEY(WEALTH), MONEY(WEALTH), CHANCE(RUIN), COUNT(9)]])


def sheets_of(table, folder):
    write_sheets(folder / "book.xlsx", {"One": [table]})
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(folder / "book.xlsx")}


def test_the_terminal_rounds_and_sets_intervals_beside_their_figures():
    assert NARROW.text_rows() == [
        ["Plan", "Wealth", "95% interval", "Weight"],
        ["=1+1", "1.235m", "1.215m to 1.254m", "25.0%"],
        ["007", "", "", "n/a"],
    ]


def test_a_workbook_holds_the_unrounded_estimate_and_text_as_text(tmp_path):
    _, note, *rows = sheets_of(NARROW, tmp_path)["One"]
    assert note[0] == "Out of sample."
    assert rows == [
        ("Plan", "Wealth", "Standard error", "95% low", "95% high", "Weight"),
        ("=1+1", *WEALTH.values(), 0.25),
        ("007", None, None, None, None, None),
    ]


def test_a_wide_table_keeps_its_intervals_on_another_sheet(tmp_path):
    sheets = sheets_of(WIDE, tmp_path)
    assert sheets["One"][-1] == ("A", 1_234_567, 1_234_567, 0.05, 9)
    assert sheets["Estimates"][-2:] == [("A", "Median", *WEALTH.values()), ("A", "Ruin", *RUIN.values())]


def test_dropping_columns_makes_room_for_intervals():
    assert WIDE.text_rows()[1] == ["A", "1.235m", "1.235m", "5.0%", "9"]
    assert WIDE.without("Mean", "Median").text_rows()[1] == ["A", "5.0%", "4.0% to 6.0%", "9"]
