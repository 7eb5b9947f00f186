"""The one table that pages, workbooks and the terminal all show. Nothing heavy is imported here.

A cell keeps its number beside its text. A unit makes one from a number or an estimate:

    Table(["Asset", "Weight", "Final wealth"], [["bond", PERCENT(0.48), MONEY(estimate)]], title="Today")

A page sets each interval under its figure. The terminal and a workbook give intervals columns of their own, unless
that would make the table too wide: then the terminal leaves them out, and a workbook lists them on another sheet.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

from reports import formats

Estimate = Mapping[str, float]  # mean, standard_error, low and high

ESTIMATE_HEADER = ("Estimate", "Standard error", "95% low", "95% high")
IN_SAMPLE, OUT_OF_SAMPLE, INTERVAL = "in sample", "out of sample", "95% interval"
_MOST_INTERVALS = 2  # columns of them that fit beside their figures


@dataclass(frozen=True)
class Cell:
    text: str
    detail: str = ""  # small and grey beneath the text
    tag: str = ""  # a label after the text, such as "lower bound"
    colour: str = ""  # a swatch before the text, which keys the row to a chart
    interval: str = ""
    change: str = ""  # from the figure that this one is compared with
    tone: str = ""  # of the change: better, worse or plain
    value: float | Estimate | None = None  # what a workbook holds in place of the text
    excel: str = "General"  # the value's number format


@dataclass(frozen=True)
class Unit:
    """How one kind of number is written."""

    text: Callable[[float], str]
    excel: str
    estimate: Callable[[Estimate], tuple[str, str]] | None = None  # by default the interval is written like the mean

    def __call__(self, value: float | Estimate, detail: str = "") -> Cell:
        if not isinstance(value, Mapping):
            text, interval = self.text(value) if math.isfinite(value) else "n/a", ""
        elif not math.isfinite(value["mean"]):
            text, interval = "n/a", ""
        elif self.estimate:
            text, interval = self.estimate(value)
        else:
            text, interval = self.text(value["mean"]), formats.interval(value, self.text)
        return Cell(text, detail, interval=interval, value=value, excel=self.excel)

    def without_interval(self) -> Self:
        """For a figure whose interval only a workbook need give."""
        return replace(self, estimate=lambda estimate: (self.text(estimate["mean"]), ""))


def decimals(places: int) -> Unit:
    return Unit(f"{{:z,.{places}f}}".format, "#,##0" + ("." + "0" * places) * bool(places))


def percents(places: int) -> Unit:
    return Unit(partial(formats.percent, decimals=places), f"0.{'0' * max(places, 2)}%")


TEXT = GENERAL = Unit("{:z.4g}".format, "General")
COUNT, DECIMAL, PERCENT = decimals(0), decimals(2), percents(1)
RATE = replace(PERCENT, estimate=formats.rate_estimate)  # with a second decimal where the interval is narrow
CHANCE = Unit(formats.chance, PERCENT.excel, formats.chance_estimate)
# In a workbook, whole units; but decimals for a portfolio of 1.
MONEY = Unit(formats.short_money, "[>=1000]#,##0;[<=-1000]-#,##0;0.000", formats.money_estimate)


@dataclass(frozen=True)
class Table:
    """An entry is a ``Cell``, text, None, a truth value, or a number or an estimate in the unit of its column."""

    header: Sequence[str | Cell]
    rows: Sequence[Sequence[Any]]
    text_columns: int = 1  # which name the row; the rest are aligned as numbers
    marked_row: int | None = None
    marked_column: int | None = None
    title: str = ""
    labels: Sequence[str] = ()  # what kind of figures these are, such as OUT_OF_SAMPLE
    note: str = ""
    units: Sequence[Unit] = (GENERAL,)  # of the columns after the text; the last serves all further ones

    @classmethod
    def titled(
        cls,
        title: str,
        header: Sequence[str],
        rows: Sequence[Sequence[Any]],
        units: Sequence[Unit] = (GENERAL,),
        note: str = "",
    ) -> Self:
        """For a workbook, where any column may hold numbers: ``units`` start with the first."""
        return cls(header, rows, 0, title=title, note=note, units=units)

    @classmethod
    def of_sentences(cls, title: str, sentences: Sequence[str]) -> Self:
        return cls([], [[sentence] for sentence in sentences], title=title)

    @classmethod
    def of_grid(
        cls, title: str, header: Sequence[str], names: Iterable[str], grid: Any, unit: Unit, note: str = ""
    ) -> Self:
        """From an array with a row for each name."""
        rows = [[name, *row] for name, row in zip(names, grid.tolist(), strict=True)]
        return cls(header, rows, title=title, note=note, units=[unit])

    @cached_property
    def headings(self) -> list[Cell]:
        return [_cell(name, GENERAL) for name in self.header]

    @cached_property
    def cells(self) -> list[list[Cell]]:
        def unit(column: int) -> Unit:
            return self.units[min(max(column - self.text_columns, 0), len(self.units) - 1)]

        return [[_cell(entry, unit(column)) for column, entry in enumerate(row)] for row in self.rows]

    @cached_property
    def estimate_columns(self) -> list[int]:
        return sorted({at for row in self.cells for at, cell in enumerate(row) if isinstance(cell.value, Mapping)})

    @property
    def intervals_fit(self) -> bool:
        return len(self.estimate_columns) <= _MOST_INTERVALS

    def without(self, *headings: str) -> Self:
        kept = [at for at, heading in enumerate(self.headings) if heading.text not in headings]
        header, *rows = ([row[at] for at in kept] for row in (self.headings, *self.cells))
        return replace(self, header=header, rows=rows, text_columns=sum(at < self.text_columns for at in kept))

    def transposed(self) -> Self:
        """The marked row, if any, must be the first."""
        header, *rows = zip(self.headings, *self.cells, strict=True)
        return replace(
            self, header=header, rows=rows, marked_row=None, marked_column=1 if self.marked_row == 0 else None
        )

    def text_rows(self) -> list[list[str]]:
        """For the terminal, with the header first."""
        beside = self.estimate_columns if self.intervals_fit else []
        return [
            [text for at, cell in enumerate(row) for text in (cell.text, cell.interval)[: 1 + (at in beside)]]
            for row in ([replace(heading, interval=INTERVAL) for heading in self.headings], *self.cells)
        ]


def _cell(entry: Any, unit: Unit) -> Cell:
    if isinstance(entry, Cell):
        return entry
    entry = entry.item() if hasattr(entry, "item") else entry  # numpy's truth values are no bool
    if isinstance(entry, bool):
        return Cell("yes" if entry else "no", value=entry)
    return unit(entry) if isinstance(entry, int | float | Mapping) else Cell("" if entry is None else str(entry))
