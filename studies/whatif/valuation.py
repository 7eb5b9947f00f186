"""Valuing one case on fresh paths, exactly as ``frc bounds`` does."""

import json
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from frc.bounds.lower import controlled_value, lead_over, utilities_of
from frc.bounds.risk import linearised_values, value_estimate
from frc.estimates import Estimate
from frc.policy.strategies import Strategy
from simulators.protocol import Floats
from studies.bounds.fresh_paths import FreshPaths, simulate_outcomes
from studies.bounds.proof import penalised_paths
from studies.cases.study import Study
from studies.figures import OBLIGATION_PATHS
from studies.figures.bands import Bands
from studies.figures.outcomes import Outcomes
from studies.figures.registry import FIGURES, named_figures, used_in
from studies.strategies import POLICY, STRATEGIES, Strategies, benchmark_key, benchmarks_of, names_for, recommended_of
from studies.tasks import Record, Runner
from studies.whatif.differences import Measured, Score

_BENCHMARK_RISKS = ("mean_wealth", "cvar", "chance_of_target", "chance_of_ruin")
_FIGURE, _BANDS = "figure.", "bands."


@dataclass(frozen=True)
class PathValues:
    """The little of a strategy's outcomes that a comparison needs, since many runs are held in memory together.

    Sums are in the user's money: today's if the run's objective is real. Arrays are by path unless they say.
    """

    holdings: Floats  # (assets,), after today's trade, as shares of today's wealth
    net_wealth: Floats  # at the horizon, less arrears
    charges: Floats  # for deficits on the way
    deficit_years: Floats  # (2, paths): deficits times the years that they lasted, in nominal and in today's money
    scores: Floats  # their mean is the objective's value
    figures: dict[str, np.ndarray]  # by name in JSON; the figure is the mean
    bands: dict[str, Bands]  # of wealth, and of each obligation's series

    @staticmethod
    def of(shown: Outcomes, scored: Outcomes) -> "PathValues":
        """The trade and the risks are those of the strategy ``shown``, and the score is that of ``scored``."""
        unit, obligations = shown.study.unit, [paths for of in OBLIGATION_PATHS.values() if (paths := of(shown))]
        figures = {figure.name: figure.by_path(shown) for figure in used_in("whatif", shown)}
        if not shown.study.case.portfolio.max_sale:
            del figures["chance_of_forced_sale"]
        return PathValues(
            holdings=shown.first_holdings,
            net_wealth=unit * scored.net_wealth,
            charges=unit * scored.charges,
            deficit_years=unit * _deficit_years(scored),
            scores=FIGURES["value"].by_path(scored),
            figures=figures,
            bands={"wealth": shown.wealth_bands()} | {each.series: each.bands() for each in obligations},
        )

    def to_record(self, prefix: str) -> Record:
        record = {name: data for name, data in vars(self).items() if isinstance(data, np.ndarray)}
        record |= {_FIGURE + name: by_path for name, by_path in self.figures.items()}
        record |= {_BANDS + name: np.vstack([each.years, each.levels]) for name, each in self.bands.items()}
        return {prefix + name: data for name, data in record.items()}

    @staticmethod
    def from_record(record: Record, prefix: str) -> "PathValues":
        def group(start: str) -> dict[str, np.ndarray]:
            return {name.removeprefix(start): data for name, data in record.items() if name.startswith(start)}

        bands = {name: Bands(rows[0], rows[1:]) for name, rows in group(prefix + _BANDS).items()}
        arrays = {name: data for name, data in group(prefix).items() if "." not in name}
        return PathValues(**arrays, figures=group(prefix + _FIGURE), bands=bands)


@dataclass(frozen=True)
class Valuation:
    """Sums are in the user's money: today's if the objective is real."""

    study: Study
    recommended: str
    value: Score  # of the strategy that the case asks for, or else of the policy
    replan: PathValues
    keep: PathValues | None  # that strategy of the base's, in this market
    benchmarks: dict[str, dict[str, Estimate]]  # risks, and ``difference``: its value less the recommended strategy's
    liabilities: Floats  # by path, at the horizon; zero without any
    prices: Floats  # by path, at the horizon; one without inflation
    guidelines: dict[str, Any]  # of the recommended strategy, if it has any

    @staticmethod
    def of(fresh: FreshPaths, recommended: str, strategy: Strategy, value: Score) -> "Valuation":
        """``strategy`` is the one ``recommended``. ``fresh`` may also have the outcomes of ``kept`` and benchmarks."""
        market, outcomes, study = fresh.market, fresh.outcomes, fresh.market.study
        benchmarks = [name for name in study.benchmarks if benchmark_key(name) in outcomes]
        return Valuation(
            study,
            recommended,
            value,
            PathValues.of(outcomes[recommended], outcomes[scored_in(study)]),
            PathValues.of(outcomes["kept"], outcomes["kept"]) if "kept" in outcomes else None,
            {name: _against(outcomes[benchmark_key(name)], outcomes[recommended]) for name in benchmarks},
            study.unit * market.liabilities[:, -1] if market.liabilities.size else np.zeros(market.count),
            market.prices[:, -1] if market.has_prices else np.ones(market.count),
            STRATEGIES[recommended].guidelines(strategy, study),
        )

    def to_record(self) -> Record:
        return {
            "recommended": self.recommended,
            "value": astuple(self.value.estimate),
            "control": astuple(self.value.control.estimate),
            "control_by_path": self.value.control.by_path,
            "rest_by_path": self.value.rest,
            "guidelines": json.dumps(self.guidelines),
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
        control = Measured(Estimate(*record["control"]), record["control_by_path"])
        return Valuation(
            study,
            record["recommended"],
            Score(Estimate(*record["value"]), control, record["rest_by_path"]),
            PathValues.from_record(record, "replan."),
            PathValues.from_record(record, "keep.") if "keep.scores" in record else None,
            {
                name: {measure: Estimate(*numbers) for measure, numbers in figures.items()}
                for name, figures in record["benchmarks"].items()
            },
            record["liabilities"],
            record["prices"],
            json.loads(record["guidelines"]),
        )


def scored_in(study: Study) -> str:
    """The strategy that the case asks for, or else the policy."""
    return names_for(study.case)[0]


def value_study(study: Study, strategies: Strategies, kept: Strategy | None) -> Valuation:
    objective = strategies.policy.objective
    mixes = {benchmark_key(name): each for name, each in benchmarks_of(study).items()}
    fresh = follow_all(study, strategies | mixes | ({"kept": kept} if kept else {}))
    with Runner() as here:
        utilities = penalised_paths(study, strategies.policy, here, None)[1]
    if not np.isfinite(utilities).all():
        raise FloatingPointError("the value is not a finite number")
    estimate = value_estimate(objective, Estimate.of_mean(utilities)).scaled(study.unit)
    recommended = recommended_of(study.case, fresh.utilities(objective))
    policy = Measured(estimate, study.unit * linearised_values(objective, utilities))
    own, control = (fresh.outcomes[name].ending for name in (scored_in(study), POLICY))
    value = controlled_value(objective, own, control, Estimate.of_mean(utilities)).scaled(study.unit)
    scores = (study.unit * linearised_values(objective, utilities_of(objective, each)) for each in (own, control))
    return Valuation.of(fresh, recommended, strategies[recommended], Score.of(value, policy, *scores))


def follow_all(study: Study, strategies: Mapping[str, Strategy]) -> FreshPaths:
    """In this process, since each run is itself one task of the study."""
    with Runner() as here:
        return simulate_outcomes(study, here, strategies, {}, None)


def _against(benchmark: Outcomes, plan: Outcomes) -> dict[str, Estimate]:
    objective = plan.study.mandate.objective.adapted_to(plan.net_wealth)
    theirs, ours = (utilities_of(objective, each.ending) for each in (benchmark, plan))
    difference = lead_over(objective, theirs, ours).scaled(plan.study.unit)
    return {"difference": difference} | named_figures(benchmark, _BENCHMARK_RISKS)


def _deficit_years(outcomes: Outcomes) -> Floats:
    """The sum over steps of length times the deficit at the step's end. Arrears are left out of it."""
    study, market = outcomes.study, outcomes.market
    if not market.liabilities.size:
        return np.zeros((2, market.count))
    deficits, prices = np.maximum(market.liabilities - outcomes.wealth, 0.0), market.prices if market.has_prices else 1
    nominal = deficits * prices if study.mandate.real else deficits
    return np.array([each[:, 1:] @ np.array(study.years) for each in (nominal, nominal / prices)])
