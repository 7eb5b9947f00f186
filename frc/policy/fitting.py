"""Fitting the policy: dynamic programming backward over the dates, by regression on simulated transitions.

On each date, for a sample of market states and a grid of wealths, the next date's rule values an inner sample of market
transitions, and ``date_fit`` regresses their mean marginal values on the state. The grid must lie where wealth
will be, which depends on the policy. So an earlier strategy serves as a *warm start*: first the best fixed mix, for
a coarse fit on an eighth of the sample, and then that coarse policy, for the full fit.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from frc.estimates import Estimate
from frc.policy.basis import Basis
from frc.policy.continuation import ContinuationValue
from frc.policy.date_fit import DateFit, WarmStart
from frc.policy.rule import DateRule, Policy, channels_of
from frc.policy.strategies import Strategy, Trajectories, follow
from frc.policy.threshold import ThresholdSearch
from frc.policy.trading import TradeSolver
from frc.policy.wealth_grid import is_homogeneous
from frc.portfolio.accounts import Step, aimed
from frc.portfolio.objectives import Objective
from frc.runtime.threads import thread_pool
from frc.trees.draws import branch
from simulators.protocol import Floats, Simulator

_MOST_IMPORTANCE = 10.0  # times the median path's, so that a few ruinous paths do not take the whole wealth grid
_STATES_PER_TERM = 8  # the fewest that a regression is given; its fit then has an eighth of the noise's variance
_TRANSITIONS_FOR_LEVELS = 4  # the factor on them where wealth does not matter, so that two levels of it do
_STATES_WITHOUT_STATE = 16  # they then differ only in what is carried in, so the effort goes into transitions
_UNUSUAL_EVERY = 8  # one state in this many is among the most unusual, since a market's tails carry much of its mean
_FIRST_THRESHOLD_STEP = 0.15  # deviations of terminal wealth; it doubles until the best threshold is bracketed


@dataclass(frozen=True)
class Effort:
    states: int  # on each date
    transitions: int  # from each state; a power of two
    levels: int  # of wealth

    def with_kink(self) -> "Effort":
        """Marginal value then jumps, so its mean is noisier and it bends more sharply."""
        return Effort(self.states, 2 * self.transitions, self.levels * 4 // 3)

    def for_dimension(self, dimension: int) -> "Effort":
        """A polynomial in more than three variables has more terms, and needs more states."""
        return self if dimension <= 3 else replace(self, states=self.states * 3 // 2)

    def without_state(self, assets: int) -> "Effort":
        """Where returns do not depend on the past, there is no regression to feed, and a finer grid pays better."""
        share = 1 / 2 if assets <= 3 else 1 / 4  # of the transitions; each costs more with more assets
        transitions = 2 ** int(np.log2(max(share * self.states * self.transitions / _STATES_WITHOUT_STATE, 16)))
        return Effort(_STATES_WITHOUT_STATE, transitions, 2 * self.levels if assets <= 3 else self.levels)


@dataclass(frozen=True)
class _Sample:
    """One date's market states, and the transitions from each."""

    basis: Basis
    states: Floats
    transitions: Step

    def thinned(self) -> "_Sample":
        """An eighth or so of it, for a coarse pass."""
        each = len(self.transitions.flow) // len(self.states)
        terms = self.basis(self.states[:1]).shape[1]
        states, transitions = min(max(len(self.states) // 3, 4 * terms, 16), len(self.states)), max(each // 4, 4)
        kept = np.arange(states * each) % each < transitions
        return _Sample(self.basis, self.states[:states], self.transitions.take(np.flatnonzero(kept)))


def fit_policy(
    simulator: Simulator,
    solver: TradeSolver,
    steps: Sequence[Step],
    warm: Strategy,
    effort: Effort,
    rng: np.random.Generator,
    coarse_pass: bool = True,
) -> Policy:
    """``steps`` are a fan to learn from. ``warm`` is a good strategy, which shows where wealth is likely to be.

    If it is the policy of a similar mandate, the ``coarse_pass`` is needless.
    """
    solver, objective = solver.for_fitting, solver.mandate.objective
    used = np.any([np.ptp(step.states, axis=0) > 1e-12 for step in steps[1:]], axis=0)
    if solver.mandate.price_column is not None and not solver.mandate.depends_on_prices:
        used[solver.mandate.price_column] = False
    effort = effort if objective.kink is None else effort.with_kink()
    effort = effort.for_dimension(int(used.sum())) if used.any() else effort.without_state(len(solver.mandate.assets))
    if used.any() and is_homogeneous(solver.accounts):
        effort = replace(effort, transitions=_TRANSITIONS_FOR_LEVELS * effort.transitions)
    with thread_pool() as threads:
        sources = rng.spawn(solver.accounts.steps)
        samples = [
            _draw_sample(simulator, solver, steps, date, used, effort, each) for date, each in enumerate(sources)
        ]
        coarse, coarse_levels = [sample.thinned() for sample in samples], max(effort.levels // 2, 8)
        backward = _Backward(solver, steps, follow(warm, solver, steps), threads)
        objective = objective.adapted_to(backward.warm.ending.wealth)
        if objective.free_threshold is not None:
            return _at_best_threshold(backward, objective, coarse, samples, effort.levels)
        if coarse_pass:
            backward = backward.started_from(backward.policy(objective, coarse, coarse_levels))
        if not objective.is_in_wealth:
            objective = objective.adapted_to(backward.warm.ending.wealth)
        return backward.policy(objective, samples, effort.levels)


@dataclass(frozen=True)
class _Backward:
    solver: TradeSolver
    steps: Sequence[Step]
    warm: Trajectories
    threads: Executor

    def started_from(self, policy: Policy) -> "_Backward":
        return replace(self, warm=follow(policy, self.solver, self.steps))

    def policy(self, objective: Objective, samples: Sequence[_Sample], levels: int) -> Policy:
        """On the way back, needs(t) = (needs(t + 1) + withdrawal) / the safe asset's growth, and income likewise."""
        accounts, count, rules = self.solver.accounts, len(self.warm.ending.wealth), list[DateRule]()
        targets = accounts.targets(self.steps[-1])
        goal = max(objective.goal or 0.0, 0.0) if targets is None or objective.goal is None else targets
        needs, income = goal + np.zeros(count), np.zeros(count)
        marginals = aimed(objective, targets).marginal(self.warm.ending.wealth) + np.zeros(count)
        importance = np.clip(marginals / max(float(np.median(marginals)), 1e-300), 1.0, _MOST_IMPORTANCE)
        for date in reversed(range(accounts.steps)):
            later, sample = self.steps[date + 1], samples[date]
            safe_growth = np.maximum(later.growth[:, accounts.mandate.safe_asset], 1e-9)
            needs = (needs + later.withdrawal) / safe_growth
            income = (income + later.flow + later.withdrawal) / safe_growth
            continuation = ContinuationValue.of(
                self.solver, objective, date + 1, rules[0] if rules else None, sample.transitions
            )
            warm = self._warm_start(date, needs, income, importance)
            fit = DateFit(
                continuation, sample.transitions.growth, sample.states, sample.basis, warm, levels, self.threads
            )
            rules.insert(0, fit.run())
        return Policy(tuple(rules), objective, channels_of(accounts.layout, objective))

    def mean_marginal(self, policy: Policy) -> float:
        """Of terminal wealth under the warm start, which is ``policy``: the mean of two measures that err differently.

        A count over the paths rests on the few in the tail, and the rule's slope in the threshold on its regressions.
        """
        continuation = ContinuationValue.under(self.solver, policy, 1, self.steps[1])
        _, slopes = continuation.mean(self.warm.positions[0].packed())
        return float(policy.objective.marginal(self.warm.ending.wealth).mean() - slopes[0, -1]) / 2

    def _warm_start(self, date: int, needs: Floats, income: Floats, importance: Floats) -> WarmStart:
        def by_path(data: Floats) -> Floats:
            return np.broadcast_to(data, (len(needs), *data.shape[1:]))

        carried = by_path(self.warm.arrivals[date].carried.holdings)
        position = self.solver.accounts.layout.unpack(by_path(self.warm.positions[date].packed()))
        step, flow = self.steps[date], float(self.warm.arrivals[date].flow.mean())
        return WarmStart(
            by_path(step.states), by_path(step.liabilities), carried, flow, position, needs, income, importance
        )


def _draw_sample(
    simulator: Simulator,
    solver: TradeSolver,
    steps: Sequence[Step],
    date: int,
    used: NDArray[np.bool_],
    effort: Effort,
    rng: np.random.Generator,
) -> _Sample:
    pool, chosen = steps[max(date, 1)].states, np.arange(effort.states)
    unusual = np.argsort(-Basis.around(pool, used, 1).distance(pool), kind="stable")
    chosen[1::_UNUSUAL_EVERY] = unusual[: len(chosen[1::_UNUSUAL_EVERY])]
    states = pool[chosen]
    if date == 0:
        # Half are today's state, for accuracy there; the rest teach the rule how to respond to another.
        today, is_fixed = steps[0].states[0], np.ptp(pool, axis=0) <= 1e-12
        is_fixed[[solver.mandate.price_column] if solver.mandate.price_column is not None else []] = True
        states[:, is_fixed], states[::2] = today[is_fixed], today
    years = float(np.diff(solver.accounts.dates)[date])
    arrived, returns = branch(simulator, states, effort.transitions, years, rng, "mirrored-sobol")
    transitions = solver.accounts.step_into(
        date + 1, states, np.repeat(np.arange(len(states)), effort.transitions), arrived, returns
    )
    return _Sample(Basis.around(states, used, effort.states // _STATES_PER_TERM), states, transitions)


def _at_best_threshold(
    backward: _Backward, objective: Objective, coarse: Sequence[_Sample], samples: Sequence[_Sample], levels: int
) -> Policy:
    """Coarse policies find the threshold. They fall short more often than the full one, which may correct it.

    A policy can steer many paths to end just at its threshold, and mean marginal utility then says little. So a
    threshold that scores clearly better on the training paths overrules it.
    """
    utilities: dict[float, Floats] = {}

    def coarse_marginal(threshold: float) -> float:
        nonlocal backward
        trial = objective.with_constant(threshold)
        backward = backward.started_from(backward.policy(trial, coarse, levels))
        utilities[threshold] = backward.warm.ending.utilities(trial)
        return float(trial.marginal(backward.warm.ending.wealth).mean())

    def beats(one: Floats, other: Floats) -> bool:
        return Estimate.of_mean(one - other).low > 0

    step = _FIRST_THRESHOLD_STEP * max(float(backward.warm.ending.wealth.std()), 1e-3)
    search = ThresholdSearch.run(coarse_marginal, objective.constant, step)
    nearest = min(utilities, key=lambda tried: abs(tried - search.threshold))
    best = max(utilities, key=lambda tried: utilities[tried].mean())
    if beats(utilities[best], utilities[nearest]):
        search = replace(search, threshold=best)
    first = backward.policy(objective.with_constant(search.threshold), samples, levels)
    backward = backward.started_from(first)
    marginal = backward.mean_marginal(first)
    if (threshold := search.corrected(marginal)) is None:
        return first
    second = backward.policy(objective.with_constant(threshold), samples, levels)
    again = backward.started_from(second)
    before, after = backward.warm.ending.utilities(first.objective), again.warm.ending.utilities(second.objective)
    if beats(before, after) or beats(after, before):
        return second if after.mean() > before.mean() else first
    return second if abs(again.mean_marginal(second) - 1) < abs(marginal - 1) else first
