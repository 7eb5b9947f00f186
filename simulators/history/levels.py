"""The history that the yield models are fitted to: an equity index, its dividend yield and two rates."""

import re
from dataclasses import dataclass, replace

import numpy as np

from simulators.errors import InputError
from simulators.history import layouts, units
from simulators.history.dates import Months
from simulators.history.joining import join, used_note, window_rows
from simulators.history.options import ReadOptions
from simulators.history.prices import price_column, read_prices
from simulators.history.series import Series, read_series, unused_notes, zero_runs
from simulators.history.sources import Inputs, Source, check_mapped_columns, columns_of, read_sources, tidy_notes
from simulators.protocol import Floats
from simulators.remedies import flag
from simulators.tables import name_key

_LARGEST_FALL_TO_ZERO = {1: 0.0125, 3: 0.02, 12: 0.05}  # of a real rate, by months between rows
_WHERE_TO_FIND = {"short_rate": " (such as TB3MS from FRED)", "long_rate": " (such as GS10 from FRED)"}


@dataclass(frozen=True)
class History:
    """All arrays have shape (n,). Rates and yields are annual decimals."""

    dates: Months  # datetime64[M], ascending and gap-free
    periods_per_year: int  # 12, 4 or 1
    price: Floats
    dividend_yield: Floats
    short_rate: Floats
    long_rate: Floats
    notes: tuple[str, ...] = ()  # what was read, and what was left out
    price_index: Floats | None = None  # of consumer prices, if they were asked for
    warnings: tuple[str, ...] = ()  # what may make the numbers wrong

    def window(self, first: str | None = None, last: str | None = None) -> "History":
        """The dates from ``first`` to ``last``, both included."""
        rows = window_rows(self.dates, self.periods_per_year, first, last)
        notes = [note for note in self.notes if note != used_note(self.dates, self.periods_per_year)]
        return History(
            self.dates[rows],
            self.periods_per_year,
            self.price[rows],
            self.dividend_yield[rows],
            self.short_rate[rows],
            self.long_rate[rows],
            (*notes, used_note(self.dates[rows], self.periods_per_year)),
            None if self.price_index is None else self.price_index[rows],
            self.warnings,
        )


def read_history(
    paths: Inputs,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
    first: str | None = None,
    last: str | None = None,
) -> History:
    """Read the files or DataFrames, join them on date, and keep ``first`` to ``last``, both included."""
    for role in options.columns:
        if name_key(role) not in map(name_key, ("date", *layouts.ROLE_NAMES, "inflation")):
            raise InputError(f"--column {role}=...: the roles are date, {', '.join(layouts.ROLE_NAMES)}, inflation.")
    sources = read_sources(paths, options, lambda source: _roles_offered(source, options))
    check_mapped_columns(sources, options)
    columns = _choose_columns(sources, options)
    consumer = read_prices(sources, options)
    named = columns | consumer
    options.check_unit_names([*named, *(series.name for series in named.values())])
    notes = [note for source in sources for note in source.notes]

    price = _positive(columns["price"])
    long_rate, long_units = _rate("long_rate", columns["long_rate"], options)
    short_rate, short_units = _rate("short_rate", columns["short_rate"], options, (long_rate, long_units))
    if "dividend" in columns:
        payout, payout_units = _annual_dividend(columns["dividend"], price, options)
    else:
        payout, payout_units = _rate("dividend_yield", columns["dividend_yield"], options)

    joined = join([price, payout, short_rate, long_rate, *consumer.values()], first, last)
    prices, payouts, short_rates, long_rates, *index = joined.values.T.copy()
    yields = payouts / prices if "dividend" in columns else payouts
    readings = {
        "price": f"an index level ({prices.min():,.2f} to {prices.max():,.2f})",
        "dividend": f"{payout_units} (a yield of {_extent(yields)})",
        "dividend_yield": f"{payout_units} ({_extent(yields)})",
        "short_rate": f"{short_units} ({_extent(short_rates)})",
        "long_rate": f"{long_units} ({_extent(long_rates)})",
    }
    for role, series in columns.items():
        notes.append(f"{role}: column {series.name} of {series.source.origin}, read as {readings[role]}.")
        notes += series.notes
    notes += [note for series in consumer.values() for note in series.notes]
    if zeros := np.count_nonzero(short_rates == 0):
        notes.append(f"short_rate is exactly zero on {zeros} of the dates, which is taken as a real rate.")
    if price.source.layout is layouts.SHILLER and price.step == 1:
        notes.append("Shiller's prices are monthly averages of daily closes, which understates volatility.")
    for source in sources:
        if not _roles_offered(source, options):
            notes.append(f"{source.origin}: no column is used. Name one with --column ROLE=NAME.")
    notes += unused_notes(sources, list(named.values()), "not the model's prices and yields")
    all_notes = tidy_notes([*notes, *joined.notes], sources)
    history = History(joined.dates, joined.periods_per_year, prices, yields, short_rates, long_rates, all_notes)
    return replace(history, price_index=index[0] if index else None, warnings=_price_warnings(price))


def _price_warnings(price: Series) -> tuple[str, ...]:
    is_total = re.search(r"index level\W+(net|gross)", price.source.block.preamble, re.IGNORECASE)
    if is_total or re.search(r"adjclose|adjusted|totalreturn", name_key(price.name)):
        return (f"{price.name} includes dividends, and the model adds them again. Give a price index instead.",)
    return ()


def _extent(rates: Floats) -> str:
    return f"{rates.min():z.2%} to {rates.max():z.2%}"


def _candidates(source: Source, role: str, options: ReadOptions) -> list[str]:
    """The names of the columns in ``source`` that could play ``role``."""
    table = source.table
    if mapped := options.column_for(role):
        return [mapped] if name_key(mapped) in table.keys or mapped in table.names else []
    taken = {name_key(name) for name in options.columns.values()}
    names = {table.keys[c]: table.names[c] for c in source.data_columns if table.keys[c] not in taken}
    plain = layouts.ROLE_NAMES[role]
    for key in (*source.layout.roles.get(role, ()), plain[0]):
        if key in names:
            # Its key, so that two columns whose names differ only in case are noticed.
            return [key]
    return [names[key] for key in plain if key in names]


def _roles_offered(source: Source, options: ReadOptions) -> set[str]:
    roles = {role for role in layouts.ROLE_NAMES if _candidates(source, role, options)}
    roles |= set() if price_column(source, options) is None else {"inflation"}
    return {role.removesuffix("_yield") for role in roles}


def _choose_columns(sources: list[Source], options: ReadOptions) -> dict[str, Series]:
    found = {
        role: [(source, name) for source in sources for name in _candidates(source, role, options)]
        for role in layouts.ROLE_NAMES
    }
    if options.column_for("dividend") and options.column_for("dividend_yield"):
        raise InputError("--column names both dividend and dividend_yield. Keep one.")
    own_yield = any(name == "dividendyield" for _, name in found["dividend_yield"])
    use_yield = options.column_for("dividend_yield") or (own_yield and not options.column_for("dividend"))
    del found["dividend" if use_yield or not found["dividend"] else "dividend_yield"]
    if missing := [role for role, candidates in found.items() if not candidates]:
        shown = ["dividend or dividend_yield" if role == "dividend_yield" else role for role in missing]
        raise InputError(
            f"No column for {', '.join(shown)}. Add a file that has it{_WHERE_TO_FIND.get(missing[0], '')}, "
            f"or name the column with --column {missing[0]}=NAME. {columns_of(sources)}."
        )
    columns = {role: _one_series(role, candidates, options) for role, candidates in found.items()}
    if "dividend" in columns and columns["dividend"].has_percent_signs:
        columns["dividend_yield"] = columns.pop("dividend")
    return columns


def _one_series(role: str, candidates: list[tuple[Source, str]], options: ReadOptions) -> Series:
    parts = [(source, column) for source, name in candidates if (column := source.table.find(name)) is not None]
    if len({(source.table.keys[column], source.step, source.layout.name) for source, column in parts}) == 1:
        return read_series(parts)
    described = " and ".join(f"{source.table.names[column]} in {source.origin}" for source, column in parts)
    # Whoever adds a file that holds this one series wants it used.
    dedicated = [(source, column) for source, column in parts if len(_roles_offered(source, options)) == 1]
    if len(dedicated) == 1:
        series = read_series(dedicated)
        note = f"{role} is offered by {described}. The file with that series alone is used."
        return replace(series, notes=(*series.notes, note))
    names = [source.table.names[column] for source, column in parts]
    flags = [
        flag("--column", f"{role}={name}") for name in names if list(map(name_key, names)).count(name_key(name)) == 1
    ]
    remedy = f"Choose with {' or '.join(flags)}" if flags else "Leave a file out"
    raise InputError(f"More than one column could be {role}: {described}. {remedy}.")


def _positive(series: Series) -> Series:
    """Prices and dividends, which are never zero and never change tenfold in a period."""
    return _without_leaps(series.positive(), 8, 0)


def _without_leaps(series: Series, factor: float, floor: float) -> Series:
    now, before = abs(series.values), abs(series.at(series.months - series.step))
    larger, smaller = np.maximum(now, before), np.minimum(now, before)
    return series.with_faults(
        (larger > factor * smaller) & (larger > floor),
        f"differs from the date before by a factor of more than {factor:g}. "
        "Check both rows for a change of units or a misplaced decimal mark.",
    )


def _annual_dividend(dividend: Series, price: Series, options: ReadOptions) -> tuple[Series, str]:
    given = options.units_for("dividend", dividend.name)
    if given == "period":
        lags = range(0, 12, dividend.step)
        yearly = np.sum([dividend.at(dividend.months - lag) for lag in lags], axis=0)
        summed = _positive(replace(dividend, values=yearly))
        return summed, "each period's dividends in index points, summed over the last year"
    if given not in (None, "annual"):
        raise InputError(
            f"--units dividend={given}: dividends are annual or period. "
            f"If the column is a yield, use {flag('--column', f'dividend_yield={dividend.name}')} in its place."
        )
    dividend = _positive(dividend)
    yields = dividend.values / price.at(dividend.months)
    typical = np.nanmedian(yields) if np.isfinite(yields).any() else np.nan
    if given is None and (typical < 0.006 or typical > units.HIGHEST_DECIMAL_RATE):
        raise InputError(
            f"{dividend.source.origin}: {dividend.name} over {price.name} gives a dividend yield of "
            f"{typical:z.2%} a year. If each row holds that period's dividends, add --units dividend=period; "
            f"if it holds a yield, {flag('--column', f'dividend_yield={dividend.name}')}; "
            "if the figure is right, --units dividend=annual."
        )
    return dividend, "a year's dividends in index points"


def _rate(
    role: str, series: Series, options: ReadOptions, long_rate: tuple[Series, str] | None = None
) -> tuple[Series, str]:
    """The series in decimals, and the units it came in."""
    if long_rate:
        evident = units.short_rate_units(series, *long_rate)
    else:
        evident = (units.long_rate_units if role == "long_rate" else units.dividend_yield_units)(series)
    published, given = units.published_units(series), options.units_for(role, series.name)
    if given is None and options.units and not (series.source.layout.units and evident in (None, published)):
        given = options.units.lower()
        if evident and given != evident and not series.has_percent_signs:
            raise units.contradicted(series, role, given, evident)
    if given not in (None, "percent", "decimal"):
        raise InputError(f"--units {given} does not apply to {role}, which is percent or decimal.")
    chosen = "percent" if series.has_percent_signs else given or evident or published
    if chosen is None:
        raise units.ambiguous(series, role)
    series = replace(series, values=units.net_values(series, chosen))
    series = series.with_faults(
        (series.values > 1) | (series.values < -0.1),
        f"is not a credible rate when read as {chosen}. Correct the cell.",
    )
    series = _positive(series) if role == "dividend_yield" else _without_false_zeros(series, role)
    return series, chosen


def _without_false_zeros(series: Series, role: str) -> Series:
    """A rate may really be zero, but it gets there gradually and does not stay for decades."""
    values = series.values
    reach = _LARGEST_FALL_TO_ZERO[series.step] / (1 if role == "short_rate" else 2.5)
    missing = np.zeros(len(values), bool)
    for start, stop in zero_runs(values):
        around = values[max(start - 1, 0) : stop + 1]
        too_long = (stop - start) * series.step > (180 if role == "short_rate" else 12)
        missing[start:stop] = too_long or (abs(around) > reach).any()
    series = series.without_zeros(missing)
    if role == "short_rate" and series.step == 12:  # bills fell from 3% to 0.03% in 2008
        return series
    return _without_leaps(series, 40, 0.02)
