"""Valuing one case on fresh paths, exactly as ``frc bounds`` does."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass

import numpy as np

from frc.bounds.lower import lead_over, utilities_of
from frc.bounds.risk import linearised_values, value_estimate
from frc.estimates import Estimate
from frc.policy.rule import Policy
from frc.policy.strategies import Strategy
from simulators.protocol import Floats
from studies.bounds.fresh_paths import FreshPaths, simulate_outcomes
from studies.bounds.proof import penalised_paths
from studies.cases.study import Study
from studies.strategies import Strategies, benchmark_key, benchmarks_of, recommended_of
from studies.tasks import Record, Runner
from studies.whatif.differences import Measured
from studies.whatif.followed import Followed

_BENCHMARK_RISKS = ("mean_wealth", "cvar", "chance_of_target", "chance_of_ruin")


@dataclass(frozen=True)
class Valuation:
    """Sums are in the user's money: today's if the objective is real."""

    study: Study
    recommended: str
    value: Measured  # the policy's
    replan: Followed
    keep: Followed | None  # the base's policy in this market
    benchmarks: dict[str, dict[str, Estimate]]  # risks, and ``difference``: its value less the recommended strategy's
    liabilities: Floats  # by path, at the horizon; zero without any
    prices: Floats  # by path, at the horizon; one without inflation

    @staticmethod
    def of(fresh: FreshPaths, recommended: str, value: Measured) -> "Valuation":
        """``fresh`` has the outcomes of ``policy`` and ``recommended``, and may have ``kept`` and benchmarks."""
        study, nothing = fresh.study, np.zeros(len(fresh.growth))
        benchmarks = [name for name in study.benchmarks if benchmark_key(name) in fresh.outcomes]
        return Valuation(
            study,
            recommended,
            value,
            Followed.of(fresh, recommended, "policy"),
            Followed.of(fresh, "kept", "kept") if "kept" in fresh.outcomes else None,
            {name: _against(fresh, benchmark_key(name), recommended) for name in benchmarks},
            study.unit * fresh.liabilities[:, -1] if study.mandate.liabilities else nothing,
            fresh.prices[:, -1] if fresh.has_prices else nothing + 1,
        )

    def to_record(self) -> Record:
        return {
            "recommended": self.recommended,
            "value": astuple(self.value.estimate),
            "value_by_path": self.value.by_path,
            "benchmarks": {
                name: {measure: astuple(estimate) for measure, estimate in figures.items()}
                for name, figures in self.benchmarks.items()
            },
            "liabilities": self.liabilities,
            "prices": self.prices,
            **self.replan.to_record("replan."),
            **(self.keep.to_record("keep.") if self.keep else {}),
        }

    @staticmethod
    def from_record(record: Record, study: Study) -> "Valuation":
        return Valuation(
            study,
            record["recommended"],
            Measured(Estimate(*record["value"]), record["value_by_path"]),
            Followed.from_record(record, "replan."),
            Followed.from_record(record, "keep.") if "keep.scores" in record else None,
            {
                name: {measure: Estimate(*numbers) for measure, numbers in figures.items()}
                for name, figures in record["benchmarks"].items()
            },
            record["liabilities"],
            record["prices"],
        )


def value_study(study: Study, strategies: Strategies, kept: Policy | None) -> Valuation:
    objective = strategies.policy.objective
    mixes = {benchmark_key(name): each for name, each in benchmarks_of(study).items()}
    fresh = follow_all(study, strategies | mixes | ({"kept": kept} if kept else {}))
    with Runner() as here:
        utilities = penalised_paths(study, strategies.policy, here, None)[1]
    if not np.isfinite(utilities).all():
        raise FloatingPointError("the value is not a finite number")
    estimate = value_estimate(objective, Estimate.of_mean(utilities)).scaled(study.unit)
    recommended = recommended_of(study.case, {name: utilities_of(objective, fresh.ending(name)) for name in strategies})
    return Valuation.of(fresh, recommended, Measured(estimate, study.unit * linearised_values(objective, utilities)))


def follow_all(study: Study, strategies: Mapping[str, Strategy]) -> FreshPaths:
    """In this process, since each run is itself one task of the study."""
    with Runner() as here:
        return simulate_outcomes(study, here, strategies, {}, None)


def _against(fresh: FreshPaths, benchmark: str, recommended: str) -> dict[str, Estimate]:
    objective = fresh.study.mandate.objective.adapted_to(fresh.ending(recommended).wealth)
    theirs, ours = (utilities_of(objective, fresh.ending(name)) for name in (benchmark, recommended))
    risks = fresh.risks(benchmark)
    difference = lead_over(objective, theirs, ours).scaled(fresh.study.unit)
    return {"difference": difference} | {name: risks[name] for name in _BENCHMARK_RISKS}
