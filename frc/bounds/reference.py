"""The *reference*: the position at which the penalty takes its tangent.

Any reference gives a valid bound, so long as it does not depend on which transition of the inner sample is chosen.
This module finds one that gives a tight bound.

The penalty's slopes act as prices. On arrival at date t a unit of asset a is charged p(t, a), the slope of the rule's
value there. Held on, it earns G(t, a), the mean slope of the continuation value over the next inner sample. For the
exact value function the first-order conditions make the two equal, trading costs aside. A fitted rule and a finite
sample leave them a little apart, and an investor who sees ahead gains (G - p) . (x - reference), which is of first
order in the error. So the reference is shifted until

    G(t, a) = p(t, a)   for every asset a that is held.

Its weights are shifted until the ratios between assets agree, and its wealth until the common level does. It need not
be a position that any plan can reach, and a shift costs only at second order: its size times the error that it removes.

Where value is nearly linear in wealth, no shift changes the level. The prices of later dates are then multiplied by the
*price scale*, p / G, until a date is reached on which a shift can remove it.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from frc.policy.continuation import ContinuationValue, inner_mean
from frc.policy.regression import TINY
from frc.policy.rule import DateRule, View
from frc.portfolio.accounts import Arrival, weights_of
from frc.portfolio.transition import Position
from simulators.protocol import Floats, Indices

_GOOD_ENOUGH = 5e-5  # half a basis point of the holdings: a gain to foresight that is not worth another appraisal
_LEAST_AVERSION = 0.4  # below about this risk aversion, shifting wealth would cost more than the error that it removes
# Of wealth. The least is wider than the wealth grid's spacing at a kink, so that a shift crosses it. Past the most,
# the second-order cost of a shift is no longer small.
_LEAST_SHIFT, _MOST_SHIFT = 0.02, 0.1
_MOST_RESCALING = 0.5  # of the holdings, where a large flow is most of wealth; it keeps them positive
_LEVEL_TOLERANCE = 0.01  # a smaller error in the level is carried to the next date, which saves a second appraisal
_OVERSHOOT = 1.5  # of the shift to the second wealth, so that the level that is wanted usually lies between the two
_MOST_CARRIED = 1.1  # a larger error that no shift removes would cost more on later dates than it saves on earlier ones
_MOST_PRICE_SCALE = 10.0  # only a guard, for paths far outside the wealth grid
_POWELL_DAMPING = 0.2  # his own constant


@dataclass(frozen=True)
class Reference:
    """By path. ``values`` and ``slopes`` are ``ContinuationValue.by_transition`` at the position."""

    position: Position
    values: Floats
    slopes: Floats
    prices: Floats  # the slopes that the penalty uses in their place: blended, and times the price scale

    def price_scale(self, chosen: Indices) -> Floats:
        """After each path's chosen transition, the position's worth at ``prices`` over its worth at ``slopes``."""
        paths, holdings = np.arange(len(chosen)), self.position.holdings
        direction = np.column_stack([holdings, -1.0 * ~holdings.any(axis=1)])  # in ruin the only price is of arrears
        charged, own = (
            np.einsum("np,np->n", x[paths, chosen, : direction.shape[1]], direction) for x in (self.prices, self.slopes)
        )
        return np.clip(charged / np.maximum(own, TINY), 1 / _MOST_PRICE_SCALE, _MOST_PRICE_SCALE)


def reference_for(
    continuation: ContinuationValue,
    rule: DateRule,
    states: Floats,
    arrival: Arrival,
    price_scale: Floats,
    refinements: int,
) -> Reference:
    """``continuation`` is over an inner sample from each of ``states``, and ``rule`` is that of their date.

    ``arrival`` is where the last date's reference has come to. The level of prices that it was charged is
    ``price_scale`` times the rule's marginal value there.
    """
    accounts = continuation.solver.accounts
    liabilities = accounts.liabilities(continuation.date - 1, states)

    def view_of(paths: Any, arrival: Arrival) -> View:
        return rule.view(states[paths], rule.net_wealth(arrival), liabilities[paths])

    view = view_of(slice(None), arrival)
    wanted, arrival = price_scale * view.marginal, _shifted(arrival, wealth_shift(view, arrival, price_scale))
    view = view_of(slice(None), arrival)
    position, values, slopes, level = _matched(continuation, arrival, view, refinements)
    prices, paths = slopes.copy(), np.flatnonzero(np.abs(np.log(wanted / level)) > _LEVEL_TOLERANCE)
    if len(paths):
        # Try a second wealth, on the far side of the level that is wanted, and blend the two sets of slopes:
        # share = (wanted - level) / (second level - level). At a kink in value only a blend can give that level.
        error = wanted[paths] / level[paths]
        by_rule = _OVERSHOOT * np.abs(wealth_shift(view, arrival, wanted / level)[paths])
        shift = np.maximum(by_rule, np.abs(np.log(error)) / 2)  # at least what a risk aversion of 2 would need
        far = _shifted(arrival.take(paths), np.sign(1 - error) * np.clip(shift, _LEAST_SHIFT, _MOST_SHIFT))
        second = _matched(continuation.of_origins(paths, len(states)), far, view_of(paths, far), refinements)
        change = second.level - level[paths]
        share = np.clip((wanted - level)[paths] * change / np.maximum(change**2, TINY), 0.0, 1.0)
        prices[paths] += share[:, None, None] * (second.slopes - slopes[paths])
        level[paths] += share * change
        # The path goes on from whichever of the two positions has the larger share.
        nearer, packed = share > 0.5, position.packed()
        packed[paths[nearer]] = second.position.packed()[nearer]
        values[paths[nearer]], slopes[paths[nearer]] = second.values[nearer], second.slopes[nearer]
        position = accounts.layout.unpack(packed)
    carried = np.clip(wanted / np.maximum(level, TINY), 1 / _MOST_CARRIED, _MOST_CARRIED)
    return Reference(position, values, slopes, carried[:, None, None] * prices)


def wealth_shift(view: View, arrival: Arrival, factor: Floats) -> Floats:
    """The change in log wealth that would multiply the rule's marginal value m by ``factor``, damped.

    With e = d log m / d log W, Newton's step log(factor) / e is damped to e log(factor) / (e^2 + least aversion^2).
    """
    elasticity = view.marginal_slope * np.maximum(arrival.wealth, 0.0)
    return np.clip(np.log(factor) * elasticity / (elasticity**2 + _LEAST_AVERSION**2), -_MOST_SHIFT, _MOST_SHIFT)


def _shifted(arrival: Arrival, change: Floats) -> Arrival:
    """With its holdings scaled so that wealth changes by this share."""
    carried = arrival.carried.holdings
    of_holdings = change * np.maximum(arrival.wealth, 0.0) / np.maximum(carried.sum(axis=1), TINY)
    factor = 1 + np.clip(of_holdings, -_MOST_RESCALING, _MOST_RESCALING)
    return replace(arrival, carried=replace(arrival.carried, holdings=carried * factor[:, None]))


class _Match(NamedTuple):
    position: Position
    values: Floats
    slopes: Floats
    level: Floats  # the marginal value of wealth that the inner sample shows: w . G / w . (relative prices)


def _matched(continuation: ContinuationValue, arrival: Arrival, view: View, refinements: int) -> _Match:
    """The rule's trade, with its weights shifted until the inner sample gives the rule's relative prices."""
    solver, date, layout = continuation.solver, continuation.date - 1, continuation.solver.accounts.layout
    trade, premiums = solver.priced_trade(date, arrival, view.returns, view.curvature, view.prices[:, 0])
    start, cash = solver.accounts.settle(date, arrival, trade), solver.mandate.cash
    prices = 1 + premiums - (weights_of(start.holdings, cash) * premiums).sum(axis=1, keepdims=True)
    position, values, slopes = match_prices(continuation, start, prices, view.curvature, refinements)

    mean_slope, weights = inner_mean(values, slopes)[1], weights_of(position.holdings, cash)
    solvent = position.holdings.any(axis=1)
    price = np.where(solvent, (weights * prices).sum(axis=1), view.prices[:, 0])
    found = np.where(solvent, (weights * mean_slope[:, layout.holdings]).sum(axis=1), -mean_slope[:, layout.arrears])
    return _Match(position, values, slopes, np.maximum(found, TINY) / np.maximum(price, TINY))


def match_prices(
    continuation: ContinuationValue, start: Position, prices: Floats, curvature: Floats, refinements: int
) -> tuple[Position, Floats, Floats]:
    """Allowed weights w at which G(w) is in proportion to ``prices``, by quasi-Newton steps from ``start``.

    Of the weights tried it keeps those with the least *regret*, which is what foresight could gain on this step:

        regret(w) = max over allowed v of (v - w) . excess,        excess = G (w . prices) / (w . G) - prices
    """
    solver, date, assets = continuation.solver, continuation.date - 1, prices.shape[1]
    size, best = start.holdings.sum(axis=1, keepdims=True), weights_of(start.holdings, solver.mandate.cash)
    packed, paths, weights = start.packed(), np.arange(len(best)), best.copy()

    def newton_step(weights: Floats, excess: Floats, hessian: Floats) -> Floats:
        return solver.best_weights(1 + excess + np.einsum("nab,nb->na", hessian, weights), hessian, date, weights)

    def excess_and_regret(paths: Indices, weights: Floats, values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        slope = inner_mean(values, slopes)[1][:, :assets]
        to_prices = (weights * prices[paths]).sum(axis=1) / np.maximum((weights * slope).sum(axis=1), TINY)
        excess = np.clip(to_prices[:, None] * slope - prices[paths], -1.0, 1.0)
        boldest = newton_step(weights, excess, np.zeros((len(paths), assets, assets)))
        return excess, ((boldest - weights) * excess).sum(axis=1)

    values, slopes = continuation.by_transition(packed)
    excess, regret = excess_and_regret(paths, weights, values, slopes)
    for _ in range(refinements):
        going = (regret[paths] > _GOOD_ENOUGH) & (size[paths, 0] > 0)
        paths, weights, excess, curvature = paths[going], weights[going], excess[going], curvature[going]
        if not len(paths):
            break
        trial, own = newton_step(weights, excess, curvature), continuation.of_origins(paths, len(best))
        new_values, new_slopes = own.by_transition(np.column_stack([size[paths] * trial, packed[paths, assets:]]))
        new_excess, new_regret = excess_and_regret(paths, trial, new_values, new_slopes)
        curvature = secant_update(curvature, trial - weights, excess - new_excess)
        weights, excess, better = trial, new_excess, new_regret < regret[paths]
        kept = paths[better]
        best[kept], regret[kept] = trial[better], new_regret[better]
        values[kept], slopes[kept] = new_values[better], new_slopes[better]
    return replace(start, holdings=size * best), values, slopes


def secant_update(curvature: Floats, step: Floats, fall: Floats) -> Floats:
    """BFGS: H + y y' / (y . s) - H s s' H / (s' H s), for a step s over which the slope fell by y.

    Powell's damping blends y with H s where noise makes y . s too small, so that H stays positive along trades.
    """
    expected = np.einsum("nab,nb->na", curvature, step)
    modelled, found = (step * expected).sum(axis=1), (step * fall).sum(axis=1)
    damped = (1 - _POWELL_DAMPING) * modelled / np.maximum(modelled - found, TINY)
    share = np.where(found >= _POWELL_DAMPING * modelled, 1.0, damped)[:, None]
    fall = share * fall + (1 - share) * expected

    def term(vectors: Floats) -> Floats:
        size = (step * vectors).sum(axis=1)
        scale = np.divide(1.0, size, out=np.zeros_like(size), where=size > 1e-14)  # less is rounding: no step at all
        return vectors[:, :, None] * vectors[:, None, :] * scale[:, None, None]

    return curvature + term(fall) - term(expected)
