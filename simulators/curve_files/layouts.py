"""The curves in one sheet, whether its terms run across a row or down a column."""

import contextlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulators.curve import TERM_RANGE
from simulators.curve_files.headings import (
    TREASURY_PAR,
    TREASURY_REAL,
    Label,
    kind_in,
    label_of,
    plain,
    series_in,
    term_in,
)
from simulators.errors import InputError
from simulators.history.dates import looks_like_date, parse_dates
from simulators.protocol import Floats
from simulators.tables import Cell, Sheet, Table, cell_text, is_number

_HEADER_ROWS = 40  # a header is looked for this far down
_TERM_HEADING = re.compile(r"\b(?:terms?|tenors?|maturit(?:y|ies)|years?|yrs?|months?|duration|laufzeit)\b|^[tn]$")
_DATE_HEADING = re.compile(r"date|datum|time|period|\bday\b|as ?of")
_TREASURY_MONTHS = {1, 1.5, 2, 3, 4, 6, 12, 24, 36, 60, 84, 120, 240, 360}
_EIOPA_CODE = re.compile(r"[A-Z]+_(\d\d?)_(\d\d?)_(\d{4})_\w+_LLP")


@dataclass(frozen=True)
class Quoted:
    """One curve's figures as a sheet has them, an entry for each cell. A date is ISO text, or empty."""

    label: Label
    origin: str
    dates: Sequence[str]
    terms: Floats
    values: Floats  # NaN where the cell is blank or unreadable
    has_percent_sign: np.ndarray  # such a value is already a decimal
    faults: dict[int, str]  # by entry, the message for a cell that cannot be read
    notes: tuple[str, ...] = ()


def curves_in(sheet: Sheet) -> list[Quoted]:
    """Every curve that the sheet holds, which may be none."""
    for at, row in enumerate(sheet.rows[:_HEADER_ROWS]):
        names = tuple(map(cell_text, row))
        table = Table(sheet, names, sheet.rows[at + 1 :], sheet.lines[at + 1 :], below_thousand=True)
        if table.rows and (found := _eiopa(table) or _terms_down(table) or _terms_across(table)):
            title = " ".join(cell_text(cell) for above in sheet.rows[:at] for cell in above if not is_number(cell))
            return [replace(each, label=_titled(each.label, title, sheet)) for each in found]
    first = sheet.rows[0]
    if len(first) == 2 and all(map(is_number, first)):  # terms and yields, without a header
        return _terms_down(Table(sheet, ("term", "yield"), sheet.rows, sheet.lines, below_thousand=True))
    return []


def _titled(label: Label, title: str, sheet: Sheet) -> Label:
    """With what the rows above the header, and the sheet's name, add."""
    text = plain(title)
    if found := re.search(r"\buk [a-z ]*(?:spot|forward) curve", text):
        return Label(found[0], kind_in(found[0]), "continuous", "percent", "Bank of England")
    if "liu" in text and "continuously-compounded zero-coupon" in text:
        return Label("zero-coupon yields", "nominal", "continuous", "percent", "Liu and Wu")
    if label.publisher:
        return label
    kind = label.kind or kind_in(f"{title} {sheet.name or ''}")
    return replace(label, kind=kind, units=label.units or label_of(title).units)


def _eiopa(table: Table) -> list[Quoted]:
    """A column for each country, with its date in a code under its name, and then rows of parameters."""
    codes = {at: found for at, cell in enumerate(table.rows[0]) if (found := _EIOPA_CODE.match(cell_text(cell)))}
    if not codes:
        return []
    term_column = min(codes) - 1
    table = _with_rows(table, [is_number(cell) for cell in table.cells(term_column)])
    terms = table.numbers(term_column).values
    return [
        _quoted(
            table,
            Label(table.title(column), "nominal", "annual", "decimal", "EIOPA"),
            [column],
            [f"{code[3]}-{code[2]:0>2}-{code[1]:0>2}"] * len(terms),
            terms,
        )
        for column, code in codes.items()
    ]


def _terms_down(table: Table) -> list[Quoted]:
    """A column of terms, perhaps one of dates, and a column for each curve or for each date."""
    for column, name in enumerate(table.names):
        is_named = _TERM_HEADING.search(plain(name)) and not series_in(name)
        if not is_named and (column or is_number(name) or term_in(name)):
            continue
        per_year = 12 if "month" in plain(name) else 365 if "days" in plain(name) else 1
        # Without a heading that says so, only a unit, as in 10Y, shows that the cells are terms.
        cells = table.cells(column)[:5] if is_named else [c for c in table.cells(column)[:1] if not is_number(c)]
        if any(0 < (term_in(cell_text(cell), per_year) or 0) <= TERM_RANGE[1] for cell in cells):
            break
    else:
        return []
    table = _with_rows(table, [any(map(is_number, row[:column] + row[column + 1 :])) for row in map(list, table.rows)])
    terms = np.array([term_in(cell_text(cell), per_year) for cell in table.cells(column)], float)
    for row in np.flatnonzero(np.isnan(terms)).tolist():
        raise InputError(f"{table.place(row)}: {table.cells(column)[row]!r} is not a term. Write 10, 10Y or 6M.")
    dated = _date_column(table, [column])
    dates, notes = _dates(table, dated, False)
    columns = [at for at in table.figure_columns() if at not in (column, dated)]
    if dated is None and columns and all(looks_like_date(table.title(at)) for at in columns):
        days, notes = _parsed([table.title(at) for at in columns], lambda _: table.sheet.origin, False)
        every_date = [day for day in days for _ in terms]
        return [_quoted(table, Label(), columns, every_date, np.tile(terms, len(columns)), notes)]
    units = label_of(table.names[column]).units
    found = []
    for name, rows in _groups(table, [column, dated, *columns]).items():
        part, days = _with_rows(table, rows), [day for day, kept in zip(dates, rows, strict=True) if kept]
        for at in columns:
            label = label_of(f"{name} {table.title(at)}".strip())
            found.append(_quoted(part, replace(label, units=label.units or units), [at], days, terms[rows], notes))
    return found


def _terms_across(table: Table) -> list[Quoted]:
    """A column for each term, and a row for each date or for each curve."""
    series = _term_columns(table)
    if not series:
        return []
    has_figures = [any(is_number(row[at]) for at in series if at < len(row)) for row in table.rows]
    repeats_header = [tuple(map(cell_text, row)) == table.names for row in table.rows]
    table = _with_rows(table, np.array(has_figures) & ~np.array(repeats_header))
    if not table.rows:
        return []
    dated = _date_column(table, list(series))
    if dated is None and len(series) == 1:
        return []
    if treasury := _treasury_label([table.names[at] for at in series]):
        series = {at: (term, treasury) for at, (term, _) in series.items()}
    dates, notes = _dates(table, dated, treasury is not None)
    if unused := table.unused_columns([dated, *series]):
        notes += (f"{table.sheet.origin}: these columns name no term, and are not used: {unused}.",)
    found = []
    for name, rows in _groups(table, [dated, *series, *table.figure_columns()]).items():
        part, days = _with_rows(table, rows), [day for day, kept in zip(dates, rows, strict=True) if kept]
        for label in dict.fromkeys(label for _, label in series.values()):
            columns = [at for at in series if series[at][1] == label]
            terms = np.repeat([series[at][0] for at in columns], len(days))
            named = label_of(f"{name} {label.name}".strip()) if name and not label.publisher else label
            found.append(_quoted(part, named, columns, days * len(columns), terms, notes))
    return found


def _term_columns(table: Table) -> dict[int, tuple[float, Label]]:
    """The term and the curve of each column that names one. Bare numbers count if they rise as terms do."""
    names, below = table.names, plain(cell_text(table.rows[0][0]))
    if below.startswith(("years:", "time period", "unique identifier", "unit:", "multiplier")):
        return {}  # the Bank of England and the Federal Reserve give a better header further down
    bare = {at: term for at, name in enumerate(names) if is_number(name) and (term := term_in(name))}
    terms = np.array(list(bare.values())) / (12 if "month" in plain(names[0]) else 1)
    if len(bare) > 1 and (np.diff(terms) > 0).all() and terms[-1] <= TERM_RANGE[1] and not looks_like_date(names[0]):
        is_data = len(bare) == 2 == len(names) and len(table.rows) > 1
        return {} if is_data else {at: (round(term, 6), Label()) for at, term in zip(bare, terms, strict=True)}
    found = {at: series for at, name in enumerate(names) if (series := series_in(name))}
    return {} if list(found) == [0] else found  # alone in the first cell, it is a title


def _treasury_label(headings: Sequence[str]) -> Label | None:
    """The Treasury's files name no publisher, but have their own terms and spelling."""
    if not all(re.fullmatch(r"[\d.]+ ?(?:mo|month|yr)", plain(heading)) for heading in headings):
        return None
    months = {round(12 * (term_in(heading) or 0), 1) for heading in headings}
    if {3, 6, 12, 24, 36, 60, 84, 120} <= months <= _TREASURY_MONTHS:
        return TREASURY_PAR
    if {60, 84, 120} <= months <= {60, 84, 120, 240, 360}:
        # In another letter case, these could as well be the nominal file's last columns.
        return TREASURY_REAL if all("YR" in heading for heading in headings) else replace(TREASURY_REAL, kind=None)
    return None


def _groups(table: Table, used: Sequence[int | None]) -> dict[str, np.ndarray]:
    """The rows of each curve, where columns of text tell several apart. Otherwise all rows, without a name."""
    texts = [table.cells(at) for at in range(len(table.names)) if at not in used]
    names = np.array([" ".join(cell_text(cells[row]) for cells in texts).strip() for row in range(len(table.rows))])
    if "" in names:  # remarks, which only some rows have
        return {"": np.ones(len(names), bool)}
    return {str(name): names == name for name in dict.fromkeys(names)}


def _with_rows(table: Table, kept: Sequence[bool] | np.ndarray) -> Table:
    rows = np.flatnonzero(kept).tolist()
    return replace(table, rows=[table.rows[row] for row in rows], lines=[table.lines[row] for row in rows])


def _date_column(table: Table, used: Sequence[int]) -> int | None:
    def holds_dates(cells: Sequence[Cell]) -> bool:
        return 2 * sum(looks_like_date(cell_text(cell)) for cell in cells[:20]) > len(cells[:20])

    found = [at for at in range(len(table.names)) if at not in used and holds_dates(table.cells(at))]
    return next((at for at in found if _DATE_HEADING.search(plain(table.names[at]))), found[0] if found else None)


def _dates(table: Table, column: int | None, month_first: bool) -> tuple[list[str], tuple[str, ...]]:
    if column is None:
        return [""] * len(table.rows), ()
    return _parsed([cell_text(cell) for cell in table.cells(column)], table.place, month_first)


def _parsed(texts: list[str], place: Callable[[int], str], month_first: bool) -> tuple[list[str], tuple[str, ...]]:
    """Dates that name no day are kept as months."""
    dates = None
    if month_first:
        with contextlib.suppress(InputError):  # a spreadsheet may have saved them another way
            dates = parse_dates(texts, place, "mdy")
    try:
        dates = dates or parse_dates(texts, place, None)
    except InputError as error:
        raise InputError(re.sub(r"Say which with .*", "Write the dates as 2024-12-31.", str(error))) from None
    names_months = all(re.fullmatch(r"\d{6}|\d{4}\D\d\d?", text) for text in texts)
    days = dates.days.astype("datetime64[M]") if names_months else dates.days
    return days.astype(str).tolist(), tuple(f"{place(0)}: {note}." for note in dates.notes)


def _quoted(
    table: Table, label: Label, columns: Sequence[int], dates: Sequence[str], terms: Floats, notes: tuple[str, ...] = ()
) -> Quoted:
    """The entries are the cells of ``columns``, one column after another."""
    numbers = [table.numbers(column) for column in columns]
    slipped = table.misaligned_rows() if table.sheet.delimiter else {}
    faults: dict[int, str] = {}
    for place, column in enumerate(columns):
        first = place * len(table.rows)
        faults |= {first + row: message for row, message in slipped.items()}
        for row in np.flatnonzero(numbers[place].unreadable).tolist():
            cell = table.rows[row][column]
            faults[first + row] = f"{table.place(row)}: {cell!r} is not a yield. Correct or clear the cell."
    values = np.concatenate([each.values for each in numbers])
    signs = np.concatenate([each.percent for each in numbers])
    return Quoted(label, table.sheet.origin, dates, terms, values, signs, faults, (*table.sheet.notes, *notes))
