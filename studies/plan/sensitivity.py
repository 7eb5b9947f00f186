"""A plan's sensitivity to the mean returns: its risks, today's trade, and the loss against planning again.

A shift of the means only scales returns, so the plan's own fresh paths serve again. Planning again is a coarse refit.
It is compared with a refit for the stated means from the very same draws, so that coarseness is no gain or loss.
Only the policy is fitted again. So where the case asks for a simpler strategy, the risks are that strategy's, and the
weights and the loss are the policy's.
"""

from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, fields, replace
from typing import Any

import numpy as np

from frc.bounds.lower import lead_over, utilities_of
from frc.estimates import Estimate, as_dicts
from frc.policy.fitting import Effort, fit_policy
from frc.policy.rule import Policy
from frc.policy.strategies import Strategy, follow
from frc.portfolio.accounts import Ending, Step, weights_of
from frc.trees.tree import Tree
from simulators.market import MarketSimulator
from simulators.mean_errors import MeanError, mean_errors, with_shifted_means
from simulators.protocol import Floats
from studies.bounds.fresh_paths import PATHS_PER_TASK
from studies.bounds.run import Bounds, reachable_weights
from studies.bounds.shared_paths import shared_paths
from studies.bounds.strategies import precision_of, trade_solver_of
from studies.cases.study import Study
from studies.figures.outcomes import MarketPaths, Outcomes
from studies.figures.registry import (
    figures_of,
)
from studies.plan.variables import Variables, estimates, labels
from studies.strategies import POLICY, STRATEGIES
from studies.tasks import Record, Runner

_SHIFTS = (-1.0, 1.0)  # in standard errors
_LEAST_EFFORT = Effort(states=80, transitions=8, levels=12)  # a refit has a quarter of the plan's in each, or else this
_WARM_START_PATHS = 500  # they only show a refit where wealth is likely to be
_NO_ERROR = 1e-12  # rounding, in a market without volatility
_SHARE_OF_PATHS = 4  # one fresh path in this many: the effects are far larger than the error that this leaves
_SHARE_FOR_FEE = 4  # of those again, for what a fee costs, which hardly varies between paths
_FEE = 0.001  # a year: about the size of the losses that it measures


@dataclass(frozen=True)
class ShiftedPlan:
    """The plan in the market with one set of mean returns."""

    risks: dict[str, Estimate]  # of following the plan there, out of sample and in money
    allocation: Floats  # the weights after today's trade, if planned again
    loss_bp: Estimate  # of following the plan, against planning again: the annual fee that would cost as much


@dataclass(frozen=True)
class Sensitivity:
    """JSON and results hold it under the name ``doubt``."""

    errors: dict[str, MeanError]
    by_returns: dict[str, ShiftedPlan]  # lower, stated and higher
    roughness_bp: Estimate  # how far the coarse fits fall short of the plan
    paths: int

    def summary(self, assets: tuple[str, ...]) -> dict[str, Any]:
        return {
            "standard_errors": {asset: asdict(error) for asset, error in self.errors.items()},
            **{
                name: {
                    "risk": as_dicts(plan.risks),
                    "allocation": dict(zip(assets, plan.allocation.tolist(), strict=True)),
                    "loss_bp": plan.loss_bp.as_dict(),
                }
                for name, plan in self.by_returns.items()
            },
            "roughness_bp": self.roughness_bp.as_dict(),
            "paths": self.paths,
        }

    def variables(self, assets: tuple[str, ...]) -> Variables:
        plans, errors = self.by_returns.values(), [self.errors.get(asset) for asset in assets]
        return {
            **labels("returns", self.by_returns),
            **labels("doubt_name", self.by_returns["stated"].risks),
            "doubt_figure": estimates(("returns", "doubt_name"), [plan.risks.values() for plan in plans]),
            "doubt_allocation": (("returns", "asset"), [plan.allocation for plan in plans]),
            "doubt_loss_bp": estimates(("returns",), [plan.loss_bp for plan in plans]),
            "doubt_roughness_bp": estimates((), self.roughness_bp),
            "doubt_error": ("asset", [error.standard_error if error else 0.0 for error in errors]),
            "doubt_error_source": ("asset", np.array([error.source if error else "" for error in errors], str)),
        }


def measure_sensitivity(bounds: Bounds, runner: Runner) -> Sensitivity | None:
    """None if the means have no standard errors, as with a simulator of the user's own."""
    study = bounds.study
    if not isinstance(study.simulator, MarketSimulator):
        return None
    errors = mean_errors(study.simulator)
    if not any(error.standard_error > _NO_ERROR for error in errors.values()):
        return None
    policy, plan = bounds.strategies.policy, bounds.strategies[bounds.recommended]
    replanned = POLICY if STRATEGIES[bounds.recommended].is_asked_for(study.case) else bounds.recommended
    identity = bounds.proof.study.identity and f"{bounds.proof.study.identity} {bounds.recommended} {replanned}"
    fits = [(study, policy, shift) for shift in (0.0, *_SHIFTS)]
    records = runner.map("Planning again for other returns", _refit, fits, identity, study.is_built_in)
    stated, *again = (Policy.from_arrays(record, policy.objective) for record in records)

    total = bounds.fresh.market.count
    size, batches = min(total, PATHS_PER_TASK), max(total // PATHS_PER_TASK // _SHARE_OF_PATHS, 1)
    tasks = [
        (study, plan, None if replanned == bounds.recommended else policy, stated, refit, shift, batch, size)
        for refit, shift in zip(again, _SHIFTS, strict=True)
        for batch in range(batches)
    ]
    records = runner.map("Valuing under other returns", _value_batch, tasks, identity, study.is_built_in)
    valued = [_Valued(bounds, records[first : first + batches]) for first in range(0, len(tasks), batches)]
    moves = [_first_weights(study, refit) - _first_weights(study, stated) for refit in again]
    risks, weights = figures_of(bounds.plan, "sensitivity"), bounds.allocation(replanned)
    # The plan's own weights, moved as the coarse fits' moved.
    lower, higher = (
        ShiftedPlan(each.risks(), reachable_weights(study, weights + move), each.lead_bp("again", "stated"))
        for each, move in zip(valued, moves, strict=True)
    )
    by_returns = {"lower": lower, "stated": ShiftedPlan(risks, weights, Estimate.around(0.0, 0.0)), "higher": higher}
    # Over both shifts, a coarse fit's leaning to caution or boldness cancels. They share paths, so errors are averaged.
    short = [each.lead_bp("plan", "stated") for each in valued]
    roughness = Estimate.around(*np.mean([(each.mean, each.standard_error) for each in short], axis=0).tolist())
    return Sensitivity(errors, by_returns, roughness, batches * size)


def _refit(study: Study, warm_start: Policy, shift: float) -> Record:
    effort = precision_of(study.case).effort
    coarse = Effort(
        *(max(full // 4, least) for full, least in zip(astuple(effort), astuple(_LEAST_EFFORT), strict=True))
    )
    steps = _shifted_steps(study, shared_paths(study, max(_WARM_START_PATHS, 2 * coarse.states), "doubt paths"), shift)
    moves = study.stream("doubt moves")
    return {
        **fit_policy(
            _market(study, shift), trade_solver_of(study), steps, warm_start, coarse, moves, coarse_pass=False
        ).to_arrays()
    }


def _value_batch(
    study: Study,
    plan: Strategy,
    full_fit: Policy | None,
    stated: Policy,
    again: Policy,
    shift: float,
    batch: int,
    size: int,
) -> Record:
    """The coarse fits are measured against ``full_fit``, or else against the plan."""
    solver, steps = (
        trade_solver_of(study),
        _shifted_steps(study, shared_paths(study, size, "fresh paths", batch), shift),
    )
    market, few = MarketPaths.of(study, steps), slice(max(size // _SHARE_FOR_FEE, 2))
    run = Outcomes.of(plan, solver, steps, market)
    charged = [steps[0]] + [
        replace(step, growth=step.growth * np.exp(-_FEE * years)).take(few)
        for step, years in zip(steps[1:], study.years, strict=True)
    ]
    endings = {
        "plan": follow(full_fit, solver, steps).ending if full_fit else run.ending,
        "stated": (unchanged := follow(stated, solver, steps).ending),
        "again": follow(again, solver, steps).ending,
        "before fee": unchanged.take(few),
        "after fee": follow(stated, solver, charged).ending,
    }
    parts = {f"{name}.{part}": data for name, ending in endings.items() for part, data in vars(ending).items()}
    return (
        market.to_record()
        | run.to_record("outcomes.")
        | {name: data for name, data in parts.items() if data is not None}
    )


@dataclass(frozen=True)
class _Valued:
    """The batches of one shift."""

    bounds: Bounds
    records: Sequence[Record]

    def risks(self) -> dict[str, Estimate]:
        market = MarketPaths.joined(self.bounds.study, self.records)
        return figures_of(Outcomes.joined(market, self.records, "outcomes."), "sensitivity")

    def lead_bp(self, name: str, other: str) -> Estimate:
        fee_cost = self._lead("before fee", "after fee").mean / _FEE
        return self._lead(name, other).scaled(1e4 / fee_cost if fee_cost > 0 else np.nan)

    def _lead(self, name: str, other: str) -> Estimate:
        objective = self.bounds.strategies.policy.objective
        return lead_over(objective, *(utilities_of(objective, self._ending(each)) for each in (name, other)))

    def _ending(self, name: str) -> Ending:
        keys = [key for part in fields(Ending) if (key := f"{name}.{part.name}") in self.records[0]]
        return Ending(*(np.concatenate([record[key] for record in self.records]) for key in keys))


def _market(study: Study, shift: float) -> MarketSimulator:
    assert isinstance(study.simulator, MarketSimulator)
    return with_shifted_means(study.simulator, shift)


def _shifted_steps(study: Study, paths: Tree, shift: float) -> tuple[Step, ...]:
    """The same paths as the shifted market would have drawn."""
    yearly = _market(study, shift).adjustments - _market(study, 0.0).adjustments
    stages = (
        replace(stage, returns=stage.returns * np.exp(years * yearly))
        for stage, years in zip(paths.stages, (0.0, *paths.years), strict=True)
    )
    return study.accounts.along(replace(paths, stages=tuple(stages)))


def _first_weights(study: Study, policy: Policy) -> Floats:
    state = np.asarray(study.simulator.start, float)
    trade = policy.trade(trade_solver_of(study), 0, state[None], study.accounts.today(state))
    return weights_of(trade.holdings[0], study.mandate.cash)
