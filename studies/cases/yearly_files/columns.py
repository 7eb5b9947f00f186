"""The columns of money in a table by year: their figures, in whole units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulators.errors import InputError
from simulators.protocol import Floats
from simulators.tables import Cell, cell_text, is_number, listing
from simulators.tables.numbers import first_ambiguous, marks_shown, parse_numbers
from simulators.tables.table import is_counter
from studies.cases.yearly_files.layout import Layout
from studies.cases.yearly_files.names import PAYMENTS, Role, direction_of, multiples_in, role_of, words_of
from studies.cases.yearly_files.years import Year, year_in

_NOTHING = re.compile(r"[$€£]?\s*(?:|[-–—]+|nil|none)\s*€?", re.IGNORECASE)
_MONEY_IN_WORDS = re.compile(  # 4.9m, CAD 500, or a formula's error
    r"(?i:[-(~]?[$€£]?[\d.,' ]+(?:k|mn?|mm|bn?|thousand|million|billion|dollars|pounds|euros?)\)?)"
    r"|(?:CAD|AUD|JPY|SEK|NOK|DKK|kr|[AC]\$) ?-?[\d.,' ]+|-?[\d.,' ]+(?:CAD|AUD|JPY|SEK|NOK|DKK|kr)|#[A-Z/0]+[!?]"
)
_IS_INDEXED = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0", ""), False)
_MULTIPLE_NAMES = {1e3: "thousands", 1e6: "millions", 1e9: "billions"}
ROUNDING = 0.005  # of the largest figure: how far a total may be from the sum of its rounded parts
_LARGEST = 1e18
_LARGEST_MEASURE = 1_000  # above any rate, factor or age


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    name: str
    role: Role
    values: Floats  # in whole units of money
    multiple: float


def names_of(columns: Sequence[Column]) -> str:
    return " and ".join(column.name for column in columns)


def indexed_rows(layout: Layout) -> tuple[int, list[bool]] | None:
    """A column that says of each row whether it is indexed: yes and no under ``indexed``, or the two words."""
    table = layout.table
    for column, name in enumerate(table.names):
        labels = [cell_text(cell) for cell in table.cells(column)]
        words = [words_of(label) for label in labels]
        others = {role_of(other) for other in table.names if other != name}
        is_yes_or_no = role_of(name) is Role.INDEXED and any(words) and set(words) <= set(_IS_INDEXED)
        if is_yes_or_no and Role.FIXED not in others and others - {Role.YEAR, Role.OTHER, Role.MEASURE}:
            return column, [_IS_INDEXED[word] for word in words]
        roles = [role_of(label) for label in labels]
        if set(roles) <= {Role.FIXED, Role.INDEXED}:
            return column, [role is Role.INDEXED for role in roles]
    return None


def money_columns(layout: Layout, skipped: Sequence[int], notes: list[str]) -> list[Column]:
    """Every column that may hold payments. Any other column of figures is named in a note."""
    table, roles, others = layout.table, dict[int, Role](), []
    for fault in table.misaligned_rows().values():
        raise InputError(fault)
    for index in table.figure_columns():
        if index in (layout.year_column, *skipped) or (not table.names[index] and is_counter(table.cells(index))):
            continue
        if (role := _role_of_figures(layout, index)) is Role.OTHER:
            others.append(table.title(index))
        elif table.names[index] and table.find(table.names[index]) != index:
            notes.append(f"{table.sheet.origin}: column {index + 1} repeats {table.names[index]}, and is left out.")
        else:
            roles[index] = role
    for index in sorted({*range(len(table.names))} - {*table.figure_columns(), layout.year_column, *skipped}):
        role, cells = role_of(table.names[index]), [str(cell) for cell in table.cells(index) if cell != ""]
        is_misspelt = role in (*PAYMENTS, Role.UNKNOWN, Role.UNCLEAR) and any(map(_MONEY_IN_WORDS.fullmatch, cells))
        if is_misspelt or (cells and role in (Role.FIXED, Role.INDEXED)):  # any cell but a dash is then refused
            roles[index] = Role.UNKNOWN if role is Role.UNCLEAR else role
        elif not cells and role in PAYMENTS:
            notes.append(f"{table.sheet.origin}: {table.names[index]} is empty, so nothing is paid under it.")
    if others:
        notes.append(f"{table.sheet.origin}: columns left out as not payments: {listing(others, len(others))}.")
    multiples = _multiples(layout, list(roles))
    for multiple in sorted(set(multiples.values()) - {1.0}):
        names = listing(table.names[index] for index in roles if multiples[index] == multiple)
        notes.append(
            f"{table.sheet.origin}: the figures of {names} are in {_MULTIPLE_NAMES[multiple]}, and are multiplied by "
            f"{multiple:,.0f}. The case's other money must be written in full."
        )
    marks = _decimal_marks(layout, list(roles), max(multiples.values(), default=1.0), notes)
    columns = [
        Column(at, table.title(at), role, multiples[at] * _figures(layout, at, role, marks), multiples[at])
        for at, role in sorted(roles.items())
    ]
    _check_total_rows(layout, [column for column in columns if column.role is not Role.UNCLEAR], marks, notes)
    return columns


def _role_of_figures(layout: Layout, index: int) -> Role:
    """A name may mislead, as "Long term" or "Notes" over sums of money do, so the figures have their say."""
    name, cells = layout.table.names[index], layout.table.cells(index)
    role, figures = role_of(name), [cell for cell in cells if is_number(cell)]
    largest = np.abs(parse_numbers(figures, ".,").values).max()
    if all("%" in str(cell) for cell in figures) and 100 * largest <= _LARGEST_MEASURE:
        return Role.OTHER
    if role is Role.YEAR:
        layout.table.find(name)  # refuses a second table beside the first, with years of its own
        return Role.OTHER if _restates_years(cells, layout.years) else Role.UNCLEAR
    if role is Role.MEASURE:
        return Role.OTHER if largest <= _LARGEST_MEASURE else Role.UNCLEAR
    is_mostly_words = 2 * len(figures) <= sum(not _NOTHING.fullmatch(str(cell)) for cell in cells)
    return Role.UNCLEAR if role is Role.UNKNOWN and is_mostly_words else role


def _restates_years(cells: Sequence[Cell], years: Sequence[Year]) -> bool:
    """As dates, calendar years, times in the middle of each year, or the rows' numbers."""
    named = np.array([year.number if (year := year_in(cell)) else np.nan for cell in cells])
    readings = named, parse_numbers(cells, ".,").values
    return is_counter(cells) or any(np.ptp(each - [year.number for year in years]) < 1 for each in readings)


def signed_flows(layout: Layout, column: Column, notes: list[str]) -> Column:
    """Withdrawals that are listed as positive sums are money out."""
    if column.role is Role.UNCLEAR or direction_of(column.name) >= 0 or not (column.values > 0).any():
        return column
    if (column.values < 0).any():
        raise InputError(
            f"{layout.table.sheet.origin}: {column.name} has both signs, so it is unclear which is money out. "
            "Call the column amount, with money in positive and money out negative."
        )
    notes.append(f"{layout.table.sheet.origin}: {column.name} is taken as money out. If it is not, call it amount.")
    return replace(column, values=-column.values)


def _multiples(layout: Layout, columns: Sequence[int]) -> dict[int, float]:
    """A column's own unit, or else that of the titles and footnotes."""
    table = layout.table
    own = {column: multiples_in(table.names[column], is_name=True) for column in columns}
    empty = [name for at, name in enumerate(table.names) if at == layout.year_column or not any(table.cells(at))]
    general = {multiple for text in (*layout.prose, *empty) for multiple in multiples_in(text, is_name=False)}
    found = {}
    for column in columns:
        stated = own[column] or general
        is_bare = not stated and role_of(table.names[column]) in PAYMENTS
        if len(stated) > 1 or (is_bare and any(own.values()) and not re.search(r"[$€£¥(]", table.names[column])):
            raise InputError(
                f"{table.sheet.origin}: the unit of {table.names[column]} is unclear. State one in the name of every "
                'column of money, like "fixed (thousands)".'
            )
        found[column] = min(stated, default=1.0)
    return found


def _decimal_marks(layout: Layout, columns: Sequence[int], multiple: float, notes: list[str]) -> str:
    """In the order in which to try them. Where no figure shows the mark, the file's other habits do."""
    table = layout.table
    cells = [cell for column in columns for cell in table.cells(column)]
    shown, doubtful = marks_shown(cell for cell in cells if is_number(cell)), first_ambiguous(cells)
    if len(shown) == 1 or doubtful is None:
        return ",." if shown == {","} else ".,"
    cell, place, delimiter = str(cells[doubtful]), table.place(doubtful % len(table.rows)), table.sheet.delimiter
    if not shown and (re.search("[$£]", cell) or (delimiter == "," and "." in cell)):
        return ".,"
    if shown or (delimiter == ";" and ("," in cell or multiple > 1)):
        raise InputError(
            f"{place}: in {cell}, the separator may mark decimals or thousands. Save the figures without thousands "
            "separators, and with two or four decimals."
        )
    marks = ",." if delimiter == ";" else ".,"
    notes.append(f"{place}: {cell} is read as {parse_numbers([cell], marks).values[0]:g}, and the others likewise.")
    return marks


def _figures(layout: Layout, column: int, role: Role, marks: str) -> Floats:
    table = layout.table
    cells: list[Cell] = [0.0 if _NOTHING.fullmatch(str(cell)) else cell for cell in table.cells(column)]
    numbers = parse_numbers(cells, marks)
    if role is Role.UNCLEAR:  # never added up, so only its size matters
        return np.nan_to_num(numbers.values)
    for row in np.flatnonzero(~(np.abs(numbers.values) < _LARGEST) | numbers.percent)[:1].tolist():
        raise InputError(
            f"{table.place(row)}: {table.names[column]} is {cell_text(cells[row])!r}, which is not an amount of money. "
            "Write it in figures, or 0 if nothing is paid."
        )
    return numbers.values


def _check_total_rows(layout: Layout, columns: Sequence[Column], marks: str, notes: list[str]) -> None:
    for table in (layout.unlabelled, layout.totals):
        for column in columns:
            stated = np.abs(column.multiple * parse_numbers(table.cells(column.index), marks).values)
            added = abs(column.values.sum())
            for row in np.flatnonzero(np.abs(stated - added) > ROUNDING * np.abs(column.values).sum())[:1].tolist():
                if table is layout.unlabelled:
                    raise InputError(f"{table.place(row)}: this row has no year. Give it one, or remove it.")
                notes.append(
                    f"{table.place(row)}: the total of {column.name} is {stated[row]:,.10g}, but its rows add up to "
                    f"{added:,.10g}. The rows are used; check that none is missing."
                )
