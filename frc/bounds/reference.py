"""The *reference*: the position around which the penalty is linearised.

The slopes of the penalty are prices: a plan that sees ahead profits, at first order, wherever the prices of one date
disagree with those of the next. On arrival the rule *promised* a price for each asset. The mean slope over the next
set of moves must then be those prices, but sampling noise and the rule's own errors leave it a little off.

So the reference is moved until the two agree: its weights until the relative prices do, and its wealth until their
level does. It need not be a position that any plan can reach, and a move costs the bound only at second order, as its
size times the error that it removes. Where value is too nearly linear in wealth for a move to help, the error in the
level is carried on as the *drift*, a factor on the rule's prices, until it can be removed.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from frc.policy.continuation import ContinuationValue, mean_over_moves
from frc.policy.regression import TINY
from frc.policy.rule import DateRule, View
from frc.portfolio.accounts import Arrival, Position, weights_of
from simulators.protocol import Floats, Indices

_GOOD_ENOUGH = 5e-5  # a first-order gain, as a share of the holdings, that is not worth another appraisal
_LEAST_AVERSION = 0.4  # below about this risk aversion, moving wealth would cost more than the drift that it removes
_LEAST_MOVE, _MOST_MOVE = 0.02, 0.1  # of wealth; the least is wider than the wealth grid's spacing at a kink
_LEVEL_TOLERANCE = 0.01  # a smaller error in the level waits for the next date
_OVERSHOOT = 1.5  # of the second wealth, so that the promise usually lies between the two
_MOST_LEFT = 1.1  # a larger error that no move removes would cost more on later dates than it saves on earlier ones
_MOST_DRIFT = 10.0


@dataclass(frozen=True)
class Reference:
    """By path. ``values`` and ``slopes`` are ``ContinuationValue.by_move`` at the position."""

    position: Position
    values: Floats
    slopes: Floats
    priced: Floats  # the slopes that the penalty uses in their place

    def drift(self, picked: Indices) -> Floats:
        """On each path's picked move, the price that is promised over the one that the rule gives the position."""
        paths, weights = np.arange(len(picked)), self.position.holdings
        direction = np.column_stack([weights, -1.0 * ~weights.any(axis=1)])  # in ruin the only price is of arrears
        promised, own = (
            np.einsum("np,np->n", x[paths, picked, : direction.shape[1]], direction) for x in (self.priced, self.slopes)
        )
        return np.clip(promised / np.maximum(own, TINY), 1 / _MOST_DRIFT, _MOST_DRIFT)


def reference_for(
    continuation: ContinuationValue, rule: DateRule, states: Floats, arrival: Arrival, drift: Floats, refinements: int
) -> Reference:
    """``continuation`` holds a set of moves from each of ``states``, and ``rule`` is that of their date."""
    liabilities = continuation.solver.accounts.liabilities(continuation.date - 1, states)

    def view_of(paths: Any, arrival: Arrival) -> View:
        return rule.view(states[paths], rule.net_wealth(arrival), liabilities[paths])

    view = view_of(slice(None), arrival)
    promised, arrival = drift * view.marginal, _moved(arrival, _wealth_step(view, arrival, drift))
    view = view_of(slice(None), arrival)
    position, values, slopes, found = _matched(continuation, arrival, view, refinements)
    priced, paths = slopes.copy(), np.flatnonzero(np.abs(np.log(promised / found)) > _LEVEL_TOLERANCE)
    if len(paths):
        # A second wealth, on the far side of the promise. At a kink in value only a blend of two can keep it.
        error = promised[paths] / found[paths]
        step = np.maximum(
            _OVERSHOOT * np.abs(_wealth_step(view, arrival, promised / found)[paths]), np.abs(np.log(error)) / 2
        )
        far = _moved(arrival.take(paths), np.sign(1 - error) * np.clip(step, _LEAST_MOVE, _MOST_MOVE))
        there = _matched(continuation.of_origins(paths, len(states)), far, view_of(paths, far), refinements)
        change = there.level - found[paths]
        share = np.clip((promised - found)[paths] * change / np.maximum(change**2, TINY), 0.0, 1.0)
        priced[paths] += share[:, None, None] * (there.slopes - slopes[paths])
        found[paths] += share * change
        nearer, packed = share > 0.5, position.packed()
        packed[paths[nearer]] = there.position.packed()[nearer]
        values[paths[nearer]], slopes[paths[nearer]] = there.values[nearer], there.slopes[nearer]
        position = Position.unpacked(packed, position.holdings.shape[1])
    left = np.clip(promised / np.maximum(found, TINY), 1 / _MOST_LEFT, _MOST_LEFT)
    return Reference(position, values, slopes, left[:, None, None] * priced)


def _wealth_step(view: View, arrival: Arrival, factor: Floats) -> Floats:
    """The change in log wealth that would multiply the rule's marginal value m by ``factor``, damped.

    With e = d log m / d log W, it is  e log(factor) / (e^2 + least aversion^2).
    """
    elasticity = view.marginal_slope * np.maximum(arrival.wealth, 0.0)
    return np.clip(np.log(factor) * elasticity / (elasticity**2 + _LEAST_AVERSION**2), -_MOST_MOVE, _MOST_MOVE)


def _moved(arrival: Arrival, change: Floats) -> Arrival:
    """With its holdings scaled so that wealth changes by this share."""
    carried = arrival.carried.holdings
    factor = 1 + np.clip(change * np.maximum(arrival.wealth, 0.0) / np.maximum(carried.sum(axis=1), TINY), -0.5, 0.5)
    return replace(arrival, carried=replace(arrival.carried, holdings=carried * factor[:, None]))


class _Match(NamedTuple):
    position: Position
    values: Floats
    slopes: Floats
    level: Floats  # the marginal value m at which the set gives the rule's prices


def _matched(continuation: ContinuationValue, arrival: Arrival, view: View, refinements: int) -> _Match:
    """The rule's trade, with its weights moved until the set gives the relative prices that the rule promised."""
    solver, date = continuation.solver, continuation.date - 1
    trade, tilts = solver.priced_trade(date, arrival, view.returns, view.curvature)
    start, cash, assets = solver.accounts.settle(date, arrival, trade), solver.mandate.cash, tilts.shape[1]
    weights = weights_of(start.holdings, cash)
    prices = 1 + tilts - (weights * tilts).sum(axis=1, keepdims=True)
    position, values, slopes = _match_prices(continuation, start, prices, view.curvature, refinements)

    mean_slope, weights = mean_over_moves(values, slopes)[1], weights_of(position.holdings, cash)
    solvent = position.holdings.any(axis=1)
    price = np.where(solvent, (weights * prices).sum(axis=1), view.prices[:, 0])
    found = np.where(solvent, (weights * mean_slope[:, :assets]).sum(axis=1), -mean_slope[:, assets])
    return _Match(position, values, slopes, np.maximum(found, TINY) / np.maximum(price, TINY))


def _match_prices(
    continuation: ContinuationValue, start: Position, prices: Floats, curvature: Floats, refinements: int
) -> tuple[Position, Floats, Floats]:
    """Maximise the set's mean value less the holdings at ``prices``, over the allowed weights, by quasi-Newton steps.

    Of the weights tried it keeps those with the least *regret*: the most that allowed weights could gain along the
    slope that is left, which is what foresight could take from the penalty on this step.
    """
    solver, date, assets = continuation.solver.frictionless, continuation.date - 1, prices.shape[1]
    size, best = start.holdings.sum(axis=1, keepdims=True), weights_of(start.holdings, solver.mandate.cash)
    packed, paths, weights = start.packed(), np.arange(len(best)), best.copy()

    def chosen(weights: Floats, excess: Floats, hessian: Floats) -> Floats:
        returns = 1 + excess + np.einsum("nab,nb->na", hessian, weights)
        return solver.best_trade(date, solver.holding(weights), returns, hessian, cost_price=1.0).holdings

    def excess_and_regret(paths: Indices, weights: Floats, values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        slope = mean_over_moves(values, slopes)[1][:, :assets]
        level = (weights * prices[paths]).sum(axis=1) / np.maximum((weights * slope).sum(axis=1), TINY)
        excess = np.clip(level[:, None] * slope - prices[paths], -1.0, 1.0)
        return excess, ((chosen(weights, excess, np.zeros((len(paths), assets, assets))) - weights) * excess).sum(
            axis=1
        )

    values, slopes = continuation.by_move(packed)
    excess, regret = excess_and_regret(paths, weights, values, slopes)
    for _ in range(refinements):
        going = (regret[paths] > _GOOD_ENOUGH) & (size[paths, 0] > 0)
        paths, weights, excess, curvature = paths[going], weights[going], excess[going], curvature[going]
        if not len(paths):
            break
        trial = chosen(weights, excess, curvature)
        own = continuation.of_origins(paths, len(best))
        new_values, new_slopes = own.by_move(np.column_stack([size[paths] * trial, packed[paths, assets:]]))
        new_excess, new_regret = excess_and_regret(paths, trial, new_values, new_slopes)
        curvature = _secant_update(curvature, trial - weights, excess - new_excess)
        weights, excess, better = trial, new_excess, new_regret < regret[paths]
        kept = paths[better]
        best[kept], regret[kept] = trial[better], new_regret[better]
        values[kept], slopes[kept] = new_values[better], new_slopes[better]
    return replace(start, holdings=size * best), values, slopes


def _secant_update(curvature: Floats, step: Floats, fall: Floats) -> Floats:
    """BFGS with Powell's damping: H + y y' / (y . s) - H s s' H / (s' H s), which stays convex along trades."""
    expected = np.einsum("nab,nb->na", curvature, step)
    modelled, found = (step * expected).sum(axis=1), (step * fall).sum(axis=1)
    share = np.where(found >= 0.2 * modelled, 1.0, 0.8 * modelled / np.maximum(modelled - found, TINY))[:, None]
    fall = share * fall + (1 - share) * expected

    def term(vectors: Floats) -> Floats:
        size = (step * vectors).sum(axis=1)
        scale = np.divide(1.0, size, out=np.zeros_like(size), where=size > 1e-14)
        return vectors[:, :, None] * vectors[:, None, :] * scale[:, None, None]

    return curvature + term(fall) - term(expected)
