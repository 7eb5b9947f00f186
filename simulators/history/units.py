"""Percent, decimal or gross: what the size of the numbers proves, and nothing more."""

import re

import numpy as np

from simulators.errors import InputError
from simulators.history import layouts, names
from simulators.history.series import Series
from simulators.protocol import Floats
from simulators.remedies import flag
from simulators.tables import name_key

HIGHEST_DECIMAL_RATE = 0.25  # above it, a rate in decimals is hardly credible
LOWEST_DECIMAL_RATE = -0.02


def in_decimals(values: Floats, units: str) -> Floats:
    return values / 100 if units == "percent" else values - 1 if units == "gross" else values


def net_values(series: Series, units: str) -> Floats:
    """Cells with percent signs were divided by 100 when they were read."""
    return series.values if series.has_percent_signs and units != "gross" else in_decimals(series.values, units)


def published_units(series: Series) -> str | None:
    """What the column's name or its data set says. People rescale columns, so the numbers come first."""
    if re.search(r"%|percent|pct\b", series.name, re.IGNORECASE) or name_key(series.name) in layouts.FRED_RATES:
        return "percent"
    return "decimal" if "decimal" in series.name.lower() else series.source.layout.units


def dividend_yield_units(series: Series) -> str | None:
    typical = np.median(_nonzero(series))
    return "percent" if typical >= 0.5 else "decimal" if typical <= 0.2 else None


def long_rate_units(series: Series) -> str | None:
    rates = _nonzero(series)
    if _must_be_percent(rates):
        return "percent"
    # Yields near zero in percent also stay below 0.25, but would then move by whole points a month.
    calm = len(rates) < 2 or np.median(abs(np.diff(rates))) < 0.0075 * np.sqrt(series.step)
    low, typical, high = np.quantile(rates, [0.05, 0.5, 0.95])
    return "decimal" if calm and low > LOWEST_DECIMAL_RATE and typical <= 0.14 and high <= 0.2 else None


def short_rate_units(series: Series, long_rate: Series, long_units: str) -> str | None:
    """A short rate of 0.05 may be 5% or 0.05%, so it is judged beside the long rate, given in decimals."""
    rates = _nonzero(series)
    if _must_be_percent(rates):
        return "percent"
    long = long_rate.at(series.months)
    shared = np.isfinite(long) & np.isfinite(series.values)
    far_above = shared.any() and np.mean(series.values[shared] > long[shared] + 0.05) > 0.1
    if long_units == "percent" and (far_above or rates.max() > 1):
        return "percent"
    if np.quantile(rates, 0.95) > HIGHEST_DECIMAL_RATE:
        return None
    if (long[shared] > 0.06).any() and not far_above:
        return "decimal"
    return "decimal" if long_units == "decimal" and published_units(series) != "percent" else None


def is_as_published(series: Series) -> bool:
    """A published yield with its two decimals, which any rescaling would have spoilt."""
    rates = series.known
    return names.is_rate_series(series.name) and np.allclose(rates, rates.round(2), rtol=0, atol=1e-9)


def yield_units(series: Series) -> str | None:
    """Of a yield that has no long rate beside it. Below 0.25 it may be in decimals, or in percent and near zero."""
    rates = _nonzero(series)
    if np.quantile(abs(rates), 0.95) > HIGHEST_DECIMAL_RATE:
        return "percent"
    if is_as_published(series) or "%" in series.name:
        return "percent"
    # Few yields have stayed within a quarter of a point of zero for over eight years, or did so before 2008.
    too_long = len(series.values) * series.years > 8 or series.days[0] < np.datetime64("2008-01-01")
    is_rescaled = too_long and rates.max() > 0.02 and rates.min() > LOWEST_DECIMAL_RATE
    if series.source.layout is layouts.FRED and not (is_rescaled and name_key(series.name) in layouts.FRED_RATES):
        return None if is_rescaled else "percent"
    return "decimal" if is_rescaled else series.source.layout.units


def return_units(series: Series, is_cash: bool) -> set[str]:
    """The units in which this column could be an asset's returns."""
    values, years = _nonzero(series), series.years
    typical, spread = np.median(values), _spread(values) / np.sqrt(years)
    possible = {"percent"}
    if spread < 1.2 and np.quantile(values, 0.02) > -1 and abs(typical) < 0.6 * years**0.75:
        possible.add("decimal")
    if spread < 1.2 and values.min() > 0 and abs(typical - 1) < 0.4 * years**0.75:
        possible.add("gross")
    # In percent, such a column would neither earn nor vary by as much as half a percent a year.
    earns = np.quantile(values, 0.95) / years >= 0.2 if is_cash else abs(typical) / years >= 0.3
    if "decimal" in possible and spread < 0.5 and not earns and values.any():
        possible.remove("percent")
    return possible


def ambiguous(series: Series, role: str) -> InputError:
    known = series.known
    return InputError(
        f"{series.source.origin}: cannot tell whether {series.name} ({known.min():zg} to {known.max():zg}) is "
        f"percent or decimal. Say which, for example with --units percent, "
        f"or for this column alone with {flag('--units', f'{role}=percent')}."
    )


def contradicted(series: Series, role: str, given: str, evident: str) -> InputError:
    return InputError(
        f"{series.source.origin}: --units says {given}, but {series.name} ({series.known.min():g} to "
        f"{series.known.max():g}) looks like {evident}. Give units column by column, such as "
        f"{flag('--units', f'{role}={evident}')}, or {flag('--units', f'{role}={given}')} to insist."
    )


def _must_be_percent(rates: Floats) -> bool:
    high = np.median(rates) > HIGHEST_DECIMAL_RATE and rates.max() > 1
    return bool(high or np.quantile(rates, 0.1) < 2 * LOWEST_DECIMAL_RATE)


def _spread(values: Floats) -> float:
    """A standard deviation that one mistyped cell does not move."""
    return float(np.clip(values, *np.quantile(values, [0.02, 0.98], method="nearest")).std())


def _nonzero(series: Series) -> Floats:
    known = series.known
    return known[known != 0] if known.any() else np.zeros(1)
