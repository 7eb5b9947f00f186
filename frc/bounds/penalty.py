"""The penalty for foresight (information relaxation; Brown, Smith and Sun 2010).

Each step draws an *inner sample* of K market transitions, and one of them, chosen at random, is the one that happens.
Let v(k) and d(k) be the continuation value after transition k, and its slope, from a reference position r. A position x
that was held over the step is charged

    z(x) = L(chosen, x) - mean over k of L(k, x),        L(k, x) = v(k) + d(k) . (x - r)

Given the sample, the mean of z over the choice is exactly zero, whatever v, d and r are. So no plan that cannot see
ahead pays anything on average, and the best value under the penalty bounds the true optimum from above, however poor
the policy. ``reference`` chooses r to make that bound tight. With r at the policy's own position, z is a control
variate for the policy's value.

The gap on a path grows with d . h, marginal value times the holdings, so a few rich or desperate paths would hold much
of it. Under importance sampling, transition k is chosen with the chance

    q(k) = (1 - importance) / K + importance (d(k) . h) / sum over j of (d(j) . h)

and a path counts for the product of its 1 / (K q), its *likelihood ratio*, which leaves every mean as it was.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from frc.bounds.reference import Reference, reference_for
from frc.engines.program import Penalty
from frc.engines.protocol import DEFAULT_TIME_LIMIT
from frc.policy.continuation import ContinuationValue, inner_mean
from frc.policy.regression import TINY
from frc.policy.rule import Policy
from frc.policy.strategies import Strategy, follow
from frc.policy.trading import TradeSolver
from frc.portfolio.accounts import Arrival, Step, weights_of
from frc.portfolio.transition import Position
from frc.sampling.model import Model
from frc.trees.draws import branch
from frc.trees.growing import draw_paths
from frc.trees.tree import Tree
from simulators.protocol import Floats, Indices, Simulator

_TRANSITIONS_PER_CALL = 32_768  # enough to hide Python's overhead, and few enough to keep memory flat
_PILOT_ROUNDS = (0.25, 1.0)  # shares of the paths; the last round's noise widens the gap at first order
_LAST_STEP_EFFORT = 4  # where marginal utility jumps at the horizon, its mean is noisiest: this halves its error
_MOST_CORRECTION = 2.0  # of the price scale at a time; a larger measured error is noise from the few paths in the tail
_THRESHOLD_MARGIN = 0.9  # of the objective's least slope in its threshold, which the penalties' slope must stay under


@dataclass(frozen=True)
class _Columns:
    """Where a penalised market's state keeps each thing."""

    market: slice
    date: int
    reference: slice  # its packed position on arrival, then its flow
    own: slice  # the policy's, likewise
    slope: slice  # of the penalty on the last step
    constant: int
    price_scale: int
    surprise: int  # in the policy's estimate of its own value, over the last step
    fee_cost: int  # the utility that a fee of 100% a year over the last step would take, to first order
    opening_value: int  # the policy's estimate, over the path's first inner sample
    likelihood: int  # the path's likelihood ratio so far


@dataclass(frozen=True)
class PenalisedMarket:
    """A simulator whose state also carries the reference's position and the penalty on the last step.

    Any tree drawn from it, however it is later edited, therefore holds its own penalties.
    """

    market: Simulator
    policy: Policy
    solver: TradeSolver
    inner_sample: int  # K
    refinements: int = 2  # Newton steps for the reference; with none, it is the policy's own position
    opening_price_scale: float = 1.0  # see ``balanced``
    importance: float = 0.0  # from 0 to 1, as above; for a fan alone, through ``weighted``

    @property
    def assets(self) -> tuple[str, ...]:
        return self.market.assets

    @property
    def start(self) -> Floats:
        state, start = np.asarray(self.market.start, float), np.zeros(self._at.likelihood + 1)
        start[self._at.market], start[[self._at.price_scale, self._at.likelihood]] = state, 1.0
        start[self._at.reference] = start[self._at.own] = _packed(self.solver.accounts.today(state))[0]
        return start

    def advance(self, states: Floats, years: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        plain, date = np.random.Generator(rng.bit_generator), int(states[0, self._at.date])
        jumps = date + 1 == self.solver.accounts.steps and self.policy.objective.kink is not None
        size = self.inner_sample * (_LAST_STEP_EFFORT if jumps else 1)
        batch = max(_TRANSITIONS_PER_CALL // size, 1)
        parts = [self._step(date, states[i : i + batch], years, size, plain) for i in range(0, len(states), batch)]
        return np.concatenate([reached for reached, _ in parts]), np.concatenate([returns for _, returns in parts])

    def model(self, engine: str = "auto", time_limit: float = DEFAULT_TIME_LIMIT, elastic: bool = False) -> Model:
        """The mandate with foresight charged, for trees drawn from this market."""
        mandate = replace(self.solver.mandate, objective=self.policy.objective, elastic_turnover=elastic)
        return Model(mandate, engine, time_limit, self.penalties)

    def penalties(self, tree: Tree) -> list[Penalty]:
        penalties = [Penalty(s.state[:, self._at.constant], s.state[:, self._at.slope]) for s in tree.stages[1:]]
        if (threshold := self.policy.objective.free_threshold) is None:
            return penalties
        # The threshold is chosen once for the whole tree. On a small one the penalties' slope in it could outweigh
        # the objective's own, and it would run off. Shrinking that slope changes the bound only on such trees.
        marginals = self.policy.objective.marginal(np.array([np.inf, -np.inf]))
        reach = tree.path_probabilities()[1:]
        mean = sum(float(p @ penalty.slope[:, -1]) for p, penalty in zip(reach, penalties, strict=True))
        kept = min(_THRESHOLD_MARGIN * float(np.abs(marginals - 1).min()) / max(abs(mean), 1e-300), 1.0)
        factors = np.append(np.ones(penalties[0].slope.shape[1] - 1), kept)
        return [Penalty(p.constant + (1 - kept) * p.slope[:, -1] * threshold, p.slope * factors) for p in penalties]

    def likelihoods(self, fan: Tree) -> Floats:
        """The factor on each path's figures that keeps their mean unbiased."""
        return fan.stages[-1].state[:, self._at.likelihood]

    def weighted(self, fan: Tree) -> Tree:
        """With chances in proportion to those, so that today's trade is chosen for the true market."""
        root, first, *later = fan.stages
        likelihoods = self.likelihoods(fan)
        return replace(fan, stages=(root, replace(first, probability=likelihoods / likelihoods.sum()), *later))

    def unbiased(self, fan: Tree, utilities: Floats, centre: float | None = None) -> Floats:
        """c + likelihood (utility - c). The centre c takes out the likelihood's own noise.

        By default it is the policy's estimate of its value, which is known before any transition is chosen.
        """
        known = fan.stages[1].state[:, self._at.opening_value] if centre is None else centre
        return known + self.likelihoods(fan) * (utilities - known)

    def penalised_utilities(self, strategy: Strategy, fan: Tree) -> Floats:
        """A strategy's utility on each path, less the penalties: the same mean, with far less noise if it is good."""
        run, objective = follow(strategy, self.solver, self.solver.accounts.along(fan)), self.policy.objective
        utilities = run.ending.utilities(objective)
        for penalty, position in zip(self.penalties(fan), run.positions, strict=True):
            utilities = utilities - penalty.constant - (penalty.slope * self._parts(position)).sum(axis=1)
        return utilities

    def controlled_utilities(self, fan: Tree) -> Floats:
        """The policy's utility on each path, less the surprises in its own estimate: the least noisy form."""
        ending = follow(self.policy, self.solver, self.solver.accounts.along(fan)).ending
        surprises = sum(stage.state[:, self._at.surprise] for stage in fan.stages[1:])
        return self.unbiased(fan, ending.utilities(self.policy.objective) - surprises)

    def fee_costs(self, fan: Tree) -> Floats:
        """On each path, the fall in utility for each unit of an annual fee, taken off the portfolio's return."""
        return np.sum([stage.state[:, self._at.fee_cost] for stage in fan.stages[1:]], axis=0)

    def balanced(self, years: Sequence[float], paths: int, rng: np.random.Generator) -> "PenalisedMarket":
        """With the opening price scale at which a free threshold gains nothing from moving, as pilot paths show it.

        That is where marginal utility at the horizon, less the penalties on the threshold, has a mean of 1. The mean
        is nearly proportional to that scale.
        """
        market = replace(self, importance=0.0)
        for share in () if self.policy.objective.free_threshold is None else _PILOT_ROUNDS:
            states = [stage.state for stage in draw_paths(market, years, math.ceil(share * paths), rng).stages[1:]]
            closing = self._unpacked(states[-1][:, self._at.reference])
            marginals = self.policy.objective.marginal(closing.net_assets)
            net = states[-1][:, self._at.price_scale] * marginals + sum(
                state[:, self._at.slope][:, -1] for state in states
            )
            market = replace(
                market,
                opening_price_scale=market.opening_price_scale
                / float(np.clip(net.mean(), 1 / _MOST_CORRECTION, _MOST_CORRECTION)),
            )
        return replace(market, importance=self.importance)

    def _step(
        self, date: int, states: Floats, years: float, size: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        at, solver, paths = self._at, self.solver.for_fitting, np.arange(len(states))
        origins = np.ascontiguousarray(states[:, at.market])
        arrived, returns = branch(self.market, origins, size, years, rng, "mirrored-sobol")
        step = solver.accounts.step_into(date + 1, origins, np.repeat(paths, size), arrived, returns)
        continuation = ContinuationValue.under(solver, self.policy, date + 1, step)
        own = self._own(continuation, states)
        reference = self._reference(continuation, states, own)

        exposures = np.einsum("na,nma->nm", own.position.holdings, own.slopes[:, :, solver.accounts.layout.holdings])
        chosen, likelihood = choose_transitions(exposures, self.importance, rng)
        nodes, own_value = paths * size + chosen, own.values.mean(axis=1)
        mean_value, mean_slope = inner_mean(reference.values, reference.prices)
        slope, taken = reference.prices[paths, chosen] - mean_slope, step.take(nodes)
        linear_part = (slope * self._parts(reference.position)).sum(axis=1)

        reached = np.empty_like(states)
        reached[:, at.market], reached[:, at.date] = arrived[nodes], date + 1
        reached[:, at.reference] = _packed(solver.accounts.step(date + 1, reference.position, taken))
        reached[:, at.own] = _packed(solver.accounts.step(date + 1, own.position, taken))
        reached[:, at.slope], reached[:, at.price_scale] = slope, reference.price_scale(chosen)
        reached[:, at.constant] = reference.values[paths, chosen] - mean_value - linear_part
        reached[:, at.surprise] = own.values[paths, chosen] - own_value
        reached[:, at.fee_cost] = states[:, at.likelihood] * self._fee_cost(own.position, step, exposures, years)
        reached[:, at.opening_value] = states[:, at.opening_value] if date else own_value
        reached[:, at.likelihood] = states[:, at.likelihood] * likelihood
        return reached, returns[nodes]

    def _own(self, continuation: ContinuationValue, states: Floats) -> Reference:
        """The policy's own position after its trade, valued on each inner sample."""
        solver, date = continuation.solver, continuation.date - 1
        arrival = self._unpacked(states[:, self._at.own])
        trade = self.policy.trade(solver, date, states[:, self._at.market], arrival)
        position = solver.accounts.settle(date, arrival, trade)
        values, slopes = continuation.by_transition(position.packed())
        return Reference(position, values, slopes, slopes)

    def _reference(self, continuation: ContinuationValue, states: Floats, own: Reference) -> Reference:
        at, date = self._at, continuation.date - 1
        # Today's trade is common to all paths, so the noise of their inner samples averages out by itself.
        if self.refinements and date:
            rule, arrival = self.policy.rules[date], self._unpacked(states[:, at.reference])
            return reference_for(
                continuation, rule, states[:, at.market], arrival, states[:, at.price_scale], self.refinements
            )
        if self.refinements and self.policy.objective.free_threshold is not None:
            # Only a mean marginal utility of 1 at the horizon leaves nothing to gain from another threshold.
            marginal = np.clip(
                -own.slopes[:, :, -1:].mean(axis=1, keepdims=True), 1 / _MOST_CORRECTION, _MOST_CORRECTION
            )
            return replace(own, prices=own.slopes * self.opening_price_scale / marginal)
        return own

    def _fee_cost(self, position: Position, step: Step, exposures: Floats, years: float) -> Floats:
        """A fee f a year takes f years / (growth a year) of the holdings on arrival, each unit of which is worth d."""
        mean_growth = step.growth.reshape(*exposures.shape, -1).mean(axis=1)
        growth = (weights_of(position.holdings, self.solver.mandate.cash) * mean_growth).sum(axis=1)
        return years * exposures.mean(axis=1) / np.maximum(growth ** (1 / years), 1e-9)

    def _unpacked(self, columns: Floats) -> Arrival:
        return Arrival(self.solver.accounts.layout.unpack(columns), columns[:, -1])

    def _parts(self, position: Position) -> Floats:
        packed, threshold = position.packed(), self.policy.objective.free_threshold
        return packed if threshold is None else np.column_stack([packed, np.full(len(packed), threshold)])

    @cached_property
    def _at(self) -> _Columns:
        opening = self.solver.accounts.opening()
        date, width = len(self.market.start), opening.packed().shape[1] + 1
        ends = np.cumsum([date + 1, width, width, self._parts(opening).shape[1]]).tolist()
        reference, own, slope = (slice(*pair) for pair in pairwise(ends))
        return _Columns(slice(date), date, reference, own, slope, *range(ends[-1], ends[-1] + 6))


def choose_transitions(exposures: Floats, importance: float, rng: np.random.Generator) -> tuple[Indices, Floats]:
    """One transition from each row of d . h, and its likelihood ratio, 1 / (K q).

    The largest of log q plus Gumbel noise has that law, and is mostly the same transition in two variants of a case.
    """
    exposures = np.where(np.isfinite(exposures), np.maximum(exposures, 0.0), 0.0) + TINY
    odds = 1 - importance + importance * exposures / exposures.mean(axis=1, keepdims=True)
    chosen = (np.log(odds) + rng.gumbel(size=odds.shape)).argmax(axis=1)
    return chosen, 1 / odds[np.arange(len(odds)), chosen]


def _packed(arrival: Arrival) -> Floats:
    return np.column_stack([arrival.carried.packed(), arrival.flow])
