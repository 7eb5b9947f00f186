"""Periodic total returns of any number of assets, with optional predictors."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simulators.errors import InputError
from simulators.history import layouts
from simulators.history.assets import Choice
from simulators.history.conversions import compounded_like
from simulators.history.dates import Months
from simulators.history.joining import join, used_note, window_rows
from simulators.history.options import ReadOptions
from simulators.history.prices import level_on, price_column, read_prices
from simulators.history.readings import Reading, largest_credible, read_columns
from simulators.history.series import Series, read_series, unused_notes
from simulators.history.sources import Inputs, Source, read_sources, tidy_notes
from simulators.history.zeros import kept_zeros, without_placeholders
from simulators.protocol import Floats
from simulators.remedies import flag
from simulators.tables import listing

_MOST_CASH_VOLATILITY = 0.025  # a year: a calmer asset may be cash under another name


class MissingCash(InputError):
    """No column is cash, and none looks like it."""


@dataclass(frozen=True)
class ReturnsHistory:
    """Each row holds the returns over the period that ends at its date, and the predictors at that date."""

    dates: Months  # (n,), datetime64[M], ascending and gap-free
    periods_per_year: int  # 12, 4 or 1
    assets: tuple[str, ...]  # one is "cash"
    returns: Floats  # (n, assets), net decimals
    predictor_names: tuple[str, ...]
    predictors: Floats  # (n, predictors), in the file's own units
    notes: tuple[str, ...] = ()  # what was read, and what was left out
    price_index: Floats | None = None  # (n,), of consumer prices, if they were asked for
    warnings: tuple[str, ...] = ()  # what may make the numbers wrong
    opening_price: float = field(default=np.nan, repr=False)  # the price index when the first period began, if known

    @property
    def mean_returns(self) -> dict[str, float]:
        """Each asset's mean simple return, times the periods in a year."""
        return dict(zip(self.assets, (self.returns.mean(axis=0) * self.periods_per_year).tolist(), strict=True))

    def window(self, first: str | None = None, last: str | None = None) -> "ReturnsHistory":
        """The dates from ``first`` to ``last``, both included."""
        rows = window_rows(self.dates, self.periods_per_year, first, last)
        notes = [note for note in self.notes if note != used_note(self.dates, self.periods_per_year)]
        return replace(
            self,
            dates=self.dates[rows],
            returns=self.returns[rows],
            predictors=self.predictors[rows],
            price_index=None if self.price_index is None else self.price_index[rows],
            notes=(*notes, used_note(self.dates[rows], self.periods_per_year)),
            opening_price=np.nan
            if self.price_index is None
            else np.append(self.opening_price, self.price_index)[rows][0],
        )


def read_returns(
    paths: Inputs,
    assets: Sequence[str] | None = None,
    predictors: Sequence[str] = (),
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
    first: str | None = None,
    last: str | None = None,
) -> ReturnsHistory:
    """Read the files or DataFrames, join them on date, and keep ``first`` to ``last``, both included.

    Without ``assets``, every column of returns or prices that is not a predictor is one; of a well-known data set,
    only the total returns are. Prices and yields become returns, at the lowest frequency among the columns.
    ``options.columns`` gives a column another name.
    """
    choice = Choice(assets or (), predictors, options)

    def offers(source: Source) -> set[str]:
        return choice.supplied_by(source) | (set() if price_column(source, options) is None else {"inflation"})

    sources = read_sources(paths, options, offers, for_returns=True)
    columns = choice.columns(sources)
    is_renamed_column = "inflation" in (*(assets or ()), *predictors) and not options.inflation
    consumer = {} if is_renamed_column else read_prices(sources, options)
    named = {column.asset: column.series for column in columns} | consumer
    used = [*named.values(), *(column.riskless for column in columns if column.riskless)]
    options.check_unit_names([*named, *(series.name for series in used)])
    signals = {name: _without_false_zeros(choice.predictor(sources, name)) for name in predictors}
    others = [*signals.values(), *consumer.values()]

    readings = without_placeholders(read_columns(columns, options), options)
    coarsest = max((*(reading.returns for reading in readings), *others), key=lambda series: series.step)
    net = [compounded_like(reading.returns, coarsest) for reading in readings]
    joined = join([*net, *others], first, last)
    returns, values, index = np.hsplit(joined.values, [len(net), len(net) + len(signals)])
    history = ReturnsHistory(
        joined.dates,
        joined.periods_per_year,
        tuple(column.asset for column in columns),
        returns,
        tuple(signals),
        values,
        price_index=index[:, 0] if consumer else None,
        opening_price=level_on(others[-1], joined.dates[0] - 12 // joined.periods_per_year) if consumer else np.nan,
    )

    notes = [note for source in sources for note in source.notes]
    notes += unused_notes(sources, [*used, *others], "not asked for" if assets else "not returns")
    for reading, mean in zip(readings, history.mean_returns.values(), strict=True):
        notes.append(
            f"{reading.column.asset}: column {reading.returns.name} of {reading.returns.source.origin}, read as "
            f"{reading.described} (mean {mean:z.2%} a year)."
        )
    for name, series in signals.items():
        scale = "as decimals" if series.has_percent_signs else "as it stands"
        notes.append(f"Predictor {name}: column {series.name} of {series.source.origin}, {scale}.")
    zeros = [kept_zeros(reading, joined.dates) for reading in readings]
    notes += [*(note for series in (*net, *others) for note in series.notes), *zeros]
    notes += [note for reading in readings if reading.column.is_cash for note in _timing_notes(reading.returns)]
    warnings = [warning for reading in readings for warning in (*reading.warnings, _outlier(reading, joined.dates))]
    # In annual rows such runs are history's pegs. In monthly rows they are more often gaps that someone filled.
    warnings += zeros if joined.periods_per_year > 1 else []
    history = replace(
        history, notes=tidy_notes([*notes, *joined.notes], sources), warnings=tidy_notes(warnings, sources)
    )
    return history if "cash" in history.assets else _with_idle_cash(history, options)


def _with_idle_cash(history: ReturnsHistory, options: ReadOptions) -> ReturnsHistory:
    volatility = history.returns.std(axis=0) * np.sqrt(history.periods_per_year)
    lacking = f"No column is cash, among {listing(history.assets)}. Add a file that has it, such as TB3MS from FRED"
    if volatility.min() < _MOST_CASH_VOLATILITY:
        calmest = flag("--column", f"cash={history.assets[volatility.argmin()]}")
        raise InputError(f"{lacking}, or name it with --column cash=NAME, as in {calmest}.")
    if options.needs_cash:
        raise MissingCash(f"{lacking}.")
    returns = np.column_stack([np.zeros(len(history.dates)), history.returns])
    return replace(history, assets=("cash", *history.assets), returns=returns)


def _outlier(reading: Reading, months: Months) -> str:
    """A gain that would have been refused, had the user not vouched for the column."""
    gains = np.nan_to_num(reading.returns.at(months))
    if gains.max() <= largest_credible(reading.column, reading.returns.step):
        return ""
    return f"{reading.column.asset} gains {gains.max():.0%} in {months[gains.argmax()]}, which is used as it stands."


def _timing_notes(cash: Series) -> list[str]:
    column = cash.source.table.find("tbl") if cash.source.layout is layouts.GOYAL_WELCH else None
    if column is None or cash.name == "tbl" or np.isnan(cash.source.table.numbers(column).values).all():
        return []
    bill_rate = read_series([(cash.source, column)]).at(cash.months)
    if np.mean(abs(bill_rate * cash.step / 12 - cash.values) < 1e-6) < 0.5:
        return []
    return [f"In this edition {cash.name} is the bill rate at each date, so it is earned one period later."]


def _without_false_zeros(predictor: Series) -> Series:
    """Zeros are missing values in a column that otherwise stays well clear of zero and is no 0/1 flag."""
    others = predictor.known[predictor.known != 0]
    if len(np.unique(others)) > 10 and others.min() > 0.15 * np.median(others) > 0:
        return predictor.without_zeros(predictor.values == 0)
    return predictor
