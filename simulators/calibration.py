"""Fit a market to history, and judge whether the fit can be used."""

import math
from dataclasses import dataclass

from simulators.bsl_fit import fit_yield_model, observed_yields, realised_returns
from simulators.errors import InputError
from simulators.history import History, ReturnsHistory
from simulators.long_run import runaway
from simulators.market import dynamics_of
from simulators.parameters import LONG_RUN_YEARS, MODELS, Market, Views
from simulators.var_fit import fit_var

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
# US windows without near-zero rates give 0.14 to 0.32; those that run past 2008 give 0.4 to 2.
_MOST_SHORT_RATE_VOLATILITY = 0.38
_NEAR_ZERO_RATE = 0.005
_CHECK_PATHS = 1024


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
    if model not in MODELS:
        raise InputError(f"--model is {model!r}, and must be one of {', '.join(MODELS)}.")


def fit_market(history: History | ReturnsHistory, model: str = "bsl-log") -> Market:
    """The fit as it comes, in a few milliseconds. It may be explosive: see ``refuse_explosive``."""
    check_model(model)
    if isinstance(history, ReturnsHistory) != (model == "var"):
        raise InputError("The var model is fitted to a table of returns, and the others to prices and yields.")
    return fit_var(history) if isinstance(history, ReturnsHistory) else fit_yield_model(history, model)


def stationarity(market: Market) -> Stationarity:
    """Of the fit itself, without views. ``bsl`` is linearised at the window's average yields."""
    dynamics, _ = dynamics_of(market, Views(start=market.start))
    return Stationarity(tuple(sorted(dynamics.roots().tolist(), reverse=True)))


def refuse_explosive(market: Market, history: History | ReturnsHistory) -> None:
    """Raise, with the remedy, if the fit to ``history`` runs away within 20 years."""
    symptom = _symptom(market, history)
    if symptom is None:
        return
    remedy = {
        "bsl": "Use --model bsl-log, which copes with rates near zero, or another window (--from, --to).",
        "bsl-log": "Use a longer window (--from, --to), one in which yields both rise and fall.",
        "var": "Leave trending columns, such as prices, out of --predictors, or use a longer window.",
    }[market.model]
    window = f"{history.dates[0]} to {history.dates[-1]}"
    raise InputError(f"The {market.model} fit to {window} is explosive: {symptom}. {remedy}")


def _symptom(market: Market, history: History | ReturnsHistory) -> str | None:
    if market.model == "bsl" and isinstance(history, History):
        # The simulator's ceiling on yields can hide this kind, so it is told from its cause.
        volatility = market.volatility[market.equations.index("short_rate")]
        if volatility > _MOST_SHORT_RATE_VOLATILITY and history.short_rate.min() < _NEAR_ZERO_RATE:
            return (
                f"rates near zero put the short rate's volatility at {volatility:.0%} of its level a year, "
                "and bsl applies that at every level"
            )
    roots = stationarity(market).roots
    if roots and roots[0] > _EXPLOSIVE_ROOT:
        state = "the predictors" if market.model == "var" else "the yields"
        return f"a departure of {state} from their average doubles every {math.log(2) / roots[0]:.1f} years"
    return runaway(*dynamics_of(market, Views(start=market.start)), market.assets, _CHECK_PATHS)
