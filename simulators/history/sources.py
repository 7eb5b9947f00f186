"""Find the dated table in each file, between its titles and its footnotes."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from simulators.errors import InputError
from simulators.history import layouts
from simulators.history.dates import Days, looks_like_date, parse_dates
from simulators.history.options import ReadOptions
from simulators.tables import Cell, Sheet, Table, cell_text, is_missing, is_number, listing, name_key, read_sheets

FREQUENCY_NAMES = {0: "daily or weekly", 1: "monthly", 3: "quarterly", 12: "annual"}
_MOST_TITLE_ROWS = 200
_PROSE_SHEETS = ("readme", "notes", "disclaimer", "about")


@dataclass(frozen=True)
class Source:
    table: Table
    days: Days  # (rows,), in the file's order
    step: int  # months between rows; 0 if there are several rows a month
    layout: layouts.Layout
    notes: tuple[str, ...]

    @property
    def origin(self) -> str:
        return self.table.sheet.origin

    @cached_property
    def data_columns(self) -> list[int]:
        """Named columns, other than dates and row counters."""
        table = self.table
        return [
            column
            for column, name in enumerate(table.names)
            if name and column not in table.label_columns and not _is_counter(table.cells(column))
        ]


def read_sources(
    paths: Sequence[Path], options: ReadOptions, offers: Callable[[Source], Collection[str]]
) -> list[Source]:
    """The tables to use. ``offers`` names what a table can supply, which picks a workbook's sheets."""
    if isinstance(paths, str | Path):
        paths = [paths]
    if not paths:
        raise InputError("Name at least one history file.")
    files = [read_sheets(path, options.sheet) for path in dict.fromkeys(map(Path, paths))]
    if options.sheet and not any(sheet.is_called(options.sheet) for sheets in files for sheet in sheets):
        names = listing(sheet.name or "" for sheets in files for sheet in sheets)
        raise InputError(
            f"--sheet {options.sheet}: no such sheet. "
            + (f"The sheets are {names}." if names else "Text files have none: leave the option out.")
        )
    return [source for sheets in files for source in _best_sheets(_tables(sheets, options, offers), offers)]


def _tables(sheets: list[Sheet], options: ReadOptions, offers: Callable[[Source], Collection[str]]) -> list[Source]:
    found, failures = [], []
    for sheet in [sheet for sheet in sheets if name_key(sheet.name or "") not in _PROSE_SHEETS] or sheets:
        try:
            if source := _source(sheet, options):
                found.append(source)
        except InputError as error:
            failures.append((len(sheet.rows), error))
    # A fault in a small side sheet is no reason to refuse, but one in the main sheet must not be bypassed.
    usable = max((len(source.table.sheet.rows) for source in found if offers(source)), default=0)
    if failures and max(size for size, _ in failures) >= usable:
        raise max(failures, key=lambda failure: failure[0])[1]
    if not found:
        raise InputError(
            f"{sheets[0].file}: found no table of dated rows. It needs a row of column names, then one row "
            "for each date (such as 1971-12) with its numbers. --column date=NAME names the column of dates."
        )
    return found


def tidy_notes(notes: Sequence[str], sources: Sequence[Source]) -> tuple[str, ...]:
    """Each note once, and without folders: notes travel with a fitted market to other machines."""
    files = {source.table.sheet.file for source in sources}
    if len({Path(file).name for file in files}) == len(files):
        for file in sorted(files, key=len, reverse=True):
            notes = [note.replace(file, Path(file).name) for note in notes]
    return tuple(dict.fromkeys(notes))


def check_mapped_columns(sources: Sequence[Source], options: ReadOptions) -> None:
    for role, name in options.columns.items():
        if all(source.table.find(name) is None for source in sources):
            raise InputError(f"--column {role}={name}: no such column. {columns_of(sources)}.")


def columns_of(sources: Sequence[Source]) -> str:
    return "; ".join(f"{source.origin} has {listing(source.table.names)}" for source in sources)


def _best_sheets(sources: list[Source], offers: Callable[[Source], Collection[str]]) -> list[Source]:
    ranked = sorted(sources, key=lambda source: (-len(offers(source)), source.step or 2))
    chosen, supplied = [ranked[0]], set(offers(ranked[0]))
    for source in ranked[1:]:
        offered = set(offers(source))
        for rival in chosen:
            alike = offered and offered == set(offers(rival)) and source.step == rival.step
            if alike and source.table.rows != rival.table.rows:
                raise InputError(
                    f"{source.table.sheet.file}: sheets {rival.table.sheet.name} and "
                    f"{source.table.sheet.name} both hold a history. Choose one with --sheet NAME."
                )
        if offered and not offered & supplied:
            chosen.append(source)
            supplied |= offered
    return chosen


def _source(sheet: Sheet, options: ReadOptions) -> Source | None:
    header = _header_row(sheet, options)
    if header is None:
        return None
    names = _names(sheet, header)
    table = Table(sheet, names, sheet.rows[header + 1 :], sheet.lines[header + 1 :], options.decimal_mark)
    columns = _date_columns(table, options)
    if not columns:
        return None
    texts = _date_texts(table, columns)
    kept = _dated_rows(table, texts, sheet.rows[header])
    if not kept:
        return None
    skipped = [table.lines[row] for row in sorted(set(range(len(texts))) - set(kept))]
    named_dates = [column for column, key in enumerate(table.keys) if key in layouts.DATE_NAMES]
    table = replace(
        table,
        rows=[table.rows[row] for row in kept],
        lines=[table.lines[row] for row in kept],
        label_columns=(*columns, *named_dates),
    )
    dates = parse_dates([texts[row] for row in kept], table.place, options.order)
    days, step, layout = dates.days, _step(dates.days, sheet.origin), layouts.recognise(table.keys)
    remarks = list(dates.notes)
    months = days.astype("datetime64[M]")
    if layout is layouts.FRED and step > 1 and not (months.astype(int) % step).any():
        days = (months + step - 1).astype("datetime64[D]")
        remarks.append("each period is dated in its last month")
    if days[0] > days[-1]:
        remarks.append("the newest row comes first")
    first, last = (day.astype("datetime64[M]") for day in (days.min(), days.max()))
    summary = f"{layout.name} layout, {len(days):,} {FREQUENCY_NAMES[step]} rows from {first} to {last}"
    notes = [f"{sheet.origin}: {'; '.join([summary, *remarks])}.", *sheet.notes]
    if skipped:
        shown = ", ".join(map(str, skipped[:5])) + (f" and {len(skipped) - 5} more" if skipped[5:] else "")
        notes.append(f"{sheet.origin}: lines left out as not dated rows of the table: {shown}.")
    return Source(table, days, step, layout, tuple(notes))


def _header_row(sheet: Sheet, options: ReadOptions) -> int | None:
    """Of the rows above the data, the one with the most names that we know, or else the fullest."""
    rows = sheet.rows[:_MOST_TITLE_ROWS]
    known = layouts.KNOWN_NAMES | {name_key(name) for name in options.columns.values()}
    best, best_score, data_follows = None, (0, 0), False
    for index, row in enumerate(rows):
        if _is_data(row):
            if best is not None and all(_is_data(below) for below in rows[index + 1 : index + 2]):
                data_follows = True
            continue
        words = [str(cell) for cell in row if not is_missing(cell) and not is_number(cell)]
        score = (sum(name_key(word) in known for word in words), len(words))
        if len(row) > 1 and words and not any(map(looks_like_date, words)):
            # A title split at its commas may hold a known word, so a score needs a row as wide as the table.
            wide = 2 * len(row) > len(sheet.rows[len(sheet.rows) // 2])
            if data_follows:  # those rows may have been a title block, but only plainer names below prove it
                if best_score[0] < 2 <= score[0]:
                    best, best_score = index, score
            elif wide and (score >= best_score or (len(words) > 1 and best_score[1] == 1)):
                best, best_score = index, score
    return best if len(sheet.rows) > len(rows) or any(map(_is_data, rows[(best or 0) + 1 :])) else None


def _is_data(row: Sequence[Cell]) -> bool:
    dated = next((cell for cell in row if looks_like_date(cell_text(cell))), None)
    return dated is not None and sum(map(is_number, row)) > is_number(dated)


def _names(sheet: Sheet, header: int) -> tuple[str, ...]:
    names = [cell_text(cell) for cell in sheet.rows[header]]
    names[0] = names[0].lstrip("# ")
    names = ["" if re.fullmatch(r"Unnamed: \d+", name) else name for name in names]
    body = sheet.rows[header + 1 :]
    if body and all(len(row) == len(names) + 1 and row[-1] != "" for row in body):
        # R writes no name above its row labels.
        labels = [row[0] for row in body]
        if _is_counter(labels) or not set(map(name_key, names)) & set(layouts.DATE_NAMES):
            names.insert(0, "")
    series = Path(sheet.file).stem.split(" ")[0]
    if name_key(series) in layouts.FRED_RATES:  # older downloads name the series only in the file's name
        names = [series if name_key(name) == "value" else name for name in names]
    return tuple(names)


def _is_counter(cells: Sequence[Cell]) -> bool:
    return len(cells) > 2 and any(
        all(cell_text(cell) == str(count) for count, cell in enumerate(cells, start)) for start in (0, 1)
    )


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
        # A price of 2015.25 looks like a date, so an unnamed column of numbers must come first.
        cells = table.cells(column)
        leads = all(not key or _is_counter(table.cells(left)) for left, key in enumerate(keys[:column]))
        if not _is_counter(cells) and (leads or not is_number(cells[len(cells) // 2])):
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


def _dated_rows(table: Table, texts: list[str], header: Sequence[Cell]) -> list[int]:
    """Notes and totals go. A row with a mistyped date stays, so that it is reported."""
    kept: list[int] = []
    repeated_header = False
    for index, (text, row) in enumerate(zip(texts, table.rows, strict=True)):
        if row == header:
            repeated_header = True
        elif str(row[0]).startswith(("#", "//")) and not is_missing(row[0]):
            continue
        elif looks_like_date(text):
            if repeated_header and kept and len(text) == 4 < len(texts[kept[-1]]):
                break  # a table of years below the table of months
            repeated_header = False
            kept.append(index)
        elif re.search(r"\d", text) and not re.search(r"[^\W\d]{5}", text) and any(map(is_number, row[1:])):
            kept.append(index)
    return kept


def _step(days: Days, origin: str) -> int:
    distinct = np.unique(days)
    if len(distinct) < 2:
        raise InputError(f"{origin} holds only one date. A history needs many.")
    if np.median(np.diff(distinct).astype(int)) < 20:
        return 0
    steps, counts = np.unique(np.diff(np.unique(days.astype("datetime64[M]"))).astype(int), return_counts=True)
    step = int(steps[counts.argmax()]) if steps.size else 0
    if step not in FREQUENCY_NAMES:
        raise InputError(f"{origin}: its dates are {step} months apart. Give monthly, quarterly or annual rows.")
    return step
