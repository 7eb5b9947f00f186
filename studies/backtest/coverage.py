"""Scoring the forecasts: how often history fell inside the 90% band that each date's market gave for it."""

from dataclasses import dataclass

import numpy as np

from frc.estimates import Estimate
from frc.trees.draws import branch
from simulators.market import MarketSimulator
from simulators.protocol import Floats, Indices

HORIZONS = (1, 5, 10, 20)  # years
_BAND = (0.05, 0.95)
_PATHS = 2_000  # a band's own chance is then 90% within 0.7 points, and the dates' errors average out
_ROUNDING = 1e-6  # in log growth: a riskless asset's band has no width


@dataclass(frozen=True)
class Coverage:
    """Of one series over one horizon."""

    years: int
    name: str
    forecasts: int
    below: int
    above: int
    separate: float  # the spans of this length that the forecasts cover without overlap

    @property
    def inside(self) -> Estimate:
        """Wilson's interval counts only the separate spans as trials."""
        share = 1 - (self.below + self.above) / self.forecasts
        interval = Estimate.of_share(np.full(max(round(self.separate), 1), share))
        return Estimate(share, interval.standard_error, interval.low, interval.high)


def forecast_bands(simulator: MarketSimulator, rng: np.random.Generator) -> Floats:
    """(horizons, 2, series): the ends of the band of each asset's log growth, and last of prices' if there are any."""
    states, logs, bands = simulator.start[None], np.zeros(1), []
    prices = [] if simulator.price_column is None else [simulator.price_column]
    for step, years in enumerate(np.diff(HORIZONS, prepend=0).tolist()):
        states, returns = branch(simulator, states, 1 if step else _PATHS, years, rng, "random")
        logs = logs + np.log(returns)
        bands.append(np.quantile(np.column_stack([logs, states[:, prices]]), _BAND, axis=0))
    return np.array(bands)


def score_forecasts(
    bands: Floats, rows: Indices, log_values: Floats, names: tuple[str, ...], periods_per_year: int
) -> tuple[Coverage, ...]:
    """``bands`` (decisions, horizons, 2, series) were forecast on the ``rows`` of ``log_values`` (dates, series)."""
    found = []
    for place, years in enumerate(HORIZONS):
        length = years * periods_per_year
        if (starts := rows[rows + length < len(log_values)]).size:
            happened, (low, high) = (
                log_values[starts + length] - log_values[starts],
                bands[: len(starts), place].swapaxes(0, 1),
            )
            below, above = (happened < low - _ROUNDING).sum(axis=0), (happened > high + _ROUNDING).sum(axis=0)
            separate = min(float(starts[-1] - starts[0]) / length + 1, len(starts))
            counts = zip(names, below.tolist(), above.tolist(), strict=True)
            found += [Coverage(years, name, len(starts), under, over, separate) for name, under, over in counts]
    return tuple(found)
