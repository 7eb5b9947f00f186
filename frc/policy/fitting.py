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
from frc.policy.date_fit import DateFit, Moves
from frc.policy.rule import DateRule, Policy
from frc.policy.strategies import FixedMix, Trajectories, allowed_weights, follow
from frc.policy.trading import Desk
from frc.tree import Tree
from simulators.protocol import Floats, Simulator

_THRESHOLD_TRIALS = 6


@dataclass(frozen=True)
class Effort:
    states: int  # on each date
    moves: int  # from each state; a power of two
    knots: int


def fit_policy(
    simulator: Simulator, desk: Desk, paths: Tree, mix: Floats, effort: Effort, rng: np.random.Generator
) -> Policy:
    """``paths`` is a fan to learn from, and ``mix`` a good fixed mix, which shows where wealth is likely to be."""
    desk, objective = desk.for_fitting(), desk.mandate.objective
    samples = [_draw_moves(simulator, paths, date, effort, rng) for date in range(desk.steps)]
    rough = [sample.thinned(max(effort.states // 4, 128), max(effort.moves // 4, 4)) for sample in samples]
    run = follow(FixedMix(mix), desk, paths)
    extremes = [follow(FixedMix(weights), desk, paths) for weights in allowed_weights(desk, np.eye(len(mix)))]
    objective, knots = objective.adapted_to(run.terminal_wealth), _wealth_knots(desk, run, extremes, effort.knots)
    if isinstance(objective, Cvar):
        objective = _best_threshold(desk, objective, rough, knots, run, paths)
    if desk.mandate.max_turnover is not None or isinstance(objective, Power):
        # Here a fixed mix is a poor guide to where holdings, and the scale of utility, will really be.
        run = follow(_backward(desk, objective, rough, knots, run), desk, paths)
        knots = _wealth_knots(desk, run, extremes, effort.knots)
        if isinstance(objective, Power):
            objective = objective.adapted_to(run.terminal_wealth)
    return _backward(desk, objective, samples, knots, run)


def _draw_moves(simulator: Simulator, paths: Tree, date: int, effort: Effort, rng: np.random.Generator) -> Moves:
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
    return Moves(chosen, states, arrived.reshape(*shape, states.shape[1]), returns.reshape(*shape, -1))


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
        inner = np.quantile(pooled, ndtr(np.linspace(-2.8, 2.8, count - 5)))
        # Today's wealth is one point, and a riskless plan's always is: keep the knots apart.
        spacing = 0.02 * typical if inner[0] <= 0 else min(0.02 * typical, inner[0] / count)
        offsets = spacing * (np.arange(len(inner)) - len(inner) // 2)
        inner = (
            np.maximum.accumulate(inner - offsets) + offsets
            if np.ptp(inner) > np.ptp(offsets)
            else likely.mean() + offsets
        )
        low, high = inner[0], max(inner[-1], typical)
        below = [low - typical, low - 0.4 * typical, low - 0.1 * typical]
        if low > 0:
            below = [0.0 if desk.flows.min() < 0 else 0.15 * low, 0.4 * low, 0.7 * low]
        knots.append(np.concatenate([below, inner, [1.4 * high, 2.5 * high]]))
    return knots


def _best_threshold(
    desk: Desk, objective: Cvar, samples: list[Moves], knots: list[Floats], run: Trajectories, paths: Tree
) -> Cvar:
    """The threshold is right when the policy fitted to it falls below it with probability ``level``."""
    too_low, too_high, tried = -np.inf, np.inf, []
    for trial in range(_THRESHOLD_TRIALS):
        wealth = follow(_backward(desk, objective, samples, knots, run), desk, paths).terminal_wealth
        tried.append((float(objective.utility(wealth).mean()), objective))
        threshold, quantile = objective.threshold, objective.adapted_to(wealth).threshold
        too_low, too_high = (threshold, too_high) if quantile > threshold else (too_low, threshold)
        # A policy gathers outcomes at its threshold, so the quantile alone would creep.
        step = np.sign(quantile - threshold) * max(abs(quantile - threshold), 0.05 * 2**trial * wealth.std())
        bracketed = np.isfinite(too_low) and np.isfinite(too_high)
        objective = replace(objective, threshold=float((too_low + too_high) / 2 if bracketed else threshold + step))
    return max(tried, key=lambda pair: pair[0])[1]


def _backward(desk: Desk, objective: Objective, samples: list[Moves], knots: list[Floats], run: Trajectories) -> Policy:
    """``run`` is an earlier strategy on the same paths, whose weights are the starting guess."""
    rules: list[DateRule] = []
    for date in reversed(range(desk.steps)):
        fit = DateFit(desk, objective, date, rules[0] if rules else None, samples[date], knots[date])
        rules.insert(0, fit.run(*(data[date, samples[date].paths] for data in (run.carried, run.holdings))))
    return Policy(tuple(rules), objective)
