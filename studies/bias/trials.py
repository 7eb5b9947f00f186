"""Repeated runs of one way of drawing a tree, measured against the optimum. Values are in units of today's wealth.

``frc bias`` and the test of the paper's claim in ``frc reproduce`` are both made of these.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

import numpy as np
from scipy.special import stdtrit

from frc.estimates import Z_95, Estimate
from frc.policy.rule import Policy
from frc.sampling.budget import Budget
from frc.sampling.sampler import Rules
from frc.trees.draws import Draws, stream
from simulators.protocol import Floats
from studies.bias.statistics import difference, jackknife, not_negative, std_of
from studies.bounds.run import Bounds
from studies.cases.study import Study
from studies.sample.run import timed_run
from studies.tasks import Record, Runner

RulesT = TypeVar("RulesT", bound=Rules | Budget)
RUNS_PER_INTERVAL = 5
_GROUPS = 2_000  # random groups of runs; their own noise is then about one point
_PLACES = 21  # at which the optimum is tried, from the lower bound's lower limit to the upper bound's upper one
_ROUNDING = 1e-7  # of today's wealth; without it, a riskless market's exact answers would count as misses


@dataclass(frozen=True)
class Optimum:
    """Bounds on the true problem's best value, out of sample."""

    lower: Estimate
    upper: Estimate
    allocation: Floats  # the first trade of the strategy behind the lower bound

    @classmethod
    def of(cls, bounds: Bounds) -> Self:
        lower, upper = (each.scaled(1 / bounds.study.unit) for each in (bounds.lower[bounds.recommended], bounds.upper))
        return cls(lower, upper, bounds.allocation(bounds.recommended))

    @property
    def estimate(self) -> Estimate:
        """The middle of the bounds, with an error wide enough for their gap as well as their noise."""
        width = abs(self.upper.high - self.lower.low)  # without risk, rounding can make the bounds cross
        return Estimate.around((self.lower.mean + self.upper.mean) / 2, width / (2 * Z_95))


@dataclass(frozen=True)
class Trial(Generic[RulesT]):
    """The independent runs of one method."""

    rules: RulesT
    runs: list[Record]

    @property
    def values(self) -> Floats:
        return np.array([run["values"][-1] for run in self.runs])

    @property
    def scenarios(self) -> Floats:
        return np.array([run["scenarios"][-1] for run in self.runs], float)

    @property
    def seconds(self) -> Floats:
        return np.array([run["seconds"] for run in self.runs], float)

    @property
    def allocations(self) -> Floats:
        """(runs, assets): the weights after today's trade."""
        return np.array([run["allocation"] for run in self.runs])

    def first(self, count: int) -> Self:
        return replace(self, runs=self.runs[:count])


def run_trial(
    study: Study,
    policy: Policy | None,
    rules: RulesT,
    count: int,
    runner: Runner,
    *,
    purpose: str,
    label: str,
    threads: bool = False,
) -> Trial[RulesT]:
    """With a ``policy`` the trees carry its penalty. ``purpose`` keys the random numbers; ``label`` must be unique.

    ``threads`` is faster for large trees, but spoils the runs' seconds.
    """
    tasks = [(study, policy, rules, purpose, run) for run in range(count)]
    identity = study.identity and f"{study.identity} {rules}"
    return Trial(rules, runner.map(label, tree_run, tasks, identity, threads))


def tree_run(study: Study, policy: Policy | None, rules: Rules | Budget, purpose: str, run: int) -> Record:
    """One run with its progress by iteration. Its time is the processor's, which other work disturbs least."""
    found, weights, seconds = timed_run(study, policy, rules, stream(study.case.seed, purpose, run), time.process_time)
    return {
        "values": np.array([iteration.value for iteration in found.iterations]),
        "criterion": np.array([iteration.root_criterion for iteration in found.iterations]),
        "scenarios": np.array([iteration.scenarios for iteration in found.iterations]),
        "drawn": found.iterations[-1].generated,
        "root_branches": found.tree.stages[1].size,
        "iterate_interval": np.array([found.iterate_interval.low, found.iterate_interval.high]),
        "allocation": weights,
        "seconds": seconds,
    }


def even_tree(branching: tuple[int, ...], draws: Draws = "random") -> Rules:
    """One balanced tree, as a run of a single iteration. The marginal criterion costs it no second solve."""
    return Rules(branching, "marginal", max_iterations=1, draws=draws)


def widened(start: Sequence[int], scenarios: float) -> tuple[int, ...]:
    """The starting tree with about this many scenarios, each of its branching stages grown by one factor."""
    factor = (scenarios / math.prod(start)) ** (1 / max(sum(count > 1 for count in start), 1))
    later = [max(round(count * factor), 1) if count > 1 else 1 for count in start[1:]]
    return max(round(scenarios / math.prod(later)), 1), *later


def measures(trial: Trial[RulesT], optimum: Optimum) -> dict[str, Estimate]:
    """A method's errors. Those that depend on the optimum include its uncertainty."""
    values, truth = trial.values, optimum.estimate
    value = Estimate.of_mean(values)
    error = jackknife(lambda sample: np.sqrt(np.square(sample - truth.mean).mean(axis=-1)), values)
    return {
        "scenarios": Estimate.of_mean(trial.scenarios),
        "value": value,
        "bias": difference(value, truth),
        "std": std_of(values),
        "rmse": not_negative(difference(error, Estimate.around(0.0, truth.standard_error))),
    }


def coverages(
    values: Floats, iterate_intervals: Floats, optimum: Optimum, rng: np.random.Generator
) -> dict[str, Estimate]:
    """How often each kind of 95% interval covers the optimum, from each run's value and its (low, high) by (34).

    Every group of five runs gives Student's interval. Groups overlap, so the share is at least as precise as that of
    the disjoint groups that the runs would make, and is given their error.
    """
    groups = np.array([rng.choice(values, RUNS_PER_INTERVAL, replace=False) for _ in range(_GROUPS)])
    centre = groups.mean(axis=1)
    half = stdtrit(RUNS_PER_INTERVAL - 1, 0.975) * groups.std(axis=1, ddof=1) / math.sqrt(RUNS_PER_INTERVAL)
    disjoint, (low, high) = len(values) // RUNS_PER_INTERVAL, iterate_intervals.T
    has_iterates = np.isfinite(low)
    return {
        "coverage": share_covering(centre - half, centre + half, disjoint, optimum),
        "iterate_coverage": share_covering(low[has_iterates], high[has_iterates], int(has_iterates.sum()), optimum),
        "upper_limit_coverage": share_covering(np.full(_GROUPS, -np.inf), centre + half, disjoint, optimum),
    }


def share_covering(low: Floats, high: Floats, independent: int, optimum: Optimum) -> Estimate:
    """The share of intervals that hold the middle of the bounds. Its range lets the optimum lie anywhere in them."""
    if not independent:
        return Estimate.around(math.nan, math.nan)
    places = np.append(optimum.estimate.mean, np.linspace(optimum.lower.low, optimum.upper.high, _PLACES))[:, None]
    shares = ((low - _ROUNDING <= places) & (places <= high + _ROUNDING)).mean(axis=1)
    middle, least, most = (Estimate.of_share(np.full(independent, s)) for s in (shares[0], shares.min(), shares.max()))
    return Estimate(middle.mean, middle.standard_error, least.low, most.high)
