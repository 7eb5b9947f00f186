import numpy as np
import openpyxl

from reports.tables import MONEY, PERCENT, TEXT, Table, decimals
from reports.workbook import write_sheets


def written(folder, sheets):
    write_sheets(folder / "book.xlsx", sheets)
    return openpyxl.load_workbook(folder / "book.xlsx")


def test_numbers_are_numbers_with_formats_and_gaps_are_blank(tmp_path):
    rows = [
        ("a", np.float64(1.5e9), 0.25, np.int64(1)),
        ("b", np.nan, -np.inf, decimals(1)(3)),
        ("c", None, np.True_),
    ]
    sheet = written(tmp_path, {"One": [Table.titled("Title", list("wxyz"), rows, [TEXT, MONEY, PERCENT], "Note")]})[
        "One"
    ]
    assert list(sheet.values)[2:] == [
        tuple("wxyz"),
        ("a", 1.5e9, 0.25, 1),
        ("b", None, None, 3),
        ("c", None, True, None),
    ]
    assert [sheet[place].number_format for place in ("B4", "C4", "D4", "D5")] == [
        MONEY.excel,
        "0.00%",
        "0.00%",
        "#,##0.0",
    ]


def test_text_stays_text_in_every_place(tmp_path):
    texts = ["=1+1", "{=SUM(A1)}", "@cmd", "-5", "007", "http://example.com", "<r><t>x</r>", "日本株"]
    sheet = written(tmp_path, {"One": [Table.titled(text, [text], [[text]], note=text) for text in texts]})["One"]
    found = [cell for (cell,) in sheet.iter_rows() if cell.value is not None]
    assert [cell.value.strip() for cell in found] == [text for text in texts for _ in range(4)]
    assert {(cell.data_type, cell.hyperlink) for cell in found} == {("s", None)}


def test_any_sheet_name_is_made_legal(tmp_path):
    names = written(tmp_path, {name: [] for name in ("a/b", "A:B", "'", "x" * 40, "x" * 41)}).sheetnames
    assert names == ["a b", "A B 2", "Sheet", "x" * 31, "x" * 26 + " 2"]


def test_no_sheet_has_the_name_that_excel_reserves(tmp_path):
    assert written(tmp_path, {"History": [], "'history'": []}).sheetnames == ["History sheet", "history sheet 2"]
