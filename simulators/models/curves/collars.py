"""The price on the curves of payments whose yearly increases have a floor and a cap.

A payment of 1 in today's money, due in year T, is worth P(T) E[prod_t clip(exp(y_t), 1 + floor, 1 + cap)], where y_t is
year t's log inflation and the mean is under the measure that has the T-year bond as its unit. There the y_t are normal,
and independent given the inflation level at each year's end. So the mean is a chain of one-dimensional integrals over
that level, which the trapezoid rule gives to many digits.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from simulators.models.curves.factors import INFLATION_LEVEL, decay_integral
from simulators.protocol import CollarSplit, Floats

if TYPE_CHECKING:
    from simulators.models.curves.pricing import TermStructure

_BUMP = 1e-4  # of breakeven inflation
_GRID_WIDTH = 6  # standard deviations of the inflation level, on each side
_TABLE_POINTS = 8001


def split_collared(
    curve: "TermStructure", state: Floats, years: int, floor: float | None, cap: float | None
) -> CollarSplit:
    """For payments of 1 in the money of ``state``'s date, at the end of each of so many ``years``."""
    terms = np.arange(1.0, years + 1)
    nominal, real = (np.exp(-terms * curve.zero_rates(state[None], terms, each)[0]) for each in (False, True))
    lower, central, upper = nominal * _mean_indexation(curve, state, years, floor, cap)
    indexed = (upper - lower) / (2 * np.sinh(_BUMP * terms) * real)
    return CollarSplit(central, (central - indexed * real) / nominal, indexed)


def _mean_indexation(
    curve: "TermStructure", state: Floats, years: int, floor: float | None, cap: float | None
) -> Floats:
    """(3, years), with breakeven inflation a little lower, as it is, and a little higher."""
    factors, level = curve.factors, INFLATION_LEVEL
    k = factors.reversion[level]
    end, mixed, integral = (float(moment[level, level]) for moment in factors.moments(1.0))
    # The level's random part, in standard deviations of one year's change, is on a grid of unit spacing.
    reach = math.ceil(_GRID_WIDTH * math.sqrt(decay_integral(2 * k, years) / decay_integral(2 * k, 1)))
    grid = np.arange(-reach, reach + 1.0)
    changes = grid - math.exp(-k) * grid[:, None]  # from a row's level to a column's
    chances = np.exp(-(changes**2) / 2)
    chances /= chances.sum(axis=1, keepdims=True)
    on_change = mixed / math.sqrt(end) if end else 0.0
    offsets = decay_integral(k, 1) * math.sqrt(end) * grid[:, None] + on_change * changes
    spread = math.sqrt(max(integral - on_change**2, 0) + factors.surprise**2)

    means, bumps = _forward_means(curve, state, years), _BUMP * np.array([-1, 0, 1])
    points = np.linspace(means.min() + offsets.min() - _BUMP, means.max() + offsets.max() + _BUMP, _TABLE_POINTS)
    increases = _mean_increase(points, spread, floor, cap)
    found = np.empty((len(bumps), years))
    for due in range(years):
        mass = np.tile((grid == 0) * 1.0, (len(bumps), 1, 1))
        for mean in means[due, : due + 1]:
            mass = mass @ (chances * np.interp(np.add.outer(mean + bumps, offsets), points, increases))
        found[:, due] = mass.sum(axis=(1, 2))
    return found


def _forward_means(curve: "TermStructure", state: Floats, years: int) -> Floats:
    """E[y_t] (due, t): its mean under the pricing measure, less its covariance with the short rate's integral to T."""
    factors, dates, clock = curve.factors, np.arange(years + 1.0), state[curve.clock]
    nominal, real = (
        curve.accrual(clock, dates, each) + curve.durations(dates, each) @ state[: curve.clock]
        for each in (False, True)
    )
    _, mixed, integral = factors.moments(dates)
    waits = decay_integral(factors.reversion, np.maximum(dates[1:, None] - dates, 0))
    covariance = integral[:, INFLATION_LEVEL].sum(axis=1) + (waits * mixed[:, :, INFLATION_LEVEL]).sum(axis=2)
    return np.diff(nominal - real - factors.surprise**2 * dates / 2 - covariance, axis=1)


def _mean_increase(means: Floats, spread: float, floor: float | None, cap: float | None) -> Floats:
    """E[clip(exp(y), 1 + floor, 1 + cap)] for a normal y: its mean, plus a put, less a call (Black, 1976)."""
    from scipy.special import ndtr

    spread = max(spread, 1e-12)
    forward = np.exp(means + spread**2 / 2)

    def call(strike: float) -> Floats:
        moneyness = (means - math.log(strike)) / spread
        return forward * ndtr(moneyness + spread) - strike * ndtr(moneyness)

    floored = forward if floor is None else 1 + floor + call(1 + floor)
    return floored if cap is None else floored - call(1 + cap)
