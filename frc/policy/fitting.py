"""Fitting the policy: dynamic programming backward over the dates, by regression on simulated moves.

On each date, for a sample of market states and a grid of wealths, the next date's rule values a set of market moves.
Their mean marginal values are regressed on the state. A rough pass comes first, to show where the policy will go.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from frc.policy.basis import Basis
from frc.policy.continuation import ContinuationValue
from frc.policy.date_fit import DateFit, Guide
from frc.policy.rule import DateRule, Policy
from frc.policy.strategies import Strategy, Trajectories, follow
from frc.policy.threshold import ThresholdSearch
from frc.policy.trading import TradeSolver
from frc.policy.wealth_grid import is_homogeneous
from frc.portfolio.accounts import Position, Step, aimed
from frc.portfolio.objectives import Objective
from frc.runtime.threads import thread_pool
from frc.trees.draws import branch
from simulators.protocol import Floats, Simulator

_MOST_STAKE = 10.0  # so that a few ruinous paths do not take the whole wealth grid
_STATES_PER_TERM = 8  # the fewest that a regression is given
_MOVES_FOR_LEVELS = 4  # the factor on them where wealth does not matter, and two levels of it do
_STATES_WITHOUT_STATE = 16  # they then differ only in what is carried in, so the effort goes into moves


@dataclass(frozen=True)
class Effort:
    states: int  # on each date
    moves: int  # from each state; a power of two
    levels: int  # of wealth

    def with_kink(self) -> "Effort":
        """Marginal value then jumps, so its mean is noisier and it bends more sharply."""
        return Effort(self.states, 2 * self.moves, self.levels * 4 // 3)

    def for_dimension(self, dimension: int) -> "Effort":
        """A polynomial in more than three variables has more terms, and needs more states."""
        return self if dimension <= 3 else replace(self, states=self.states * 3 // 2)

    def without_state(self, assets: int) -> "Effort":
        """Where returns do not depend on the past, there is no regression to feed, and a finer grid pays better."""
        share = 1 / 2 if assets <= 3 else 1 / 4  # of the moves; each costs more with more assets
        moves = 2 ** int(np.log2(max(share * self.states * self.moves / _STATES_WITHOUT_STATE, 16)))
        return Effort(_STATES_WITHOUT_STATE, moves, 2 * self.levels if assets <= 3 else self.levels)


@dataclass(frozen=True)
class _Sample:
    """One date's market states, and the moves from each."""

    basis: Basis
    states: Floats
    moves: Step

    def thinned(self) -> "_Sample":
        """An eighth or so of it, for a rough pass."""
        each = len(self.moves.flow) // len(self.states)
        terms = self.basis(self.states[:1]).shape[1]
        states, moves = min(max(len(self.states) // 3, 4 * terms, 16), len(self.states)), max(each // 4, 4)
        kept = np.arange(states * each) % each < moves
        return _Sample(self.basis, self.states[:states], self.moves.take(np.flatnonzero(kept)))


def fit_policy(
    simulator: Simulator,
    solver: TradeSolver,
    steps: Sequence[Step],
    guide: Strategy,
    effort: Effort,
    rng: np.random.Generator,
    rough_pass: bool = True,
) -> Policy:
    """``steps`` are a fan to learn from, and ``guide`` a good strategy, which shows where wealth is likely to be.

    A guide that is the policy of a similar mandate makes the ``rough_pass`` needless.
    """
    solver, objective = solver.for_fitting, solver.mandate.objective
    used = np.any([np.ptp(step.states, axis=0) > 1e-12 for step in steps[1:]], axis=0)
    if solver.mandate.price_column is not None and not solver.mandate.depends_on_prices:
        used[solver.mandate.price_column] = False
    effort = effort if objective.kink is None else effort.with_kink()
    effort = effort.for_dimension(int(used.sum())) if used.any() else effort.without_state(len(solver.mandate.assets))
    if used.any() and is_homogeneous(solver.accounts):
        effort = replace(effort, moves=_MOVES_FOR_LEVELS * effort.moves)
    with thread_pool() as threads:
        sources = rng.spawn(solver.accounts.steps)
        samples = [
            _draw_sample(simulator, solver, steps, date, used, effort, each) for date, each in enumerate(sources)
        ]
        rough, rough_levels = [sample.thinned() for sample in samples], max(effort.levels // 2, 8)
        backward = _Backward(solver, steps, follow(guide, solver, steps), threads)
        objective = objective.adapted_to(backward.guide.ending.wealth)
        if objective.free_threshold is not None:
            return _at_best_threshold(backward, objective, rough, samples, effort.levels)
        if rough_pass:
            backward = backward.guided_by(backward.policy(objective, rough, rough_levels))
        if not objective.is_in_wealth:
            objective = objective.adapted_to(backward.guide.ending.wealth)
        return backward.policy(objective, samples, effort.levels)


@dataclass(frozen=True)
class _Backward:
    solver: TradeSolver
    steps: Sequence[Step]
    guide: Trajectories
    threads: Executor

    def guided_by(self, policy: Policy) -> "_Backward":
        return replace(self, guide=follow(policy, self.solver, self.steps))

    def policy(self, objective: Objective, samples: Sequence[_Sample], levels: int) -> Policy:
        accounts, count, rules = self.solver.accounts, len(self.guide.ending.wealth), list[DateRule]()
        targets = accounts.targets(self.steps[-1])
        goal = max(objective.goal or 0.0, 0.0) if targets is None or objective.goal is None else targets
        needs, income = goal + np.zeros(count), np.zeros(count)
        marginals = aimed(objective, targets).marginal(self.guide.ending.wealth) + np.zeros(count)
        stakes = np.clip(marginals / max(float(np.median(marginals)), 1e-300), 1.0, _MOST_STAKE)
        for date in reversed(range(accounts.steps)):
            later, sample = self.steps[date + 1], samples[date]
            safe_growth = np.maximum(later.growth[:, accounts.mandate.safe_asset], 1e-9)
            needs = (needs + later.withdrawal) / safe_growth
            income = (income + later.flow + later.withdrawal) / safe_growth
            continuation = ContinuationValue.of(
                self.solver, objective, date + 1, rules[0] if rules else None, sample.moves
            )
            guide = self._guide(date, needs, income, stakes)
            rules.insert(0, DateFit(continuation, sample.states, sample.basis, guide, levels, self.threads).run())
        return Policy(tuple(rules), objective)

    def mean_marginal(self, policy: Policy) -> float:
        """Of terminal wealth under the guide, which is ``policy``: the mean of two measures that err differently.

        A count over the paths rests on the few in the tail, and the rule's slope in the threshold on its regressions.
        """
        continuation = ContinuationValue.under(self.solver, policy, 1, self.steps[1])
        _, slopes = continuation.mean(self.guide.positions[0].packed())
        return float(policy.objective.marginal(self.guide.ending.wealth).mean() - slopes[0, -1]) / 2

    def _guide(self, date: int, needs: Floats, income: Floats, stakes: Floats) -> Guide:
        def by_path(data: Floats) -> Floats:
            return np.broadcast_to(data, (len(needs), *data.shape[1:]))

        carried = by_path(self.guide.arrivals[date].carried.holdings)
        position = Position.unpacked(by_path(self.guide.positions[date].packed()), carried.shape[1])
        step, flow = self.steps[date], float(self.guide.arrivals[date].flow.mean())
        return Guide(by_path(step.states), by_path(step.liabilities), carried, flow, position, needs, income, stakes)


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
    # Every eighth state is one of the most unusual, since a market's tails carry much of its mean.
    unusual = np.argsort(-Basis.around(pool, used, 1).distance(pool), kind="stable")
    chosen[1::8] = unusual[: len(chosen[1::8])]
    states = pool[chosen]
    if date == 0:
        # Half are today's state, for accuracy there; the rest teach the rule how to respond to another.
        today, is_fixed = steps[0].states[0], np.ptp(pool, axis=0) <= 1e-12
        is_fixed[[solver.mandate.price_column] if solver.mandate.price_column is not None else []] = True
        states[:, is_fixed], states[::2] = today[is_fixed], today
    years = float(np.diff(solver.accounts.dates)[date])
    arrived, returns = branch(simulator, states, effort.moves, years, rng, "mirrored-sobol")
    moves = solver.accounts.step_into(
        date + 1, states, np.repeat(np.arange(len(states)), effort.moves), arrived, returns
    )
    return _Sample(Basis.around(states, used, effort.states // _STATES_PER_TERM), states, moves)


def _at_best_threshold(
    backward: _Backward, objective: Objective, rough: Sequence[_Sample], samples: Sequence[_Sample], levels: int
) -> Policy:
    """Rough policies find the threshold. They fall short more often than the full one, which may correct it."""

    def rough_marginal(threshold: float) -> float:
        nonlocal backward
        trial = objective.with_constant(threshold)
        backward = backward.guided_by(backward.policy(trial, rough, levels))
        return float(trial.marginal(backward.guide.ending.wealth).mean())

    step = 0.15 * max(float(backward.guide.ending.wealth.std()), 1e-3)
    search = ThresholdSearch.run(rough_marginal, objective.constant, step)
    first = backward.policy(objective.with_constant(search.threshold), samples, levels)
    backward = backward.guided_by(first)
    marginal = backward.mean_marginal(first)
    if (threshold := search.corrected(marginal)) is None:
        return first
    second = backward.policy(objective.with_constant(threshold), samples, levels)
    return second if abs(backward.guided_by(second).mean_marginal(second) - 1) < abs(marginal - 1) else first
