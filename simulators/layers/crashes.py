"""Sudden falls that leave every expected return as it was (Merton, 1976)."""

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from simulators.layers.layer import Layer, loadings, substitutes
from simulators.long_run import totals
from simulators.models.contract import Dynamics
from simulators.parameters import CRASH_INTERVAL
from simulators.protocol import Floats

_NEGLIGIBLE = 1e-12  # the chance of the counts that are left out


class Crashes(Layer):
    """N crashes in t years, Poisson with mean t / every_years, strike all the named assets at once.

    An asset that returns J in each has N log(1 + J) - J t / every_years added to its log return. The second term
    cancels the first in expectation, since E[(1 + J)^N] = exp(J t / every_years). N is read off one more normal
    factor, so that mirrored and Sobol draws spread it too.
    """

    def __init__(self, host: Dynamics, start: Floats, assets: tuple[str, ...], crashes: Mapping[str, float]) -> None:
        super().__init__(host)
        moves = np.array([crashes.get(asset, 0.0) for asset in assets])
        self._rate = 1 / crashes[CRASH_INTERVAL]
        self._log_moves, self._compensation = np.log1p(moves), -self._rate * moves
        self._thresholds: dict[float, Floats] = {}
        falling = [asset for asset in assets if crashes.get(asset, 0.0) < 0]
        if spared := substitutes(loadings(host, start, 1), assets, crashes, falling):
            self.warnings += (
                f"market.crashes spares {', '.join(spared)}, despite a high correlation with what crashes, so the "
                "plan will favour them. Give each its return in a crash, or 0 if that is meant.",
            )

    def shock_shape(self, years: float) -> tuple[int, ...]:
        return self.widened_shape(years, 1)

    def evolve(self, states: Floats, years: float, shocks: Floats) -> tuple[Floats, Floats]:
        moved, log_returns = self.host.evolve(states, years, shocks[..., :-1])
        if years not in self._thresholds:
            self._thresholds[years] = _poisson_thresholds(self._rate * years)
        thresholds = self._thresholds[years]
        by_count = np.outer(np.arange(len(thresholds) + 1), self._log_moves) + years * self._compensation
        return moved, log_returns + by_count[np.searchsorted(thresholds, totals(shocks[..., -1:])[:, 0])]

    def log_mean_growth(self, state: Floats, years: float) -> Floats | None:
        return self.host.log_mean_growth(state, years)


def _poisson_thresholds(mean: float) -> Floats:
    """A standard normal lies above exactly N of these, where N is Poisson with this mean."""
    counts = range(math.ceil(mean + 10 * math.sqrt(mean)) + 20)
    below = np.cumsum([math.exp(count * math.log(mean) - mean - math.lgamma(count + 1)) for count in counts])
    return np.array([NormalDist().inv_cdf(chance) for chance in below[below < 1 - _NEGLIGIBLE].tolist()])
