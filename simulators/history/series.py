"""One dated column at a time, and several of them joined on date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from simulators.errors import InputError
from simulators.history.dates import Months, parse_bound
from simulators.history.sources import FREQUENCY_NAMES, Source
from simulators.protocol import Floats, Indices

_SENTINELS = (-99.99, -999.0, -999.99, -9999.0, -99999.0)


@dataclass(frozen=True)
class Series:
    """At most one value a month. A fault matters only if its month is asked for."""

    name: str  # the file's own
    source: Source
    step: int  # months
    months: Months  # (n,), ascending
    values: Floats  # (n,), NaN where there is none
    places: tuple[str, ...]  # (n,), the file and line
    has_percent_signs: bool  # so the values are decimals already
    faults: Mapping[np.datetime64, str]  # a message for each month that is wrong, not merely missing
    zeros: frozenset[np.datetime64] = frozenset()  # months whose zero stands for a missing value
    notes: tuple[str, ...] = ()

    @property
    def known(self) -> Floats:
        return self.values[np.isfinite(self.values)]

    def at(self, months: Months) -> Floats:
        rows = np.searchsorted(self.months, months).clip(max=len(self.months) - 1)
        return np.where(self.months[rows] == months, self.values[rows], np.nan)

    def without_zeros(self, missing: NDArray[np.bool_]) -> "Series":
        values = np.where(missing, np.nan, self.values)
        return replace(self, values=values, zeros=self.zeros | set(self.months[missing]))

    def with_faults(self, wrong: NDArray[np.bool_], complaint: str) -> "Series":
        faults = {
            self.months[row]: f"{self.places[row]}: {self.name} for {self.months[row]} {complaint}"
            for row in np.flatnonzero(wrong)
        }
        return replace(self, faults={**faults, **self.faults})

    def absence(self, month: np.datetime64) -> str:
        """Why there is no value for ``month``."""
        row = int(np.searchsorted(self.months, month))
        if row in (0, len(self.months)) and month not in self.months:
            return f"{self.source.origin} {'ends in' if row else 'starts in'} {self.months[-1 if row else 0]}"
        if self.months[row] != month:
            return f"{self.places[row]} is dated {self.months[row]}, and there is no row for {month}"
        if month in self.zeros:
            return f"{self.places[row]} has {self.name} = 0 for {month}, which stands for a missing value"
        return f"{self.places[row]} has no {self.name} for {month}"


def read_series(parts: Sequence[tuple[Source, int]]) -> Series:
    """One column, or the same column of files that cover different dates."""
    source, name = parts[0][0], parts[0][0].table.names[parts[0][1]]
    numbers = [part.table.numbers(column) for part, column in parts]
    values = np.concatenate([each.values for each in numbers])
    percent = np.concatenate([each.percent for each in numbers])
    values[np.isin(values, _SENTINELS)] = np.nan
    days = np.concatenate([part.days for part, _ in parts])
    places: list[str] = []
    wrong: dict[int, str] = {}
    for (part, column), each in zip(parts, numbers, strict=True):
        table, cells = part.table, part.table.cells(column)
        for row in np.flatnonzero(each.unreadable).tolist():
            wrong[len(places) + row] = (
                f"{table.place(row)}: {name} is {cells[row]!r}, which is not a number. Correct the cell."
            )
        wrong |= {len(places) + row: message for row, message in table.misaligned_rows().items()}
        places += [table.place(row) for row in range(len(cells))]
    plain = ~percent & np.isfinite(values) & (values != 0)
    if percent.any() and plain.any():
        odd, usual = (plain, percent) if plain.sum() <= percent.sum() else (percent, plain)
        raise InputError(
            f"{places[odd.argmax()]}: {name} has a percent sign in some rows and not in others "
            f"(compare {places[usual.argmax()]}). Write the whole column one way."
        )
    months = days.astype("datetime64[M]")
    faults = {months[row]: message for row, message in wrong.items()}
    values[list(wrong)] = np.nan
    rows, notes = _distinct_rows(months if source.step else days, values, places, faults)
    if not source.step:
        rows = _month_ends(rows, days, values)
        notes.append(f"{name} is taken at the end of each month; a month without its last week is left out.")
    if not np.isfinite(values[rows]).any():
        empty = f"{source.origin}: column {name} holds no numbers. Fill it in, or use another with --column."
        raise InputError(next(iter(faults.values()), empty))
    kept_places = tuple(places[row] for row in rows)
    series = Series(
        name, source, source.step or 1, months[rows], values[rows], kept_places, bool(percent.any()), faults
    )
    return replace(series, notes=tuple(notes))


def _distinct_rows(
    dates: Months, values: Floats, places: list[str], faults: dict[np.datetime64, str]
) -> tuple[Indices, list[str]]:
    """Rows in date order, each date once. Repeats that disagree are added to ``faults``."""
    order = np.argsort(dates, kind="stable")
    repeats = np.flatnonzero(dates[order][1:] == dates[order][:-1]) + 1
    copies = []
    for row, before in zip(order[repeats], order[repeats - 1], strict=True):
        if np.array_equal(values[row], values[before], equal_nan=True):
            copies.append(row)
        else:
            faults[dates[row].astype("datetime64[M]")] = (
                f"{places[row]}: duplicate date {dates[row]}, with other values than at {places[before]}. "
                "Remove one row or correct its date."
            )
    notes = []
    if copies:
        notes.append(
            f"Duplicate dates with the same values are counted once: {len(copies)}, "
            f"the first being {dates[copies[0]]} ({places[copies[0]]})."
        )
    return np.delete(order, repeats), notes


def _month_ends(rows: Indices, days: Months, values: Floats) -> Indices:
    rows = rows[np.isfinite(values[rows])]
    months = days[rows].astype("datetime64[M]")
    is_last = np.append(months[1:] != months[:-1], True)[: len(rows)]
    days_left = ((months + 1).astype("datetime64[D]") - days[rows]).astype(int)
    return rows[is_last & (days_left <= 8)]


def zero_runs(values: Floats) -> list[tuple[int, int]]:
    """The start and stop of each run of exact zeros."""
    edges = np.flatnonzero(np.diff(values == 0, prepend=False, append=False))
    return list(zip(edges[::2], edges[1::2], strict=True))


@dataclass(frozen=True)
class Joined:
    dates: Months  # (n,), ascending and gap-free
    periods_per_year: int
    values: Floats  # (n, series)
    notes: tuple[str, ...]


def join(series: Sequence[Series], first: str | None, last: str | None) -> Joined:
    """The dates from ``first`` to ``last``, or all that are complete. A hole among them is an error."""
    step = max(each.step for each in series)
    start, end = _bounds(first, last)
    complete = reduce(np.intersect1d, [each.months[np.isfinite(each.values)] for each in series])
    _raise_first_fault(series, complete, step, start, end)
    if not complete.size:
        spans = (f"{each.name} {_span(each.months[np.isfinite(each.values)])}" for each in series)
        raise InputError(f"No date has every column: {'; '.join(spans)}. Give files that share their dates.")
    coarse = np.concatenate([each.months for each in series if each.step == step])
    phase = np.bincount(complete.astype(int) % step).argmax()
    low, high = _or(start, complete[0]), _or(end, complete[-1])
    months = np.arange(min(coarse.min(), low), max(coarse.max(), high) + 1)
    grid = months[months.astype(int) % step == phase]
    wanted = grid[(grid >= low) & (grid <= high)]
    if not wanted.size:
        raise _outside(first, last, complete, "")
    holes = np.setdiff1d(wanted, complete)
    beyond = holes[(holes < complete[0]) | (holes > complete[-1])]
    if beyond.size:
        nearest = beyond[np.minimum(abs(beyond - complete[0]), abs(beyond - complete[-1])).argmin()]
        raise _outside(first, last, complete, f" ({_absence(series, nearest)})")
    if holes.size:
        runs = np.split(complete, np.flatnonzero(np.diff(complete).astype(int) != step) + 1)
        longest = max(runs, key=lambda run: np.isin(run, wanted).sum())
        others = f" {len(holes) - 1} more dates are incomplete." if len(holes) > 1 else ""
        raise InputError(
            f"Gap in the history: {_absence(series, holes[0])}.{others} Fill in the data, or use a window "
            f"without a gap, such as --from {longest[0]} --to {longest[-1]}."
        )
    notes = [
        f"{each.name} is {FREQUENCY_NAMES[each.step]}, and is taken at the {FREQUENCY_NAMES[step]} dates."
        for each in series
        if each.step != step
    ]
    if start is None and (before := grid[grid < wanted[0]]).size:
        notes.append(_left_out(series, before, before[-1]))
    if end is None and (after := grid[grid > wanted[-1]]).size:
        notes.append(_left_out(series, after, after[0]))
    for each in series:
        if zeros := sorted(each.zeros):
            notes.append(f"{each.name}: zeros in {_counted(np.array(zeros))} stand for missing values.")
        stray = each.months[(each.months > wanted[0]) & (each.months < wanted[-1])]
        if each.step == step and (stray := np.setdiff1d(stray, wanted)).size:
            notes.append(f"Left out {_counted(stray)} that fall between the {FREQUENCY_NAMES[step]} dates.")
    values = np.column_stack([each.at(wanted) for each in series])
    return Joined(wanted, 12 // step, values, (*notes, used_note(wanted, 12 // step)))


def window_rows(dates: Months, periods_per_year: int, first: str | None, last: str | None) -> slice:
    """The rows of a history from ``first`` to ``last``, which must lie within it."""
    start, end = _bounds(first, last)
    start, end, step = _or(start, dates[0]), _or(end, dates[-1]), 12 // periods_per_year
    rows = slice(int(np.searchsorted(dates, start)), int(np.searchsorted(dates, end, "right")))
    if start <= dates[0] - step or end >= dates[-1] + step or rows.start >= rows.stop:
        raise _outside(first, last, dates, "")
    return rows


def used_note(dates: Months, periods_per_year: int) -> str:
    return f"Used {len(dates):,} {FREQUENCY_NAMES[12 // periods_per_year]} dates, {_span(dates)}."


def _bounds(first: str | None, last: str | None) -> tuple[np.datetime64 | None, np.datetime64 | None]:
    start = None if first is None else parse_bound(first, "--from")
    end = None if last is None else parse_bound(last, "--to")
    if start is not None and end is not None and start > end:
        raise InputError(f"--from {first} is after --to {last}. Swap them.")
    return start, end


def _or(month: np.datetime64 | None, default: np.datetime64) -> np.datetime64:
    """Not Python's ``or``, to which 1970-01 is false."""
    return default if month is None else month


def _raise_first_fault(
    series: Sequence[Series], complete: Months, step: int, start: np.datetime64 | None, end: np.datetime64 | None
) -> None:
    if complete.size:  # a fault next to the complete dates would otherwise shorten them
        start, end = _or(start, complete[0] - step), _or(end, complete[-1] + step)
    faults = [
        (month, message)
        for each in series
        for month, message in each.faults.items()
        if _or(start, month) <= month <= _or(end, month)
    ]
    if faults:
        raise InputError(min(faults, key=lambda fault: fault[0])[1])


def _outside(first: str | None, last: str | None, usable: Months, reason: str) -> InputError:
    asked = " ".join(f"{flag} {text}" for flag, text in (("--from", first), ("--to", last)) if text)
    return InputError(
        f"{asked} reaches beyond the usable history, which runs from {_span(usable)}{reason}. Choose dates within it."
    )


def _absence(series: Sequence[Series], month: np.datetime64) -> str:
    return next(each.absence(month) for each in series if np.isnan(each.at(np.array([month]))[0]))


def _left_out(series: Sequence[Series], months: Months, nearest: np.datetime64) -> str:
    return f"Left out {_counted(months)} as incomplete: {_absence(series, nearest)}."


def _counted(months: Months) -> str:
    return f"{len(months):,} dates ({_span(months)})" if len(months) > 1 else f"1 date ({months[0]})"


def _span(months: Months) -> str:
    return f"{months[0]} to {months[-1]}" if months.size else "has no values"
