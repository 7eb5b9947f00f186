"""Excel workbooks with real numbers. Text is always stored as text, never as a formula or a link.

write_sheets(path, {"Today": [Table(["Asset", "Weight"], [("bond", PERCENT(0.48))], title="Today's trade")]})
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import xlsxwriter

from reports import tables
from reports.formats import display_width
from reports.tables import INTERVAL, Cell, Table

TEXT = GENERAL = tables.GENERAL.excel
COUNT, DECIMAL, PERCENT, MONEY = (unit.excel for unit in (tables.COUNT, tables.DECIMAL, tables.PERCENT, tables.MONEY))
ESTIMATE_HEADER = ("Estimate", "Standard error", "95% low", "95% high")

_ESTIMATES_SHEET = "Estimates"
_LONGEST_TEXT = 32_767
_WIDEST_COLUMN = 60
_RESERVED_NAME = "history"  # Excel keeps it for tracked changes


@dataclass(frozen=True)
class Number:
    """A cell with a format other than its column's."""

    value: float
    format: str


@dataclass(frozen=True)
class Block:
    """A titled table. A cell is text, a number, a ``Number``, a truth value, or None; NaN and infinity are blank."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    formats: Sequence[str] = (GENERAL,)  # by column; the last serves all further columns
    note: str = ""  # under the title


def write_sheets(path: Path, sheets: Mapping[str, Sequence[Table | Block]]) -> None:
    """Write each sheet's tables one under another. Sheet names are made legal and distinct."""
    wide = [each for sheet in sheets.values() for each in sheet if isinstance(each, Table) and not each.intervals_fit]
    if wide:
        sheets = {**sheets, _ESTIMATES_SHEET: [*sheets.get(_ESTIMATES_SHEET, ()), *map(_one_estimate_a_row, wide)]}
    with xlsxwriter.Workbook(str(path), {"in_memory": True}) as book:

        @cache
        def style(**properties: Any) -> Any:
            return book.add_format(properties)

        taken: set[str] = set()
        for name, contents in sheets.items():
            blocks = [_laid_out(each) if isinstance(each, Table) else each for each in contents]
            sheet = book.add_worksheet(_sheet_name(name, taken))
            sheet.hide_gridlines(2)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            row = 0
            for block in blocks:
                row = _write_block(sheet, row, block, style) + 1
            for column, width in _widths(blocks).items():
                sheet.set_column(column, column, width)


def _one_estimate_a_row(table: Table) -> Table:
    names = table.text_columns
    rows = [
        [*row[:names], table.headings[at], cell]
        for row in table.cells
        for at, cell in enumerate(row)
        if isinstance(cell.value, Mapping)
    ]
    return replace(table, header=[*table.header[:names], "Measure", "Estimate"], rows=rows, text_columns=names + 1)


def _laid_out(table: Table) -> Block:
    """An estimate takes four columns if they fit, and else only its mean is here."""
    spread = table.estimate_columns if table.intervals_fit else []

    def entries(column: int, cell: Cell) -> list[Any]:
        found: list[Any]
        if cell.value is None:
            found = [_full_text(cell) or None]
        elif isinstance(cell.value, Mapping):
            found = [Number(cell.value[part], cell.excel) for part in ("mean", "standard_error", "low", "high")]
        else:
            found = [Number(cell.value, cell.excel)]
        return [*found, None, None, None][: len(ESTIMATE_HEADER) if column in spread else 1]

    header = [
        name
        for column, heading in enumerate(table.headings)
        for name in (_full_text(heading), *ESTIMATE_HEADER[1:] * (column in spread))
    ]
    rows = [[entry for column, cell in enumerate(row) for entry in entries(column, cell)] for row in table.cells]
    notes = [*(f"{label.capitalize()}." for label in table.labels if label != INTERVAL), table.note]
    if not table.intervals_fit:
        notes.append(f"The sheet {_ESTIMATES_SHEET} has the intervals.")
    return Block(table.title, header, rows, note=" ".join(filter(None, notes)))


def _full_text(cell: Cell) -> str:
    return f"{cell.text} ({cell.detail})" if cell.detail else cell.text


def _write_block(sheet: Any, row: int, block: Block, style: Any) -> int:
    _write_text(sheet, row, 0, block.title, style(bold=True, font_size=13, font_color="#1f5f99"))
    row += 1
    if block.note:
        _write_text(sheet, row, 0, block.note, style(italic=True, font_color="#5d6875"))
        row += 1
    first = block.rows[0] if len(block.rows) else ()
    for column, name in enumerate(block.header):
        align = "left" if column < len(first) and isinstance(first[column], str) else "right"
        _write_text(sheet, row, column, name, style(bold=True, bottom=1, bg_color="#eef2f6", align=align))
    row += bool(len(block.header))
    for cells in block.rows:
        for column, cell in enumerate(cells):
            column_format = block.formats[min(column, len(block.formats) - 1)]
            value, shown = (cell.value, cell.format) if isinstance(cell, Number) else (cell, column_format)
            if isinstance(value, bool | np.bool_):
                sheet.write_boolean(row, column, bool(value), style(align="right"))
            elif isinstance(value, Real):
                if math.isfinite(value):
                    shown = COUNT if shown == MONEY and not value else shown  # not 0.000 among millions
                    sheet.write_number(row, column, float(value), style(num_format=shown))
            elif value is not None:
                # The prefix keeps it text even after a reader edits the cell.
                _write_text(sheet, row, column, value, style(quote_prefix=True))
        row += 1
    return row


def _write_text(sheet: Any, row: int, column: int, value: Any, style: Any) -> None:
    text = str(value)[:_LONGEST_TEXT]
    if text.startswith("<r>") and text.endswith("</r>"):
        text += " "  # xlsxwriter would take it for its own rich-text markup, and store it unescaped
    sheet.write_string(row, column, text, style)


def _widths(blocks: Sequence[Block]) -> dict[int, int]:
    widths: dict[int, int] = {}
    for block in blocks:
        for cells in (block.header, *block.rows[:200]):
            for column, cell in enumerate(cells):
                runs_on = column == len(cells) - 1 and cells is not block.header  # into the empty cells beside it
                needed = display_width(cell) + 3 if isinstance(cell, str) and not runs_on else 16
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
