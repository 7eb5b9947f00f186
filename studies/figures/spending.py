"""What a spending rule pays, and its figures, in today's money if the market has inflation."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from frc.estimates import as_dicts
from frc.portfolio.spending import Spending
from simulators.protocol import Floats
from studies.cases.study import Study
from studies.figures.bands import Bands
from studies.figures.outcomes import Outcomes, cached
from studies.figures.registry import (
    Figure,
    figures_of,
    percentile,
    register,
)


@dataclass(frozen=True)
class SpendingPaths:
    series: ClassVar[str] = "spending"

    outcomes: Outcomes

    @property
    def today(self) -> float:
        """The rule's rate on today's wealth: the level from which a cut is measured."""
        study = self.outcomes.study
        assert study.mandate.spending is not None
        return study.mandate.spending.rate * study.unit * study.mandate.wealth_before_shock

    def bands(self) -> Bands:
        study = self.outcomes.study
        return Bands.of(study.dates[list(_year_ends(study))], yearly_spending(self.outcomes))

    def summary(self) -> dict[str, Any]:
        return {
            "today": self.today,
            "real": self.outcomes.market.has_prices,
            **as_dicts(figures_of(self.outcomes, topic="spending")),
            "by_year": self.bands().by_year(),
        }


def spending_of(outcomes: Outcomes) -> SpendingPaths | None:
    """None without a spending rule, or if no year ends before the horizon."""
    return SpendingPaths(outcomes) if outcomes.study.mandate.spending and _year_ends(outcomes.study) else None


def _year_ends(study: Study) -> dict[int, Floats]:
    """By the date on which their spending is settled."""
    return {date: np.array(ends) for date in range(1, len(study.dates)) if (ends := study.accounts.year_ends(date))}


@cached
def yearly_spending(outcomes: Outcomes) -> Floats:
    """A year's spending, (paths, dates of ``_year_ends``); the average, where a step holds several."""
    study, market = outcomes.study, outcomes.market
    settled, interest = outcomes.paid(Spending.name), market.real_growth(market.cash_growth)

    def a_year(date: int, ends: Floats) -> Floats:
        """What is settled on a date includes cash's return on the years that waited for it."""
        waits = np.maximum(study.dates[date] - ends, 0.0) / study.years[date - 1]
        return settled[:, date] / (interest[:, date - 1, None] ** waits).sum(axis=1)

    return np.column_stack([a_year(date, ends) for date, ends in _year_ends(study).items()])


def _total(outcomes: Outcomes) -> Floats:
    return yearly_spending(outcomes) @ np.array(list(map(len, _year_ends(outcomes.study).values())), float)


def _is_cut(share: float, outcomes: Outcomes) -> np.ndarray:
    """Whether spending is ever at least this share below today's level."""
    today = SpendingPaths(outcomes).today
    return (yearly_spending(outcomes).min(axis=1) <= (1 - share) * today) & (today > 0)


_spending = partial(Figure, topic="spending", applies=spending_of, in_todays_money=True)
_cut = partial(_spending, unit="chance", meaning="from today's level, in any year", better="lower")

register(
    _spending("total_spending", "Total spending, average", "money", _total, uses=("plan", "whatif")),
    _spending(
        "total_spending_p5",
        "Total spending, 5th percentile",
        "money",
        _total,
        percentile(5),
        "1 path in 20 spends less",
    ),
    _cut("chance_of_cut_10", "Chance of a cut of 10% or more", by_path=partial(_is_cut, 0.10), uses=("plan", "whatif")),
    _cut(
        "chance_of_cut_25",
        "Chance of a cut of 25% or more",
        by_path=partial(_is_cut, 0.25),
        uses=("plan", "sensitivity", "whatif"),
    ),
)
