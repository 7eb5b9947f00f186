"""Excel workbooks with real numbers. Text is always stored as text, never as a formula or a link.

write_sheets(path, {"Today": [Table(["Asset", "Weight"], [("bond", PERCENT(0.48))], title="Today's trade")]})
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import xlsxwriter

from reports.formats import display_width
from reports.tables import COUNT, ESTIMATE_HEADER, INTERVAL, MONEY, Cell, Table

_ESTIMATES_SHEET = "Estimates"
_BLANK = Cell("")
_LONGEST_TEXT = 32_767
_WIDEST_COLUMN = 60
_RESERVED_NAME = "history"  # Excel keeps it for tracked changes


def write_sheets(path: Path, sheets: Mapping[str, Sequence[Table]]) -> None:
    """Write each sheet's tables one under another. Sheet names are made legal and distinct."""
    wide = [each for sheet in sheets.values() for each in sheet if not each.intervals_fit]
    if wide:
        sheets = {**sheets, _ESTIMATES_SHEET: [*sheets.get(_ESTIMATES_SHEET, ()), *map(_one_estimate_a_row, wide)]}
    with xlsxwriter.Workbook(str(path), {"in_memory": True}) as book:

        @cache
        def style(**properties: Any) -> Any:
            return book.add_format(properties)

        taken: set[str] = set()
        for name, contents in sheets.items():
            tables = list(map(_laid_out, contents))
            sheet = book.add_worksheet(_sheet_name(name, taken))
            sheet.hide_gridlines(2)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            row = 0
            for table in tables:
                row = _write_table(sheet, row, table, style) + 1
            for column, width in _widths(tables).items():
                sheet.set_column(column, column, width)


def _one_estimate_a_row(table: Table) -> Table:
    names = max(table.text_columns, 1)
    rows = [
        [*row[:names], table.headings[at], cell]
        for row in table.cells
        for at, cell in enumerate(row)
        if isinstance(cell.value, Mapping)
    ]
    return replace(table, header=[*table.header[:names], "Measure", "Estimate"], rows=rows, text_columns=names + 1)


def _laid_out(table: Table) -> Table:
    """With one number or text in each cell. An estimate takes four columns if they fit, and else gives its mean."""
    spread = table.estimate_columns if table.intervals_fit else []

    def entries(column: int, cell: Cell) -> list[Cell]:
        if isinstance(cell.value, Mapping):
            found = [replace(cell, value=cell.value[part]) for part in ("mean", "standard_error", "low", "high")]
        else:
            found = [Cell(_full_text(cell)) if cell.value is None else cell, *[_BLANK] * 3]
        return found if column in spread else found[:1]

    header = [
        name
        for column, heading in enumerate(table.headings)
        for name in (_full_text(heading), *ESTIMATE_HEADER[1:] * (column in spread))
    ]
    rows = [[entry for column, cell in enumerate(row) for entry in entries(column, cell)] for row in table.cells]
    notes = [*(f"{label.capitalize()}." for label in table.labels if label != INTERVAL), table.note]
    if not table.intervals_fit:
        notes.append(f"The sheet {_ESTIMATES_SHEET} has the intervals.")
    return Table(header, rows, title=table.title, note=" ".join(filter(None, notes)))


def _full_text(cell: Cell) -> str:
    return f"{cell.text} ({cell.detail})" if cell.detail else cell.text


def _write_table(sheet: Any, row: int, table: Table, style: Any) -> int:
    """NaN and infinity are left blank."""
    _write_text(sheet, row, 0, table.title, style(bold=True, font_size=13, font_color="#1f5f99"))
    row += 1
    if table.note:
        _write_text(sheet, row, 0, table.note, style(italic=True, font_color="#5d6875"))
        row += 1
    first = table.rows[0] if table.rows else ()
    for column, name in enumerate(table.header):
        align = "left" if column < len(first) and _is_text(first[column]) else "right"
        _write_text(sheet, row, column, name, style(bold=True, bottom=1, bg_color="#eef2f6", align=align))
    row += bool(table.header)
    for cells in table.rows:
        for column, cell in enumerate(cells):
            if _is_text(cell):
                # The prefix keeps it text even after a reader edits the cell.
                _write_text(sheet, row, column, cell.text, style(quote_prefix=True))
            elif isinstance(cell.value, bool):
                sheet.write_boolean(row, column, cell.value, style(align="right"))
            elif cell.value is not None and math.isfinite(cell.value):
                shown = (
                    COUNT.excel if cell.excel == MONEY.excel and not cell.value else cell.excel
                )  # not 0.000 among millions
                sheet.write_number(row, column, float(cell.value), style(num_format=shown))
        row += 1
    return row


def _is_text(cell: Cell) -> bool:
    return cell.value is None and bool(cell.text)


def _write_text(sheet: Any, row: int, column: int, value: Any, style: Any) -> None:
    text = str(value)[:_LONGEST_TEXT]
    if text.startswith("<r>") and text.endswith("</r>"):
        text += " "  # xlsxwriter would take it for its own rich-text markup, and store it unescaped
    sheet.write_string(row, column, text, style)


def _widths(tables: Sequence[Table]) -> dict[int, int]:
    widths: dict[int, int] = {}
    for table in tables:
        for cells in (table.headings, *table.rows[:200]):
            for column, cell in enumerate(cells):
                runs_on = column == len(cells) - 1 and cells is not table.headings  # into the empty cells beside it
                needed = display_width(cell.text) + 3 if _is_text(cell) and not runs_on else 16
                widths[column] = min(max(widths.get(column, 10), needed), _WIDEST_COLUMN)
    return widths


def _sheet_name(wanted: str, taken: set[str]) -> str:
    base = re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", wanted)[:31].strip("' ") or "Sheet"
    if base.lower() == _RESERVED_NAME:
        base += " sheet"
    name, copy = base, 1
    while name.lower() in taken:
        copy += 1
        name = f"{base[:26]} {copy}"
    taken.add(name.lower())
    return name
