"""One date's rule: Newton's method on the first-order conditions, for all states and knots at once."""

from dataclasses import dataclass

import numpy as np

from frc.objectives import Objective
from frc.policy.basis import Basis
from frc.policy.kernels import (
    ARREARS_COST,
    CASH_VALUE,
    MOST_AVERSION,
    RETURNS,
    RISK_AVERSION,
    VALUE,
    VALUE_SHIFT,
)
from frc.policy.rule import Arrivals, DateRule
from frc.policy.trading import Desk
from frc.solved_tree import weights_of
from simulators.protocol import Floats, Indices

_PROBE = 0.1  # the change in a weight over which curvature is measured; wide enough to span kinks
_LEAST_WEALTH = 0.01  # stands in at knots with nothing to invest, which still need weights
_HEADROOM = 5.0  # how many times its fitted or its largest measured size a marginal value may be
_TINY = 1e-30
_PROBE_MOVES = 1_024  # for each knot and asset


@dataclass(frozen=True)
class Moves:
    """One date's sample of market states, and moves from each."""

    paths: Indices  # (states,), the training path that each came from
    states: Floats  # (states, k)
    arrived: Floats  # (states, moves, k)
    returns: Floats  # (states, moves, assets)

    def thinned(self, states: int, moves: int) -> "Moves":
        kept = slice(states), slice(moves)
        return Moves(self.paths[:states], self.states[:states], self.arrived[kept], self.returns[kept])


class DateFit:
    def __init__(
        self, desk: Desk, objective: Objective, date: int, later: DateRule | None, sample: Moves, knots: Floats
    ) -> None:
        self._objective, self._knots, self._cash = objective, knots, desk.mandate.cash
        # Under a turnover limit holdings lag their targets, so values are measured where holdings really are.
        self._desk, self._date = desk.frictionless() if desk.mandate.max_turnover is None else desk, date
        self._basis = Basis.around(sample.states)
        self._terms = self._basis(sample.states)
        self._regress = np.linalg.pinv(self._terms, rcond=1e-8).T
        count, moves, assets = sample.returns.shape
        arrived = sample.arrived.reshape(count * moves, sample.states.shape[1])
        self._all = Arrivals.of(desk, objective, date + 1, later, arrived, sample.returns.reshape(-1, assets))
        few = min(max(moves // 8, 4), moves)
        self._few = self._all.take(np.arange(count * moves) % moves < few)
        self._probed_states = min(_PROBE_MOVES // few, max(count // 2, 1))
        self._probed = self._few.take(slice(self._probed_states * few))
        excess = sample.returns - sample.returns[:, :, [self._cash]]
        surprises = (excess - excess.mean(axis=1, keepdims=True)).reshape(-1, assets)
        self._covariance = surprises.T @ surprises / len(surprises)
        self._mean_growth = float(sample.returns.mean())

    def run(self, carried: Floats, held: Floats) -> DateRule:
        """``carried`` and ``held`` (states, assets) are an earlier strategy's holdings before and after trading."""
        before, weights = weights_of(carried, self._cash), weights_of(held, self._cash)
        rule = self._linearised(self._few, np.broadcast_to(weights, (len(self._knots), *weights.shape)), None)
        rule = self._linearised(self._few, self._weights_under(rule, before), None)
        return self._linearised(self._all, self._weights_under(rule, before), rule)

    def _weights_under(self, rule: DateRule, before: Floats) -> Floats:
        knots = np.repeat(self._knots, len(before))
        terms, weights = (np.tile(data, (len(self._knots), 1)) for data in (self._terms, before))
        wealth = np.maximum(np.maximum(knots, _LEAST_WEALTH) - self._desk.flows[self._date], 0.0)
        holdings = rule.trade(self._desk, self._date, terms, weights * wealth[:, None], knots).holdings
        return weights_of(holdings, self._cash).reshape(len(self._knots), *before.shape)

    def _measure(self, arrivals: Arrivals, weights: Floats) -> tuple[Floats, Floats]:
        """Mean utility (knots, states) and its slopes (knots, states, assets + 1). A negative knot is arrears."""
        measured = [
            arrivals.value(np.column_stack([max(knot, 0.0) * held, np.full(len(held), max(-knot, 0.0))]))
            for knot, held in zip(self._knots, weights, strict=True)
        ]
        return np.array([utility for utility, _ in measured]), np.array([slopes for _, slopes in measured])

    def _linearised(self, arrivals: Arrivals, weights: Floats, earlier: DateRule | None) -> DateRule:
        """The rule whose marginal values match those measured at ``weights`` (knots, states, assets)."""
        knots, terms = self._knots, self._terms.T
        utility, slopes = self._measure(arrivals, weights)
        table = np.zeros((len(knots), RETURNS + weights.shape[2], len(terms)))
        values, guards = self._objective.value_of(utility), np.empty((len(knots), 4))
        lowest = values.min(axis=1)
        guards[:, VALUE_SHIFT] = np.maximum((np.median(values, axis=1) - lowest) / 2 - lowest, 0.0) + 1e-6
        positives = slopes[:, :, self._cash], -slopes[:, :, -1], values + guards[:, [VALUE_SHIFT]]
        for channel, observed in zip((CASH_VALUE, ARREARS_COST, VALUE), positives, strict=True):
            table[:, channel] = self._log_mean(observed)
            guards[:, channel] = np.log(_HEADROOM * np.maximum(observed.max(axis=1), _TINY))
        table[:, RISK_AVERSION] = -_elasticity(table[:, CASH_VALUE], knots) / self._mean_growth
        aversion = np.clip(table[:, RISK_AVERSION] @ terms, 0.0, MOST_AVERSION)[:, :, None]
        # A rare, ruinous move must not outweigh all other states in the regression.
        level = np.maximum(np.exp(table[:, CASH_VALUE] @ terms), positives[0] / _HEADROOM)[:, :, None]
        curvature = earlier.curvature if earlier else self._curvature(weights, slopes, level, aversion)
        risk = aversion * (weights @ self._covariance) + weights @ curvature
        returns = 1 + (slopes[:, :, :-1] - slopes[:, :, [self._cash]]) / level + risk
        table[:, RETURNS:] = returns.transpose(0, 2, 1) @ self._regress
        return DateRule(self._basis, knots, table, self._covariance, curvature, guards)

    def _curvature(self, weights: Floats, slopes: Floats, level: Floats, aversion: Floats) -> Floats:
        """What kinks and later limits add to plain risk aversion, from moving cash into each asset in turn."""
        probed, cash, assets = slice(self._probed_states), self._cash, weights.shape[2]
        weights, slopes, level = weights[:, probed], slopes[:, probed, :-1], level[:, probed]
        middle = (self._desk.mandate.min_weight + self._desk.mandate.max_weight) / 2
        response = np.zeros((len(self._knots), assets, assets))
        for asset in np.delete(np.arange(assets), cash):
            step = np.where(weights[:, :, [asset]] < middle[asset], _PROBE, -_PROBE)
            moved = self._measure(self._probed, weights + step * (np.eye(assets)[asset] - np.eye(assets)[cash]))[1]
            change = np.clip((slopes - moved[:, :, :-1]) / level, -_HEADROOM, _HEADROOM)
            response[:, :, asset] = (change / step).mean(axis=1)
        of_cash = response[:, [cash], :]
        relative = response - of_cash
        explained = aversion[:, probed].mean(axis=1)[:, :, None] * self._covariance
        sizes, axes = np.linalg.eigh((relative + relative.transpose(0, 2, 1)) / 2 - explained)
        concave = (axes * np.maximum(sizes, 0.0)[:, None, :]) @ axes.transpose(0, 2, 1)
        # These two terms are linear where weights sum to 1: they change no trade, only the value of cash.
        return np.ascontiguousarray(concave + of_cash + of_cash.transpose(0, 2, 1))

    def _log_mean(self, observed: Floats) -> Floats:
        """Coefficients (knots, terms) of log E[observed]. The second step removes the bias of taking logs."""
        observed = np.maximum(observed, np.maximum(1e-3 * np.median(observed, axis=1, keepdims=True), _TINY))
        coefficients = np.log(observed) @ self._regress
        ratio = observed / np.exp(coefficients @ self._terms.T)
        mean_ratio = ratio.mean(axis=1, keepdims=True)
        coefficients += (np.minimum(ratio / mean_ratio, _HEADROOM) - 1) @ self._regress
        coefficients[:, :1] += np.log(mean_ratio)
        return coefficients


def _elasticity(log_values: Floats, knots: Floats) -> Floats:
    """The slope of ``log_values`` (knots, terms) in log wealth; zero where there is no wealth."""
    slope, positive = np.zeros_like(log_values), knots > 0
    if positive.sum() > 1:
        slope[positive] = np.gradient(log_values[positive], np.log(knots[positive]), axis=0)
    return slope
