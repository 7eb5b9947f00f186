"""Which row of a sheet names the columns, among titles, settings and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from simulators.history import layouts, quotes
from simulators.history.dates import looks_like_date
from simulators.history.names import is_rate_series
from simulators.history.options import ReadOptions
from simulators.tables import Cell, Sheet, cell_text, is_missing, is_number, name_key
from simulators.tables.table import is_counter

_MOST_TITLE_ROWS = 200
_MOST_ROWS_BEFORE_NUMBERS = 50_000  # a daily series may start decades after its file does
_SHORTEST_TABLE = 12  # fewer rows of dates and numbers may be part of a title block
_UNIT_CELL = re.compile(r"(in )?(\W+|usd|eur|gbp|chf|percent|pct|% ?p\.? ?a\.?)", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    row: int  # its index in the sheet's rows; the last, if there are several
    names: tuple[str, ...]
    ticker: str = ""  # if a row of its own names the one security that all columns describe


def find_header(sheet: Sheet, options: ReadOptions) -> Header | None:
    """Of the rows above the data that span its columns, the one with the plainest names."""
    start = _first_data_row(sheet.rows)
    if start is None:
        return None
    sample = sheet.rows[start : start + 20]
    numeric = {column for row in sample for column, cell in enumerate(row) if is_number(cell)}
    candidates = [index for index in range(min(start, _MOST_TITLE_ROWS)) if _may_be_header(sheet.rows[index])]
    if not candidates:
        return None
    known = layouts.KNOWN_NAMES | {name_key(name) for name in options.columns.values()}
    # R writes no name above its row labels, so a header may be one cell short.
    spans = {index: _span(sheet.rows[index], numeric, len(sample[0])) for index in candidates}

    def score(index: int) -> tuple[int, ...]:
        row = sheet.rows[index]
        keys = [name_key(word) for word in _words(row)]
        adjoins = sheet.lines[start] - sheet.lines[index] == start - index
        is_setting = str(_words(row)[0]).endswith(":")
        wide = spans[index] >= 0.75 * max(spans.values())
        return not is_setting, wide, _names_a_date(row), sum(key in known for key in keys), adjoins, len(keys), index

    best = sheet.rows.index(sheet.rows[max(candidates, key=score)])  # its first copy, if each page repeats it
    return _ticker_header(sheet, best, start) or Header(best, column_names(sheet, best, sample))


def column_names(sheet: Sheet, header: int, body: Sequence[Sequence[Cell]]) -> tuple[str, ...]:
    names = [" ".join(cell_text(cell).split()) for cell in sheet.rows[header]]
    names[0] = names[0].lstrip("# ")
    names = ["" if re.fullmatch(r"Unnamed: \d+", name) else name for name in names]
    body = [row for row in body if is_data(row)]
    unlabelled = body and all(len(row) == len(names) + 1 and row[-1] != "" for row in body)
    if unlabelled and (is_counter([row[0] for row in body]) or not _names_a_date(names)):
        names.insert(0, "")
    series = Path(sheet.file).stem.split(" ")[0]
    if is_rate_series(series):  # FRED's older downloads name the series only in the file's name
        names = [series if name_key(name) == "value" else name for name in names]
    return tuple(names)


def is_data(row: Sequence[Cell]) -> bool:
    dated = next((cell for cell in row if looks_like_date(cell_text(cell))), None)
    return dated is not None and sum(map(is_number, row)) > is_number(dated) and not _names_a_date(row[:1])


def _first_data_row(rows: Sequence[Sequence[Cell]]) -> int | None:
    """Where the first table starts, or else the longest run of rows that could be one."""
    best, longest, run = None, 0, 0
    for index, row in enumerate(islice(rows, _MOST_ROWS_BEFORE_NUMBERS)):
        run = run + 1 if is_data(row) else 0
        if run > longest:
            best, longest = index + 1 - run, run
        if run == _SHORTEST_TABLE:
            break
    return best


def _words(row: Sequence[Cell]) -> list[str]:
    return [str(cell) for cell in row if not is_missing(cell) and not is_number(cell)]


def _names_a_date(row: Sequence[Cell]) -> bool:
    return any(name_key(cell) in layouts.DATE_NAMES for cell in row)


def _may_be_header(row: Sequence[Cell]) -> bool:
    words = _words(row)
    is_units = all(_UNIT_CELL.fullmatch(word) for word in words)
    is_dated = 3 * sum(map(looks_like_date, words)) > len(words) or any(map(looks_like_date, words[:1]))
    return len(row) > 1 and not is_units and not is_dated and not is_data(row)


def _span(row: Sequence[Cell], numeric: set[int], width: int) -> int:
    """How many columns of numbers have a name in this row."""
    numbers_are_names = _names_a_date(row)  # such as deciles, or Tokyo's tickers
    named = {c for c, cell in enumerate(row) if cell != "" and (numbers_are_names or not is_number(cell))}
    shifts = (0, 1) if len(row) == width - 1 else (0,)
    return max(len({column + shift for column in named} & numeric - {0}) for shift in shifts)


def _ticker_header(sheet: Sheet, near: int, start: int) -> Header | None:
    """A row of fields (Close, Volume) and one of tickers, in either order, as pandas writes yfinance's tables."""
    nearby = range(max(near - 2, 0), min(near + 3, start))
    rows = {index: [cell_text(cell) for cell in sheet.rows[index]] for index in nearby}
    fields = next((index for index, row in rows.items() if quotes.are_fields(row[1:])), None)
    if fields is None:
        return None
    for other in (fields + 1, fields - 1):
        row = rows.get(other, [])
        labelled = len(row) == len(rows[fields]) and name_key(row[0]) in ("", "date", *quotes.TICKER_NAMES)
        if labelled and _may_be_header(row) and _words(row[1:]):
            break
    else:
        return None
    # In a workbook the upper row is merged, so that only the first of its cells is filled.
    upper = min(fields, other)
    for column in range(2, len(rows[upper])):
        rows[upper][column] = rows[upper][column] or rows[upper][column - 1]
    tickers, names = rows[other][1:], rows[fields][1:]
    if len(set(tickers) - {""}) == 1:
        return Header(upper + 1, ("Date", *names), max(tickers))
    return Header(upper + 1, ("Date", *(f"{t} {name}".strip() for t, name in zip(tickers, names, strict=True))))
