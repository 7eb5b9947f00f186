"""How much of the liabilities' sensitivity to rates and to inflation the assets share, today and along the paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from frc.bounds.risk import quantile
from frc.estimates import Estimate, as_dicts
from frc.policy.strategies import Trajectories
from frc.portfolio.accounts import Step
from frc.portfolio.funding_risk import FACTORS, asset_sensitivities, liability_sensitivities, parts_of_rise
from frc.portfolio.one_year import one_in_20
from simulators.protocol import Floats, bonds_of
from studies.cases.study import Study
from studies.figures.bands import Bands
from studies.figures.outcomes import Outcomes, cached
from studies.figures.recorders import Recording, recorder

SIDES = ("liabilities", "assets_before", "assets")  # the last is after today's trade
_BASIS_POINT = 1e-4


def _sensitivities(study: Study, date: int, states: Floats) -> tuple[Floats, Floats]:
    """The liabilities' (FACTORS, states) in the objective's money, and a unit of each asset's (..., assets)."""
    mandate, year, prices = study.mandate, float(study.dates[date]), study.accounts.prices(states)
    assert mandate.liabilities is not None
    owed = liability_sensitivities(mandate.liabilities, year, states, prices) / (prices if mandate.real else 1.0)
    return owed, asset_sensitivities(mandate, bonds_of(study.simulator, states), year, states, prices)


@recorder
def hedge_ratios(study: Study, steps: Sequence[Step]) -> Recording | None:
    """(paths, FACTORS, trading dates), after each trade. NaN where the liabilities have no such sensitivity."""
    if study.mandate.liabilities is None:
        return None
    by_date = [_sensitivities(study, date, step.states) for date, step in enumerate(steps[:-1])]

    def ratios(run: Trajectories) -> Floats:
        found = [
            np.einsum("fpa,pa->pf", by_asset, trade.holdings) / np.where(owed.T == 0, np.nan, owed.T)
            for (owed, by_asset), trade in zip(by_date, run.trades, strict=True)
        ]
        return run.stacked(found).transpose(1, 2, 0)

    return ratios


@dataclass(frozen=True)
class Hedging:
    """Of a mandate with liabilities. Sums are in nominal money."""

    outcomes: Outcomes

    @cached_property
    def sensitivities(self) -> Floats:
        """(FACTORS, SIDES): today's change in value for a rise of one basis point."""
        study = self.outcomes.study
        owed, by_asset = _sensitivities(study, 0, np.asarray(study.simulator.start, float)[None])
        holdings = np.column_stack([study.mandate.holdings, self.outcomes.first_holdings])
        return study.unit * _BASIS_POINT * np.hstack([owed, by_asset[:, 0] @ holdings])

    @cached_property
    def bands(self) -> dict[str, Bands]:
        """By factor, for as long as the liabilities are sensitive to it."""
        dates = self.outcomes.study.dates
        return {name: Bands.of(dates[: ratios.shape[1]], ratios) for name, ratios in self._ratios.items()}

    @cached_property
    def medians(self) -> dict[str, list[Estimate]]:
        return {name: [quantile(on_date, 0.5) for on_date in ratios.T] for name, ratios in self._ratios.items()}

    @cached_property
    def at_risk(self) -> Estimate:
        return Estimate.of_mean(at_risk_by_set(self.outcomes))

    @cached_property
    def parts(self) -> dict[str, Estimate]:
        """Of ``at_risk``."""
        year, weights = self.outcomes.market.one_year, self.outcomes.first_weights
        return {name: year.when_at_risk(weights, rise) for name, rise in self._rises.items()}

    @cached_property
    def alone(self) -> dict[str, Estimate]:
        """What each part passes one time in 20. These do not add up."""
        return {name: Estimate.of_mean(one_in_20(rise)) for name, rise in self._rises.items()}

    def summary(self) -> dict[str, Any]:
        def by_year(factor: str) -> list[dict[str, Any]]:
            rows = zip(self.bands[factor].by_year(), self.medians[factor], strict=True)
            return [row | {"median_interval": [median.low, median.high]} for row, median in rows]

        sensitivities = zip(FACTORS, self.sensitivities.tolist(), strict=True)
        return {
            "at_risk": {"total": self.at_risk.as_dict(), "parts": as_dicts(self.parts), "alone": as_dicts(self.alone)},
            "hedge_by_year": {factor: by_year(factor) for factor in FACTORS},
            "per_basis_point": {factor: dict(zip(SIDES, sums, strict=True)) for factor, sums in sensitivities},
        }

    @cached_property
    def _rises(self) -> dict[str, Floats]:
        study, year = self.outcomes.study, self.outcomes.market.one_year
        parts = parts_of_rise(year, bonds_of(study.simulator, year.start[None]), self.outcomes.first_weights)
        return {name: study.unit * part for name, part in parts.items()}

    @property
    def _ratios(self) -> dict[str, Floats]:
        by_factor = zip(FACTORS, self.outcomes.recorded["hedge_ratios"].transpose(1, 0, 2), strict=True)
        return {name: ratios[:, np.isfinite(ratios[0])] for name, ratios in by_factor}


@cached
def hedging_of(outcomes: Outcomes) -> Hedging:
    return Hedging(outcomes)


def at_risk_by_set(outcomes: Outcomes) -> Floats:
    """In money, after today's trade, in each independent set of draws of the coming year."""
    return outcomes.study.unit * one_in_20(outcomes.market.one_year.deficit_rise(outcomes.first_weights))
