"""Fitting the policy: dynamic programming backward over the dates, by regression on simulated moves.

On each date, for a sample of market states and a grid of wealths, the next date's rule values a
set of market moves. Their mean marginal values are regressed on the state.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from frc.draws import branch
from frc.objectives import Cvar, Objective, Power
from frc.policy.basis import Basis
from frc.policy.kernels import ARREARS_COST, CASH_VALUE, RETURNS, RISK_AVERSION, VALUE, VALUE_SHIFT
from frc.policy.rule import Arrivals, DateRule, Policy
from frc.policy.strategies import FixedMix, Trajectories, allowed_weights, follow
from frc.policy.trading import Desk
from frc.solved_tree import weights_of
from frc.tree import Tree
from simulators.protocol import Floats, Indices, Simulator

_ROUGH_ROUNDS = 3  # of improving a date's weights on a quarter of the moves, before one on all of them
_THRESHOLD_TRIALS = 6


@dataclass(frozen=True)
class Effort:
    states: int  # on each date
    moves: int  # from each state; a power of two
    knots: int


@dataclass(frozen=True)
class _Moves:
    """One date's sample: ``states`` (n, k), and ``arrived`` (n, moves, k) and ``returns`` (n, moves, assets)."""

    paths: Indices  # where each state came from
    states: Floats
    arrived: Floats
    returns: Floats

    def thinned(self, states: int, moves: int) -> "_Moves":
        return _Moves(
            self.paths[:states], self.states[:states], self.arrived[:states, :moves], self.returns[:states, :moves]
        )


def fit_policy(
    simulator: Simulator, desk: Desk, paths: Tree, mix: Floats, effort: Effort, rng: np.random.Generator
) -> Policy:
    """``paths`` is a fan to learn from, and ``mix`` a good fixed mix, which shows where wealth is likely to be."""
    desk, objective = desk.without_rules(), desk.mandate.objective
    samples = [_draw_moves(simulator, paths, date, effort, rng) for date in range(desk.steps)]
    pilot = follow(FixedMix(mix), desk, paths)
    objective = objective.adapted_to(pilot.terminal_wealth)
    extremes = allowed_weights(desk, np.eye(len(mix)))
    others = [follow(FixedMix(weights), desk, paths) for weights in extremes]
    knots = _wealth_knots(desk, pilot, others, effort.knots)
    rough = [sample.thinned(max(effort.states // 2, 1), max(effort.moves // 4, 4)) for sample in samples]
    if isinstance(objective, Cvar):
        objective = _best_threshold(desk, objective, rough, knots, mix, paths)
    held = None
    if desk.mandate.max_turnover is not None:
        # Holdings then lag their targets, so marginal values are best measured where holdings really are.
        held = follow(_backward(desk, objective, rough, knots, mix, pilot), desk, paths)
    return _backward(desk, objective, samples, knots, mix, held)


def _draw_moves(simulator: Simulator, paths: Tree, date: int, effort: Effort, rng: np.random.Generator) -> _Moves:
    pool = paths.stages[max(date, 1)].state
    chosen = np.arange(effort.states)
    # Every eighth state is one of the most unusual, since a market's tails carry much of its mean.
    unusual = np.argsort(-Basis.around(pool).distance(pool), kind="stable")
    chosen[1::8] = unusual[: len(chosen[1::8])]
    states = pool[chosen]
    if date == 0:
        # Half are today's state, for accuracy there; the rest teach the rule how to respond to another.
        states[::2] = paths.stages[0].state
    arrived, returns = branch(simulator, states, effort.moves, paths.years[date], rng, "mirrored-sobol")
    shape = len(states), effort.moves
    return _Moves(chosen, states, arrived.reshape(*shape, states.shape[1]), returns.reshape(*shape, -1))


def _wealth_knots(desk: Desk, pilot: Trajectories, others: list[Trajectories], count: int) -> list[Floats]:
    """Quantiles of net wealth on each date, and wider knots for the paths and plans that stray."""
    objective = desk.mandate.objective
    scale_free = type(objective) in (Objective, Power) and not desk.flows.any()
    knots = []
    for date in range(desk.steps):
        likely, *strays = (
            run.holdings[date].sum(axis=1) - run.arrears[date] - desk.unpaid_price(date) * run.unpaid[date]
            for run in (pilot, *others)
        )
        typical = max(float(np.abs(likely).mean()), 1e-3)
        if scale_free:
            knots.append(typical * np.array([0.5, 2.0]))
            continue
        pooled = np.concatenate([likely] * len(strays) + strays)
        inner = np.quantile(pooled, ndtr(np.linspace(-2.8, 2.8, count - 4)))
        # Today's wealth is one point, and a riskless plan's always is: keep the knots apart.
        spacing = 0.02 * typical if inner[0] <= 0 else min(0.02 * typical, inner[0] / count)
        offsets = spacing * (np.arange(len(inner)) - len(inner) // 2)
        inner = (
            np.maximum.accumulate(inner - offsets) + offsets
            if np.ptp(inner) > np.ptp(offsets)
            else likely.mean() + offsets
        )
        low, high = inner[0], max(inner[-1], typical)
        below = [0.4 * low, 0.7 * low] if low > 0 else [low - typical, low - 0.3 * typical]
        knots.append(np.concatenate([below, inner, [1.4 * high, 2.5 * high]]))
    return knots


def _best_threshold(
    desk: Desk, objective: Cvar, samples: list[_Moves], knots: list[Floats], mix: Floats, paths: Tree
) -> Cvar:
    """The threshold is right when the policy fitted to it falls below it with probability ``level``."""
    too_low, too_high, tried = -np.inf, np.inf, []
    for trial in range(_THRESHOLD_TRIALS):
        wealth = follow(_backward(desk, objective, samples, knots, mix, None), desk, paths).terminal_wealth
        tried.append((float(objective.utility(wealth).mean()), objective))
        threshold, quantile = objective.threshold, objective.adapted_to(wealth).threshold
        too_low, too_high = (threshold, too_high) if quantile > threshold else (too_low, threshold)
        # A policy gathers outcomes at its threshold, so the quantile alone would creep.
        step = np.sign(quantile - threshold) * max(abs(quantile - threshold), 0.05 * 2**trial * wealth.std())
        bracketed = np.isfinite(too_low) and np.isfinite(too_high)
        objective = replace(objective, threshold=float((too_low + too_high) / 2 if bracketed else threshold + step))
    return max(tried, key=lambda pair: pair[0])[1]


def _backward(
    desk: Desk, objective: Objective, samples: list[_Moves], knots: list[Floats], mix: Floats, held: Trajectories | None
) -> Policy:
    rules: list[DateRule] = []
    for date in reversed(range(desk.steps)):
        sample = samples[date]
        before = None if held is None else weights_of(held.carried[date, sample.paths], desk.mandate.cash)
        rules.insert(
            0, _DateFit(desk, objective, date, rules[0] if rules else None, sample, knots[date], before).run(mix)
        )
    return Policy(tuple(rules), objective)


class _DateFit:
    """Newton's method on the first-order conditions, for all states and knots of one date at once."""

    def __init__(
        self,
        desk: Desk,
        objective: Objective,
        date: int,
        later: DateRule | None,
        sample: _Moves,
        knots: Floats,
        weights_before: Floats | None,
    ) -> None:
        self._objective, self._knots, self._cash = objective, knots, desk.mandate.cash
        self._weights_before = weights_before
        self._desk = (
            desk.frictionless() if weights_before is None else Desk(replace(desk.mandate, flows=()), desk.dates)
        )
        self._basis = Basis.around(sample.states)
        self._terms = self._basis(sample.states)
        self._regress = np.linalg.pinv(self._terms, rcond=1e-8)
        count, moves, assets = sample.returns.shape
        arrived = sample.arrived.reshape(count * moves, sample.states.shape[1])
        self._all = Arrivals.of(desk, objective, date + 1, later, arrived, sample.returns.reshape(-1, assets))
        self._few = self._all.take(np.arange(count * moves) % moves < max(moves // 4, 4))
        excess = sample.returns - sample.returns[:, :, [self._cash]]
        surprises = (excess - excess.mean(axis=1, keepdims=True)).reshape(-1, assets)
        self._covariance = surprises.T @ surprises / len(surprises)
        self._mean_growth = float(sample.returns.mean())

    def run(self, mix: Floats) -> DateRule:
        weights = np.broadcast_to(mix, (len(self._knots), len(self._terms), len(mix)))
        if self._weights_before is not None:
            weights = np.broadcast_to(self._weights_before, weights.shape)
        rule = self._linearised(self._few, weights)
        for round_ in range(1, _ROUGH_ROUNDS):
            newer = self._linearised(self._few, self._weights_under(rule))
            # Half steps, since a kinked objective can make full ones swing between extremes.
            rule = replace(rule, coefficients=(rule.coefficients + newer.coefficients) / 2) if round_ > 1 else newer
        return self._linearised(self._all, self._weights_under(rule))

    def _weights_under(self, rule: DateRule) -> Floats:
        count, assets = len(self._terms), len(self._covariance)
        before = np.full((count, assets), 1 / assets) if self._weights_before is None else self._weights_before
        trades = (rule.trade(self._desk, 0, self._terms, before, np.full(count, knot)) for knot in self._knots)
        return weights_of(np.array([trade.holdings for trade in trades]), self._cash)

    def _linearised(self, arrivals: Arrivals, weights: Floats) -> DateRule:
        """The rule whose marginal values match those measured at ``weights`` (knots, states, assets)."""
        knots, terms, regress = self._knots, self._terms.T, self._regress.T
        measured = [
            arrivals.value(np.column_stack([max(knot, 0.0) * held, np.full(len(held), max(-knot, 0.0))]))
            for knot, held in zip(knots, weights, strict=True)
        ]
        utility, slopes = (np.array(part) for part in zip(*measured, strict=True))
        table = np.zeros((len(knots), RETURNS + weights.shape[2], len(terms)))
        table[:, CASH_VALUE] = self._log_mean(slopes[:, :, self._cash])
        table[:, ARREARS_COST] = self._log_mean(-slopes[:, :, -1])
        values = self._objective.value_of(utility)
        lowest = values.min(axis=1)
        table[:, VALUE_SHIFT, 0] = np.maximum((np.median(values, axis=1) - lowest) / 2 - lowest, 0.0) + 1e-6
        table[:, VALUE] = self._log_mean(values + table[:, VALUE_SHIFT, :1])
        table[:, RISK_AVERSION] = -_elasticity(table[:, CASH_VALUE], knots) / self._mean_growth
        aversion = np.maximum(table[:, RISK_AVERSION] @ terms, 0.0)[:, :, None]
        level = np.exp(table[:, CASH_VALUE] @ terms)[:, :, None]
        returns = 1 + (slopes[:, :, :-1] - slopes[:, :, [self._cash]]) / level + aversion * weights @ self._covariance
        table[:, RETURNS:] = returns.transpose(0, 2, 1) @ regress
        return DateRule(self._basis, knots, table, self._covariance)

    def _log_mean(self, observed: Floats) -> Floats:
        """Coefficients (knots, terms) of log E[observed]. The second step removes the bias of taking logs."""
        observed = np.maximum(observed, np.maximum(1e-4 * observed.mean(axis=1, keepdims=True), 1e-12))
        coefficients = np.log(observed) @ self._regress.T
        ratio = observed / np.exp(coefficients @ self._terms.T)
        mean_ratio = ratio.mean(axis=1, keepdims=True)
        coefficients += (np.minimum(ratio / mean_ratio, 5.0) - 1) @ self._regress.T
        coefficients[:, :1] += np.log(mean_ratio)
        return coefficients


def _elasticity(log_values: Floats, knots: Floats) -> Floats:
    """The slope of ``log_values`` (knots, terms) in log wealth; zero where there is no wealth."""
    slope, positive = np.zeros_like(log_values), knots > 0
    if positive.sum() > 1:
        slope[positive] = np.gradient(log_values[positive], np.log(knots[positive]), axis=0)
    return slope
