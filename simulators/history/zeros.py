"""Returns of exactly zero: a price that was pegged, or a placeholder for a missing value."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simulators.history import kinds
from simulators.history.options import ReadOptions
from simulators.history.readings import Reading
from simulators.history.series import Series, zero_runs

_SHORTEST_RUN = 3
_LEAST_RISK = 0.01  # annual volatility
_CASH_NEAR_ZERO = 0.005  # a year


def without_placeholders(readings: Sequence[Reading], options: ReadOptions) -> list[Reading]:
    """Zeros are placeholders where they pad either end of a risky asset's history, or fill a whole row."""
    risky = [each.returns for each in readings if _is_risky(each)]
    cleaned = []
    for reading in readings:
        series = reading.returns
        missing = np.all([other.returns.at(series.months) == 0 for other in readings], axis=0)
        if len(risky) < 2:  # one price may well end a month where it began
            missing &= _cash_was_paying(readings, series)
        known = np.flatnonzero(np.isfinite(series.values))
        for start, stop in _long_runs(series.values) if _is_risky(reading) else ():
            missing[start:stop] |= start == known[0] or stop == known[-1] + 1
        if missing.any() and reading.column.given_kind(options) is None:
            kind = kinds.PRICE if reading.described == "prices" else kinds.RETURN
            series = series.without_zeros(missing)
            series = series.noting(f"To keep the zeros of {series.name}, add {reading.column.say(kind)}.")
        cleaned.append(replace(reading, returns=series))
    return cleaned


def kept_zeros(reading: Reading, months: np.ndarray) -> str:
    """What to say about runs of zeros that are used as they stand."""
    runs = _long_runs(reading.returns.at(months))
    if not runs or not _is_risky(reading):
        return ""
    start, stop = max(runs, key=lambda run: run[1] - run[0])
    return (
        f"{reading.column.asset} returns exactly zero from {months[start]} to {months[stop - 1]}"
        f"{f' and in {len(runs) - 1} more runs' if runs[1:] else ''}. The zeros are kept, as those of a pegged price. "
        "If they stand for missing values, blank them."
    )


def _long_runs(values: np.ndarray) -> list[tuple[int, int]]:
    return [(start, stop) for start, stop in zero_runs(values) if stop - start >= _SHORTEST_RUN]


def _is_risky(reading: Reading) -> bool:
    known = reading.returns.known
    return not reading.column.is_cash and known.size > 0 and known.std() / np.sqrt(reading.returns.years) > _LEAST_RISK


def _cash_was_paying(readings: Sequence[Reading], series: Series) -> np.ndarray:
    cash = next((each.returns for each in readings if each.column.is_cash), None)
    if cash is None:
        return np.zeros(len(series.values), bool)
    around = np.fmax(cash.at(series.months - cash.step), cash.at(series.months + cash.step))
    return around / cash.years > _CASH_NEAR_ZERO
