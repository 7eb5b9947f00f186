"""The fixed mixes with the highest CVaR for their mean, from the least risk to the highest mean.

The search runs on surfaces (see ``surface``), which can be trusted only near their anchors: limits on sales put kinks
in wealth that a surface lacks. So each end of the frontier is climbed to in steps that are checked in the accounts.
The mixes between the ends are then found on surfaces that are anchored along the way.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from frc.frontier.surface import Surface, wealth_less_unpaid
from frc.policy.strategies import FixedMix
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Step, weights_of
from frc.portfolio.limits import dense
from simulators.protocol import Floats, Indices

_ANCHORS = np.array([0.25, 0.5, 0.75])  # places along the frontier, from 0 at the least risk to 1 at the highest mean
_COARSE_SHARE = 4  # the first surface takes one path in this many
_TAPER = 0.5  # the tail's edge fades over this share of it each way, which smooths the search and steadies its answer
_SURVEY = np.linspace(0, 1, 9) ** 2  # shares of the range of means; close at first, where CVaR is flat
_NO_RANGE = 1e-7  # of today's wealth
_MEAN, _CVAR = 0, 1  # places in a pair of measures
_MOST_CLIMBS = 4
_STEP_SHARES = np.array([1.0, 0.5, 0.25])  # of the way to a surface's best mix
_SETTLED = 2e-4  # of today's wealth: a smaller gain is not worth another surface


def efficient_mixes(solver: TradeSolver, steps: Sequence[Step], level: float, count: int) -> Floats:
    """(count, assets), evenly spread along the curve of mean against CVaR at ``level``."""
    mandate = solver.mandate
    [start] = solver.allowed_weights(weights_of(mandate.holdings, mandate.cash)[None])
    if np.ptp(solver.allowed_weights(np.eye(len(start))), axis=0).max() < 1e-9:
        return np.tile(start, (count, 1))
    rows = np.reshape([dense(row.held, mandate.assets) for row in solver.frictionless.rows(0)], (-1, len(start)))
    fewer = [steps[0], *(step.take(slice(None, None, _COARSE_SHARE)) for step in steps[1:])]
    coarse = _Search([Surface.around(start, solver, fewer)], rows, level)

    def climb(measure: int) -> Surface:
        """The surface around the mix that is best by this measure."""
        [first] = solver.allowed_weights(coarse.best(start, measure)[None])
        surface = Surface.around(first, solver, steps)
        for _ in range(_MOST_CLIMBS):
            move = _Search([surface], rows, level).best(surface.anchor, measure) - surface.anchor
            trials = solver.allowed_weights(surface.anchor + _STEP_SHARES[:, None] * move)
            wealths = [wealth_less_unpaid(FixedMix(trial), solver.for_fitting, steps) for trial in trials]
            now, *reached = (_mean_and_cvar(wealth, level)[measure] for wealth in (surface.wealth, *wealths))
            if max(reached) < now + _SETTLED:
                break
            surface = Surface.around(trials[np.argmax(reached)], solver, steps)
        return surface

    safest, boldest = climb(_CVAR), climb(_MEAN)
    anchors = _Search([safest, *coarse.surfaces, boldest], rows, level).spread(_ANCHORS)
    surfaces = [safest, *(Surface.around(anchor, solver, steps) for anchor in solver.allowed_weights(anchors)), boldest]
    return solver.allowed_weights(_Search(surfaces, rows, level).spread(np.linspace(0, 1, count)))


def along_curve(*coordinates: Floats) -> Floats:
    """How far each point lies along a curve, from 0 to 1, with each axis scaled to its range."""
    strides = np.linalg.norm([np.diff(each) / max(np.ptp(each), 1e-300) for each in coordinates], axis=0)
    return np.append(0.0, strides.cumsum()) / max(strides.sum(), 1e-300)


@dataclass(frozen=True)
class _Search:
    surfaces: Sequence[Surface]
    rows: Floats  # (limits, assets): rows @ weights <= 0
    level: float

    def spread(self, places: Floats) -> Floats:
        """The efficient mixes at these places along the curve from the first anchor to the last."""
        safest, boldest = self.surfaces[0].anchor, self.surfaces[-1].anchor
        low, high = (self._measures(weights)[0][0] for weights in (safest, boldest))
        if high - low < _NO_RANGE:
            return np.tile(safest, (len(places), 1))

        def at(share: float) -> Floats:
            between = safest + share * (boldest - safest)
            return self.best(between, _CVAR, low + share * (high - low)) if 0 < share < 1 else between

        surveyed = np.array([self._measures(at(share))[0] for share in _SURVEY])
        shares = np.interp(places, along_curve(*surveyed.T), _SURVEY)
        return np.array([at(share) for share in shares.round(9)])

    def best(self, start: Floats, measure: int, least_mean: float | None = None) -> Floats:
        measures = lru_cache(2)(lambda weights: self._measures(np.array(weights)))

        def part(weights: Floats, derivative: int, which: int) -> Floats:
            return measures(tuple(weights))[derivative][which] / size

        size = max(float(np.ptp(measures(tuple(start))[1])), 1e-9)  # slopes near 1 suit the solver's first step
        constraints = [{"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like}]
        if len(self.rows):
            constraints.append({"type": "ineq", "fun": lambda w: -self.rows @ w, "jac": lambda _: -self.rows})
        if least_mean is not None:
            floor = {"fun": lambda w: part(w, 0, _MEAN) - least_mean / size, "jac": lambda w: part(w, 1, _MEAN)}
            constraints.append({"type": "ineq", **floor})
        found = minimize(
            lambda w: (-part(w, 0, measure), -part(w, 1, measure)),
            start,
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints=constraints,
            options={"ftol": 1e-7, "maxiter": 100},
        )
        return found.x

    def _measures(self, weights: Floats) -> tuple[Floats, Floats]:
        """Mean and CVaR (2,), and their slopes (2, assets). Each surface counts by its inverse squared distance."""
        moves = np.array([weights - surface.anchor for surface in self.surfaces])
        pulls = np.array([surface.curvature @ move for surface, move in zip(self.surfaces, moves, strict=True)])
        nearness = 1 / ((moves * pulls).sum(axis=1) + 1e-4)  # finite at an anchor
        shares = nearness / nearness.sum()
        log_slopes = -2 * nearness[:, None] * pulls
        values, slopes = map(np.array, zip(*(self._on(each, weights) for each in self.surfaces), strict=True))
        blend = shares @ values
        by_shares = (shares[:, None] * (values - blend)).T @ log_slopes
        return blend, np.tensordot(shares, slopes, 1) + by_shares

    def _on(self, surface: Surface, weights: Floats) -> tuple[Floats, Floats]:
        wealth, slopes = surface.at(weights)
        worst, counted = _tail(wealth, self.level)
        means = np.full(len(wealth), 1 / len(wealth))
        return np.array([means @ wealth, counted @ wealth[worst]]), np.array([means @ slopes, counted @ slopes[worst]])


def _mean_and_cvar(wealth: Floats, level: float) -> tuple[float, float]:
    worst, counted = _tail(wealth, level)
    return float(wealth.mean()), float(counted @ wealth[worst])


def _tail(wealth: Floats, level: float) -> tuple[Indices, Floats]:
    """The worst paths, from the very worst, and the share with which each counts."""
    tail, reach = max(level * len(wealth), 1.0), _TAPER * min(1.0, 1 / level - 1)
    counted = np.clip((1 + reach - (np.arange(len(wealth)) + 0.5) / tail) / (2 * reach), 0.0, 1.0)
    counted = counted[counted > 0] / counted.sum()
    worst = np.argpartition(wealth, len(counted) - 1)[: len(counted)]
    return worst[np.argsort(wealth[worst])], counted
