"""How far each asset's mean return may be off, and the same market with the means moved by that much."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from simulators.layers.layer import loadings
from simulators.market import MarketSimulator
from simulators.parameters import CASH

ASSUMED_YEARS = 70  # behind a table's figures, which come with no error: about the length of the `us` window


@dataclass(frozen=True)
class MeanError:
    """The standard error of a mean annual log return, and where it comes from."""

    standard_error: float
    source: Literal["stated", "fit", "assumed"]


def mean_errors(simulator: MarketSimulator) -> dict[str, MeanError]:
    """For every asset but cash: its ``return_uncertainty``, or else its volatility over the root of the years.

    Those are the years that the market was fitted to, or ``ASSUMED_YEARS`` for an asset that was not fitted.
    """
    market, stated = simulator.market, simulator.views.return_uncertainty
    fitted_years = ((market.observations or 1) - 1) / market.periods_per_year
    volatilities = np.linalg.norm(loadings(simulator.dynamics, simulator.start, 1), axis=1).tolist()
    errors = {}
    for asset, volatility in zip(simulator.assets, volatilities, strict=True):
        if asset in stated:
            errors[asset] = MeanError(stated[asset], "stated")
        elif asset != CASH and asset in market.assets and fitted_years:
            errors[asset] = MeanError(volatility / math.sqrt(fitted_years), "fit")
        elif asset != CASH:
            errors[asset] = MeanError(volatility / math.sqrt(ASSUMED_YEARS), "assumed")
    return errors


def with_shifted_means(simulator: MarketSimulator, standard_errors: float) -> MarketSimulator:
    """Every mean in ``mean_errors`` moved by so many of them. Shocks and states are the same, path for path.

    Its ``views`` are still the original's, so they do not rebuild it.
    """
    errors = mean_errors(simulator)
    shift = np.array([errors[asset].standard_error if asset in errors else 0.0 for asset in simulator.assets])
    return replace(simulator, adjustments=simulator.adjustments + standard_errors * shift)


def suggested_uncertainty(simulator: MarketSimulator) -> dict[str, float]:
    """``return_uncertainty`` for the assets whose mean was estimated. That of a bond priced from yields was not."""
    estimated = simulator.market.equations
    errors = mean_errors(simulator).items()
    return {asset: round(e.standard_error, 4) for asset, e in errors if e.source == "fit" and asset in estimated}
