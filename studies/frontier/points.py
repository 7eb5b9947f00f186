"""Strategies as points of risk and return, measured on the paths that they share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from frc.estimates import Estimate
from frc.portfolio.one_year import OneYear
from simulators.protocol import Floats
from studies.figures.outcomes import Outcomes
from studies.figures.registry import FIGURES, named_figures

UNKNOWN = Estimate.around(np.nan, np.nan)
_FIGURES = (
    *("mean_wealth", "cvar", "chance_of_target", "chance_of_ruin", "cvar_after_unpaid", "median_wealth"),
    *("mean_funding_ratio", "funding_ratio_cvar"),
)


@dataclass(frozen=True)
class Point:
    name: str
    allocation: Floats  # a mix's own weights, or a policy's after today's trade
    first_trade: Floats  # the weights after today's trade, which limits on trading may keep short of a mix
    measures: dict[str, Estimate]  # out of sample, and in money
    wealth: Floats  # by path, in money
    tail: Floats  # by path, with ``cvar_after_unpaid`` as its mean
    objective: dict[str, str | float] | None = None  # a policy's, as a case's keys

    @property
    def mean(self) -> float:
        return float(self.wealth.mean())

    @property
    def cvar(self) -> float:
        return float(self.tail.mean())


def point_of(outcomes: Outcomes, year: OneYear, name: str, mix: Floats | None = None) -> Point:
    allocation = outcomes.first_weights if mix is None else mix
    one_year = {"one_year_mean": year.mean(allocation), "one_year_volatility": year.volatility(allocation)}
    measures, tail = named_figures(outcomes, _FIGURES) | one_year, FIGURES["cvar_after_unpaid"].by_path(outcomes)
    return Point(name, allocation, outcomes.first_weights, measures, outcomes.terminal_wealth, tail)


def undominated(points: Sequence[Point], negligible: float) -> list[Point]:
    """Those that no other beats in both mean and CVaR, by rising mean."""
    return sorted((each for each in points if not is_beaten(each, points, negligible)), key=lambda each: each.mean)


def is_beaten(point: Point, rivals: Sequence[Point], margin: float) -> bool:
    return any(min(rival.mean - point.mean, rival.cvar - point.cvar) > margin for rival in rivals)


def enclosing(found: Sequence[Point], known: Sequence[Point], negligible: float) -> list[Point]:
    """The frontier of the points ``found``, drawn through any of those ``known`` that would lie outside it."""
    frontier = undominated(found, negligible)
    for point in known:
        gain = gain_at_equal_risk(frontier, point, negligible).mean
        if np.isnan(gain) or gain < -negligible:
            frontier = undominated([*frontier, point], negligible)
    return frontier


def gain_at_equal_risk(frontier: Sequence[Point], point: Point, negligible: float) -> Estimate:
    """The mean that a frontier adds to a point's, with no lower CVaR. Unknown if none of it is that safe.

    Between two neighbours the frontier is taken as straight, with slope k. Path by path, the gain is then the
    difference in wealth plus k times that in the tail, whose mean is zero but whose noise counts.
    """
    ordered = undominated(frontier, 0.0)
    safe_enough = [index for index, each in enumerate(ordered) if each.cvar >= point.cvar - negligible]
    if not safe_enough:
        return UNKNOWN
    safer, bolder = ordered[safe_enough[-1]], ordered[min(safe_enough[-1] + 1, len(ordered) - 1)]
    if safer.cvar - bolder.cvar <= negligible:
        return Estimate.of_mean(safer.wealth - point.wealth)
    share, slope = np.array([safer.cvar - point.cvar, bolder.mean - safer.mean]) / (safer.cvar - bolder.cvar)
    wealth, tail = (
        safer.wealth + share * (bolder.wealth - safer.wealth),
        safer.tail + share * (bolder.tail - safer.tail),
    )
    return Estimate.of_mean(wealth - point.wealth + slope * (tail - point.tail))
