"""The main job: today's trade, the evidence for it, and the sampler's answer beside it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from frc.estimates import Estimate, as_dicts
from frc.portfolio.accounts import weights_of
from simulators.protocol import Floats
from studies.bounds.fresh_paths import first_trades
from studies.bounds.run import Bounds, find_bounds, rate_of
from studies.bounds.strategies import fit_strategies, trade_solver_of
from studies.cases.study import Study
from studies.plan.guidance import Guidance, guidance_for
from studies.plan.market_risks import MarketRisks, market_risks
from studies.plan.sensitivity import Sensitivity, measure_sensitivity
from studies.sample.run import Sample, check_sampling, run_sample
from studies.sample.settings import for_plan
from studies.strategies import Strategies
from studies.tasks import Runner


@dataclass(frozen=True)
class Plan:
    """Amounts are in money."""

    study: Study
    sample: Sample
    bounds: Bounds
    sensitivity: Sensitivity | None  # None if the market's means have no standard errors

    @property
    def allocation(self) -> Floats:
        return self.bounds.allocation(self.bounds.recommended)

    @property
    def trades(self) -> Floats:
        return first_trades(self.study, self.bounds.plan.first_holdings)

    @cached_property
    def guidance(self) -> Guidance:
        return guidance_for(self.bounds)

    @cached_property
    def risks(self) -> MarketRisks:
        return market_risks(self.bounds)

    @property
    def ties(self) -> list[str]:
        """The other first trades that the fresh paths cannot tell from the recommended one."""
        return [name for name, choice in self.bounds.choices.items() if choice.difference.covers_zero]

    @property
    def better(self) -> list[str]:
        """Those that did clearly better, which a fitted policy does not rule out."""
        return [name for name, choice in self.bounds.choices.items() if choice.difference.low > 0]

    @property
    def bias(self) -> Estimate:
        """The sampler's value less the true optimum, which the interval lets lie anywhere in its range."""
        sampled, upper = self.sample.value, self.bounds.upper
        lower = max(
            (self.bounds.lower[name] for name in (self.bounds.recommended, "policy")), key=lambda each: each.mean
        )
        optimum = Estimate((lower.mean + upper.mean) / 2, upper.standard_error, lower.low, upper.high)
        error = float(np.hypot(sampled.standard_error, optimum.standard_error))
        return Estimate(sampled.mean - optimum.mean, error, sampled.low - optimum.high, sampled.high - optimum.low)

    @property
    def bias_bound(self) -> float:
        """The paper's bound on the bias: the sampler's value less that of buy-and-hold."""
        return self.sample.value.mean - self.bounds.lower["buy_and_hold"].mean

    def below_sampler_bp(self, amount: float) -> float:
        """How many basis points a year an amount taken off the sampler's value comes to."""
        value = self.sample.value.mean
        return 1e4 * (rate_of(self.study, value) - rate_of(self.study, value - amount))

    @property
    def warnings(self) -> list[str]:
        return [*self.bounds.warnings, *(f"In the sampler's trees: {line}" for line in self.sample.warnings)]

    def summary(self) -> dict[str, Any]:
        assets, by_asset = self.study.mandate.assets, self.study.by_asset
        return {
            "allocation": by_asset(self.allocation),
            "trades": by_asset(self.trades),
            "recommended": self.bounds.recommended,
            "alternatives": {
                name: {"allocation": by_asset(choice.weights), "difference": choice.difference.as_dict()}
                for name, choice in self.bounds.choices.items()
            },
            "cannot_be_told_apart": self.ties,
            "better_than_recommended": self.better,
            "gap_bp": self.bounds.gap_bp,
            "doubt": self.sensitivity and self.sensitivity.summary(assets),
            **self.bounds.mandate_summary(),
            **self.guidance.summary(assets),
            "risk_shares": as_dicts(dict(zip(assets, self.risks.shares, strict=True))),
            "correlations": dict(zip(assets, map(by_asset, self.risks.correlations), strict=True)),
            "sample": self.sample.summary(),
            "bounds": self.bounds.summary(),
            "bias": self.bias.as_dict(),
            "bias_bp": self.below_sampler_bp(self.bias.mean),
            "bias_bound": self.bias_bound,
            "bias_bound_bp": self.below_sampler_bp(self.bias_bound),
            "warnings": self.warnings,
        }


def make_plan(study: Study, runner: Runner) -> Plan:
    study = for_plan(study)
    check_sampling(study)
    strategies = fit_strategies(study, runner)
    sample = run_sample(study, runner, strategies.policy, keep_tree=True)
    bounds = find_bounds(study, runner, strategies, _other_first_trades(study, strategies, sample))
    return Plan(study, sample, bounds, measure_sensitivity(bounds, runner))


def _other_first_trades(study: Study, strategies: Strategies, sample: Sample) -> dict[str, Floats]:
    mandate = study.mandate
    extremes = trade_solver_of(study).allowed_weights(np.eye(len(mandate.assets)))
    return {
        "The sampler's mean answer": sample.allocations.mean(axis=0),
        "Keep today's weights": weights_of(mandate.holdings, mandate.cash),
        "The best fixed mix": strategies.to_arrays()["fixed_mix_weights"],
        **{f"As much {asset} as allowed": weights for asset, weights in zip(mandate.assets, extremes, strict=True)},
    }
