"""Histories drawn from known parameters by code that shares nothing with the simulators."""

import numpy as np

from simulators.history import History, ReturnsHistory

VOLATILITY = np.array([0.16, 0.2, 0.12, 0.17])
CORRELATION = np.array(
    [[1, -0.2, -0.3, -0.9], [-0.2, 1, 0.4, 0.2], [-0.3, 0.4, 1, 0.3], [-0.9, 0.2, 0.3, 1]], dtype=float
)
MEAN_YIELDS = np.array([0.05, 0.06, 0.035])
SHIFT = np.array([0.02, 0, 0])


def _drift(slopes, centre):
    slopes = np.array(slopes, dtype=float)
    return np.column_stack([np.array([0.05, 0, 0, 0]) - slopes @ centre, slopes])


DRIFT = {
    "bsl": _drift([[-1, -2, 8], [-0.6, 0.3, 0], [2, -7, 0], [0.03, 0.05, -0.5]], MEAN_YIELDS),
    "bsl-log": _drift([[-0.1, 0, 0.3], [-0.6, 0.3, 0], [0.1, -0.4, 0], [0.1, 0, -0.4]], np.log(MEAN_YIELDS + SHIFT)),
}


def months(count, step=1):
    return np.datetime64("1900-12") + step * np.arange(count)


def yield_histories(model, dates, count=1, periods_per_year=12, seed=0):
    """``count`` histories of the model's Euler step."""
    rng, step = np.random.default_rng(seed), 1 / periods_per_year
    covariance = step * CORRELATION * np.outer(VOLATILITY, VOLATILITY)
    shocks = rng.multivariate_normal(np.zeros(4), covariance, (dates - 1, count))
    levels = np.empty((dates, count, 4))
    levels[0] = [100, *MEAN_YIELDS]
    for date, shock in enumerate(shocks):
        now = levels[date]
        state = now[:, 1:] if model == "bsl" else np.log(now[:, 1:] + SHIFT)
        drift = step * (DRIFT[model][:, 0] + state @ DRIFT[model][:, 1:].T)
        if model == "bsl":
            drift[:, [0, 2]] *= now[:, [0, 2]]
            levels[date + 1] = now + drift + now * shock
        else:
            levels[date + 1] = (now + np.r_[0, SHIFT]) * np.exp(drift + shock) - np.r_[0, SHIFT]
    return [
        History(months(dates, 12 // periods_per_year), periods_per_year, price, dividend, short, long)
        for price, short, long, dividend in levels.transpose(1, 2, 0)
    ]


def returns_history(dates=600, risky=3, slope=0.0, persistence=0.9, cash=None, seed=0):
    """Monthly log excess returns of 0.4% + ``slope`` x signal, with 4% volatility and correlation 0.5."""
    rng = np.random.default_rng(seed)
    signal = np.zeros(dates)
    for date in range(1, dates):
        signal[date] = persistence * signal[date - 1] + rng.normal()
    noise = 0.04 * np.sqrt(0.5) * (rng.normal(size=(dates, risky)) + rng.normal(size=(dates, 1)))
    excess = 0.004 + slope * np.r_[0, signal[:-1]][:, None] + noise
    log_cash = np.log1p(np.full(dates, 0.002) if cash is None else cash)
    returns = np.expm1(np.column_stack([log_cash, log_cash[:, None] + excess]))
    assets = ("cash", *(f"fund{number}" for number in range(1, risky + 1)))
    names = ("signal",) if slope else ()
    return ReturnsHistory(months(dates), 12, assets, returns, names, signal[:, None][:, : len(names)])


def run(simulator, years, paths, seed=1):
    """States and gross returns after one step from the start."""
    return simulator.advance(np.tile(simulator.start, (paths, 1)), years, np.random.default_rng(seed))


def standard_error(sample):
    return sample.std(axis=0, ddof=1) / np.sqrt(len(sample))


class GivenShocks:
    """Stands in for a generator, and hands out one array."""

    def __init__(self, shocks):
        self.shocks = shocks

    def standard_normal(self, shape):
        assert shape == self.shocks.shape
        return self.shocks


def zero_yields(curve, states, years, real=False):
    """Continuously compounded (states, years), from the price of one payment at each term."""
    amounts = (np.zeros(1), np.ones(1)) if real else (np.ones(1), np.zeros(1))
    return np.column_stack([-np.log(curve.present_values(states, np.array([t]), *amounts)) / t for t in years])
