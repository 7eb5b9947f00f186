"""One date's rule: Newton's method on the first-order conditions, for all states and wealth levels at once.

Each round measures the marginal values at trial weights, turns them into a rule, and lets that rule choose the next
trial. The rounds use a few moves from each state; only the last measurement uses them all.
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
from frc.portfolio.accounts import Position, weights_of
from simulators.protocol import Floats, Indices

_MOST_ROUNDS = 8
_SETTLED = 0.015  # a level is done when its weights move by less than this, on average over the states
_SHARE_OF_MOVES = 8  # the rounds use one move in this many, and at least four
_PROBED_SHARE, _LEAST_PROBE_MOVES = 4, 128  # curvature is measured on one in four of the rounds' moves, or this many
_PROBE = 0.1  # the change in a weight over which curvature is measured, with few assets; wide enough to span kinks
_NARROWEST_PROBE = 0.005
_LEAST_WEALTH = 0.01  # stands in at levels with nothing to invest, which still need weights
_WORK_PER_PART = 100_000  # rows times assets squared: some milliseconds, beside which a call's overhead is small
_MOST_COMMITTED = 0.7  # of the holdings, by the spending rule's memory


@dataclass(frozen=True)
class Guide:
    """An earlier strategy on one date of the training paths. It shows where positions are likely to be."""

    states: Floats  # (paths, k)
    liabilities: Floats  # (paths,)
    carried: Floats  # (paths, assets)
    flow: float  # the date's, on average
    position: Position  # after trading
    needs: Floats  # (paths,): what would have met the later withdrawals and the goal, in the safe asset
    income: Floats  # (paths,): the later contributions, valued likewise
    stakes: Floats  # (paths,): marginal utility at the horizon, over its median and within limits


class DateFit:
    """``continuation`` holds the moves from ``states``. Wealth levels are measured side by side on ``threads``."""

    def __init__(
        self,
        continuation: ContinuationValue,
        states: Floats,
        basis: Basis,
        guide: Guide,
        levels: int,
        threads: Executor,
    ) -> None:
        self._solver, self._date, self._threads = continuation.solver, continuation.date - 1, threads
        self._basis, self._cash = basis, continuation.solver.mandate.cash
        count, assets = len(states), guide.carried.shape[1]
        moves = len(continuation.step.flow) // count
        few = min(max(moves // _SHARE_OF_MOVES, 4), moves)
        self._extremes = self._solver.allowed_weights(np.eye(assets), self._date)
        self._all, self._few = continuation, continuation.take(np.arange(count * moves) % moves < few)
        self._probed_states = min(max(count // _PROBED_SHARE, _LEAST_PROBE_MOVES // few, 1), count)
        self._probed = self._few.take(slice(self._probed_states * few))

        # Kinks in value sit near the cost of the mandate's needs. A grid that moves with that cost keeps each
        # regression on one side of them.
        guide_terms, terms = basis(guide.states), basis(states)
        self._terms, self._flow = terms, guide.flow
        cost = guide.needs - guide.income if (guide.needs > 2 * guide.income).all() else guide.needs
        relative_cost = np.log(cost / cost.mean()) if cost.min() > 0 else np.zeros(len(cost))
        self._scaling = Regression(guide_terms, basis.dimension).mean(relative_cost - log_of_any(guide.liabilities))
        guide_scales = grid_scale(guide_terms, self._scaling, guide.liabilities)
        self._scales = scales = grid_scale(terms, self._scaling, self._solver.accounts.liabilities(self._date, states))
        invested = guide.position.holdings.sum(axis=1)
        self._memory = guide.position.memory.sum(axis=0) / max(invested.sum(), TINY)
        self._commitments = self._price_memory(guide.position)
        likely = (invested - guide.position.arrears - guide.position.memory @ self._commitments) / guide_scales
        kink = (
            None if continuation.objective.kink is None else float(((guide.needs - guide.income) / guide_scales).mean())
        )
        self._grid = wealth_grid(self._solver.accounts, self._date, likely, guide.stakes, kink, levels)
        self._wealth = np.outer(self._grid, scales)

        # Each level starts from the weights of the paths that are nearest to it in wealth.
        order, window = np.argsort(likely, kind="stable"), max(len(likely) // 10, 1)
        first = np.clip(np.searchsorted(likely[order], self._grid) - window // 2, 0, len(likely) - window)
        near = order[first[:, None] + np.arange(count) * 7919 % window]  # a prime stride mixes the window
        self._before, self._start = (weights_of(x[near], self._cash) for x in (guide.carried, guide.position.holdings))

        typical = weights_of(guide.position.holdings.sum(axis=0), self._cash)
        self._holdable = self._solver.accounts.can_be_held
        covariance = _covariance(
            continuation.step.growth.reshape(count, moves, assets), typical, self._holdable, self._cash
        )
        regression = Regression(terms, basis.dimension)
        self._linearisation = Linearisation(
            continuation.objective, self._cash, self._grid, scales, terms, regression, covariance
        )

    def run(self) -> DateRule:
        every = moving = np.arange(len(self._grid))
        weights, stiffness = self._start.copy(), np.zeros(len(every))
        values, slopes = self._measure(self._few, every, weights)
        measured = Measurements(weights, values, slopes, self._probe(every, weights, slopes), stiffness)
        stride, last_step = np.ones((*values.shape, 1)), np.zeros_like(weights)
        probed_at, assets = weights.copy(), weights.shape[2]
        for round_ in range(_MOST_ROUNDS):
            step = self._weights_under(self._rule(measured), moving) - weights[moving]
            # Across a kink a full step overshoots. Halving it at each reversal makes the search a bisection.
            stride[moving] /= 1 + ((step * last_step[moving]).sum(axis=2, keepdims=True) < 0)
            last_step[moving] = step = stride[moving] * step
            weights[moving] += step
            risky = 1 - weights[moving, :, self._solver.mandate.safe_asset].mean(axis=1)
            moving = moving[np.abs(step).max(axis=2).mean(axis=1) > _SETTLED * np.clip(2 * risky, 0.1, 1.0)]
            if not len(moving) or round_ == _MOST_ROUNDS - 1:
                break
            earlier = slopes[moving]
            values[moving], slopes[moving] = self._measure(self._few, moving, weights[moving])
            # A kink inside the last step shows as curvature that the wider probes miss.
            step, marginal = (
                last_step[moving],
                self._linearisation.marginal_of_wealth(weights[moving] - last_step[moving], earlier).mean(axis=1),
            )
            fall = ((earlier - slopes[moving])[:, :, :assets] * step).sum(axis=(1, 2)) / marginal
            risk = ((step @ self._linearisation.covariance) * step).sum(axis=(1, 2))
            stiffness[moving] = np.maximum(fall / np.maximum(risk, TINY), stiffness[moving] / 2)
            far = moving[np.abs(weights - probed_at)[moving].max(axis=2).mean(axis=1) > _PROBE]
            if len(far):
                measured.responses[far], probed_at[far] = self._probe(far, weights[far], slopes[far]), weights[far]
        values, slopes = self._measure(self._all, every, weights)
        return self._rule(replace(measured, values=values, slopes=slopes))

    def _rule(self, measured: Measurements) -> DateRule:
        return DateRule(self._basis, self._linearisation.table(measured), self._scaling, self._commitments)

    def _price_memory(self, position: Position) -> Floats:
        """What each part of the memory costs in cash, at the guide's mean position."""
        if not len(self._memory):
            return self._memory
        slopes = self._probed.mean(np.tile(position.packed().mean(axis=0), (self._probed_states, 1)))[1].mean(axis=0)
        first = position.holdings.shape[1] + 1
        prices = np.maximum(-slopes[first : first + len(self._memory)] / max(slopes[self._cash], TINY), 0.0)
        return prices * _MOST_COMMITTED / max(prices @ self._memory, _MOST_COMMITTED)

    def _invested(self, net_wealth: Floats) -> Floats:
        return np.maximum(net_wealth, 0.0) / (1 - self._commitments @ self._memory)

    def _weights_under(self, rule: DateRule, chosen: Indices) -> Floats:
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
        return np.concatenate([invested * weights, np.maximum(-wealth, 0.0), invested * self._memory], axis=2)

    def _measure(self, continuation: ContinuationValue, chosen: Indices, weights: Floats) -> tuple[Floats, Floats]:
        """Mean utility (levels, states), and its slope in each part of the position."""
        positions, parts = self._positions(chosen, weights), self._parts(len(chosen), len(continuation.step.flow))
        values, slopes = zip(*self._threads.map(lambda part: continuation.mean(positions[part]), parts), strict=True)
        return np.concatenate(values), np.concatenate(slopes)

    def _parts(self, levels: int, rows: int) -> list[slice]:
        """Runs of levels, each of so many rows, for the threads to share. They do not depend on how many there are."""
        work = levels * rows * len(self._extremes) ** 2
        count = min(2 * math.ceil(work / _WORK_PER_PART / 2), levels)
        return [slice(levels * part // count, levels * (part + 1) // count) for part in range(count)]

    def _probe(self, chosen: Indices, weights: Floats, slopes: Floats) -> Floats:
        """``Measurements.responses``, by least squares from a step towards each asset's most extreme allowed mix."""
        assets = weights.shape[2]
        weights, slopes = weights[:, : self._probed_states], slopes[:, : self._probed_states]
        marginal = self._linearisation.marginal_of_wealth(weights, slopes).mean(axis=1, keepdims=True)
        # Near a riskless mix, curvature changes over distances as small as the risky part.
        middle = weights.mean(axis=1)
        risky = 1 - middle[:, self._solver.mandate.safe_asset]
        width = np.clip(risky / 3, _NARROWEST_PROBE, _PROBE * min(3 / assets, 1.0))[:, None, None]
        spans = self._extremes - middle[:, None]
        shares = width / np.maximum(np.abs(spans).max(axis=2, keepdims=True), width)
        # Each state goes that share of its own way, so that none is taken short, where marginal value has no limit.
        trials = np.concatenate(weights[:, None] + shares[..., None] * (self._extremes[:, None] - weights[:, None]))
        moved = self._measure(self._probed, chosen.repeat(assets), trials)[1].reshape(
            len(chosen), assets, *slopes.shape[1:]
        )
        falls = (slopes[:, None] - moved)[..., :assets].mean(axis=2) / marginal[:, None]
        responses = (np.linalg.pinv(shares * spans, rcond=0.02) @ falls).transpose(0, 2, 1)
        # An asset that cannot be held responds as cash does, so that nothing about it bends the others' curvature.
        responses = np.where(self._holdable[:, None], responses, responses[:, [self._cash]])
        return (responses - responses[:, :, [self._cash]]) * self._holdable


def _covariance(growth: Floats, weights: Floats, holdable: NDArray[np.bool_], cash: int) -> Floats:
    """Of returns (states, moves, assets) in excess of cash, over a portfolio's, as in the curvature of utility.

    That portfolio is half way from ``weights`` to equal ones, which keeps each ratio bounded over a long step.
    """
    portfolio = growth @ ((weights + holdable / holdable.sum()) / 2)
    excess = holdable * (growth - growth[:, :, [cash]]) / np.maximum(portfolio, TINY)[:, :, None]
    surprises = (excess - excess.mean(axis=1, keepdims=True)).reshape(-1, len(weights))
    return surprises.T @ surprises / len(surprises)
