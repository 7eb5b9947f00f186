"""Each path's final wealth as a smooth function of a fixed mix's weights, measured around one mix.

Following a mix through the accounts is too slow for a search, but log growth is nearly quadratic in the weights:

    W(w) = W(a) + A (exp(J . (w - a) - drag(w)) - 1)
    drag(w) = (w - a)' H (w - a) / 2 + costs . (|w - today| - |a - today|)

W(a) is the path's wealth under the anchor a, and A its exposure: what it gains for each unit of log return spread over
the horizon, which without flows is W(a). H sums the second moments of each step's returns relative to the anchor's.
W(a), A and J are measured by following mixes in full, so they count every cost, flow and limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from frc.policy.best_mix import probes_around
from frc.policy.strategies import FixedMix, Strategy, follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Step, weights_of
from frc.runtime.threads import thread_pool
from simulators.protocol import Floats

_LIFT = 0.02  # of log return over the horizon, to measure exposure
_LEAST_EXPOSURE = 0.1  # of the mean: a path that runs out early has almost none, yet may last under another mix
_ROUNDED_KINK = 0.003  # in weight, so that the cost of today's trade has a slope everywhere


def wealth_less_unpaid(strategy: Strategy, solver: TradeSolver, steps: Sequence[Step]) -> Floats:
    """By path. Unlike wealth alone, it still tells bad paths from worse ones when money runs out."""
    run = follow(strategy, solver, steps)
    return np.maximum(run.arrivals[-1].wealth, 0.0) - run.unpaid.sum(axis=0)


@dataclass(frozen=True)
class Surface:
    anchor: Floats  # (assets,)
    wealth: Floats  # (paths,)
    exposure: Floats  # (paths,)
    slopes: Floats  # (paths, assets): J
    curvature: Floats  # (assets, assets): H
    today: Floats  # (assets,), weights
    costs: Floats  # (assets,)

    @staticmethod
    def around(anchor: Floats, solver: TradeSolver, steps: Sequence[Step]) -> "Surface":
        mandate, dates = solver.mandate, solver.accounts.dates
        probes = probes_around(anchor, solver)
        lifts = np.exp(_LIFT * np.diff(dates, prepend=0.0) / dates[-1])
        lifted = [replace(step, growth=lift * step.growth) for step, lift in zip(steps, lifts, strict=True)]
        trials = [(anchor, steps), (anchor, lifted), *((probe, steps) for probe in probes)]
        with thread_pool() as threads:
            found = threads.map(lambda each: wealth_less_unpaid(FixedMix(each[0]), solver.for_fitting, each[1]), trials)
            wealth, higher, *probed = found
        exposure = (higher - wealth) / np.expm1(_LIFT)
        exposure = np.maximum(exposure, max(_LEAST_EXPOSURE * exposure.mean(), 1e-9))
        relative = [step.growth / np.maximum(step.growth @ anchor, 1e-9)[:, None] - 1 for step in steps[1:]]
        curvature = np.sum([each.T @ each for each in relative], axis=0) / len(wealth)
        today = weights_of(mandate.holdings, mandate.cash)
        flat = Surface(anchor, wealth, exposure, np.zeros((len(wealth), len(anchor))), curvature, today, mandate.costs)
        growth = np.log(np.maximum(1 + (np.array(probed) - wealth) / exposure, 0.1))  # a short probe loses far less
        linear = growth + np.array([[flat._drag(probe)[0]] for probe in probes])
        return replace(flat, slopes=np.linalg.lstsq(probes - anchor, linear, rcond=1e-4)[0].T)

    def at(self, weights: Floats) -> tuple[Floats, Floats]:
        """Wealth (paths,), and its slope (paths, assets) in the weights."""
        drag, drag_slope = self._drag(weights)
        grown = self.exposure * np.exp(self.slopes @ (weights - self.anchor) - drag)
        return self.wealth + grown - self.exposure, grown[:, None] * (self.slopes - drag_slope)

    def _drag(self, weights: Floats) -> tuple[float, Floats]:
        move = weights - self.anchor
        traded, at_anchor = (np.hypot(each - self.today, _ROUNDED_KINK) for each in (weights, self.anchor))
        drag = move @ self.curvature @ move / 2 + self.costs @ (traded - at_anchor)
        return float(drag), self.curvature @ move + self.costs * (weights - self.today) / traded
