"""How a format 1 strategy trades, for one path.

Its search for the toll on turnover can stop a little short of the optimum, so today's kernel would not give the very
same trade. Constraints from Python were met by moving the trade afterwards.
"""

from dataclasses import dataclass

import numpy as np

from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Arrival, Trade
from simulators.protocol import Floats

_TOLERANCE = 1e-11  # a gain in marginal return that may be left untaken
_PATIENCE = 6  # resizings, after which the allowed turnover is cut until the trade fits


@dataclass(frozen=True)
class Format1TradeSolver(TradeSolver):
    def _trade(
        self,
        date: int,
        arrival: Arrival,
        returns: Floats,
        curvature: Floats,
        to_target: bool,
        arrears_price: Floats | None,
    ) -> Trade:
        plain = TradeSolver(self.accounts.with_mandate(constraints=()))
        trade = plain._trade(date, arrival, returns, curvature, to_target, arrears_price)
        if trade.holdings.any():  # in ruin there is no choice to make
            bounds, wealth, cash = plain.terms(date).assets, float(arrival.wealth[0]), self.mandate.cash
            before = (arrival.carried.holdings[0] + arrival.flow[0] * np.eye(len(bounds))[cash]) / wealth
            limit = min((-row.wealth_before for row in plain.rows(date) if row.bought), default=np.inf)
            terms = bounds["cost"], bounds["low"], np.minimum(bounds["high"], 1.0)
            holdings, excess = _Problem(returns[0], curvature[0], before, *terms, cash, not to_target).solve(limit)
            trade = Trade(wealth * holdings[None], trade.unpaid, np.full(1, wealth * excess), trade.forced_sales)
        return self.projection.mended(date, arrival, trade, np.ones(1, bool)) if self.mandate.constraints else trade


@dataclass(frozen=True)
class _Problem:
    """Maximise mu . w - w' H w / 2, less costs, for a wealth of 1."""

    returns: Floats
    curvature: Floats
    before: Floats
    costs: Floats
    low: Floats
    high: Floats
    cash: int
    minds_costs: bool

    def solve(self, limit: float) -> tuple[Floats, float]:
        """The holdings after trading, and the turnover past its limit."""
        size, allowed = 1.0, limit
        for attempt in range(30):
            weights = self._choose(size, allowed)
            last, size = size, self._size_after_costs(weights)
            over = self._turnover(weights, size) - limit
            if abs(size - last) < 1e-12 or (attempt >= _PATIENCE and over <= 1e-12):
                break
            if attempt >= _PATIENCE:
                allowed = max(allowed - over, 0.0)
        return size * weights, over if over > 1e-9 else 0.0

    def _choose(self, size: float, limit: float) -> Floats:
        """If the limit binds, a toll on turnover is sought at which one trade on each side of it is best."""
        kinks, traded = self.before / size, np.arange(len(self.before)) != self.cash
        weights = np.clip(kinks, self.low, self.high)
        for asset in np.roll(np.arange(len(weights)), -self.cash):
            if abs(missing := 1 - weights.sum()) > 1e-15:
                weights[asset] = np.clip(weights[asset] + missing, self.low[asset], self.high[asset])
        gradient = self.returns - self.curvature @ weights
        fees = self.minds_costs * max(float(weights @ gradient), 0.0) * self.costs

        def tried(w: Floats) -> tuple[Floats, float, float]:
            score = w @ (self.returns - self.curvature @ w / 2) - fees @ np.abs(w - kinks)
            return w, self._turnover(w, size), float(score)

        tight = loose = tried(weights)
        forced = tight[1] > limit
        toll = float((1 + 2 * np.abs(gradient - gradient[self.cash])).sum()) if forced else 0.0
        for attempt in range(40):
            weights, turnover, score = trial = tried(self._exchange_pairs(weights, kinks, (fees + toll) * traded))
            if forced or (attempt == 0 and turnover <= limit):
                return weights
            gain = score - tight[2] - toll * (turnover - tight[1])
            loose, tight = (trial, tight) if turnover > limit else (loose, trial)
            if gain <= 0.1 * _TOLERANCE:
                break
            toll = max((loose[2] - tight[2]) / (loose[1] - tight[1]), 0.0)
        return tight[0] + (limit - tight[1]) / (loose[1] - tight[1]) * (loose[0] - tight[0])

    def _exchange_pairs(self, start: Floats, kinks: Floats, fees: Floats) -> Floats:
        """Move weight from the worst asset to the best, in conjugate directions, until no exchange gains."""
        weights, direction, bend, last_curvature = start.copy(), 0 * start, 0 * start, 0.0
        for _ in range(100 * len(weights)):
            gradient = self.returns - self.curvature @ weights
            gains = gradient - np.where(weights >= kinks, fees, -fees)
            losses = gradient - np.where(weights > kinks, fees, -fees)
            gains[(weights >= self.high) & (self.high < 1)], losses[weights <= self.low] = -np.inf, np.inf
            into, out_of = gains.argmax(), losses.argmin()
            if not gains[into] - losses[out_of] > _TOLERANCE:
                break
            kept = (bend[out_of] - bend[into]) / last_curvature if last_curvature > 1e-12 else 0.0
            direction = kept * direction + np.eye(len(weights))[into] - np.eye(len(weights))[out_of]
            bend = self.curvature @ direction
            last_curvature = float(direction @ bend)
            step = (gains[into] - losses[out_of]) / last_curvature if last_curvature > 1e-12 else np.inf
            edges = np.where(direction < 0, self.low, np.where(self.high < 1, self.high, 2.0))
            edges = np.where((fees > 0) & ((weights - kinks) * (kinks - edges) > 0), kinks, edges)
            room = np.divide(edges - weights, direction, out=np.full(len(weights), np.inf), where=direction != 0)
            weights += min(step, room.min()) * direction
            if room.min() < step:
                weights[room.argmin()], last_curvature = edges[room.argmin()], 0.0
        return weights

    def _size_after_costs(self, weights: Floats) -> float:
        size = 1.0
        for _ in range(len(weights) + 1):
            costs = np.where(size * weights > self.before, self.costs, -self.costs)
            size = float((1 + costs @ self.before) / (1 + costs @ weights))
        return max(size, 1e-12)

    def _turnover(self, weights: Floats, size: float) -> float:
        return float(np.delete(np.abs(size * weights - self.before), self.cash).sum())
