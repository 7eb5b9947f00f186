"""The dated tables of a sheet, each between its titles and its footnotes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from simulators.history import layouts
from simulators.history.dates import looks_like_date
from simulators.history.headers import column_names, find_header
from simulators.history.options import ReadOptions
from simulators.tables import Cell, Sheet, Table, cell_text, is_missing, is_number, name_key
from simulators.tables.table import is_counter

# Labels of summary rows: 1928-2024, YTD 2024, 10 yr.
_SUMMARY = re.compile(r"\d{4}\s*(?:[-–—]|to)\s*\d{4}|\b(?:[ymq]td|avg|mean|last)\b|^\d+\W*(?:y|yrs?|year)$", re.I)


@dataclass(frozen=True)
class Block:
    table: Table  # the dated rows alone
    date_texts: Sequence[str]  # (rows,)
    date_columns: tuple[int, ...]
    title: str
    preamble: str  # all the text above the sheet's first table
    skipped: Sequence[int]  # lines within or below it that are not dated rows
    ticker: str = ""

    def only(self, rows: Sequence[int]) -> "Block":
        table = self.table
        table = replace(table, rows=[table.rows[row] for row in rows], lines=[table.lines[row] for row in rows])
        return replace(self, table=table, date_texts=[self.date_texts[row] for row in rows])

    def is_called(self, text: str, number: int) -> bool:
        """By its number in the sheet, or by words of its title."""
        words = re.findall(r"\w+", text.casefold())
        if text.strip().isdecimal() and len(text.strip()) < 3:
            return int(text) == number
        return bool(words) and all(word in self.title.casefold() for word in words)


def find_blocks(sheet: Sheet, options: ReadOptions) -> list[Block]:
    header = find_header(sheet, options)
    if header is None:
        return []
    whole = _table(sheet, header.names, header.row, len(sheet.rows), options)
    columns = _date_columns(whole, options)
    if not columns:
        return []
    texts = [""] * (header.row + 1) + _date_texts(whole, columns)
    dated = [looks_like_date(text) and not _is_comment(row) for text, row in zip(texts, sheet.rows, strict=True)]
    starts = _table_starts(sheet, header.row, texts, dated, columns)
    preamble = "\n".join(map(_text, sheet.rows[: header.row]))
    blocks = []
    for start, stop in zip(starts, [*starts[1:], len(sheet.rows)], strict=True):
        names = header.names if start == header.row else column_names(sheet, start, sheet.rows[start + 1 : stop][:20])
        table = _table(sheet, names, start, stop, options)
        named_dates = [column for column, key in enumerate(table.keys) if key in layouts.DATE_NAMES]
        kept = _kept_rows(table, texts[start + 1 : stop], dated[start + 1 : stop])
        skipped = [table.lines[row] for row in sorted(set(range(len(table.rows))) - set(kept))]
        title = _text(sheet.rows[start - 1]) if start and not dated[start - 1] else ""
        table = replace(table, label_columns=(*columns, *named_dates))
        block = Block(table, texts[start + 1 : stop], columns, title, preamble, skipped, header.ticker)
        blocks.append(block.only(kept))
    return [block for block in blocks if block.date_texts]


def _table(sheet: Sheet, names: tuple[str, ...], header: int, stop: int, options: ReadOptions) -> Table:
    return Table(sheet, names, sheet.rows[header + 1 : stop], sheet.lines[header + 1 : stop], options.decimal_mark)


def _text(row: Sequence[Cell]) -> str:
    return " ".join(" ".join(map(cell_text, row)).split())


def _is_comment(row: Sequence[Cell]) -> bool:
    return str(row[0]).startswith(("#", "//")) and not is_missing(row[0])


def _table_starts(sheet: Sheet, first: int, texts: list[str], dated: list[bool], columns: Sequence[int]) -> list[int]:
    """The header of each table. One that is repeated above further dates, as on a new page, starts none."""
    rows = sheet.rows
    if True not in dated:
        return [first]
    headers = [
        index
        for index in range(dated.index(True), len(rows) - 1)
        if dated[index + 1] and not dated[index] and (rows[index] == rows[first] or _names(rows, index, columns))
    ]
    starts: list[int] = []
    seen: set[str] = set()
    for header, stop in zip([first, *headers], [*headers, len(rows)], strict=True):
        dates = [texts[row] for row in range(header, stop) if dated[row]]
        years_below_months = all(len(text) == 4 for text in dates) and any(len(text) > 4 for text in seen)
        same_dates = 2 * len(seen.intersection(dates)) > min(len(dates), len(seen))
        if not starts or _text(rows[header]) != _text(rows[starts[-1]]) or years_below_months or same_dates:
            starts.append(header)
            seen = set()
        seen.update(dates)
    return starts


def _names(rows: Sequence[Sequence[Cell]], index: int, date_columns: Sequence[int]) -> bool:
    """Whether the row has a word above each of the numbers below it."""
    row, below = rows[index], rows[index + 1]
    numeric = [column for column, cell in enumerate(below) if column not in date_columns and is_number(cell)]
    cells = [row[column] if column < len(row) else "" for column in numeric]
    label = row[date_columns[0]] if date_columns[0] < len(row) else ""
    labelled = name_key(label) in ("", *layouts.DATE_NAMES) and not _is_comment(row)
    return labelled and bool(cells) and not any(is_missing(cell) or is_number(cell) for cell in cells)


def _kept_rows(table: Table, texts: Sequence[str], dated: Sequence[bool]) -> list[int]:
    """Notes and totals go. A row with a mistyped date stays, so that it is reported."""
    end = max((index for index, is_dated in enumerate(dated) if is_dated), default=len(dated))

    def mistyped(index: int) -> bool:
        text, row = texts[index], table.rows[index]
        if index > end + 1 or _is_comment(row) or _SUMMARY.search(text):
            return False
        return bool(re.search(r"\d", text)) and not re.search(r"[^\W\d]{5}", text) and any(map(is_number, row[1:]))

    return [index for index, is_dated in enumerate(dated) if is_dated or mistyped(index)]


def _date_columns(table: Table, options: ReadOptions) -> tuple[int, ...]:
    """The date's column, or the year's and then the month's or quarter's."""

    def holds_dates(*columns: int) -> bool:
        texts = [text for text in _date_texts(table, columns)[:100] if text.strip()]
        return 2 * sum(map(looks_like_date, texts)) > len(texts)

    keys, mapped = table.keys, options.column_for("date")
    if mapped and (column := table.find(mapped)) is not None:
        return (column,)
    named = [keys.index(name) for name in layouts.DATE_NAMES if name in keys]
    years = [column for column in named if keys[column] in ("year", "yyyy")]
    parts = [keys.index(name) for name in ("month", "mm", "quarter", "qtr") if name in keys]
    candidates: list[tuple[int, ...]] = [(column,) for column in named if column not in years]
    candidates += [(year, part) for year in years for part in parts]
    candidates += [(column,) for column in years]
    for column in range(len(keys)):
        # A price of 2015.25 looks like a date, so a column of numbers must come first or have no name.
        cells = table.cells(column)
        leads = all(not key or is_counter(table.cells(left)) for left, key in enumerate(keys[:column]))
        if not is_counter(cells) and (leads or not keys[column] or not is_number(cells[len(cells) // 2])):
            candidates.append((column,))
    found = next((columns for columns in candidates if holds_dates(*columns)), ())
    if not found and named and any(table.cells(named[0])):
        return (named[0],)
    return found


def _date_texts(table: Table, columns: Sequence[int]) -> list[str]:
    texts = [[cell_text(cell) for cell in table.cells(column)] for column in columns]
    if len(columns) == 1:
        return texts[0]
    mark = "Q" if table.keys[columns[1]].startswith("q") else ""
    return [f"{year} {mark}{part.lstrip('Qq')}" if year else "" for year, part in zip(*texts, strict=True)]
