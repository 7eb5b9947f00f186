"""One dated column of numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from simulators.errors import InputError
from simulators.history.dates import Days, Months
from simulators.history.sources import Source
from simulators.protocol import Floats, Indices

SENTINELS = (-99.99, -999.0, -999.99, -9999.0, -99999.0)


@dataclass(frozen=True)
class Series:
    """At most one value a month, unless ``step`` is 0. A fault matters only if its month is asked for."""

    name: str  # the file's own
    source: Source
    step: int  # months; 0 for daily or weekly rows
    days: Days  # (n,), ascending
    values: Floats  # (n,), NaN where there is none
    places: tuple[str, ...]  # (n,), the file and line
    has_percent_signs: bool  # so the values are decimals already
    faults: Mapping[np.datetime64, str]  # a message for each month that is wrong, not merely missing
    zeros: frozenset[np.datetime64] = frozenset()  # months whose zero stands for a missing value
    notes: tuple[str, ...] = ()
    repeats: Mapping[np.datetime64, str] = field(default_factory=dict)  # month -> where a row is given again
    base: float = np.nan  # of an index that was compounded from rates: its level one period before its first value
    parts: tuple[tuple[Source, int], ...] = ()  # the columns that it was read from

    @property
    def months(self) -> Months:
        return self.days.astype("datetime64[M]")

    @property
    def years(self) -> float:
        """The mean time from one row to the next."""
        span = max((self.days[-1] - self.days[0]).astype(int), 1) / 365.25
        return self.step / 12 or span / max(len(self.days) - 1, 1)

    @property
    def known(self) -> Floats:
        return self.values[np.isfinite(self.values)]

    def at(self, months: Months) -> Floats:
        own = self.months
        rows = np.searchsorted(own, months).clip(max=len(own) - 1)
        return np.where(own[rows] == months, self.values[rows], np.nan)

    def only(self, rows: Indices) -> "Series":
        if not np.isfinite(self.values[rows]).any():
            empty = f"{self.source.origin}: column {self.name} holds no numbers for a whole period. Fill it in."
            raise InputError(next(iter(self.faults.values()), empty))
        places = tuple(self.places[row] for row in rows)
        return replace(self, days=self.days[rows], values=self.values[rows], places=places)

    def noting(self, note: str) -> "Series":
        return replace(self, notes=(*self.notes, note)) if note else self

    def at_month_ends(self) -> "Series":
        """Daily or weekly rows become monthly. Others stay as they are."""
        if self.step:
            return self
        rows = np.flatnonzero(np.isfinite(self.values))
        months = self.months[rows]
        is_last = np.append(months[1:] != months[:-1], True)[: len(rows)]
        days_left = ((months + 1).astype("datetime64[D]") - self.days[rows]).astype(int)
        ends = replace(self.only(rows[is_last & (days_left <= 8)]), step=1)
        return ends.noting(f"{self.name} is taken at the end of each month; a month without its last week is left out.")

    def without_zeros(self, missing: NDArray[np.bool_]) -> "Series":
        values = np.where(missing, np.nan, self.values)
        return replace(self, values=values, zeros=self.zeros | set(self.months[missing]))

    def with_faults(self, wrong: NDArray[np.bool_], complaint: str) -> "Series":
        months = self.months
        faults = {
            months[row]: f"{self.places[row]}: {self.name} for {months[row]} {complaint}"
            for row in np.flatnonzero(wrong)
        }
        return replace(self, faults={**faults, **self.faults})

    def positive(self) -> "Series":
        """For levels, among which a zero is a missing value and a negative number a fault."""
        return self.without_zeros(self.values == 0).with_faults(self.values < 0, "is negative. Correct the cell.")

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
    """As ``read_rows``, with daily and weekly values taken at the end of each month."""
    return read_rows(parts).at_month_ends()


def read_rows(parts: Sequence[tuple[Source, int]]) -> Series:
    """One column, or the same column of files that cover different dates."""
    source, name = parts[0][0], parts[0][0].table.names[parts[0][1]]
    numbers = [part.table.numbers(column) for part, column in parts]
    values = np.concatenate([each.values for each in numbers])
    percent = np.concatenate([each.percent for each in numbers])
    values[np.isin(values, SENTINELS)] = np.nan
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
    origins = np.repeat(np.arange(len(parts)), [len(part.days) for part, _ in parts])
    dates = months if source.step else days
    order = np.lexsort((np.isnan(values), dates))
    again = np.flatnonzero(dates[order][1:] == dates[order][:-1]) + 1
    repeats: dict[np.datetime64, str] = {}
    for row, before in zip(order[again], order[again - 1], strict=True):
        if np.isnan(values[row]):
            continue  # a table of several tickers has rows for one's dividend days, blank for the others
        if values[row] == values[before]:
            repeats.setdefault(months[row], places[row])
        else:
            remedy = "Remove one row or correct its date"
            if origins[row] != origins[before]:
                remedy = f"Both files hold {name}: leave one out, or rename the column in one"
            faults[months[row]] = (
                f"{places[row]}: duplicate date {dates[row]}, with other values than at {places[before]}. {remedy}."
            )
    series = Series(name, source, source.step, days, values, tuple(places), bool(percent.any()), faults)
    return replace(series, repeats=repeats, parts=tuple(parts)).only(np.delete(order, again))


def unused_notes(sources: Sequence[Source], used: Sequence[Series], reason: str) -> list[str]:
    """Name every column of figures that none of ``used`` was read from."""
    notes = []
    for source in sources:
        taken = [column for series in used for own, column in series.parts if own is source]
        if names := source.table.unused_columns([*taken, *source.block.date_columns], source.data_columns):
            notes.append(f"{source.origin}: columns left out as {reason}: {names}.")
    return notes


def zero_runs(values: Floats) -> list[tuple[int, int]]:
    """The start and stop of each run of exact zeros."""
    edges = np.flatnonzero(np.diff(values == 0, prepend=False, append=False))
    return list(zip(edges[::2], edges[1::2], strict=True))
