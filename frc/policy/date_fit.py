"""Fitting one date's rule, given the next date's: Newton's method for all market states and wealth levels at once.

At each state and wealth level the best weights w satisfy a first-order condition in G(w), the mean slope of the
continuation value in the holdings. Near trial weights w0 the rule models that slope as

    G(w) / m = mu - H w  (up to a constant across assets),        mu = 1 + (G(w0) - m) / m + H w0

where m = w0 . G(w0) is the marginal value of wealth and H the curvature. Each round

1. measures G at the trial weights, on a small part of the inner sample;
2. turns the measurements into a rule (``linearisation``), which also smooths them across states;
3. lets that rule trade, which solves the model above within the costs and limits. That is the Newton step.

H comes from finite differences of G, and is measured again when the weights have moved far. Only the last measurement
uses the whole inner sample.
"""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from frc.policy.basis import Basis
from frc.policy.continuation import ContinuationValue
from frc.policy.linearisation import Linearisation, Measurements
from frc.policy.regression import TINY, Regression
from frc.policy.rule import DateRule, grid_scale, log_of_any
from frc.policy.wealth_grid import wealth_grid
from frc.portfolio.accounts import weights_of
from frc.portfolio.transition import Position
from simulators.protocol import Floats, Indices

_MOST_ROUNDS = 8  # at a kink the search is a bisection, and this many halvings leave under half a point
# A level is done when its weights move by less than this, on average over the states. The last measurement then takes
# one more Newton step, whose error is of second order. A mix that is under half at risk is held to a finer tolerance.
_SETTLED = 0.015
# The rounds only choose where the last measurement is taken, so they use one transition in eight. Four are two
# mirrored pairs, the fewest that show both a mean and a spread.
_ROUND_SHARE, _LEAST_IN_ROUND = 8, 4
# H costs a measurement for each asset and is pooled over the states, so a quarter of them will do. An error in H slows
# the search but does not move the weights at which it settles. 128 transitions give a variance to about an eighth.
_PROBED_SHARE, _LEAST_PROBED = 4, 128
# The finite difference in a weight: wide enough to span kinks, and never so narrow that the trade solver's tolerance
# shows. It is less with over three assets, whose weights are smaller.
_PROBE, _NARROWEST_PROBE = 0.1, 0.005
_PARALLEL_PROBES = 0.02  # directions that the limits leave this nearly dependent say nothing but noise about H
_LEAST_WEALTH = 0.01  # stands in at levels with nothing to invest, which still need weights
_WORK_PER_PART = 100_000  # rows times assets squared: some milliseconds, beside which a call's overhead is small
_MOST_COMMITTED = 0.7  # of the holdings, by the obligations' state; near 1, net wealth would say nothing of holdings
_PRIME_STRIDE = 7919  # steps through a window of paths without falling into its order


@dataclass(frozen=True)
class WarmStart:
    """An earlier strategy on one date of the training paths. It shows where positions are likely to be."""

    states: Floats  # (paths, k)
    liabilities: Floats  # (paths,)
    carried: Floats  # (paths, assets)
    flow: float  # the date's, on average
    position: Position  # after trading
    needs: Floats  # (paths,): what would have met the later withdrawals and the goal, in the safe asset
    income: Floats  # (paths,): the later contributions, valued likewise
    importance: Floats  # (paths,): marginal utility at the horizon, over its median and within limits


class DateFit:
    """``continuation`` is over transitions from ``states``, in which the assets have the gross returns ``growth``.

    Arrays run by wealth level, then by state. Levels are measured side by side on ``threads``.
    """

    def __init__(
        self,
        continuation: ContinuationValue,
        growth: Floats,
        states: Floats,
        basis: Basis,
        warm: WarmStart,
        levels: int,
        threads: Executor,
    ) -> None:
        self._solver, self._date, self._threads = continuation.solver, continuation.date - 1, threads
        self._basis, self._terms, self._flow = basis, basis(states), warm.flow
        accounts, count, assets = self._solver.accounts, len(states), growth.shape[1]
        self._cash, self._holdable = accounts.mandate.cash, accounts.can_be_held
        self._extremes = self._solver.allowed_weights(np.eye(assets), self._date)

        each = len(continuation) // count
        in_round = min(max(each // _ROUND_SHARE, _LEAST_IN_ROUND), each)
        self._whole, self._for_rounds = continuation, continuation.take(np.arange(count * each) % each < in_round)
        self._probed_states = min(max(count // _PROBED_SHARE, _LEAST_PROBED // in_round, 1), count)
        self._for_probes = self._for_rounds.take(slice(self._probed_states * in_round))

        # Kinks in value sit near the cost of the mandate's needs. A grid that moves with that cost keeps each
        # regression on one side of them. Income is netted off only where the remainder stays well above zero.
        warm_terms = basis(warm.states)
        cost = warm.needs - warm.income if (warm.needs > 2 * warm.income).all() else warm.needs
        relative_cost = np.log(cost / cost.mean()) if cost.min() > 0 else np.zeros(len(cost))
        self._scaling = Regression(warm_terms, basis.dimension).mean(relative_cost - log_of_any(warm.liabilities))
        warm_scales = grid_scale(warm_terms, self._scaling, warm.liabilities)
        self._scales = grid_scale(self._terms, self._scaling, accounts.liabilities(self._date, states))

        # The obligations' state is no axis of the grid. It is fixed at its usual share of the holdings, and enters net
        # wealth at its price: net wealth = holdings - arrears - price . state.
        held, state = warm.position.holdings.sum(axis=1), warm.position.obligation_state
        self._usual_state = state.sum(axis=0) / max(held.sum(), TINY)
        self._state_prices = self._price_state(warm.position)
        likely = (held - warm.position.arrears - state @ self._state_prices) / warm_scales
        has_kink = continuation.objective.kink is not None
        kink = float(((warm.needs - warm.income) / warm_scales).mean()) if has_kink else None
        self._grid = wealth_grid(accounts, self._date, likely, warm.importance, kink, levels)
        self._wealth = np.outer(self._grid, self._scales)

        # Each level starts from the weights of the tenth of the paths that are nearest to it in wealth.
        order, window = np.argsort(likely, kind="stable"), max(len(likely) // 10, 1)
        first = np.clip(np.searchsorted(likely[order], self._grid) - window // 2, 0, len(likely) - window)
        near = order[first[:, None] + np.arange(count) * _PRIME_STRIDE % window]
        self._before, self._start = (weights_of(x[near], self._cash) for x in (warm.carried, warm.position.holdings))

        typical = weights_of(warm.position.holdings.sum(axis=0), self._cash)
        covariance = excess_covariance(growth.reshape(count, each, assets), typical, self._holdable, self._cash)
        regression = Regression(self._terms, basis.dimension)
        self._linearisation = Linearisation(
            continuation.objective, self._cash, self._grid, self._scales, self._terms, regression, covariance
        )

    def run(self) -> DateRule:
        every = moving = np.arange(len(self._grid))
        weights, stiffness = self._start.copy(), np.zeros(len(every))
        values, slopes = self._measure(self._for_rounds, every, weights)
        # It shares these arrays, which the rounds update in place.
        measured = Measurements(weights, values, slopes, self._probe(every, weights, slopes), stiffness)
        damping, last_step, probed_at = np.ones((*values.shape, 1)), np.zeros_like(weights), weights.copy()
        for round_ in range(_MOST_ROUNDS):
            step = self._weights_under(self._rule(measured), moving) - weights[moving]
            # Across a kink a full step overshoots. Halving it at each reversal makes the search a bisection.
            damping[moving] /= 1 + ((step * last_step[moving]).sum(axis=2, keepdims=True) < 0)
            last_step[moving] = step = damping[moving] * step
            weights[moving] += step
            at_risk = 1 - weights[moving, :, self._solver.mandate.safe_asset].mean(axis=1)
            moving = moving[np.abs(step).max(axis=2).mean(axis=1) > _SETTLED * np.clip(2 * at_risk, 0.1, 1.0)]
            if not len(moving) or round_ == _MOST_ROUNDS - 1:
                break
            earlier = slopes[moving]
            values[moving], slopes[moving] = self._measure(self._for_rounds, moving, weights[moving])
            met = self._aversion_along(last_step[moving], weights[moving], earlier, slopes[moving])
            stiffness[moving] = np.maximum(met, stiffness[moving] / 2)  # a kink that was crossed is slowly forgotten
            far = moving[np.abs(weights - probed_at)[moving].max(axis=2).mean(axis=1) > _PROBE]
            if len(far):
                measured.responses[far], probed_at[far] = self._probe(far, weights[far], slopes[far]), weights[far]
        values, slopes = self._measure(self._whole, every, weights)
        return self._rule(replace(measured, values=values, slopes=slopes))

    def _rule(self, measured: Measurements) -> DateRule:
        return DateRule(self._basis, self._linearisation.table(measured), self._scaling, self._state_prices)

    def _aversion_along(self, step: Floats, weights: Floats, earlier: Floats, later: Floats) -> Floats:
        """By level, the risk aversion that would explain the fall in slope over a step s that ended at ``weights``:

            (G before - G after) . s / (m s' covariance s)

        A kink inside the step shows here, where the wider probes would average it away.
        """
        marginal = self._linearisation.marginal_of_wealth(weights - step, earlier).mean(axis=1)
        fall = ((earlier - later)[:, :, : step.shape[2]] * step).sum(axis=(1, 2)) / marginal
        return fall / np.maximum(((step @ self._linearisation.covariance) * step).sum(axis=(1, 2)), TINY)

    def _price_state(self, position: Position) -> Floats:
        """-(slope in each part of the obligations' state) / (slope in cash), at the warm start's mean position."""
        if not len(self._usual_state):
            return self._usual_state
        mean_position = np.tile(position.packed().mean(axis=0), (self._probed_states, 1))
        slopes = self._for_probes.mean(mean_position)[1].mean(axis=0)
        prices = np.maximum(-slopes[self._solver.accounts.layout.obligation_state] / max(slopes[self._cash], TINY), 0.0)
        return prices * _MOST_COMMITTED / max(prices @ self._usual_state, _MOST_COMMITTED)

    def _invested(self, net_wealth: Floats) -> Floats:
        """The holdings that have this net wealth, with the usual state and no arrears."""
        return np.maximum(net_wealth, 0.0) / (1 - self._state_prices @ self._usual_state)

    def _weights_under(self, rule: DateRule, chosen: Indices) -> Floats:
        """Where the rule trades to at the chosen levels, from the weights that the warm start arrived with."""

        def weights(part: slice) -> Floats:
            levels = chosen[part]
            net_wealth, before = self._wealth[levels].ravel(), np.concatenate(self._before[levels])
            wealth = np.maximum(self._invested(net_wealth), _LEAST_WEALTH)
            # The flow matters here by the turnover that it uses up.
            flow = np.minimum(self._flow, wealth)
            arrival = replace(self._solver.holding(before * (wealth - flow)[:, None]), flow=flow)
            terms, scales = np.tile(self._terms, (len(levels), 1)), np.tile(self._scales, len(levels))
            trade = rule.view_at(terms, scales, net_wealth).trade(self._solver, self._date, arrival)
            return weights_of(trade.holdings, self._cash).reshape(len(levels), len(self._terms), -1)

        return np.concatenate(list(self._threads.map(weights, self._parts(len(chosen), len(self._terms)))))

    def _positions(self, levels: Indices, weights: Floats) -> Floats:
        """Packed, (levels, states, parts). A level below zero is all arrears."""
        wealth = self._wealth[levels, : weights.shape[1], None]
        invested = self._invested(wealth)
        return np.concatenate([invested * weights, np.maximum(-wealth, 0.0), invested * self._usual_state], axis=2)

    def _measure(self, continuation: ContinuationValue, chosen: Indices, weights: Floats) -> tuple[Floats, Floats]:
        """The mean continuation value (levels, states), and its slope in each part of the position."""
        positions, parts = self._positions(chosen, weights), self._parts(len(chosen), len(continuation))
        values, slopes = zip(*self._threads.map(lambda part: continuation.mean(positions[part]), parts), strict=True)
        return np.concatenate(values), np.concatenate(slopes)

    def _parts(self, levels: int, rows: int) -> list[slice]:
        """Runs of levels, each of so many rows, for the threads to share. They do not depend on how many there are."""
        work = levels * rows * len(self._extremes) ** 2
        count = min(2 * math.ceil(work / _WORK_PER_PART / 2), levels)
        return [slice(levels * part // count, levels * (part + 1) // count) for part in range(count)]

    def _probe(self, chosen: Indices, weights: Floats, slopes: Floats) -> Floats:
        """``Measurements.responses``: the matrix R that best fits (G(w) - G(w + d)) / m = R d, by least squares.

        There is one probe d towards each asset's most extreme allowed mix, so that none leaves the limits.
        """
        assets = weights.shape[2]
        weights, slopes = weights[:, : self._probed_states], slopes[:, : self._probed_states]
        marginal = self._linearisation.marginal_of_wealth(weights, slopes).mean(axis=1, keepdims=True)
        # Near a riskless mix, curvature changes over distances as small as the risky part.
        middle = weights.mean(axis=1)
        at_risk = 1 - middle[:, self._solver.mandate.safe_asset]
        width = np.clip(at_risk / 3, _NARROWEST_PROBE, _PROBE * min(3 / assets, 1.0))[:, None, None]
        spans = self._extremes - middle[:, None]
        shares = width / np.maximum(np.abs(spans).max(axis=2, keepdims=True), width)
        # Each state goes that share of its own way, so that none is taken short, where marginal value has no limit.
        trials = np.concatenate(weights[:, None] + shares[..., None] * (self._extremes[:, None] - weights[:, None]))
        probed = self._measure(self._for_probes, chosen.repeat(assets), trials)[1]
        falls = (slopes[:, None] - probed.reshape(len(chosen), assets, *slopes.shape[1:]))[..., :assets].mean(axis=2)
        responses = np.linalg.pinv(shares * spans, rcond=_PARALLEL_PROBES) @ (falls / marginal[:, None])
        responses = responses.transpose(0, 2, 1)
        # An asset that cannot be held responds as cash does, so that nothing about it bends the others' curvature.
        responses = np.where(self._holdable[:, None], responses, responses[:, [self._cash]])
        return (responses - responses[:, :, [self._cash]]) * self._holdable


def excess_covariance(growth: Floats, weights: Floats, holdable: NDArray[np.bool_], cash: int) -> Floats:
    """Of (growth - cash's) / a portfolio's, within each state, for ``growth`` (states, transitions, assets).

    Times relative risk aversion, this is the curvature of power utility in the weights. The portfolio is half way from
    ``weights`` to equal ones, which keeps each ratio bounded over a long step.
    """
    portfolio = growth @ ((weights + holdable / holdable.sum()) / 2)
    excess = holdable * (growth - growth[:, :, [cash]]) / np.maximum(portfolio, TINY)[:, :, None]
    surprises = (excess - excess.mean(axis=1, keepdims=True)).reshape(-1, len(weights))
    return surprises.T @ surprises / len(surprises)
