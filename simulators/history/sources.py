"""From files and DataFrames to the dated tables that a history is read from."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from simulators.errors import InputError
from simulators.history import layouts
from simulators.history.blocks import Block, find_blocks
from simulators.history.dates import Days, parse_dates
from simulators.history.options import ReadOptions
from simulators.history.panels import selected_rows, single_histories
from simulators.remedies import flag
from simulators.tables import Sheet, Table, frame_sheet, listing, name_key, read_sheets
from simulators.tables.table import is_counter, unused_sheets

if TYPE_CHECKING:
    import pandas as pd

Input: TypeAlias = "Path | str | pd.DataFrame | pd.Series"
Inputs: TypeAlias = "Sequence[Input] | Input"

FREQUENCY_NAMES = {0: "daily or weekly", 1: "monthly", 3: "quarterly", 12: "annual"}
_PROSE_SHEETS = ("readme", "notes", "disclaimer", "about")


@dataclass(frozen=True, eq=False)
class Source:
    block: Block
    days: Days  # (rows,), in the file's order
    step: int  # months between rows; 0 if there are several rows a month
    layout: layouts.Layout
    notes: tuple[str, ...]
    was_asked_for: bool  # by --block

    @property
    def table(self) -> Table:
        return self.block.table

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
            if name and column not in table.label_columns and not is_counter(table.cells(column))
        ]


Offers = Callable[[Source], Collection[str]]


def listed(inputs: Inputs) -> list[Input]:
    return list(inputs) if isinstance(inputs, Sequence) and not isinstance(inputs, str) else [inputs]


def input_names(inputs: Inputs) -> list[str]:
    """A file's name without its folders. A DataFrame is called by its ``attrs["name"]``, or else by its place."""
    return [
        Path(each).name
        if isinstance(each, str | os.PathLike)
        else str(getattr(each, "attrs", {}).get("name") or f"DataFrame {number}")
        for number, each in enumerate(listed(inputs), 1)
    ]


def read_sources(inputs: Inputs, options: ReadOptions, offers: Offers, for_returns: bool = False) -> list[Source]:
    """The tables to use. ``offers`` names what a table can supply, which picks a workbook's sheets."""
    files = _sheets(inputs, options.sheet)
    sources = []
    for sheets in files:
        main = [sheet for sheet in sheets if for_returns and sheet.is_called(layouts.DAMODARAN_SHEET)]
        first, *rest = best = _best_sheets(_tables(main or sheets, options, offers, for_returns), offers)
        if others := unused_sheets(sheets, [source.table.sheet for source in best]):
            first = replace(first, notes=(*first.notes, f"{sheets[0].file}: sheets left out: {others}."))
        sources += [first, *rest]
    if options.block and not any(source.was_asked_for for source in sources):
        blocks = max((find_blocks(source.table.sheet, options) for source in sources), key=len)
        raise InputError(
            f"{flag('--block', options.block)}: no table has that title. "
            + (f"Choose {_block_flags(blocks)}." if blocks[1:] else "Each file holds one: leave the option out.")
        )
    for name, value in options.where.items():
        if all(source.table.find(name) is None for source in sources):
            raise InputError(f"{flag('--where', f'{name}={value}')}: no such column. {columns_of(sources)}.")
    return sources


def _sheets(inputs: Inputs, wanted: str | None) -> list[list[Sheet]]:
    files: dict[Path | int, list[Sheet]] = {}
    for each, name in zip(listed(inputs), input_names(inputs), strict=True):
        if isinstance(each, str | os.PathLike):
            files[Path(each)] = files.get(Path(each)) or read_sheets(Path(each), wanted)
        else:
            files[id(each)] = [frame_sheet(each, name)]
    if not files:
        raise InputError("Name at least one history file.")
    if wanted and not any(sheet.is_called(wanted) for sheets in files.values() for sheet in sheets):
        names = listing(sheet.name or "" for sheets in files.values() for sheet in sheets)
        raise InputError(
            f"--sheet {wanted}: no such sheet. "
            + (f"The sheets are {names}." if names else "Text files have none: leave the option out.")
        )
    return list(files.values())


def _tables(sheets: list[Sheet], options: ReadOptions, offers: Offers, for_returns: bool) -> list[Source]:
    found, failures = [], []
    for sheet in [sheet for sheet in sheets if name_key(sheet.name or "") not in _PROSE_SHEETS] or sheets:
        try:
            found += _sheet_sources(sheet, options, for_returns)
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
    return tuple(dict.fromkeys(filter(None, notes)))


def check_mapped_columns(sources: Sequence[Source], options: ReadOptions) -> None:
    for role, name in options.columns.items():
        if all(source.table.find(name) is None for source in sources):
            raise InputError(f"{flag('--column', f'{role}={name}')}: no such column. {columns_of(sources)}.")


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
                one, other = rival.table.sheet.name, source.table.sheet.name
                raise InputError(
                    f"{source.table.sheet.file}: sheets {one} and {other} both hold a history. "
                    f"Choose one with {flag('--sheet', one)} or {flag('--sheet', other)}."
                )
        is_next_ticker = any(source.table.sheet is each.table.sheet for each in chosen)
        if offered and (is_next_ticker or not offered & supplied):
            chosen.append(source)
            supplied |= offered
    return chosen


def _sheet_sources(sheet: Sheet, options: ReadOptions, for_returns: bool) -> list[Source]:
    """The table that ``--block`` names, or else the first."""
    blocks = find_blocks(sheet, options)
    if not blocks:
        return []
    asked = [block for number, block in enumerate(blocks, 1) if block.is_called(options.block or "", number)]
    block, notes = (asked or blocks)[0], list(sheet.notes)
    if blocks[1:]:
        number = next(number for number, each in enumerate(blocks, 1) if each is block)
        notes.append(
            f"{sheet.origin} holds {len(blocks)} tables, and {'the first' if number == 1 else f'number {number}'} "
            f"is used{f' ({block.title})' if block.title else ''}. For another: {_block_flags(blocks, block)}."
        )
    elif block.skipped:
        shown = listing(map(str, block.skipped), 5)
        notes.append(f"{sheet.origin}: lines left out as not dated rows of the table: {shown}.")
    parts = single_histories(selected_rows(block, options), for_returns)
    return [_source(part, options, notes, bool(asked), for_returns) for part in parts]


def _block_flags(blocks: Sequence[Block], but: Block | None = None) -> str:
    def word(block: Block, number: int) -> str:
        first = next((each for n, each in enumerate(blocks, 1) if each.is_called(block.title, n)), None)
        return block.title if first is block and len(block.title) < 60 else str(number)

    return ", ".join(flag("--block", word(block, n)) for n, block in enumerate(blocks, 1) if block is not but)


def _source(block: Block, options: ReadOptions, notes: list[str], asked: bool, whole_months: bool) -> Source:
    origin = block.table.sheet.origin
    dates = parse_dates(block.date_texts, block.table.place, options.order)
    days, step, layout = dates.days, _step(dates.days, origin), layouts.recognise(block.table.keys, block.preamble)
    remarks = [f"{name} is {value}" for name, value in options.where.items() if block.table.find(name) is not None]
    remarks += dates.notes
    if layout is layouts.MSCI and block.table.sheet.name and not block.table.decimal:
        block = replace(block, table=replace(block.table, decimal="."))  # its workbooks hold 971.190 as text
    months = days.astype("datetime64[M]")
    if layout is layouts.FRED and step > 1 and not (months.astype(int) % step).any():
        days = (months + step - 1).astype("datetime64[D]")
        remarks.append("each period is dated in its last month")
    if whole_months and _ends_within_a_month(days, step) and (kept := np.flatnonzero(months < months.max())).size:
        remarks.append(f"{months.max()} is left out as unfinished")
        block, days = block.only(kept.tolist()), days[kept]
    if days[0] > days[-1]:
        remarks.append("the newest row comes first")
    first, last = (day.astype("datetime64[M]") for day in (days.min(), days.max()))
    summary = f"{layout.name} layout, {len(days):,} {FREQUENCY_NAMES[step]} rows from {first} to {last}"
    return Source(block, days, step, layout, (f"{origin}: {'; '.join([summary, *remarks])}.", *notes), asked)


def _ends_within_a_month(days: Days, step: int) -> bool:
    """Downloads end on the day when they were made, whatever their frequency."""
    days = np.unique(days)
    months = days.astype("datetime64[M]")
    weekdays_left = np.busday_count(days + 1, (months + 1).astype("datetime64[D]"))
    unfinished = weekdays_left > 2  # markets may close for the last day or two of a year
    if step == 0:
        is_weekly = np.median(np.diff(days).astype(int)) > 4
        return bool(weekdays_left[-1] > 4 if is_weekly else unfinished[-1])
    starts = days[:-1] == months[:-1]
    if starts.all():  # Yahoo dates each month by its first day, and adds a row for today
        return bool(step == 1 and days[-1] != months[-1] and months[-1] == months[-2])
    return bool(step == 1 and unfinished[-1] and unfinished[:-1].mean() < 0.1)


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
