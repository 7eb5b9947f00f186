"""Payments whose yearly increases have a floor and a cap, as a fixed part and a fully indexed one.

A yield curve that can price them offers ``split_collared``. On any other, the market's inflation is simulated. With y_t
year t's log inflation and c_t the same within its limits, a payment due in year T has

    share = E[the years with c_t = y_t] / T
    log(its expected sum) = E[sum c_t] + share (log F - E[sum y_t]),

where F is what the curve expects of a fully indexed payment. ``share`` of that sum is indexed, and the rest is fixed.
This is exact without limits, and where the floor is the cap.
"""

import numpy as np

from simulators.long_run import remembered
from simulators.protocol import CollarSplit, Floats, Simulator, price_column_of, yield_curve_of

_PATHS = 4096
_SEED = 0  # a valuation does not move with the case's seed


def collar_split(simulator: Simulator, years: int, floor: float | None, cap: float | None) -> CollarSplit:
    """For payments of 1 in today's money at the end of each of so many ``years``, on a curve with inflation."""
    if priced := getattr(yield_curve_of(simulator), "split_collared", None):
        return remembered(priced, simulator.start, years, floor, cap)
    return remembered(simulated_split, simulator, years, floor, cap)


def discount_factors(simulator: Simulator, years: Floats) -> tuple[Floats, Floats]:
    """Today's nominal and real ones."""
    curve, today, one = yield_curve_of(simulator), simulator.start[None], np.ones(1)
    assert curve is not None
    nominal, real = (
        np.array([curve.present_values(today, year * one, (1 - indexed) * one, indexed * one)[0] for year in years])
        for indexed in (0, 1)
    )
    return nominal, real


def simulated_split(simulator: Simulator, years: int, floor: float | None, cap: float | None) -> CollarSplit:
    rng, column = np.random.default_rng(_SEED), price_column_of(simulator)
    states, log_prices = np.tile(simulator.start, (_PATHS, 1)), np.zeros((years + 1, _PATHS))
    for year in range(1, years + 1):
        states = simulator.advance(states, 1.0, rng)[0]
        log_prices[year] = states[:, column]
    inflation, terms = np.diff(log_prices, axis=0), np.arange(1.0, years + 1)
    granted = inflation.clip(-np.inf if floor is None else np.log1p(floor), np.inf if cap is None else np.log1p(cap))
    share = (granted == inflation).mean(axis=1).cumsum() / terms
    nominal, real = discount_factors(simulator, terms)
    logs = granted.cumsum(axis=0) - share[:, None] * log_prices[1:]
    expected = np.exp(logs.mean(axis=1)) * (real / nominal) ** share
    values = expected * nominal
    return CollarSplit(values, (1 - share) * expected, share * values / real, values * logs.std(axis=1) / _PATHS**0.5)
