"""The ladder of bounds on the true optimum: buy-and-hold, fixed mix, the policy, and penalised foresight."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from frc.bounds.lower import controlled_value, lead_over, least_lead, utilities_of
from frc.bounds.risk import value_estimate
from frc.estimates import Estimate, annual_rate, as_dicts
from frc.policy.strategies import BuyAndHold, StartingWith, Strategy
from frc.portfolio.accounts import Ending, weights_of
from simulators.protocol import Floats
from studies.bounds.fresh_paths import FreshPaths, simulate_outcomes
from studies.bounds.guidelines import MixEvidence, unsteadiness
from studies.bounds.notes import Note, notes_on
from studies.bounds.proof import Proof, prove
from studies.bounds.strategies import trade_solver_of
from studies.cases.study import Study
from studies.figures import OBLIGATION_PATHS
from studies.figures.outcomes import Outcomes
from studies.figures.registry import differences_of, figures_of
from studies.strategies import POLICY, STRATEGIES, Strategies, benchmark_key, benchmarks_of, names_for, recommended_of
from studies.tasks import Runner

_SAME_WEIGHTS = 0.01  # first trades that differ by less than this in every asset are one choice


@dataclass(frozen=True)
class Choice:
    """Another first trade, followed by the recommended strategy."""

    weights: Floats
    difference: Estimate  # its value less the recommended strategy's, in money, on the same paths


@dataclass(frozen=True)
class BenchmarkValue:
    weights: Floats
    value: Estimate
    difference: Estimate  # its value less the recommended strategy's, on the same paths


@dataclass(frozen=True)
class Bounds:
    """Estimates are out of sample and in money. They hold within the market model, not for the world."""

    study: Study
    proof: Proof
    fresh: FreshPaths  # its outcomes are those of ``lower``, then of each benchmark under ``benchmark_key``
    lower: dict[str, Estimate]  # by strategy
    single_assets: dict[str, Estimate]  # buy-and-hold of as much of each as the limits allow
    benchmarks: dict[str, BenchmarkValue]
    recommended: str
    choices: dict[str, Choice]
    lead: float = 0.0  # of the recommended strategy over the policy: its lower limit

    @property
    def strategies(self) -> Strategies:
        return self.proof.strategies

    @property
    def upper(self) -> Estimate:
        return self.proof.certificate.upper.scaled(self.study.unit)

    @property
    def gap(self) -> float:
        """The most by which the best possible beats the policy, or the recommended strategy if that is better."""
        return max(self.study.unit * self.proof.certificate.gap.high - max(self.lead, 0.0), 0.0)

    @property
    def most_cost(self) -> float:
        """The most by which it beats the recommended strategy, which is more if the case asks for a simpler one.

        Both hold at 95%: the limits on the policy's gap and on the lead share the 5%. See ``frc.bounds.confidence``.
        """
        return max(self.study.unit * self.proof.certificate.gap.high - self.lead, 0.0)

    @property
    def most_cost_bp(self) -> float:
        return self.proof.in_bp(self.most_cost / self.study.unit)

    @cached_property
    def guidelines(self) -> MixEvidence | None:
        return MixEvidence.of(self.proof, self.fresh, self.most_cost_bp)

    @property
    def gap_bp(self) -> float:
        return self.proof.in_bp(self.gap / self.study.unit)

    @property
    def gap_share(self) -> float:
        value = self.lower[self.recommended].mean
        return self.gap / abs(value) if value else np.nan

    @cached_property
    def figures(self) -> dict[str, dict[str, Estimate]]:
        """For each of ``fresh.outcomes``."""
        return {name: figures_of(each) for name, each in self.fresh.outcomes.items()}

    @cached_property
    def differences(self) -> dict[str, dict[str, Estimate]]:
        """Each benchmark's figures less the recommended strategy's."""
        return {name: differences_of(self.fresh.outcomes[benchmark_key(name)], self.plan) for name in self.benchmarks}

    @property
    def plan(self) -> Outcomes:
        """Those of the recommended strategy."""
        return self.fresh.outcomes[self.recommended]

    def in_bp(self, amount: Estimate) -> Estimate:
        """A difference of score as the annual fee that would cost as much, to first order."""
        return amount.scaled(self.proof.in_bp(1 / self.study.unit))

    def allocation(self, strategy: str) -> Floats:
        return self.fresh.outcomes[strategy].first_weights

    @cached_property
    def remarks(self) -> list[Note]:
        return notes_on(self.proof, self.fresh, self.recommended)

    @cached_property
    def warnings(self) -> list[str]:
        return [*self.study.warnings, *unsteadiness(self.proof, self.plan.first_weights)]

    def notes(self, topic: str | None = None) -> list[str]:
        return [note.text for note in self.remarks if topic in (None, note.topic)]

    def summary(self) -> dict[str, Any]:
        by_asset = self.study.by_asset
        return {
            "gap_bp": self.gap_bp,
            "gap": self.gap,
            "gap_share": self.gap_share,
            "most_cost": self.most_cost,
            "gap_estimate": self.proof.certificate.gap.scaled(self.study.unit).as_dict(),
            "stopped": self.proof.stopped,
            **{name: estimate.as_dict() for name, estimate in self.lower.items()},
            "upper": self.upper.as_dict(),
            "in_sample": False,
            "real": self.study.mandate.real,
            "paths": self.fresh.market.count,
            "recommended": self.recommended,
            "allocations": {name: by_asset(self.allocation(name)) for name in self.lower},
            "single_assets": {asset: estimate.as_dict() for asset, estimate in self.single_assets.items()},
            "risk": as_dicts(self.figures[self.recommended]),
            "strategies": {name: as_dicts(self.figures[name]) for name in self.lower},
            **self.mandate_summary(),
            "notes": self.notes(),
            "warnings": self.warnings,
        }

    def mandate_summary(self) -> dict[str, Any]:
        """The keys that a plan has at its top level too."""
        benchmarks = {
            name: {
                "allocation": self.study.by_asset(each.weights),
                "value": each.value.as_dict(),
                "difference": each.difference.as_dict(),
                "difference_bp": self.in_bp(each.difference).as_dict(),
                "differences": as_dicts(self.differences[name]),
                **as_dicts(self.figures[benchmark_key(name)]),
            }
            for name, each in self.benchmarks.items()
        }
        wealth = {"real": self.fresh.market.has_prices, "by_year": self.plan.wealth_bands().by_year()}
        obligations = {key: paths.summary() for key, of in OBLIGATION_PATHS.items() if (paths := of(self.plan))}
        guidelines = {"guidelines": self.guidelines.summary()} if self.guidelines else {}
        return {"benchmarks": benchmarks, "wealth": wealth} | obligations | guidelines


def rate_of(study: Study, value: float) -> float:
    """A value as an annual rate on today's wealth. With cash flows there is no such rate: NaN."""
    return np.nan if study.accounts.has_flows else annual_rate(value / study.unit, float(study.dates[-1]))


def find_bounds(
    study: Study, runner: Runner, strategies: Strategies | None = None, first_trades: Mapping[str, Floats] | None = None
) -> Bounds:
    """``first_trades`` are weights to compare with the recommended ones. Both must follow from the study alone."""
    proof = prove(study, runner, strategies)
    own, objective, assets = proof.strategies, proof.strategies.policy.objective, study.mandate.assets
    starts = {name: reachable_weights(study, weights) for name, weights in (first_trades or {}).items()}

    def starting(later: Strategy) -> dict[str, Strategy]:
        return {f"start {name}": StartingWith(weights, later) for name, weights in starts.items()}

    trials: dict[str, Strategy] = {f"only {a}": BuyAndHold(w) for a, w in zip(assets, np.eye(len(assets)), strict=True)}
    for name, strategy in own.items():
        trials |= STRATEGIES[name].trials(strategy)
    mixes = {benchmark_key(name): each for name, each in benchmarks_of(study).items()}
    expected = names_for(study.case)[0]  # to be recommended
    identity = proof.study.identity and f"{proof.study.identity} {list(starts)}"
    fresh = simulate_outcomes(study, runner, own | mixes, trials | starting(own[expected]), identity)
    utilities = fresh.utilities(objective)
    recommended, tried = recommended_of(study.case, utilities), fresh.trials
    if starts and recommended != expected:
        again = starting(own[recommended])
        tried = simulate_outcomes(study, runner, {}, again, identity and f"{identity} {recommended}").trials

    policy_mean = Estimate.of_mean(proof.policy_utilities)

    def value(ending: Ending, paths: Any = slice(None)) -> Estimate:
        control = fresh.outcomes[POLICY].ending.take(paths)
        return controlled_value(objective, ending, control, policy_mean).scaled(study.unit)

    def lead(ending: Ending, paths: Any = slice(None)) -> Estimate:
        plan = fresh.outcomes[recommended].ending.take(paths)
        theirs, ours = utilities_of(objective, ending), utilities_of(objective, plan)
        return lead_over(objective, theirs, ours).scaled(study.unit)

    lower = {name: value(fresh.outcomes[name].ending) for name in own}
    lower[POLICY] = value_estimate(objective, policy_mean).scaled(study.unit)
    singles = {asset: value(fresh.trials[f"only {asset}"], fresh.tried) for asset in assets}
    endings = {name: fresh.outcomes[benchmark_key(name)].ending for name in study.benchmarks}
    benchmarks = {name: BenchmarkValue(study.benchmarks[name], value(end), lead(end)) for name, end in endings.items()}
    chosen = fresh.outcomes[recommended].first_weights
    choices = {
        name: Choice(weights, lead(tried[f"start {name}"], fresh.tried))
        for name, weights in starts.items()
        if np.abs(weights - chosen).max() >= _SAME_WEIGHTS
    }
    proven_lead = least_lead(utilities[recommended], utilities[POLICY], len(own) - 1)
    if not objective.is_in_wealth:  # value is convex in utility, so its slope at the policy bounds a shortfall only
        proven_lead = min(proven_lead, 0.0) * objective.value_per_utility(policy_mean.mean)
    return Bounds(study, proof, fresh, lower, singles, benchmarks, recommended, choices, study.unit * proven_lead)


def reachable_weights(study: Study, wanted: Floats) -> Floats:
    """The nearest that today's trade can come within the limits."""
    solver = trade_solver_of(study)
    today = solver.accounts.today(np.asarray(study.simulator.start, float))
    return weights_of(solver.trade_toward(0, today, wanted).holdings[0], study.mandate.cash)
