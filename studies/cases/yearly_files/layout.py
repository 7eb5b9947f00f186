"""Finding the table of years in a file, among titles, totals and footnotes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from simulators.errors import InputError
from simulators.tables import Cell, Sheet, Table, cell_text, is_missing, is_number, listing
from simulators.tables.table import unused_sheets
from studies.cases.yearly_files.names import Role, role_of, words_of
from studies.cases.yearly_files.years import Year, year_in

_DEEPEST_HEADER = 60  # rows
_SUMMARY = re.compile(
    r"\b(?:(?:sub|grand)? ?totals?|sum|summe|gesamt|n?pv|present value|average|mean|duration|check|discount rate)\b"
)
_REMARK = re.compile(r"[#*†]|(?:notes?|sources?|page|prepared|generated|exported|printed)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    table: Table  # the rows that have a year
    years: list[Year]
    year_column: int
    unlabelled: Table  # rows of figures with no year, which can only be totals
    totals: Table  # rows that are called the total
    prose: list[str]  # titles and footnotes
    notes: tuple[str, ...]


class _Turned(Sheet):
    """A sheet whose years run across."""

    def place(self, line: int) -> str:
        return f"{self.origin}, column {line}"


def find_layout(sheets: Sequence[Sheet], subject: str, wants_calendar: bool) -> Layout:
    """Of several sheets with a table, that with ``subject`` in its name is taken."""
    found = [(sheet, *place) for sheet in sheets if (place := _header_in(sheet, wants_calendar))]
    found = found or [(each, *place) for each in map(_turned, sheets) if (place := _header_in(each, wants_calendar))]
    if not found:
        raise InputError(
            f"{sheets[0].place(sheets[0].lines[0])}: there is no table by year from here on. It needs a row of column "
            f"names, such as year,{'fixed,indexed' if subject == 'benefit' else 'amount'}, and a row for each year."
        )
    named = [each for each in found if subject in (each[0].name or "").casefold()] or found
    if any(each[0].rows != named[0][0].rows for each in named):
        raise InputError(
            f"{sheets[0].file}: the sheets {listing(each[0].name or '' for each in named)} each hold a table by year. "
            f'Put "{subject}s" in the name of just one, or save it as a file of its own.'
        )
    sheet, notes = named[0][0], named[0][0].notes
    if others := unused_sheets(sheets, [sheet]):
        notes += (f"{sheet.file}: only the sheet {sheet.name} is used, and not {others}.",)
    return _split(*named[0], notes)


def _turned(sheet: Sheet) -> Sheet:
    rows = [list(column) for column in zip_longest(*sheet.rows, fillvalue="")]
    return _Turned(sheet.file, sheet.name, rows, list(range(1, len(rows) + 1)), sheet.delimiter, sheet.notes)


def _cell(row: Sequence[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


def _has_figures(row: Sequence[Cell], but: int = -1) -> bool:
    return any(is_number(cell) and not re.fullmatch(r"\D*000", str(cell)) for at, cell in enumerate(row) if at != but)


def _header_in(sheet: Sheet, wants_calendar: bool) -> tuple[int, int] | None:
    """The row of names, and the column of years. That has a name that says so, or else holds calendar years."""
    for named in (True, False):
        for header, row in enumerate(sheet.rows[:_DEEPEST_HEADER]):
            if _has_figures(row) or len(row) < 2:
                continue
            columns = {}
            for column, name in enumerate(map(cell_text, row)):
                below = [each for each in sheet.rows[header + 1 : header + 4] if _cell(each, column) != ""]
                if not below or not any(cell != "" for at, cell in enumerate(row) if at != column):
                    continue
                year, role = year_in(below[0][column]), role_of(name)
                is_year = role is Role.YEAR and (year is not None or is_number(below[0][column]))
                could_be = year is not None and column == 0 and role is Role.UNKNOWN and (year.is_calendar or not name)
                if is_year if named else could_be:
                    columns[column] = year is not None and year.is_calendar
            if columns:
                return header, min(columns, key=lambda column: columns[column] != wants_calendar)
    return None


def _split(sheet: Sheet, header: int, column: int, notes: tuple[str, ...]) -> Layout:
    names, first = [cell_text(cell) for cell in sheet.rows[header]], header + 1
    while _cell(sheet.rows[first], column) == "" and not _has_figures(sheet.rows[first]):  # names go on, or units
        more = zip_longest(names, map(cell_text, sheet.rows[first]), fillvalue="")
        names, first = [" ".join(parts).strip() for parts in more], first + 1
    prose = [" ".join(map(cell_text, row)).strip() for row in sheet.rows[:header]]
    years: dict[int, Year] = {}
    unlabelled, totals = [], []
    for index, row in enumerate(sheet.rows[first:], first):
        label, place = cell_text(_cell(row, column)), sheet.place(sheet.lines[index])
        text = " ".join(cell for cell in row if isinstance(cell, str) and not is_number(cell)).strip()
        if year := year_in(label):
            years[index] = year
        elif row == sheet.rows[header]:
            continue
        elif role_of(label) is Role.YEAR and years and any(_names_amounts(cell) for cell in row):
            raise InputError(f"{place}: a second table starts here. Keep one table in the file.")
        elif _REMARK.match(text) or not _has_figures(row, but=column):
            prose.append(text)
        elif _SUMMARY.search(words_of(text)):
            totals += [index] * (words_of(text) in ("total", "totals", "grand total", "sum"))
        elif is_missing(label):
            unlabelled.append(index)
        else:
            raise InputError(
                f"{place}: {label!r} is not one whole year. Give each year a row of its own, as 1, 2, ... from today, "
                "as a calendar year or as a date; or remove this row."
            )

    def table(indices: Sequence[int]) -> Table:
        rows, lines = [sheet.rows[index] for index in indices], [sheet.lines[index] for index in indices]
        return Table(sheet, tuple(names), rows, lines, label_columns=(column,))

    if not years:
        raise InputError(f"{sheet.place(sheet.lines[header])}: no row below has a whole year and an amount. Add them.")
    return Layout(table(list(years)), list(years.values()), column, table(unlabelled), table(totals), prose, notes)


def _names_amounts(cell: Cell) -> bool:
    return role_of(cell_text(cell)) in (Role.FIXED, Role.INDEXED, Role.AMOUNT, Role.TOTAL)
