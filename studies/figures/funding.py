"""Assets against liabilities, and their figures. Sums are in today's money if the market has inflation."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from frc.bounds.performance import slope_by_path
from frc.estimates import Estimate, as_dicts
from frc.sampling.solved_tree import NEGLIGIBLE
from simulators.protocol import Floats
from studies.cases.study import Study
from studies.figures.bands import Bands
from studies.figures.hedging import at_risk_by_set, hedging_of
from studies.figures.outcomes import MarketPaths, Outcomes, cached
from studies.figures.registry import Figure, figures_of, percentile, register
from studies.figures.wealth import tail_of

_SHIFT = 1e-4  # of every yield, up and down


@dataclass(frozen=True)
class FundingPaths:
    """On each date, after its flows."""

    series: ClassVar[str] = "funding_ratio"

    outcomes: Outcomes

    @property
    def ratios(self) -> Floats:
        """(paths, the first of the dates, for as long as something is owed)."""
        return funding_ratios(self.outcomes)[:, self.outcomes.market.liabilities[0] > 0]

    @property
    def deficits(self) -> Floats:
        return _deficits(self.outcomes)

    @property
    def liabilities(self) -> float:
        """Today."""
        return self.outcomes.study.unit * float(self.outcomes.market.liabilities[0, 0])

    @property
    def ratio(self) -> float:
        return float(self.ratios[0, 0])

    @property
    def duration(self) -> float:
        return duration_of(self.outcomes.study)

    @property
    def hedge_ratio_before(self) -> Estimate:
        """Before today's trade."""
        return Estimate.of_mean(hedge_by_path(self.outcomes.market, self.outcomes.study.mandate.holdings))

    def bands(self) -> Bands:
        return Bands.of(self.outcomes.study.dates[: self.ratios.shape[1]], self.ratios)

    def deficit_bands(self) -> Bands:
        return Bands.of(self.outcomes.study.dates, self.deficits)

    def summary(self) -> dict[str, Any]:
        return {
            "liabilities": self.liabilities,
            "ratio": self.ratio,
            "by_year": self.bands().by_year(),
            "duration": self.duration,
            **as_dicts(figures_of(self.outcomes, topic="funding")),
            "hedge_ratio_before": self.hedge_ratio_before.as_dict(),
            "deficit_by_year": self.deficit_bands().by_year(),
            **hedging_of(self.outcomes).summary(),
        }


def funding_of(outcomes: Outcomes) -> FundingPaths | None:
    """None without liabilities."""
    return FundingPaths(outcomes) if outcomes.study.mandate.liabilities else None


def funding_ratios(outcomes: Outcomes) -> Floats:
    """(paths, dates), and NaN where nothing is owed."""
    owed = outcomes.market.liabilities if outcomes.market.liabilities.size else 0.0
    return np.divide(outcomes.wealth, owed, out=np.full(outcomes.wealth.shape, np.nan), where=owed > 0)


@cached
def _deficits(outcomes: Outcomes) -> Floats:
    """(paths, dates): liabilities, and payments missed so far, less assets; never negative."""
    market = outcomes.market
    missed = np.cumsum(market.in_todays_money(outcomes.missed), axis=1)
    deficits = market.in_todays_money(market.liabilities - outcomes.wealth) + missed
    return np.where(deficits > NEGLIGIBLE * outcomes.study.unit, deficits, 0.0)


def duration_of(study: Study) -> float:
    """Today's -d log L / dy, in years, where y moves nominal and real yields of every term alike."""
    liabilities, state = study.mandate.liabilities, np.asarray(study.simulator.start, float)[None]
    assert liabilities is not None
    lower, higher = (liabilities.value(0.0, state, np.ones(1), liabilities.spread + y)[0] for y in (-_SHIFT, _SHIFT))
    return float(np.log(lower / higher) / (2 * _SHIFT))


def hedge_by_path(market: MarketPaths, holdings: Floats) -> Floats:
    """What the holdings gain, on average, for each unit by which the liabilities rise over the first step.

    As a regression it counts every asset that moves with them, through yields or through inflation. The liabilities
    are valued with their spread, which shortens them, and include the benefits paid meanwhile.
    """
    return slope_by_path(market.nominal_first_returns @ holdings, market.nominal_first_owed)


def _last_ratio(outcomes: Outcomes) -> Floats:
    """On the last date on which something is owed."""
    return FundingPaths(outcomes).ratios[:, -1]


def _last_deficit(outcomes: Outcomes) -> Floats:
    return _deficits(outcomes)[:, -1]


_funding = partial(Figure, unit="rate", topic="funding", applies=funding_of)
_deficit = partial(_funding, unit="money", by_path=_last_deficit, better="lower", in_todays_money=True)
_known_today = partial(_funding, estimator=lambda same: Estimate.around(float(same[0]), 0.0), uses=())
_at_horizon = partial(_funding, applies=lambda each: np.isfinite(funding_ratios(each)[:, -1]).all(), uses=())

register(
    _funding(
        "funding_ratio_median",
        "Final funding ratio, median",
        by_path=_last_ratio,
        estimator=percentile(50),
        uses=("plan", "sensitivity"),
    ),
    _funding(
        "funding_ratio_p5",
        "Final funding ratio, 5th percentile",
        by_path=_last_ratio,
        estimator=percentile(5),
        meaning="1 path in 20 ends lower",
    ),
    _funding(
        "chance_of_deficit",
        "Chance of ending in deficit",
        unit="chance",
        by_path=lambda each: _last_deficit(each) > 0,
        better="lower",
        uses=("plan", "sensitivity", "whatif"),
    ),
    _deficit("mean_deficit", "Final deficit, average", meaning="a surplus counts as none", uses=("plan", "whatif")),
    _deficit(
        "deficit_p95", "Final deficit, 95th percentile", estimator=percentile(95), meaning="1 path in 20 ends worse"
    ),
    _deficit(
        "peak_deficit_p95",
        "Largest later deficit, 95th percentile",
        by_path=lambda each: _deficits(each)[:, 1:].max(axis=1),
        estimator=percentile(95),
        meaning="on any date after today",
    ),
    _funding(
        "hedge_ratio",
        "Hedge ratio, by regression",
        by_path=lambda each: hedge_by_path(each.market, each.first_holdings),
        meaning="after today's trade",
    ),
    _funding(
        "funding_at_risk",
        "Funding at risk",
        unit="money",
        by_path=at_risk_by_set,
        meaning="next year's rise in the deficit, 1 in 20, nominal",
        better="lower",
    ),
    _known_today("funding_ratio", "Funding ratio today", by_path=lambda each: funding_ratios(each)[:, 0]),
    _known_today(
        "liabilities",
        "Value of the liabilities today",
        unit="money",
        by_path=lambda each: each.study.unit * each.market.liabilities[:, 0],
        better="lower",
    ),
    _at_horizon("mean_funding_ratio", "Final funding ratio, average", by_path=_last_ratio),
    _at_horizon(
        "funding_ratio_cvar", "CVaR of the funding ratio", by_path=lambda each: tail_of(each, _last_ratio(each))
    ),
)
