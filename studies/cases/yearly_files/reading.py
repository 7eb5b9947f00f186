"""From a file's sheets to fixed and indexed amounts by year from today."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from simulators.errors import InputError
from simulators.protocol import Floats, Indices
from simulators.remedies import Change, Message
from simulators.tables import Sheet, cell_text
from studies.cases.sections import MAX_YEARS
from studies.cases.yearly_files.columns import Column, indexed_rows, money_columns, names_of, signed_flows
from studies.cases.yearly_files.increases import (
    Caps,
    CollaredPart,
    caps_by_name,
    collared_rows,
    indexed_where_capped,
    notes_on_increases,
    row_labels,
)
from studies.cases.yearly_files.layout import Layout, find_layout
from studies.cases.yearly_files.names import Role, direction_of, role_of, words_of
from studies.cases.yearly_files.payments import payments_among


@dataclass(frozen=True)
class YearlyAmounts:
    """As read from a file, and as a result stores it."""

    years: list[int]  # from today, ascending
    fixed: list[float]
    indexed: list[float]  # in today's money
    notes: list[str]
    collared: list[CollaredPart] = field(default_factory=list)  # parts of ``indexed``, until a market splits them


def read_flows(sheets: Sequence[Sheet], start_year: int | None, indexed: bool, key: str) -> YearlyAmounts:
    """Money in is positive. ``indexed`` is for amounts that do not say, and ``key`` is where a case sets it."""
    layout = find_layout(sheets, "flow", start_year is not None)
    notes, origin = list(layout.notes), layout.table.sheet.origin
    years, (flag_column, flags) = _from_today(layout, start_year, notes), indexed_rows(layout) or (-1, None)
    columns = [signed_flows(layout, column, notes) for column in money_columns(layout, [flag_column], notes)]
    used = payments_among(layout, columns, notes)
    if indexed and all(column.role is Role.FIXED for column in used):
        problem = f"{key} is true, but {origin} calls its amounts fixed."
        raise InputError(Message(problem, " Use ", Change({key: False}), "."))
    is_real = any(role_of(text) is Role.INDEXED for text in layout.prose)
    if is_real and not indexed and any(_is_unstated(column, flags) for column in used):
        notes.append(
            Message(f"{origin}: the amounts are taken as fixed. To index them, use ", Change({key: True}), ".")
        )
    if (repeat := _first_repeat(layout, flags)) is not None:
        notes.append(f"{_given_twice(layout, *repeat)}. The amounts of one year are added up.")
    notes += notes_on_increases(layout, used, row_labels(layout, flag_column), indexed)
    return _by_year(years, _split(used, flags, indexed), notes)


def read_benefits(
    sheets: Sequence[Sheet], start_year: int | None, indexed: bool | None, caps: Caps | None = None
) -> YearlyAmounts:
    """Positive payments, with no year missing or given twice. ``indexed`` is for amounts that do not say."""
    layout = find_layout(sheets, "benefit", start_year is not None)
    notes = list(layout.notes)
    table, origin = layout.table, layout.table.sheet.origin
    years, (flag_column, flags) = _from_today(layout, start_year, notes), indexed_rows(layout) or (-1, None)
    columns = money_columns(layout, [flag_column], notes)
    if inflows := [column for column in columns if direction_of(column.name) > 0]:
        inflows += [c for c in columns if c.role is Role.TOTAL and "net" in words_of(c.name).split()]
        notes.append(f"{origin}: {names_of(inflows)} is left out. Money paid in belongs in portfolio.cash_flows.")
        columns = [column for column in columns if column not in inflows]
    labels = row_labels(layout, flag_column)
    caps = caps_by_name(caps or {}, columns, labels, origin)
    columns = columns if labels else indexed_where_capped(columns, caps)
    used = _as_positive(layout, payments_among(layout, columns, notes), notes)
    unstated = [column.name for column in used if _is_unstated(column, flags)]
    if unstated and indexed is None:
        raise InputError(
            f"{origin}: {unstated[0]} does not say whether the benefits rise with prices. If they are "
            + Message("in today's money and do, use ", Change({"liabilities.indexed": True}))
            + Message(". If they are the sums that will be paid, use ", Change({"liabilities.indexed": False}))
            + ". For some of each, give the columns fixed and indexed."
        )
    is_contradicted = flags or any((column.role is Role.INDEXED) != indexed for column in used)
    if indexed is not None and not unstated and is_contradicted:
        raise InputError(f"liabilities.indexed has no meaning: {origin} says which benefits are indexed. Remove it.")
    notes += notes_on_increases(layout, used, labels, bool(indexed), caps)
    if (repeat := _first_repeat(layout, flags)) is not None:
        raise InputError(f"{_given_twice(layout, *repeat)}. Remove one of the rows, or add them up in one.")
    amounts = _split(used, flags, bool(indexed))
    if not amounts[:, years > 0].any():
        raise InputError(f"{origin} has no benefits after today. Add them, or remove [liabilities].")
    _check_gaps(layout, years, used, notes)
    if (first := years[years >= 0].min()) > 1:
        notes.append(f"{table.place(int(np.argmax(years == first)))}: the first benefits are {first} years from today.")
    by_column = [(column.name, _split([column], flags, bool(indexed))[1]) for column in used]
    collared = [
        CollaredPart(name, collar, _yearly_sums(years, rows))
        for (name, collar), rows in collared_rows(by_column, labels, caps, origin).items()
    ]
    return replace(_by_year(years, amounts, notes), collared=collared)


def _is_unstated(column: Column, flags: list[bool] | None) -> bool:
    return flags is None and column.role not in (Role.FIXED, Role.INDEXED)


def _split(columns: Sequence[Column], flags: list[bool] | None, indexed: bool) -> Floats:
    """(2, rows): the fixed amounts and the indexed ones."""
    amounts = np.zeros((2, len(columns[0].values)))
    for column in columns:
        share = np.array({Role.FIXED: False, Role.INDEXED: True}.get(column.role, flags or indexed), float)
        amounts += [(1 - share) * column.values, share * column.values]
    return amounts


def _by_year(years: Indices, amounts: Floats, notes: list[str]) -> YearlyAmounts:
    fixed, indexed = (_yearly_sums(years, part) for part in amounts)
    return YearlyAmounts(np.unique(years[years >= 0]).tolist(), fixed, indexed, notes)


def _yearly_sums(years: Indices, amounts: Floats) -> list[float]:
    places = np.unique(years[years >= 0], return_inverse=True)[1]
    return np.bincount(places, amounts[years >= 0]).tolist()


def _from_today(layout: Layout, start_year: int | None, notes: list[str]) -> Indices:
    table, origin, first = layout.table, layout.table.sheet.origin, layout.years[0]
    today = (start_year or datetime.date.today().year) if first.is_calendar else 0
    years = np.array([year.number - today for year in layout.years])
    for row, year in enumerate(layout.years):
        if year.is_calendar != first.is_calendar:
            raise InputError(
                f"{table.place(row)}: {_label(layout, row)} follows {_label(layout, 0)}. Count every year from today, "
                "or give every one as a calendar year in four figures."
            )
        if years[row] > MAX_YEARS:
            raise InputError(f"{table.place(row)}: {_label(layout, row)} is over {MAX_YEARS} years away. Correct it.")
    earlier = Change({"horizon.start_year": today + int(years.min()) - 1})
    remedy = Message(" If its first row is the year to come, use ", earlier, ".") if first.is_calendar else ""
    if years.max() < 0:
        raise InputError(f"{origin}: every year is in the past." + remedy)
    if first.is_calendar and start_year is None:
        notes.append(
            f"{origin}: {today + 1} is taken as year 1, since it is now {today}. To keep it so in later years, "
            + Message("use ", Change({"horizon.start_year": today}), ".")
        )
    if years.min() < 0:
        notes.append(f"{origin}: the rows before {today or 'year 0'} are past, and are left out." + remedy)
    if (years == 0).any() and first.is_calendar:
        notes.append(f"{origin}: the amounts of {today} are paid today." + (remedy if years.min() == 0 else ""))
    if len({year.date for year in layout.years}) > len(set(years.tolist())):
        notes.append(f"{origin}: the dates of each calendar year are added up, and paid together.")
    return years


def _label(layout: Layout, row: int) -> str:
    return cell_text(layout.table.rows[row][layout.year_column])


def _first_repeat(layout: Layout, flags: list[bool] | None) -> tuple[int, int] | None:
    """Two rows for one year or date. Where most years have a single date, another in the same year is a repeat too."""
    is_yearly = 2 * len({year.number for year in layout.years}) > len({(y.number, y.date) for y in layout.years}) + 1
    seen: dict[object, int] = {}
    for row, year in enumerate(layout.years):
        if (earlier := seen.setdefault((year.number if is_yearly else year, flags and flags[row]), row)) != row:
            return earlier, row
    return None


def _given_twice(layout: Layout, earlier: int, row: int) -> str:
    other = layout.table.place(earlier).rpartition(", ")[2]
    return f"{layout.table.place(row)}: year {layout.years[row].number} is also on {other}"


def _as_positive(layout: Layout, columns: Sequence[Column], notes: list[str]) -> list[Column]:
    if all((column.values <= 0).all() for column in columns):
        notes.append(f"{layout.table.sheet.origin}: the benefits are all negative, and are taken as sums paid out.")
        return [replace(column, values=np.abs(column.values)) for column in columns]
    for column in columns:
        for row in np.flatnonzero(column.values < 0)[:1].tolist():
            raise InputError(
                f"{layout.table.place(row)}: {column.name} is negative, and other benefits are positive. Correct its "
                "sign; money paid in belongs in portfolio.cash_flows."
            )
    return list(columns)


def _check_gaps(layout: Layout, years: Indices, columns: Sequence[Column], notes: list[str]) -> None:
    table = layout.table
    blank = np.array([[cell == "" for cell in table.cells(column.index)] for column in columns])
    rows = np.flatnonzero(~blank.all(axis=0) & (years >= 0))
    rows = rows[np.argsort(years[rows], kind="stable")]
    for before, after in pairwise(rows):
        if years[after] - years[before] > 1:
            first, last = layout.years[before].number + 1, layout.years[after].number - 1
            missing = f"year {first}" if first == last else f"years {first} to {last}"
            raise InputError(
                f"{table.place(int(after))}: the benefits of {missing} are missing before this row. "
                "Give every year a row, with 0 if nothing is paid."
            )
    for column, empty in zip(columns, blank[:, rows], strict=True):
        last_filled = np.flatnonzero(~empty).max(initial=0)
        for hole in np.flatnonzero(empty[:last_filled])[:1]:
            notes.append(f"{table.place(int(rows[hole]))}: {column.name} is blank, and is taken as 0.")
