"""The weights that give a fixed mix, or buy-and-hold, its highest value on a set of paths.

Value is nearly quadratic in the weights, with a curvature shaped like the covariance of returns. So each step solves
a mean-variance problem within the limits, from measured slopes, for a few sizes of that curvature, and keeps the best.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import qr

from frc.policy.strategies import Strategy, follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Step
from frc.runtime.threads import thread_pool
from simulators.protocol import Floats

_FIRST_AVERSIONS = np.array([0.25, 1.0, 2.0, 4.0, 8.0, 32.0])
_TRIAL_FACTORS = np.array([0.3, 1.0, 3.0])
_MOST_STEPS = 6
_FEWEST_PATHS = 750
_PROBE = 0.01  # of the way to an extreme mix: small beside the curvature, yet wide enough to span a sample's kinks
_WIDE_PROBE = 0.05  # in weight: wide enough to average over the kinks of limits on trades
_SETTLED = 3e-4  # a gain of this share of wealth is far below the sampling error of the weights


def best_weights(
    kind: Callable[[Floats], Strategy], solver: TradeSolver, steps: Sequence[Step], start: Floats | None = None
) -> Floats:
    solver, assets = solver.for_fitting, len(solver.mandate.assets)
    extremes = solver.allowed_weights(np.eye(assets))
    if np.ptp(extremes, axis=0).max() < 1e-9:
        return extremes[0]
    paths = slice(max(len(steps[-1].flow) * 3 // assets, _FEWEST_PATHS))  # the work grows with the assets squared
    steps, safe = [steps[0], *(step.take(paths) for step in steps[1:])], solver.mandate.safe_asset
    excess = np.concatenate([step.growth / step.growth[:, [safe]] - 1 for step in steps[1:]])
    covariance = np.cov(excess.T)
    covariance += 1e-3 * max(np.trace(covariance) / assets, 1e-4) * np.eye(assets)  # a riskless asset needs some

    def value(weights: Floats) -> float:
        return follow(kind(weights), solver, steps).ending.value(solver.mandate.objective)

    def mean_variance(slopes: Floats, around: Floats, aversions: Floats) -> Floats:
        curvature = aversions[:, None, None] * covariance
        return solver.best_weights(slopes + curvature @ around, curvature)

    with thread_pool() as threads:

        def values(trials: Floats) -> Floats:
            return np.array(list(threads.map(value, trials)))

        if start is None:
            trials = mean_variance(excess.mean(axis=0), np.zeros(assets), _FIRST_AVERSIONS)
            found = values(trials)
            weights, best = trials[found.argmax()], found.max()
        else:
            weights, best = start, value(start)
        # Slopes are of value over the whole horizon, and the covariance is of one step's return.
        unit, aversion = max(abs(best), 1.0) * (len(steps) - 1), 3.0
        for _ in range(_MOST_STEPS):
            directions = extremes - weights
            gains = (values(weights + _PROBE * directions) - best) / (_PROBE * unit)
            slopes = np.linalg.lstsq(directions, gains, rcond=1e-4)[0]
            for _ in range(2):  # once more, with far shorter steps, if none gains
                trials = mean_variance(slopes, weights, aversion * _TRIAL_FACTORS)
                found = values(trials)
                if found.max() > best or np.abs(trials - weights).max() < 1e-3:
                    break
                aversion *= 30
            gain, aversion = found.max() - best, aversion * _TRIAL_FACTORS[found.argmax()]
            if gain > 0:
                weights, best = trials[found.argmax()], found.max()
            if not gain > _SETTLED * max(abs(best), 1.0):
                break
    return weights


def probes_around(anchor: Floats, solver: TradeSolver) -> Floats:
    """Allowed mixes (assets - 1, assets) near the anchor, in every direction that the limits leave free.

    Slopes are solved for from the moves to these, so two moves that are nearly alike would magnify every error. Of all
    exchanges between two assets, and moves towards one, pivoted QR picks those that differ most.
    """
    single = np.eye(len(anchor))
    exchanges = (single[:, None] - single).reshape(-1, len(anchor))
    towards = solver.allowed_weights(single) - anchor
    trials = solver.allowed_weights(anchor + _WIDE_PROBE * np.concatenate([exchanges, towards]))
    _, order = qr((trials - anchor).T, mode="r", pivoting=True)
    return trials[order[: len(anchor) - 1]]
