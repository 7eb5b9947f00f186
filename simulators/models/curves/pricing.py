"""Bond prices in any state, on curves that match today's exactly (Hull and White, 1990).

With P0 today's discount factor and V(t) the variance of the integrated short rate, let D(t) = log P0(t) - V(t) / 2.
A payment due u years after the date t then has the log price

    D(t + u) - D(t) + V(u) / 2 - sum_i B(k_i, u) x_i - u shift,

on the nominal curve or on the real one. ``shift`` is a parallel move that only a shock makes.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from simulators.curve import Curves
from simulators.models.curves.collars import split_collared
from simulators.models.curves.factors import Factors
from simulators.protocol import CollarSplit, Floats, Indices

SHORT_TERM, LONG_TERM = 1.0, 20.0
STATE_NAMES = ("short_yield", "long_yield", "long_breakeven")  # zero-coupon, and continuously compounded
_KERNEL_DRIVERS = 6


def state_on(curves: Curves) -> dict[str, float]:
    """The state, in its natural units, on the day of these curves."""
    nominal = -curves.log_discount([SHORT_TERM, LONG_TERM]) / [SHORT_TERM, LONG_TERM]
    breakeven = nominal[1] + curves.log_discount(LONG_TERM, indexed=True) / LONG_TERM
    return dict(zip(STATE_NAMES[: 2 + curves.has_inflation], [*nominal.tolist(), float(breakeven)], strict=False))


class TermStructure:
    """A state holds the factors, the shift of rates, with inflation that of breakevens, and then the clock."""

    def __init__(self, curves: Curves, factors: Factors) -> None:
        self.curves, self.factors = curves, factors
        self.clock = len(factors.reversion) + 1 + factors.has_inflation  # the column; those before it move prices

    def durations(self, years: ArrayLike, indexed: bool) -> Floats:
        """The fall in the log price for a unit of each column before the clock: (..., columns)."""
        shifts = [1.0, -float(indexed)][: 1 + self.factors.has_inflation]
        return np.concatenate([self.factors.durations(years, indexed), np.multiply.outer(years, shifts)], axis=-1)

    def accrual(self, clock: ArrayLike, years: ArrayLike, indexed: bool) -> Floats:
        """D(t) - D(t + u): the integral of the short rate, were the factors to stay at zero."""

        def level(date: Floats) -> Floats:
            return self.curves.log_discount(date, indexed) - self.factors.integral_variance(date, indexed) / 2

        return level(np.asarray(clock, float)) - level(np.add(clock, years))

    def intercept(self, clock: ArrayLike, years: ArrayLike, indexed: bool) -> Floats:
        """The log price where factors and shifts are zero."""
        return self.factors.integral_variance(years, indexed) / 2 - self.accrual(clock, years, indexed)

    def by_date(self, states: Floats) -> Iterator[tuple[float, slice | Indices]]:
        """Each reading of the clock, with its rows. Nearly always there is one."""
        clocks = states[:, self.clock]
        if len(clocks) and (clocks == clocks[0]).all():
            yield float(clocks[0]), slice(None)
        else:
            yield from ((clock, np.flatnonzero(clocks == clock)) for clock in np.unique(clocks).tolist())

    def zero_rates(self, states: Floats, years: ArrayLike, indexed: bool = False) -> Floats:
        """Continuously compounded yields (n, terms)."""
        logs = states[:, : self.clock] @ self.durations(years, indexed).T
        for clock, rows in self.by_date(states):
            logs[rows] -= self.intercept(clock, years, indexed)
        return logs / np.asarray(years)

    def present_values(self, states: Floats, years: Floats, fixed: Floats, indexed: Floats) -> Floats:
        from simulators.models.bsl.discounting import add_discounted

        values = np.empty(len(states))
        for clock, rows in self.by_date(states):
            own = states[rows]
            drivers, sums = np.zeros((_KERNEL_DRIVERS, len(own))), np.zeros(len(own))
            drivers[: self.clock] = own[:, : self.clock].T
            for amounts, is_indexed in ((fixed, False), (indexed, True)):
                if (due := np.flatnonzero(amounts)).size:
                    loadings = np.zeros((len(due), _KERNEL_DRIVERS))
                    loadings[:, : self.clock] = -self.durations(years[due], is_indexed)
                    today = amounts[due] * np.exp(self.intercept(clock, years[due], is_indexed))
                    add_discounted(drivers, loadings, today, sums)
            values[rows] = sums
        return values

    def split_collared(self, state: Floats, years: int, floor: float | None, cap: float | None) -> CollarSplit:
        return split_collared(self, state, years, floor, cap)

    def observed(self, states: Floats) -> Floats:
        """The yields of ``STATE_NAMES`` (n, factors), which are affine in the factors."""
        nominal = self.zero_rates(states, [SHORT_TERM, LONG_TERM])
        if not self.factors.has_inflation:
            return nominal
        return np.hstack([nominal, nominal[:, 1:] - self.zero_rates(states, [LONG_TERM], indexed=True)])

    def factors_at(self, observed: Floats) -> Floats:
        """The factors (n, factors) of states whose first columns hold ``STATE_NAMES`` in their place."""
        count = len(self.factors.reversion)
        terms = np.array([SHORT_TERM, LONG_TERM])
        nominal, real = (self.factors.durations(terms, indexed) / terms[:, None] for indexed in (False, True))
        slopes = np.vstack([nominal, nominal[1] - real[1]])[:count]
        at_zero = observed.copy()
        at_zero[:, :count] = 0
        gaps = observed[:, :count] - self.observed(at_zero)
        gaps[np.abs(gaps) < 1e-14] = 0  # rounding, so that today's yields give factors of exactly zero
        return np.linalg.solve(slopes, gaps.T).T
