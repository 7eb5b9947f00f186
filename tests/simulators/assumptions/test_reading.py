from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

from simulators.errors import InputError
from simulators.parameters import Assumptions
from tests.simulators.assumptions.samples import AS_SAVED, FRAME, TEN_ASSETS, read_assumptions

MATRIX = ((1.0, 0.1, 0.0), (0.1, 1.0, -0.25), (0.0, -0.25, 1.0))
EXPECTED = Assumptions(("cash", "Bonds", "Equity"), "compound", (0.03, 0.04, 0.072), (0.005, 0.055, 0.165), MATRIX)
HEAD = "asset,compound_return,volatility"
FIGURES = f"{HEAD}\nCash,3,0.5\nBonds,4,5.5\nEquity,7.2,16.5\n"


def beside(columns, *rows):
    lines = FIGURES.splitlines()
    return "".join(f"{line},{cells}\n" for line, cells in zip(lines, (columns, *rows), strict=True))


LOWER = beside("Cash,Bonds,Equity", "1", ".1,1", "0,-.25,1")
LAYOUTS = {
    "lower triangle": LOWER,
    "upper triangle": beside("cash,bonds,equity", "1,.1,0", ",1,-.25", ",,1"),
    "zeros in the other triangle": beside("Cash,Bonds,Equity", "1,0,0", ".1,1,0", "0,-.25,1"),
    "dashes in the other triangle": beside("Cash,Bonds,Equity", "1,-,-", ".1,1,-", "0,-.25,1"),
    "no diagonal": beside("Cash,Bonds", ",", ".1,", "0,-.25"),
    "columns in another order": beside("Equity,Cash,Bonds", "0,1,.1", "-.25,.1,1", "1,0,-.25"),
    "names last": "1,2,3,volatility,compound_return,asset\n1,,,.5,3,Cash\n.1,1,,5.5,4,Bonds\n0,-.25,1,16.5,7.2,Equity",
    "numbered columns": beside("(1),(2),(3)", "1", ".1,1", "0,-.25,1"),
    "shortened names": beside("Csh,Bd,Eq", "1", ".1,1", "0,-.25,1"),
    "one heading over the matrix": beside("Correlations", "1", ".1,1", "0,-.25,1"),
    "correlations in percent": beside("1,2,3", "100", "10,100", "0,(25),100"),
    "percent signs": f"{HEAD},1,2,3\nCash,3%,0.5%,100%\nBonds,4%,5.5%,10%,100%\nEquity,7.2%,16.5%,0%,-25%,100%\n",
    "matrix below": FIGURES + "\nCorrelations\n,Cash,Bonds,Equity\nCash,1\nBonds,.1,1\nEquity,0,-.25,1\n",
    "matrix below, in another order": FIGURES + ",Equity,Bonds,Cash\nEquity,1,-.25,0\nBonds,,1,.1\nCash,,,1\n",
    "numbered matrix below": FIGURES + "Asset,1,2,3\nEquity,1\nBonds,-.25,1\nCash,0,.1,1\n",
    "matrix above": ",Cash,Bonds,Equity\nCash,1\nBonds,.1,1\nEquity,0,-.25,1\n\n" + FIGURES,
    "titles, headings, groups and footnotes": (
        "Return and volatility assumptions, 2026\n,,,Geometric,Standard,Correlation\n"
        "No.,Group,Asset class,return (%),deviation (%),1,2,3\n,Defensive\n"
        "1,Defensive,Cash,3,0.5,1\n2,Defensive,Bonds¹,4,5.5,.1,1\n,Growth\n3,Growth,Equity*,7.2,16.5,0,-.25,1\n"
        "* Net of fees\n1,Ten years to maturity\n"
    ),
}


def read(tmp_path, text, convention=None):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    return read_assumptions(tmp_path / "table.csv", convention)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_table(tmp_path, layout):
    assert read(tmp_path, LAYOUTS[layout]) == EXPECTED


def test_a_european_export_and_a_dataframe_give_the_very_same_numbers():
    table = read_assumptions(TEN_ASSETS)
    assert table.names == tuple(FRAME.index) and table.returns == tuple(FRAME.compound_return)
    assert table.correlation == tuple(map(tuple, FRAME[FRAME.index].to_numpy()))
    assert read_assumptions(AS_SAVED).spelled_as(table.names) == table
    assert read_assumptions(FRAME) == read_assumptions(pd.read_csv(TEN_ASSETS)) == table


def test_a_workbook_with_two_sheets_and_cells_formatted_as_percent(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    matrix, figures = book.create_sheet("Matrix"), book.create_sheet("Returns")
    figures.append(["Asset", "Compound return (%)", "Risk (%)", "Sharpe ratio"])
    matrix.append([None, 1, 2, 3])
    for place, name in enumerate(EXPECTED.names):
        figures.append([name, EXPECTED.returns[place], EXPECTED.volatilities[place], 0.3])
        matrix.append([f"{place + 1}. {name}", *MATRIX[place][: place + 1]])
    book.save(tmp_path / "table.xlsx")
    table = read_assumptions(tmp_path / "table.xlsx")
    assert replace(table, notes=()) == EXPECTED and table.notes[0].endswith(": Sharpe ratio.")


def test_names_keep_their_spaces_dots_and_script_and_are_never_taken_for_headers(tmp_path):
    names = ("U.S. Cash", "Absolute Return", "Low Volatility 1.5x", "日本株式", "Inflation-linked", "CPI inflation")
    rows = [f"{name},4,9,{'0,' * place}1" for place, name in enumerate(names)]
    table = read(tmp_path, "\n".join([f"{HEAD},{','.join(names)}", *rows]))
    assert table.names == ("cash", *names[1:-1], "inflation")
    assert table.notes[0] == "The row U.S. Cash of the assumptions is taken as cash."


def test_an_asset_with_correlations_and_no_return_is_left_out_with_a_note(tmp_path):
    table = read(tmp_path, LAYOUTS["matrix below"].replace("4,5.5", ","))
    assert table.names == ("cash", "Equity") and "of a listed asset: Bonds" in table.notes[0]


def test_the_convention_comes_from_the_header_or_the_key(tmp_path):
    assert read(tmp_path, LOWER.replace("compound_", "Arithmetic ")).convention == "arithmetic"
    assert read(tmp_path, LOWER.replace("compound_", "Expected "), "compound") == EXPECTED
    both = "asset,arithmetic_return,compound_return,volatility,1,2\ncash,3,3,1,1\nequity,8,7,16,0,1\n"
    assert read(tmp_path, both).returns == (0.03, 0.07) and "taken from compound" in read(tmp_path, both).notes[0]
    assert read(tmp_path, both, "arithmetic").returns == (0.03, 0.08)
    with pytest.raises(InputError, match=r"market\.return_convention is arithmetic, but .* has only compound_return"):
        read(tmp_path, LOWER, "arithmetic")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LOWER.replace("compound_", "Expected "), "--set market.return_convention=compound"),
        (LOWER.replace("volatility", "spread"), "no row of column names with a return and a volatility"),
        (FIGURES, "has no correlations for Cash, Bonds, Equity"),
        (LOWER.replace("0,-.25,1", ",-.25,1"), "no correlation of Cash with Equity"),
        (LOWER.replace("-.25", "-2.5"), "line 4: the correlation of Equity with Bonds is -2.5"),
        (LOWER.replace("-.25", "low"), "line 4: the correlation of Equity with Bonds is 'low'"),
        (LOWER.replace(".1,1", ".1,.9"), "line 3: the correlation of Bonds with itself is 0.9"),
        (beside("1,2,3", "1,.1,0", ".1,1,.25", "0,-.25,1"), "Bonds with Equity as 0.25 in the row of the first"),
        (LOWER.replace("4,5.5", "4,"), "line 3: volatility of Bonds is blank"),
        (LOWER.replace("4,5.5", "tbd,tbd"), "line 3: volatility of Bonds is 'tbd'"),
        (FIGURES.replace("4,5.5", ",") + ",1,2,3\nCash,1,.1,0\nBonds,,1,.2\nEquity,,,1", "more numbered columns"),
        (beside("1,2,3", "1,.1,0", ",,1,-.25", ",,1"), "line 3: the correlation of Bonds with itself is blank"),
        (LOWER.replace("4,5.5", "4,-5.5"), "must be between 0% and 200%"),
        (LOWER.replace("\nBonds", "\nEQUITY"), "line 4: Equity has a row already"),
        (LOWER.replace("\nBonds", "\n"), "line 3: this row has figures and no name"),
        (f"{HEAD},1,2,3\ncash,.03,.01,1\nb,.04,.05,0,1\ne,7.2,.16,0,0,1", "reads as 720.0% a year"),
        (f"{HEAD},1,2\ncash,.03,1,1\ne,.07,16,0,1", "looks like decimals"),
        (f"{HEAD}\n" + "".join(f"a{row},4,9\n" for row in range(31)), "31 assets; the limit is 30"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(InputError) as raised:
        read(tmp_path, text)
    assert message in str(raised.value)
