"""Assets against liabilities on fresh paths. Sums are in today's money if the market has inflation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from frc.bounds.outcomes import Flags
from frc.bounds.performance import slope
from frc.bounds.risk import quantile
from frc.estimates import Estimate, as_dicts
from frc.sampling.solved_tree import NEGLIGIBLE
from simulators.protocol import Floats
from studies.bounds.bands import Bands
from studies.bounds.fresh_paths import FreshPaths
from studies.cases.study import Study

_SHIFT = 1e-4  # of every yield, up and down


@dataclass(frozen=True)
class FundingPaths:
    """On each date, after its flows."""

    liabilities: float  # today
    duration: float
    hedge_ratio: Estimate  # after today's trade
    hedge_ratio_before: Estimate
    years: Floats
    ratios: Floats  # (paths, the first of the years, for as long as something is owed)
    deficits: Floats  # (paths, years): liabilities, and payments missed so far, less assets; never negative

    @property
    def ratio(self) -> float:
        return float(self.ratios[0, 0])

    @property
    def ends_in_deficit(self) -> Flags:
        return self.deficits[:, -1] > 0

    def bands(self) -> Bands:
        """Of the funding ratio."""
        return Bands.of(self.years[: self.ratios.shape[1]], self.ratios)

    def deficit_bands(self) -> Bands:
        return Bands.of(self.years, self.deficits)

    def figures(self) -> dict[str, Estimate]:
        """The ratio's are for the last date on which something is owed, and the peak's for the dates after today."""
        return {
            "funding_ratio_median": quantile(self.ratios[:, -1], 0.5),
            "funding_ratio_p5": quantile(self.ratios[:, -1], 0.05),
            "chance_of_deficit": Estimate.of_share(self.ends_in_deficit),
            "mean_deficit": Estimate.of_mean(self.deficits[:, -1]),
            "deficit_p95": quantile(self.deficits[:, -1], 0.95),
            "peak_deficit_p95": quantile(self.deficits[:, 1:].max(axis=1), 0.95),
            "hedge_ratio": self.hedge_ratio,
        }

    def summary(self) -> dict[str, Any]:
        return {
            "liabilities": self.liabilities,
            "ratio": self.ratio,
            "by_year": self.bands().by_year(),
            "duration": self.duration,
            **as_dicts(self.figures()),
            "hedge_ratio_before": self.hedge_ratio_before.as_dict(),
            "deficit_by_year": self.deficit_bands().by_year(),
        }


def funding_of(fresh: FreshPaths, name: str) -> FundingPaths | None:
    """Under one of ``fresh.outcomes``. None without liabilities."""
    study, outcomes = fresh.study, fresh.outcomes[name]
    if study.mandate.liabilities is None:
        return None
    owing = int((fresh.liabilities[0] > 0).sum())
    missed = np.cumsum(fresh.in_todays_money(outcomes.missed), axis=1)
    deficits = fresh.in_todays_money(fresh.liabilities - outcomes.wealth) + missed
    return FundingPaths(
        study.unit * float(fresh.liabilities[0, 0]),
        duration_of(study),
        hedge_ratio(fresh, outcomes.first_holdings),
        hedge_ratio(fresh, study.mandate.holdings),
        study.dates,
        outcomes.wealth[:, :owing] / fresh.liabilities[:, :owing],
        np.where(deficits > NEGLIGIBLE * study.unit, deficits, 0.0),
    )


def duration_of(study: Study) -> float:
    """Today's -d log L / dy, in years, where y moves nominal and real yields of every term alike."""
    liabilities, state = study.mandate.liabilities, np.asarray(study.simulator.start, float)[None]
    assert liabilities is not None
    lower, higher = (liabilities.value(0.0, state, np.ones(1), liabilities.spread + y)[0] for y in (-_SHIFT, _SHIFT))
    return float(np.log(lower / higher) / (2 * _SHIFT))


def hedge_ratio(fresh: FreshPaths, holdings: Floats) -> Estimate:
    """What the holdings gain, on average, for each unit by which the liabilities rise over the first step.

    As a regression it counts every asset that moves with them, through yields or through inflation. The liabilities
    are valued with their spread, which shortens them, and include the benefits paid meanwhile.
    """
    prices = fresh.prices[:, 1] if fresh.study.mandate.real else 1.0
    return slope(fresh.nominal_first_returns @ holdings, prices * (fresh.liabilities[:, 1] + fresh.first_benefits))
