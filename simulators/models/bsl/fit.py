"""Fit ``bsl`` and ``bsl-log`` to a history, and read that history in the simulator's terms."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from simulators.errors import InputError
from simulators.history import History, read_history
from simulators.models.bsl.bonds import Bond
from simulators.models.bsl.dynamics import (
    EQUITY_PREMIUM,
    SHORT_RATE_SHIFT,
    YIELD_ASSETS,
    YIELD_CEILING,
    YIELDS,
    LevelDynamics,
    LogDynamics,
)
from simulators.models.contract import Fitter, HistoryFiles
from simulators.models.inflation import MEMORY, fit_slow_part, has_inflation, observed_inflation
from simulators.parameters import INFLATION, Market
from simulators.protocol import Floats
from simulators.regression import as_matrix, as_row, seemingly_unrelated, shock_estimates

LEAST_DATES = 24
# US windows without near-zero rates give 0.14 to 0.32; those that run past 2008 give 0.4 to 2.
_MOST_SHORT_RATE_VOLATILITY = 0.38
_NEAR_ZERO_RATE = 0.005


def observed_yields(history: History) -> Floats:
    """Short rate, long rate and dividend yield (dates, 3), as ``MarketSimulator.state_of`` takes them."""
    return np.column_stack([history.short_rate, history.long_rate, history.dividend_yield])


def realised_returns(history: History, bond_maturity: float | Literal["consol"] | None = None) -> Floats:
    """Gross total returns (dates - 1, 3) of cash, bond and equity, by the simulator's own conventions."""
    bond = Bond.of(bond_maturity)
    if bond.maturity is None:
        _require_above(history, "long_rate", 0.0, "a consol", "Set market.bond_maturity to a number of years")
    step = 1 / history.periods_per_year
    yields = bond.yields(history.short_rate, history.long_rate)
    return np.column_stack(
        [
            np.exp(step * history.short_rate[:-1]),
            np.exp(step * yields[:-1]) * bond.prices(yields, bond.duration(yields)),
            np.exp(step * history.dividend_yield[:-1]) * history.price[1:] / history.price[:-1],
        ]
    )


class YieldFitter(Fitter[History]):
    model: str
    state_words = "the yields"

    def read(self, source: HistoryFiles, assets: Sequence[str] = (), predictors: Sequence[str] = ()) -> History:
        if assets or predictors:
            raise InputError("--assets and --predictors choose columns of a table of returns. Add --model var.")
        return read_history(source.files, source.options, source.first, source.last)

    def read_like(self, source: HistoryFiles, market: Market) -> History:
        return self.read(source.with_inflation() if has_inflation(market) else source)

    def fit(self, history: History) -> Market:
        if not isinstance(history, History):
            raise InputError(f"The {self.model} model is fitted to prices and yields, not to a table of returns.")
        return fit_yield_model(history, self.model)

    def assets(self, history: History) -> tuple[str, ...]:
        return YIELD_ASSETS

    def growth(self, history: History, bond_maturity: float | Literal["consol"] | None) -> Floats:
        return realised_returns(history, bond_maturity)

    def observed_states(self, history: History, market: Market) -> Floats:
        if not has_inflation(market):
            return observed_yields(history)
        inflation = observed_inflation(market, history.price_index, history.periods_per_year)
        return np.column_stack([observed_yields(history), inflation])


class LevelFitter(YieldFitter):
    model = "bsl"
    explosion_remedy = "Use --model bsl-log, which copes with rates near zero, or another window (--from, --to)."

    def explosion_cause(self, market: Market, history: History) -> str | None:
        # The simulator's ceiling on yields can hide this kind, so it is told from its cause.
        volatility = market.volatility[market.equations.index("short_rate")]
        if volatility > _MOST_SHORT_RATE_VOLATILITY and history.short_rate.min() < _NEAR_ZERO_RATE:
            return (
                f"rates near zero put the short rate's volatility at {volatility:.0%} of its level a year, "
                "and bsl applies that at every level"
            )
        return None


class LogFitter(YieldFitter):
    model = "bsl-log"
    explosion_remedy = "Use another window (--from, --to), one in which yields both rise and fall."

    def settling_yields(self, market: Market) -> Mapping[str, float]:
        return {name: market.average[name] for name in market.state_names}


def fit_yield_model(history: History, model: str) -> Market:
    """Maximise the Gaussian likelihood of the Euler step, at the history's own period."""
    _check(history, model)
    yields = observed_yields(history)
    step = 1 / history.periods_per_year
    names: tuple[str, ...] = YIELDS
    constants = {}
    last, mean = yields[-1], yields[:-1].mean(axis=0)
    if model == "bsl":
        responses, regressors = _level_system(history.price, yields)
    else:
        states = np.log(yields + LogDynamics.shift)
        if history.price_index is not None:
            slow, memory = fit_slow_part(history.price_index, history.periods_per_year, states)
            names, constants, states = (*YIELDS, INFLATION), {MEMORY: memory}, np.column_stack([states, slow])
            last, mean = np.append(last, np.expm1(slow[-1])), np.append(mean, np.expm1(slow[:-1]).mean())
        responses = np.diff(np.column_stack([np.log(history.price), states]), axis=0)
        regressors = _stacked(states[:-1])
    _require_independent(responses, regressors)
    fit = seemingly_unrelated(responses, step * regressors)
    shocks = shock_estimates(fit.residuals, history.periods_per_year)

    price_drift = (regressors[:, 0] @ fit.coefficients[0]).mean()
    if model == "bsl-log":
        price_drift += shocks["volatility"][0] ** 2 / 2
    short_rate, _, dividend_yield = mean[:3]
    averages = as_row([*mean, price_drift + dividend_yield - short_rate])
    return Market(
        model=model,
        assets=YIELD_ASSETS,
        equations=("equity", *names),
        state_names=names,
        drift=as_matrix(fit.coefficients),
        volatility=as_row(shocks["volatility"]),
        correlation=as_matrix(shocks["correlation"]),
        start=dict(zip(names, as_row(last), strict=True)),
        average=dict(zip((*names, EQUITY_PREMIUM), averages, strict=True)),
        periods_per_year=history.periods_per_year,
        drift_errors=as_matrix(fit.errors),
        volatility_errors=as_row(shocks["volatility_errors"]),
        correlation_errors=as_matrix(shocks["correlation_errors"]),
        window=(str(history.dates[0]), str(history.dates[-1])),
        observations=len(history.dates),
        constants=constants,
    )


def _level_system(price: Floats, yields: Floats) -> tuple[Floats, Floats]:
    """Each equation is divided by its own level, which leaves errors of constant variance."""
    levels = np.column_stack([price, yields])
    regressors = _stacked(yields[:-1] + LevelDynamics.shift)
    regressors[:, 1] /= yields[:-1, [0]]
    regressors[:, 3] /= yields[:-1, [2]]
    return levels[1:] / levels[:-1] - 1, regressors


def _stacked(states: Floats) -> Floats:
    """A constant and the state, once for each equation: (dates, 1 + k, 1 + k)."""
    return np.repeat(np.column_stack([np.ones(len(states)), states])[:, None], 1 + states.shape[1], axis=1)


def _check(history: History, model: str) -> None:
    if len(history.dates) < LEAST_DATES:
        raise InputError(
            f"The window holds {len(history.dates)} dates, and a fit needs at least {LEAST_DATES}. "
            "Give a longer history, or widen --from and --to."
        )
    other_window = "Choose another window with --from and --to, or fit a table of returns with --model var"
    if model == "bsl" and history.price_index is not None:
        raise InputError("bsl has no inflation. Use --model bsl-log, or leave inflation out.")
    if model == "bsl":
        _require_above(history, "short_rate", 0.0, model, "Use --model bsl-log, which allows rates to -2%")
    _require_above(history, "short_rate", -SHORT_RATE_SHIFT, model, other_window)
    _require_above(history, "long_rate", 0.0, model, other_window)
    _require_above(history, "dividend_yield", 0.0, model, other_window)
    for name in YIELDS:
        values = getattr(history, name)
        if values.max() >= YIELD_CEILING - SHORT_RATE_SHIFT:
            raise InputError(
                f"{name} is {values.max():.0%} in {history.dates[values.argmax()]}, beyond what {model} can "
                f"simulate. Check the column's units (--units). {other_window}."
            )
    for name in ("price", *YIELDS):
        if np.ptp(getattr(history, name)[:-1]) == 0:
            raise InputError(f"{name} never changes in this window, so it cannot be fitted. {other_window}.")


def _require_above(history: History, name: str, least: float, user: str, remedy: str) -> None:
    values = getattr(history, name)
    if values.min() <= least:
        first = int(np.argmax(values <= least))
        raise InputError(
            f"{name} is {values[first]:.2%} in {history.dates[first]}, and {user} needs it above {least:.0%}. {remedy}."
        )


def _require_independent(responses: Floats, regressors: Floats) -> None:
    """The likelihood has no maximum if one series is an exact function of the others."""
    columns = np.column_stack([responses, regressors[:, 0]])
    if np.linalg.matrix_rank(columns / np.linalg.norm(columns, axis=0), tol=1e-6) < columns.shape[1]:
        raise InputError(
            "One of price, short_rate, long_rate and dividend_yield follows exactly from the others (the "
            "same column twice, or a dividend that grows at a fixed rate), so the model cannot be fitted. "
            "Check the columns (--column), or fit a table of returns with --model var."
        )
