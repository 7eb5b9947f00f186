"""Tables as people save them: delimited text and workbooks, told apart by content."""

from simulators.tables.numbers import Numbers, is_missing, is_number
from simulators.tables.sheets import Cell, Sheet, cell_text, frame_sheet, read_sheets
from simulators.tables.table import Table, listing, name_key, without_unit

__all__ = [
    "Cell",
    "Numbers",
    "Sheet",
    "Table",
    "cell_text",
    "frame_sheet",
    "is_missing",
    "is_number",
    "listing",
    "name_key",
    "read_sheets",
    "without_unit",
]
