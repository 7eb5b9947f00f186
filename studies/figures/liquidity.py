"""Whether the liquid assets, which are those without a limit on sales, can meet what is asked of them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from frc.policy.strategies import Trajectories
from frc.portfolio.accounts import Step
from frc.portfolio.liabilities import LEVERAGED, MATCHING
from frc.sampling.solved_tree import NEGLIGIBLE
from simulators.protocol import Floats
from studies.cases.limits import by_asset
from studies.cases.study import Study
from studies.figures.recorders import Recording, recorder
from studies.figures.registry import Figure, percentile, register


def _liquid(study: Study) -> Floats:
    """By asset, 1 or 0."""
    mandate = study.mandate
    liquid = by_asset(study.case.portfolio.max_sale, mandate.assets, 1.0, "portfolio.max_sale") >= 1
    liquid[mandate.cash] = True
    return liquid.astype(float)


@recorder
def least_cover(study: Study, steps: Sequence[Step]) -> Recording | None:
    """Each path's lowest ratio, on a later date, of liquid assets before that date's flows to a year's outgoings."""
    accounts, liquid = study.accounts, _liquid(study)
    dates = [date for date in range(1, len(steps)) if accounts.withdraws(date)]
    if liquid.all() or not dates:
        return None

    def cover(run: Trajectories, date: int) -> Floats:
        arrival, step = run.arrivals[date], steps[date]
        # Contributions were set against the withdrawals of their year, and that must hide no benefit.
        due = np.maximum(step.withdrawal, step.benefits) + sum(np.maximum(x, 0.0) for x in arrival.payments.values())
        return arrival.carried.holdings @ liquid * max(len(accounts.year_ends(date)), 1) / np.maximum(due, NEGLIGIBLE)

    return lambda run: np.min([cover(run, date) for date in dates], axis=0)


@recorder
def largest_call(study: Study, steps: Sequence[Step]) -> Recording | None:
    """Each path's largest call by the leveraged hedge, over the other liquid assets after that date's flows."""
    mandate, liabilities = study.mandate, study.mandate.liabilities
    if liabilities is None or liabilities.leverage is None:
        return None
    fund, matching, liquid = mandate.assets.index(LEVERAGED), mandate.assets.index(MATCHING), _liquid(study)
    liquid[fund] = 0.0
    growths = (step.growth / study.accounts.after_fees(date) for date, step in enumerate(steps[1:], 1))
    calls = [
        liabilities.collateral_call(growth[:, matching], growth[:, mandate.cash], years)
        for growth, years in zip(growths, study.years, strict=True)
    ]

    def shares(run: Trajectories) -> Floats:
        called = run.holdings[:, :, fund] * np.array(calls)
        at_hand = np.array([each.carried.holdings @ liquid + each.flow for each in run.arrivals[1:]])
        return (called / np.maximum(at_hand, NEGLIGIBLE)).max(axis=0)

    return shares


_collateral = partial(Figure, better="lower", topic="funding", applies=lambda each: "largest_call" in each.recorded)

register(
    Figure(
        "liquid_years_p5",
        "Years of outgoings in liquid assets",
        "number",
        lambda each: each.recorded["least_cover"],
        percentile(5),
        "at their lowest; 1 path in 20 has fewer",
        applies=lambda each: "least_cover" in each.recorded,
    ),
    _collateral(
        "chance_of_collateral_shortfall",
        "Chance that the hedge calls for more than is liquid",
        "chance",
        lambda each: each.recorded["largest_call"] > 1,
        meaning="on trading dates only; real calls come within days",
    ),
    _collateral(
        "collateral_call_p95",
        "Largest call for collateral, 95th percentile",
        "rate",
        lambda each: np.minimum(each.recorded["largest_call"], 1.0),
        percentile(95),
        "share of the liquid assets that it takes",
    ),
)
