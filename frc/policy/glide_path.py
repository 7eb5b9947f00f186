"""A strategy short enough to print: whole-percent weights by period, and by how well the fund stands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from frc.policy.guidelines import standing
from frc.policy.strategies import Trajectories
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Accounts, Arrival, Step, Trade, weights_of
from frc.sampling.solved_tree import NEGLIGIBLE
from simulators.protocol import Floats, Indices

_MOST_PERIODS = 6
_WORTH_TELLING_APART = 0.05  # in some weight, or else one set of weights serves however the fund stands


@dataclass(frozen=True)
class GlidePath:
    """A fund's *standing* is its funding ratio if ``by_funding``, and else its wealth, at today's prices."""

    first: Floats  # (assets,), today's weights
    starts: Indices  # (periods,), the first date of each; the last runs to the horizon
    thresholds: Floats  # (periods, zones - 1), ascending: the standing at which the next zone begins
    weights: Floats  # (periods, zones, assets)
    by_funding: bool

    def trade(self, solver: TradeSolver, date: int, states: Floats, arrival: Arrival) -> Trade:
        if not date:
            return solver.trade_toward(date, arrival, self.first)
        period = np.searchsorted(self.starts, date, "right") - 1
        reached = standing(solver.accounts, self.by_funding, date, states, arrival)
        zones = np.searchsorted(self.thresholds[period], reached, "right")
        return solver.trade_toward(date, arrival, self.weights[period, zones])


def glide_path_of(run: Trajectories, accounts: Accounts, steps: Sequence[Step], unit: float) -> GlidePath:
    """A strategy's average weights in the lowest, middle and highest third of its paths. It needs two trading dates.

    Thresholds of wealth are round numbers in the money that ``unit`` stands for.
    """
    dates, cash = range(1, accounts.steps), accounts.mandate.cash
    by_funding = bool((steps[dates[-1]].liabilities > 0).all())
    standings = np.array([standing(accounts, by_funding, d, steps[d].states, run.arrivals[d]) for d in dates])
    length, thresholds, zoned, pooled = math.ceil(len(dates) / _MOST_PERIODS), [], [], []
    for start in range(0, len(dates), length):
        held, reached = run.holdings[1:][start : start + length], standings[start : start + length]
        invested = held.sum(axis=2) > NEGLIGIBLE
        kept = invested | ~invested.any()
        weights, reached = weights_of(held[kept], cash), reached[kept]
        thirds = np.quantile(reached, [1 / 3, 2 / 3])
        thresholds.append(thirds.round(2) if by_funding else [float(f"{unit * x:.2g}") / unit for x in thirds])
        zones = np.searchsorted(thresholds[-1], reached, "right")
        zoned.append([weights[(zones == zone) | (zone not in zones)].mean(axis=0) for zone in range(3)])
        pooled.append([weights.mean(axis=0)])
    table = np.array(zoned if np.ptp(zoned, axis=1).max() >= _WORTH_TELLING_APART else pooled)
    cuts = np.array(thresholds)[:, : table.shape[1] - 1]
    first, starts = weights_of(run.holdings[0, 0], cash), np.array(dates[::length])
    return GlidePath(first, starts, cuts, whole_percents(table), by_funding)


def whole_percents(weights: Floats) -> Floats:
    """Along the last axis they still add up to 1: the largest remainders are rounded up."""
    points = np.floor(100 * weights + 1e-9)
    ranks = np.argsort(np.argsort(points - 100 * weights, axis=-1, kind="stable"), axis=-1)
    return (points + (ranks < 100 - points.sum(axis=-1, keepdims=True))) / 100
