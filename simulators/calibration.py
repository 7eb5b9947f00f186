"""Fit a market to history, and judge whether the fit can be used."""

import math
from dataclasses import dataclass

from simulators.curve_files.history import AnyHistory
from simulators.errors import InputError
from simulators.long_run import runaway
from simulators.market import dynamics_of
from simulators.models import fitter_of
from simulators.models.bsl.fit import observed_yields, realised_returns
from simulators.parameters import DEFAULT_MODEL, LONG_RUN_YEARS, Market, Views

__all__ = [
    "Stationarity",
    "check_model",
    "fit_market",
    "observed_yields",
    "realised_returns",
    "refuse_explosive",
    "stationarity",
]

_EXPLOSIVE_ROOT = math.log(2) / LONG_RUN_YEARS
_CHECK_PATHS = 1024


class ExplosiveFit(InputError):
    """Its arguments are the diagnosis, and the model's general advice."""

    def __str__(self) -> str:
        return " ".join(self.args)


@dataclass(frozen=True)
class Stationarity:
    """``roots`` are the annual rates at which departures of the state grow, the largest first."""

    roots: tuple[float, ...]

    @property
    def stationary(self) -> bool:
        return not self.roots or self.roots[0] < 0

    @property
    def half_life(self) -> float | None:
        """The years in which the most persistent departure halves, if there is one and it does."""
        return math.log(2) / -self.roots[0] if self.roots and self.stationary else None


def check_model(model: str) -> None:
    fitter_of(model)


def fit_market(history: AnyHistory, model: str = DEFAULT_MODEL) -> Market:
    """The fit as it comes, in a few milliseconds. It may be explosive: see ``refuse_explosive``."""
    return fitter_of(model).fit(history)


def stationarity(market: Market) -> Stationarity:
    """Of the fit itself, without views. A nonlinear model is linearised at the window's average state."""
    dynamics, _ = dynamics_of(market, Views(start=market.start))
    return Stationarity(tuple(sorted(dynamics.roots().tolist(), reverse=True)))


def refuse_explosive(market: Market, history: AnyHistory) -> None:
    """Raise, with the remedy, if the fit to ``history`` runs away within 20 years."""
    symptom = _symptom(market, history)
    if symptom is None:
        return
    diagnosis = f"The {market.model} fit to {history.dates[0]} to {history.dates[-1]} is explosive: {symptom}."
    raise ExplosiveFit(diagnosis, fitter_of(market.model).explosion_remedy)


def _symptom(market: Market, history: AnyHistory) -> str | None:
    fitter = fitter_of(market.model)
    if cause := fitter.explosion_cause(market, history):
        return cause
    roots = stationarity(market).roots
    if roots and roots[0] > _EXPLOSIVE_ROOT:
        doubling = math.log(2) / roots[0]
        return f"a departure of {fitter.state_words} from their average doubles every {doubling:.1f} years"
    return runaway(*dynamics_of(market, Views(start=market.start)), market.assets, _CHECK_PATHS)
