"""Measuring a run as the base is measured: in the base's money, and by the base's objective."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frc.bounds.risk import quantile, tail_by_path, value_by_path
from frc.estimates import Estimate
from frc.portfolio.accounts import Ending, weights_of
from frc.portfolio.objectives import OBJECTIVES
from simulators.protocol import Floats
from studies.bounds.fresh_paths import first_trades
from studies.cases.mandates import floor_of
from studies.cases.study import Study
from studies.figures.bands import PERCENTILES
from studies.figures.registry import FIGURES
from studies.whatif import comparability
from studies.whatif.answers import CURVE_LEVELS, Answer, Row
from studies.whatif.differences import ZERO, Measured, independent_sum
from studies.whatif.notes import notes_on_variant
from studies.whatif.scheduling import fingerprint
from studies.whatif.valuation import PathValues, Valuation
from studies.whatif.variants import Variant


@dataclass(frozen=True)
class Baseline:
    base: Valuation

    def row(self, variant: Variant, run: Valuation) -> Row:
        base, study = self.base.study, run.study
        paired = not comparability.why_unpaired(base, study)
        value, difference = run.value.estimate, run.value.less(self.base.value, paired)
        keep, gain = None, None
        if run.keep is not None:
            gain = Measured.of(run.replan.scores).less(Measured.of(run.keep.scores), paired=True)
            kept = run.value.lowered_by(run.replan.scores - run.keep.scores)
            keep = self._answer(run, run.keep, kept.estimate, kept.less(self.base.value, paired))
        return Row(
            variant,
            study=study,
            replan=self._answer(run, run.replan, value, difference),
            keep=keep,
            replanning_gain=gain,
            benchmarks=run.benchmarks,
            recommended=run.recommended,
            guidelines=run.guidelines,
            paired=paired,
            comparable=comparability.same_objective(base, study),
            notes=notes_on_variant(variant, study, base, run.recommended, gain),
        )

    def _answer(self, run: Valuation, values: PathValues, value: Estimate, difference: Estimate) -> Answer:
        """``value`` is by the run's own objective, and ``difference`` is that less the base's value."""
        study, paired = run.study, not comparability.why_unpaired(self.base.study, run.study)
        by_base, change = value, difference
        if not comparability.same_objective(self.base.study, study):
            change = Measured.of(self._scores(run, values)).less(Measured.of(self.base.replan.scores), paired)
            by_base = independent_sum(self.base.value.estimate, change)
        risks = self._risks(run, values)
        figures = {"value": value, "base_objective_value": by_base} | {n: risk.estimate for n, risk in risks.items()}
        differences = {"value": difference, "base_objective_value": change} | {
            name: risk.less(self._base_risks[name], paired) for name, risk in risks.items() if self._shares(name, study)
        }
        closing = values.figures["mean_wealth"] * self._exchange(run)
        return Answer(
            study.by_asset(weights_of(values.holdings, study.mandate.cash)),
            study.by_asset(first_trades(study, values.holdings)),
            figures,
            dict.fromkeys(differences, ZERO) if fingerprint(study) == fingerprint(self.base.study) else differences,
            [quantile(closing, percentile / 100) for percentile in PERCENTILES],
            np.quantile(closing, CURVE_LEVELS),
            values.bands,
        )

    @cached_property
    def _base_risks(self) -> dict[str, Measured]:
        return self._risks(self.base, self.base.replan)

    def _risks(self, run: Valuation, values: PathValues) -> dict[str, Measured]:
        closing = values.figures["mean_wealth"] * self._exchange(run)
        exchanged = {"mean_wealth": closing, "cvar": tail_by_path(closing, self.base.study.case.objective.level)}
        by_path = exchanged | {name: each for name, each in values.figures.items() if name not in exchanged}
        return {name: Measured.of(figures) for name, figures in by_path.items()}

    def _shares(self, risk: str, study: Study) -> bool:
        """Whether the base has this figure, and in the same money."""
        same_money = (study.mandate.price_column is None) == (self.base.study.mandate.price_column is None)
        return risk in self._base_risks and (same_money or not FIGURES[risk].in_todays_money)

    def _exchange(self, run: Valuation) -> Floats:
        """On each path, what a unit of the run's money at the horizon is in the base's: 1, prices, or 1 / prices."""
        return run.prices ** (int(run.study.mandate.real) - int(self.base.study.mandate.real))

    def _scores(self, run: Valuation, values: PathValues) -> Floats:
        """Each path as the base's objective would score it, in money, with the objective's value as their mean."""
        keys, study, unit = self.base.study.case.objective, run.study, run.study.unit
        objective = OBJECTIVES[keys.kind].from_keys(keys.values(), self.base.study.target / unit)
        objective = objective.with_floor(floor_of(self.base.study.case, study.accounts, self.base.study.unit) / unit)
        exchange, own_rate = self._exchange(run), study.mandate.deficit_penalty
        # Charges that were made count arrears too, so they are the better measure where they can be used.
        charged = own_rate and study.mandate.real == keys.real
        deficit_years = values.charges / own_rate if charged else values.deficit_years[int(keys.real)]
        targets = keys.funding_target * run.liabilities * exchange / unit if keys.funding_target else None
        ending = Ending(values.net_wealth * exchange / unit, keys.deficit_penalty * deficit_years / unit, targets)
        return unit * value_by_path(objective, ending)
