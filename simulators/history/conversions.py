"""Prices, yields and returns of a shorter period, turned into net returns over each period."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simulators.errors import InputError
from simulators.history.series import Series
from simulators.history.sources import FREQUENCY_NAMES

_LONGEST_CLOSURE = 14  # days. New York closed for 12 in March 1933


def from_prices(prices: Series) -> Series:
    """r(t) = P(t) / P(t - 1) - 1, so the first date has no return."""
    prices = prices.positive().at_month_ends()
    if _dated_at_starts(prices) and prices.step == 1:
        prices = prices.noting(f"{prices.name} is taken as the level at the end of the month that each date names.")
    return _after_first(replace(prices, values=prices.values / prices.at(prices.months - prices.step) - 1))


def from_short_yields(yields: Series) -> Series:
    """A period earns the yield known at its start: r(t) = y(t - 1) dt.

    A row dated on the first of a month, or by its period alone, holds that period's yield. A later day's is
    earned in the next period.
    """
    yields = yields.at_month_ends()
    earned = replace(yields, values=yields.values * yields.years)
    if _dated_at_starts(yields):
        return earned.noting(f"Each period earns the {yields.name} of its own row, which is dated at its start.")
    days = (yields.months + yields.step).astype("datetime64[D]")
    earned = _with_months_moved(replace(earned, days=days), lambda month: month + yields.step)
    return earned.noting(f"Each period earns the {yields.name} of the date before, which was known at its start.")


def from_bond_yields(yields: Series, maturity: int) -> Series:
    """A par bond, bought at the last yield c and sold at this one, y, with m years left.

    r = c dt + (c - y) (1 - (1 + y/2)^(-2m)) / y, in which the last factor is the value of an annuity.
    """
    yields = yields.at_month_ends()
    now, coupon, left = yields.values, yields.at(yields.months - yields.step), max(maturity - yields.years, 0)
    annuity = np.divide(1 - (1 + now / 2) ** (-2 * left), now, out=np.full(len(now), float(left)), where=now != 0)
    return _after_first(replace(yields, values=coupon * yields.years + (coupon - now) * annuity))


def compounded_to_months(returns: Series) -> Series:
    """Daily or weekly returns. A month counts if they cover it from end to end."""
    if returns.step:
        return returns
    valid = np.flatnonzero(np.isfinite(returns.values))
    known = returns.only(valid)
    days, months = known.days, known.months
    firsts = np.flatnonzero(np.append(True, months[1:] != months[:-1]))
    growth = np.multiply.reduceat(1 + known.values, firsts)
    gaps = np.flatnonzero(np.diff(days).astype(int) > _LONGEST_CLOSURE)
    month_starts = months.astype("datetime64[D]")
    spacing = np.median(np.diff(days).astype(int)) if len(days) > 1 else 1
    slack = 5 if spacing > 4 else 1  # weekdays that a week's return covers, or one holiday
    late = np.busday_count(month_starts, days) > slack
    early = np.busday_count(days + 1, (months + 1).astype("datetime64[D]")) > slack + 1
    # A blank first row marks returns that were worked out from prices, and so miss the month's first day.
    late[0] |= valid[0] > 0 and returns.months[valid[0] - 1] == months[0]
    opens, closes = np.append(0, gaps + 1), np.append(gaps, len(days) - 1)
    partial = np.isin(months[firsts], [*months[opens[late[opens]]], *months[closes[early[closes]]]])
    ends = replace(known.only(np.append(firsts[1:], len(days)) - 1), step=1)
    monthly = replace(ends, values=np.where(partial, np.nan, growth - 1))
    blanks = valid[-1] - valid[0] + 1 - len(valid)
    return monthly.noting(
        "Daily or weekly returns are compounded over each calendar month; a month that they cover in part is left out."
    ).noting(f"{returns.name} is blank on {blanks:,} days, which are taken as days without trading." if blanks else "")


def compounded_like(returns: Series, coarse: Series) -> Series:
    """Over the periods of ``coarse``."""
    step = coarse.step
    if returns.step == step:
        return returns
    phase = int(np.bincount(coarse.months.astype(int) % step).argmax())
    if phase == 0 and _dated_at_starts(coarse):
        raise InputError(
            f"{coarse.source.origin} has {FREQUENCY_NAMES[step]} rows dated like {coarse.days[-1]}, which may start or "
            f"end a period, so {returns.name} cannot be matched to them. Date each row by its period's last day."
        )
    growth = np.prod([1 + returns.at(returns.months - lag) for lag in range(0, step, returns.step)], axis=0)
    longer = replace(returns, step=step, values=growth - 1)
    longer = _with_months_moved(longer, lambda month: month + (phase - month.astype(int)) % step)
    return longer.only(np.flatnonzero(returns.months.astype(int) % step == phase)).noting(
        f"{returns.name} is {FREQUENCY_NAMES[returns.step]}, and is compounded to {FREQUENCY_NAMES[step]} returns."
    )


def _dated_at_starts(series: Series) -> bool:
    return bool(np.median((series.days - series.months).astype(int)) < 7)


def _after_first(returns: Series) -> Series:
    """A level enters two returns, and so does its fault."""
    later = {month + returns.step: message for month, message in returns.faults.items()}
    returns = replace(returns, faults={**later, **returns.faults})
    return returns.only(np.arange(np.isfinite(returns.values).argmax(), len(returns.values)))


def _with_months_moved(series: Series, move: Callable[[np.datetime64], np.datetime64]) -> Series:
    return replace(
        series,
        faults={move(month): message for month, message in series.faults.items()},
        repeats={move(month): place for month, place in series.repeats.items()},
    )
