"""Consumer prices, from a column that holds an index or each period's inflation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simulators.errors import InputError
from simulators.history import units
from simulators.history.options import ReadOptions
from simulators.history.series import Series, read_series
from simulators.history.sources import Source, columns_of

ROLE = "inflation"
_INDEX_NAMES = ("cpi", "consumerpriceindex", "consumerpriceindexcpi", "cpiaucsl", "cpiaucns", "cpiu", "hicp", "rpi")
_RATE_NAMES = (ROLE, "infl", "inflationrate")
_CREDIBLE_INFLATION = (0.007, 0.15)  # a year, as a mean of absolute changes; the ends are under 100 apart
_LARGEST_MONTHLY_CHANGE = 0.15  # in logs; the US record is under 0.06
_LARGEST_RATE = 30  # in percent; a column that is usually larger is an index


def price_column(source: Source, options: ReadOptions) -> int | None:
    """The column of consumer prices in ``source``, if they are asked for and it has one."""
    if mapped := options.column_for(ROLE):
        return source.table.find(mapped)
    found = map(source.table.find, (*_RATE_NAMES, *_INDEX_NAMES) if options.inflation else ())
    return next((column for column in found if column is not None), None)


def read_prices(sources: Sequence[Source], options: ReadOptions) -> dict[str, Series]:
    """The price index under the name of its role, or nothing if it is not asked for."""
    if not (options.inflation or options.column_for(ROLE)):
        return {}
    parts = [(source, column) for source in sources if (column := price_column(source, options)) is not None]
    if not parts:
        raise InputError(
            "No column for inflation. Add a file that has it (such as CPIAUCSL from FRED), or name the column with "
            f"--column inflation=NAME. {columns_of(sources)}."
        )
    if len({(source.table.keys[column], source.step) for source, column in parts}) > 1:
        described = " and ".join(f"{source.table.names[column]} in {source.origin}" for source, column in parts)
        raise InputError(f"More than one column could be inflation: {described}. Choose with --column inflation=NAME.")
    series = read_series(parts)
    given = options.units_for(ROLE, series.name)
    if options.kind_for(ROLE, series.name) == "price" or (given is None and _is_index(series)):
        index, reading = series.positive(), "a price index"
    else:
        unit = _rate_units(series, given)
        index, reading = _compounded(series, unit), f"each period's rise in prices, as {unit}"
    with np.errstate(all="ignore"):
        changes = np.log(index.values / index.at(index.months - index.step))
    index = index.with_faults(
        abs(changes) > _LARGEST_MONTHLY_CHANGE * np.sqrt(index.step),
        "moves prices by more than is credible. Check the cell, and whether the index changes its base there.",
    )
    known = changes[np.isfinite(changes)]
    yearly = np.expm1(known.sum() / max(len(known), 1) * 12 / index.step)
    place = f"column {series.name} of {series.source.origin}"
    note = f"inflation: {place}, read as {reading} ({yearly:z.2%} a year over the whole column)."
    return {ROLE: replace(index, notes=(note, *index.notes))}


def _is_index(series: Series) -> bool:
    """An index is large, or else changes by a small part of itself and mostly upwards. A rate does neither."""
    values = series.known[series.known != 0]
    if series.has_percent_signs or len(values) < 3 or (values < 0).mean() > 0.01:
        return False
    changes = np.diff(np.log(abs(values)))
    steady = np.quantile(abs(changes), 0.9) < 0.01 * (1 + series.step) and (changes >= 0).mean() > 0.6
    return bool(steady or np.median(values) > _LARGEST_RATE)


def _rate_units(series: Series, given: str | None) -> str:
    periods = 12 / series.step
    if given not in (None, "percent", "decimal", "gross"):
        raise InputError(f"--units inflation={given}: inflation is percent, decimal or gross, or else an index.")
    if given:
        return given
    values = series.known
    sizes = {
        unit: periods * abs(values if series.has_percent_signs else units.in_decimals(values, unit)).mean()
        for unit in (("percent",) if series.has_percent_signs else ("percent", "decimal", "gross"))
    }
    credible = [unit for unit, size in sizes.items() if _CREDIBLE_INFLATION[0] <= size <= _CREDIBLE_INFLATION[1]]
    if "gross" in credible:
        return "gross"  # in percent, prices would rise by about 1% in every single period
    # Rates over twelve months overlap from row to row, so they creep where each period's own would jump.
    is_persistent = periods > 1 and np.diff(values).var() < 0.25 * values.var()
    if len(credible) != 1 or (is_persistent and sizes[credible[0]] > 0.06):
        raise InputError(
            f"{series.source.origin}: {series.name} does not look like a price index, or like the rise in prices over "
            "each row's own period. If it holds rates over a year, give the index instead. If it does hold each "
            "period's, state its units: --units inflation=percent, decimal or gross."
        )
    return credible[0]


def _compounded(rates: Series, unit: str) -> Series:
    """The index after each period. Nothing bridges a missing rate, so one between two others is a fault."""
    net = units.net_values(rates, unit)
    rates = replace(rates, values=net).with_faults(net <= -1, f"is not credible as {unit}. Set --units inflation=...")
    known = np.isfinite(net)
    follows_gap = known & np.isnan(rates.at(rates.months - rates.step)) & (np.cumsum(known) > 1)
    rates = rates.with_faults(follows_gap, "follows a period without a value. Fill that in, or start after it.")
    return replace(rates, values=np.where(known, np.cumprod(np.where(net > -1, 1 + net, 1)), np.nan), base=1.0)


def level_on(index: Series, month: np.datetime64) -> float:
    """NaN if the file does not tell."""
    is_base = month == index.months[np.isfinite(index.values)][0] - index.step
    return index.base if is_base else float(index.at(np.array([month]))[0])
