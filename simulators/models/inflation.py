"""Inflation as a state variable, for any model that is fitted to a price index P.

One month's rise in prices is mostly noise and season. The state is therefore its slow part p: a moving average of
the seasonally adjusted rises, whose weights decay exponentially with a mean age of ``memory`` years,

    dp = (d log P - p dt) / memory.

That is the Kalman filter's estimate of a persistent rate that is seen with noise, and it needs only past data.
A model gives p an equation like any other state variable's. The index then follows with no shock of its own:

    d log P = p dt + memory dp.

p is a continuous rate. Users see and give exp(p) - 1, so that inflation of 0.02 raises prices by 2% in a year.
"""

import numpy as np

from simulators.checks import check_number
from simulators.errors import InputError
from simulators.parameters import INFLATION, Market
from simulators.protocol import Floats
from simulators.remedies import Change, Flag, Message

MEMORY = "inflation_memory"  # among a market's constants
PRESET_WITH_INFLATION = Change({"market.preset": "us-inflation"})
FIT_WITH_INFLATION = Flag("frc calibrate --inflation", "inflation")
USE_INFLATION = Message("use ", PRESET_WITH_INFLATION, " or a market fitted with ", FIT_WITH_INFLATION, ".")
INFLATION_RANGE = (-0.2, 0.5)
_MEMORIES = 2.0 ** (np.arange(-29, 14) / 8)  # years, from a month to 3, each 9% longer than the last
_LEAST_YEARS = 5  # fewer cannot tell a season from noise


def slow_part(price_index: Floats, periods_per_year: int, memory: float, first: float | None = None) -> Floats:
    """p on each date (dates,). It starts at ``first``, or else at the first year's inflation."""
    rates = periods_per_year * np.diff(np.log(price_index))
    if len(rates) >= _LEAST_YEARS * periods_per_year:
        season = np.arange(len(rates)) % periods_per_year
        usual = np.bincount(season, rates) / np.bincount(season)
        rates = rates - (usual - usual.mean())[season]
    gain = 1 / (memory * periods_per_year)
    slow = [float(rates[:periods_per_year].mean()) if first is None else first]
    for rate in rates.tolist():
        slow.append(slow[-1] + gain * (rate - slow[-1]))
    return np.array(slow)


def fit_slow_part(price_index: Floats, periods_per_year: int, others: Floats) -> tuple[Floats, float]:
    """p and the memory with which it best forecasts the next year's inflation, beside ``others`` (dates, k).

    The next period's would be forecast best by a shorter memory, which misses how long inflation lasts.
    """
    years = (len(price_index) - 1) / periods_per_year
    if years < _LEAST_YEARS:
        raise InputError(
            f"The window holds {years:.1f} years, and a fit of inflation needs {_LEAST_YEARS}. "
            "Widen --from and --to, or leave inflation out."
        )
    logs = np.log(price_index)
    coming = logs[periods_per_year:] - logs[:-periods_per_year]
    if np.ptp(coming) < 1e-9:
        raise InputError(
            "Inflation never changes in this window, so it cannot be fitted. "
            "Leave it out, and let cash flows rise by their growth."
        )

    def misfit(slow: Floats) -> float:
        regressors = np.column_stack([np.ones(len(slow)), others, slow])[: len(coming)]
        return float(np.square(coming - regressors @ np.linalg.lstsq(regressors, coming, rcond=None)[0]).sum())

    memories = np.unique(np.maximum(_MEMORIES, 1 / periods_per_year)).tolist()
    fits = [(slow_part(price_index, periods_per_year, memory), float(f"{memory:.12g}")) for memory in memories]
    return min(fits, key=lambda fit: misfit(fit[0]))


def observed_inflation(market: Market, price_index: Floats | None, periods_per_year: int) -> Floats:
    """``inflation`` and the price index (dates, 2) in natural units. Before the first date, it was at its average."""
    if price_index is None:
        raise InputError("This market has inflation, and the history has none. Add --column inflation=NAME.")
    memory = max(market.constants[MEMORY], 1 / periods_per_year)
    slow = slow_part(price_index, periods_per_year, memory, np.log1p(market.average[INFLATION]))
    return np.column_stack([np.expm1(slow), price_index / price_index[0]])


def has_inflation(market: Market) -> bool:
    return MEMORY in market.constants


def check_memory(market: Market) -> None:
    if has_inflation(market):
        check_number(market.constants[MEMORY], f"constants.{MEMORY}", 0, 10)
        if INFLATION not in market.state_names:
            raise InputError(f"constants.{MEMORY} needs {INFLATION} in state. Remove it, or run frc calibrate again.")


def check_inflation(value: float, key: str) -> None:
    check_number(value, key, *INFLATION_RANGE, decimal=True)
