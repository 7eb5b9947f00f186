"""Mean returns that nobody knows, and that the investor learns from returns (Barberis, 2000; Brennan, 1998).

The assets' mean annual log returns are off by u x h: u holds their standard errors, and h is one hidden standard
normal. With S the covariance of a year's log returns, each year brings the information I = u' S^-1 u about h. After
t years the Kalman filter gives h the mean m and the variance v(t) = 1 / (1 + I t).

h is never drawn, since a policy could then see it. The next d years are drawn from the predictive law instead. If z
is the standard normal part of the host's own shocks that speaks of h, namely its surprise in u' S^-1 (returns):

    log returns = the host's + u (m d + k z),    k = sqrt(d / I) (sqrt(v(t) / v(t + d)) - 1)
    new m = m + sqrt(v(t) - v(t + d)) z

k widens the covariance from S d to S d + v(t) d^2 u u'. No further shock is needed, so a case with uncertainty and
one without meet the same draws. For independent years all of this is exact. Otherwise S is that of the first year,
and u is scaled so that the variance of 20 years' log return still rises by (20 x standard error)^2.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from simulators.errors import InputError
from simulators.layers.layer import Layer, loadings, substitutes
from simulators.long_run import totals
from simulators.models.contract import AddedState, Dynamics
from simulators.parameters import LONG_RUN_YEARS
from simulators.protocol import Floats, Indices, YieldCurve

LEARNED_MEAN = AddedState("learned_mean", -10, 10)  # m, in standard errors
YEARS_OBSERVED = AddedState("years_observed", 0, 1000, is_clock=True)  # t, which is the same on all paths of a date

_RISKLESS = 1e-6  # a volatility below this is rounding
_MOST_ROUNDS = 200  # of matching the 20-year variance, which takes about twenty
_QUICKEST_LEARNING = 5.0  # years in which to halve the variance; from an asset's own returns it takes decades


class UncertainMeans(Layer):
    """The state is the host's, with m and t put in at its end but before any price index.

    Nothing is learned from the ``ignored`` assets, unless they are uncertain themselves.
    """

    def __init__(
        self,
        host: Dynamics,
        start: Floats,
        assets: tuple[str, ...],
        errors: Mapping[str, float],
        ignored: Collection[str] = (),
    ) -> None:
        super().__init__(host)
        self._host_start, self._errors = start, np.array([errors.get(asset, 0.0) for asset in assets])
        root = loadings(host, start, 1)
        root[[asset in ignored and not errors.get(asset) for asset in assets]] = 0
        cutoff = _RISKLESS / max(float(np.linalg.norm(root, 2)), _RISKLESS)
        inverse = np.asarray(np.linalg.pinv(root, rcond=cutoff), float)
        drift = inverse @ self._errors  # of the shocks, for h = 1
        unexplained = np.abs(root @ drift - self._errors)
        if unexplained.max() > 1e-3 * self._errors.max():
            raise InputError(
                f"market.return_uncertainty.{assets[(unexplained * self._errors).argmax()]} cannot be hidden: the "
                "asset has no risk of its own, so its first return would show its mean. Remove it."
            )
        self._errors = _matched(self._errors, inverse, loadings(host, start, 1, LONG_RUN_YEARS))
        drift = inverse @ self._errors
        self._information, self._signal = float(drift @ drift), inverse.T @ drift  # I, and S^-1 u
        self._directions: dict[float, Floats] = {}

        self._mean_column = len(start) - (host.price_column is not None)
        self._own = np.delete(np.arange(len(start) + 2), [self._mean_column, self._mean_column + 1])
        self.start = np.insert(start, self._mean_column, [0.0, 0.0])
        self.added_states += (LEARNED_MEAN, YEARS_OBSERVED)
        self.price_column = None if host.price_column is None else host.price_column + 2
        self.yield_curve = host.yield_curve and _CurveOfColumns(host.yield_curve, self._own)
        if known := substitutes(root, assets, errors, [asset for asset in errors if errors[asset]]):
            self.warnings += (
                f"market.return_uncertainty takes the means of {', '.join(known)} as known, despite a high correlation "
                "with what is uncertain. Give each a standard error, or 0 if that is meant.",
            )
        if 1 / self._information < _QUICKEST_LEARNING:
            self.warnings += (
                f"Under market.return_uncertainty, {1 / self._information:.2g} years of returns halve the variance of "
                "the means, because the standard errors are large beside the risk of some mix of the assets. The plan "
                "counts on learning that fast. Standard errors in proportion to the volatilities are safer.",
            )

    def shock_shape(self, years: float) -> tuple[int, ...]:
        return self.host.shock_shape(years)

    def evolve(self, states: Floats, years: float, shocks: Floats) -> tuple[Floats, Floats]:
        column = self._mean_column
        mean, elapsed = states[:, column], states[:, column + 1]
        widening, gain = _filter_step(self._information, elapsed, years)
        surprise = totals(shocks) @ self._direction(years)
        moved = np.empty(states.shape)
        moved[:, self._own], log_returns = self.host.evolve(states[:, self._own], years, shocks)
        moved[:, column], moved[:, column + 1] = mean + gain * surprise, elapsed + years
        return moved, log_returns + np.outer(years * mean + widening * surprise, self._errors)

    def learned(self, states: Floats, moved: Floats, years: float, surprises: Floats) -> Floats:
        """The filter's own step: new m = m + v(t + d) u' S^-1 surprises."""
        column, found = self._mean_column, moved.copy()
        found[:, self._own] = self.host.learned(states[:, self._own], moved[:, self._own], years, surprises)
        found[:, column + 1] = elapsed = states[:, column + 1] + years
        found[:, column] = states[:, column] + surprises @ self._signal / (1 + self._information * elapsed)
        return found

    def state_of(self, observed: Floats) -> Floats:
        states = np.array(observed, float)
        states[..., self._own] = self.host.state_of(observed[..., self._own])
        return states

    def describe(self, states: Floats) -> Floats:
        observed = np.array(states, float)
        observed[..., self._own] = self.host.describe(states[..., self._own])
        return observed

    def _direction(self, years: float) -> Floats:
        """The unit weights (factors,) that make z from the factors' totals over a step of this length."""
        if years not in self._directions:
            weights = self._signal @ loadings(self.host, self._host_start, years)
            self._directions[years] = weights / np.linalg.norm(weights)
        return self._directions[years]


def _filter_step(information: float, elapsed: Floats, years: float) -> tuple[Floats, Floats]:
    """k, and the change of m for a unit of z."""
    before, after = 1 / (1 + information * elapsed), 1 / (1 + information * (elapsed + years))
    return math.sqrt(years / information) * (np.sqrt(before / after) - 1), np.sqrt(before - after)


def _matched(errors: Floats, inverse: Floats, responses: Floats) -> Floats:
    """The u that adds (20 x ``errors``)^2 to the variance of each asset's 20-year log return, to first order.

    Where returns revert, the host takes back part of the very surprise from which the investor learns, so u as stated
    would add less. Year t's z adds u c(t) to the 20 years, with c = k + (years left) x (change of m), and the host's
    own ``responses`` add g(t). So the variance rises by the sum of u^2 c^2 + 2 u c g.
    """
    elapsed, named = np.arange(LONG_RUN_YEARS, dtype=float), errors > 0
    by_year, wanted = responses.reshape(len(errors), LONG_RUN_YEARS, -1)[named], (LONG_RUN_YEARS * errors[named]) ** 2
    scaled = errors.copy()
    for _ in range(_MOST_ROUNDS):
        drift, own = inverse @ scaled, scaled[named]
        widening, gain = _filter_step(float(drift @ drift), elapsed, 1)
        lasting = widening + elapsed[::-1] * gain
        square, cross = lasting @ lasting, by_year @ drift @ lasting / np.linalg.norm(drift)
        solved = (np.sqrt(cross**2 + square * wanted) - cross) / square
        if np.allclose(solved, own, rtol=1e-6, atol=0):
            break
        # c grows with u, so taking the solution whole would overshoot for ever.
        scaled[named] = np.sqrt(solved * own)
    return scaled


@dataclass(frozen=True, eq=False)
class _CurveOfColumns:
    curve: YieldCurve
    columns: Indices

    def present_values(self, states: Floats, years: Floats, fixed: Floats, indexed: Floats) -> Floats:
        return self.curve.present_values(states[:, self.columns], years, fixed, indexed)
